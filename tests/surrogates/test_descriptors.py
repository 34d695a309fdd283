"""Categories with descriptors: reading the table, the kernel, and what a search gains."""

import pickle

import gpytorch
import numpy as np
import pandas as pd
import pytest
import torch
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import block_diag
from scipy.optimize import approx_fprime
from scipy.spatial.distance import pdist
from scipy.stats import multivariate_normal, zscore
from sklearn.base import clone
from sklearn.linear_model import BayesianRidge

from skbo import BayesSearch, load_study
from skbo.search._readable import core_of
from skbo.space import Categorical
from skbo.space._descriptors import coordinates
from skbo.surrogates import GPRegressor, SVGPRegressor
from skbo.surrogates._features import Features
from skbo.surrogates._kernels import KernelFamily, MaternFamily
from skbo.surrogates._shear import ShearedFamily

SOLVENTS = ["water", "thf", "toluene"]
TABLE = pd.DataFrame({"polarity": [1.0, 0.2, 0.1], "eps": [80, 7.5, 2.4]}, index=SOLVENTS)
RNG = np.random.default_rng(0)
TRAITS = RNG.random((60, 2))
POINTS = {1: coordinates(RNG.random((5, 3))), 3: coordinates(RNG.random((4, 9)))}
PLAIN = MaternFamily(Features.of_cube(np.array([0, 5, 0, 4, 3]), torch.device("cpu"), POINTS))


def result(point):
    return np.sin(3 * TRAITS[point["c"], 0]) + TRAITS[point["c"], 1] * point["x"]


def search_with(descriptors, n=25, **params):
    """A search that has seen the first `n` of 60 categories, once each."""
    space = {"c": Categorical(range(60), descriptors=descriptors), "x": (0.0, 1.0)}
    points = [{"c": c, "x": c * 0.618 % 1} for c in range(n)]
    return BayesSearch(space, random_state=0, **params).fit(points, list(map(result, points)))


def error_on_untried(search):
    points = [{"c": c, "x": 0.5} for c in range(30, 60)]
    return np.abs(search.predict(points) - list(map(result, points))).mean()


@pytest.mark.parametrize(
    "table",
    [
        TABLE.iloc[::-1],
        pd.concat([TABLE, pd.DataFrame({"polarity": [None], "eps": ["?"]}, index=["unused"])]),
        {name: list(row) for name, row in TABLE.iterrows()},
        TABLE.to_dict("index") | {"thf": {"eps": 7.5, "polarity": 0.2}},
        TABLE.to_numpy(),
    ],
)
def test_every_form_of_table_gives_each_category_its_own_row(table):
    assert_array_equal(Categorical(SOLVENTS, descriptors=table).descriptors, TABLE)


def test_a_single_number_describes_a_category_and_a_repeated_category_counts_once():
    for table in (TABLE["eps"], dict(TABLE["eps"]), [80, 7.5, 80, 2.4]):
        dimension = Categorical(["water", "thf", "water", "toluene"], descriptors=table)
        assert_array_equal(dimension.descriptors, TABLE[["eps"]])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"descriptors": TABLE.rename({"thf": "THF"})}, "no row for 'thf'. Did you mean 'THF'"),
        ({"descriptors": TABLE.reset_index()}, "no row for 'water'. Label each row"),
        ({"descriptors": TABLE.to_dict("list")}, "no row for 'water'"),
        ({"descriptors": pd.concat([TABLE, TABLE[:1] * 2])}, "several rows for 'water'"),
        ({"descriptors": TABLE.assign(smell="none")}, "'none' for 'water' in column 'smell'"),
        ({"descriptors": TABLE.replace(7.5, np.nan)}, "for 'thf' in column 'eps'"),
        ({"descriptors": [[1, 2], [3], [4, 5]]}, "2 numbers for 'water', but 1 for 'thf'"),
        ({"descriptors": [[1], [2]]}, "2 rows for 3 categories"),
        ({"descriptors": TABLE * 0}, "no column that differs"),
        ({"descriptors": np.eye(3, 700_000)}, "at most 2,000,000 numbers"),
        ({"descriptors": "solvents.csv"}, "must be a pandas DataFrame"),
        ({"descriptors": TABLE, "ordered": True}, "Give only one"),
    ],
)
def test_a_bad_table_is_refused_with_its_cause(options, message):
    with pytest.raises(ValueError, match=message):
        Categorical(SOLVENTS, **options)


def test_a_table_as_a_dimension_is_refused_with_the_spelling_for_descriptors():
    with pytest.raises(ValueError, match="descriptors=table"):
        BayesSearch({"solvent": TABLE}).ask()


def test_distances_are_those_of_standardised_rows_whatever_the_scales_and_constant_columns():
    table = np.random.default_rng(1).normal(size=(6, 20))
    expected = pdist(zscore(table), "sqeuclidean")
    rescaled = np.c_[(table + 5) * np.logspace(-200, 200, 20), np.ones(6), np.zeros(6)]
    assert_allclose(pdist(coordinates(rescaled), "sqeuclidean"), expected / expected.mean())


@pytest.mark.parametrize("family", [PLAIN, ShearedFamily(PLAIN)])
def test_the_closed_form_derivatives_are_autograds_and_the_priors_are_its_slopes(family):
    rng = np.random.default_rng(1)
    X, theta = rng.random((12, 5)), family.start + rng.normal(size=len(family.start))
    closed, automatic = family.gram(X)(theta), KernelFamily.gram(family, X)(theta)
    assert_allclose(closed.K, automatic.K, atol=1e-10)
    assert_allclose(closed.pull_back(np.cov(X)), automatic.pull_back(np.cov(X)), atol=1e-10)
    differences = approx_fprime(theta, lambda each: family.gram(X)(each).K @ X[:, 0])
    assert_allclose(closed.push_forward(X[:, 0]), differences, atol=1e-5)
    gradient = approx_fprime(theta, lambda each: family.penalty(each)[0])
    assert_allclose(family.penalty(theta)[1], gradient, atol=1e-4)
    hessian = approx_fprime(family.start, lambda each: family.penalty(each)[1])
    assert_allclose(family.precision(), hessian, atol=1e-5)


def test_the_closed_form_posterior_has_the_gradient_of_autograd():
    posterior = search_with(TRAITS).surrogate_.posterior_
    U = np.random.default_rng(1).random((4, 2))
    X = torch.tensor(U, requires_grad=True)
    points = posterior.at(X)
    (points.mean.sum() + posterior.variance(points).sum()).backward()
    mean, _, pull_back = posterior.closed_form()(U)
    assert_allclose(mean[0], points.mean.detach(), atol=1e-9)
    assert_allclose(pull_back(np.ones((1, 4)), np.ones(4)), X.grad, atol=1e-8)


@pytest.mark.parametrize(
    "surrogate",
    [
        "gp",
        SVGPRegressor(n_inducing=20, max_iter=20),
        GPRegressor(gpytorch.kernels.MaternKernel()),
    ],
)
def test_descriptors_predict_categories_that_were_never_tried(surrogate):
    described, plain = (search_with(table, surrogate=surrogate) for table in (TRAITS, None))
    assert error_on_untried(described) < 0.9 * error_on_untried(plain)
    assert described.ask()["c"] in range(60)


def test_a_regressor_gets_the_descriptors_after_the_other_columns():
    seen = []

    class Spy(BayesianRidge):
        def fit(self, X, y):
            seen.append(X)
            return super().fit(X, y)

    search_with(TRAITS, surrogate=Spy()).ask()
    assert_array_equal(seen[0][:, :60], np.eye(25, 60))
    assert_allclose(seen[0][:, 61:], coordinates(TRAITS)[:25])


def test_the_data_decide_how_far_descriptors_are_trusted():
    def trust(descriptors):
        one_hot, _, described = search_with(descriptors, n=50).surrogate_._theta[:3]
        return one_hot - described

    assert trust(TRAITS) > 1 and trust(TRAITS[::-1]) < 0


def test_an_earlier_study_informs_untried_categories_through_their_descriptors():
    search = search_with(TRAITS, n=4, transfer_from=search_with(None))
    assert error_on_untried(search) < 0.5 * error_on_untried(search_with(TRAITS, n=4))


def test_descriptors_survive_a_storage_a_pickle_and_a_clone(tmp_path):
    search = search_with(TRAITS, storage=tmp_path / "study.db")
    loaded = load_study(tmp_path / "study.db")
    assert error_on_untried(loaded) == pytest.approx(error_on_untried(search))
    for other in (loaded, pickle.loads(pickle.dumps(search)), clone(search)):
        assert_array_equal(core_of(other).encoding.dimensions[0].descriptors, TRAITS)
    assert Categorical(SOLVENTS, descriptors=TABLE) != Categorical(SOLVENTS)


@pytest.mark.parametrize(("counts", "is_many"), [([0, 4, 8], False), ([0, 5, 8], True)])
def test_many_combinations_of_categories_get_a_longer_and_narrower_prior(counts, is_many):
    family = MaternFamily(Features.of_cube(np.array(counts), torch.device("cpu")))
    medians = 0.25 * np.sqrt(3) * np.array([1, 3, 3] if is_many else [1, 1, 1])
    spreads = np.array([0.7, 0.35, 0.35] if is_many else [0.7, 0.7, 0.7])
    covariance = block_diag(np.diag(spreads**2) + np.outer(spreads, spreads), 1.25**2)
    prior = multivariate_normal(np.log([*medians, 1]), covariance)
    theta = np.array([0.3, -1.0, 2.0, 0.5])
    assert family.penalty(theta)[0] == pytest.approx(prior.logpdf(prior.mean) - prior.logpdf(theta))
