"""Trials that fail, and readings that are wrong."""

import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose
from scipy.special import ndtr

from skbo import BayesSearch, load_study
from skbo.acquisition import ExpectedImprovement
from skbo.acquisition._failure import failure_to_test
from skbo.analysis._view import series_of
from skbo.surrogates._features import Features
from skbo.surrogates._success import SuccessModel
from tests.histories import batches, belief_of, unit_search, wave

SQUARE = [(0.0, 1.0)] * 2
SEEDS = range(3)


def bowl(x):
    return (x[0] - 0.3) ** 2 + (x[1] - 0.6) ** 2


def failed_share(search, start=10):
    return np.mean([status == "failed" for status in search.results_["status"][start:]])


def classifier(X, succeeded):
    return SuccessModel(
        Features.of_cube(np.zeros(X.shape[1], int), torch.device("cpu")), X, succeeded
    )


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("acquisition", ["auto", "ucb"])
def test_accidents_do_not_spoil_the_search(acquisition, seed):
    rng = np.random.default_rng(seed)
    search = BayesSearch(SQUARE, acquisition=acquisition, random_state=seed)
    search.run(lambda x: None if rng.random() < 0.2 else bowl(x), 35)
    assert search.best_value_ < (1e-5 if acquisition == "auto" else 1e-4)


@pytest.mark.parametrize("seed", SEEDS)
def test_an_optimum_at_the_edge_of_a_failing_region_is_reached(seed):
    search = BayesSearch(SQUARE, random_state=seed)
    search.run(lambda x: None if x[1] > 0.4 else bowl(x), 35)
    assert search.best_value_ < 0.2**2 + 2e-3
    assert failed_share(search) < 0.5
    assert_allclose(search.recommend(in_sample=False), [0.3, 0.4], atol=0.03)
    assert search.predict([[0.3, 0.39]])[0] == pytest.approx(0.21**2, rel=0.05)


def test_an_apparent_edge_is_put_to_the_test_until_two_trials_have_failed_beyond_it():
    def search_after(*failures):
        search = BayesSearch(SQUARE, random_state=0)
        X = np.random.default_rng(0).random((30, 2)) * [1, 0.4]
        search.tell(X[:25], bowl(X[:25].T))
        for point in [[0.2, 0.42], [0.3, 0.41], [0.4, 0.42], *failures]:
            search.tell(point, None)
        search.tell(X[25:], bowl(X[25:].T))
        return search

    belief = belief_of(search_after())
    assert bowl(failure_to_test(belief)[0]) < 0.05**2
    assert failure_to_test(belief.with_pending(failure_to_test(belief))) is None
    search = search_after([0.3, 0.6], [0.31, 0.58])
    assert failure_to_test(belief_of(search)) is None
    X = np.random.default_rng(1).random((30, 2)) * [1, 0.4]
    search.tell(X, bowl(X.T))
    assert failure_to_test(belief_of(search)) is not None
    search = search_after([0.3, 0.6])
    assert bowl(search.suggest()) < 0.05**2
    search.tell([0.25, 0.43], None)
    assert failure_to_test(belief_of(search)) is None


@pytest.mark.parametrize("acquisition", ["auto", "ucb"])
def test_a_category_that_always_fails_is_given_up(acquisition):
    space = [*SQUARE, ["a", "b", "broken"]]
    search = BayesSearch(space, acquisition=acquisition, random_state=0)
    search.run(lambda x: None if x[2] == "broken" else bowl(x), 30)
    assert failed_share(search) <= 0.15


def test_several_directions_avoid_failures_too():
    search = BayesSearch(SQUARE, direction=["minimize"] * 2, random_state=0)
    search.run(lambda x: None if x[0] > 0.6 else (x[0] + x[1], 1 - x[0] + x[1]), 25)
    assert failed_share(search) < 0.35


def test_accidents_are_told_apart_from_a_failing_region():
    rng = np.random.default_rng(0)
    X, query = rng.random((150, 3)), rng.random((200, 3))
    model = classifier(X, (X[:, 0] < 0.6) & (rng.random(150) > 0.2))
    works = model.log_probability(torch.tensor(query)).exp().numpy() > 0.5
    assert np.mean(works == (query[:, 0] < 0.6)) > 0.9
    assert model.accident_rate == pytest.approx(0.2, abs=0.08)


def test_the_classifier_agrees_with_importance_sampling():
    X, query = np.linspace(0.1, 0.9, 8)[:, None], np.linspace(0, 1, 11)[:, None]
    succeeded = X[:, 0] < 0.6
    model = classifier(X, succeeded)
    kernel, points = model.posterior.kernel, torch.tensor(np.vstack([X, query]))
    K = kernel.between(kernel.embed(points), kernel.embed(points)).numpy() + 30**2
    f = np.random.default_rng(0).multivariate_normal(np.full(19, 15.0), K, 50_000)
    success = (1 - model.accident_rate) * ndtr(f[:, :8])
    weights = np.where(succeeded, success, 1 - success).prod(axis=1)
    expected = weights @ ndtr(f[:, 8:]) / weights.sum()
    assert_allclose(model.log_probability(torch.tensor(query)).exp(), expected, atol=0.15)


def test_the_weighted_scores_closed_form_is_autograds():
    search = unit_search(
        20, outputs=lambda X: np.where(X[:, 0] > 0.6, np.inf, wave(X)), device="cpu"
    )
    score, X = ExpectedImprovement()._build(belief_of(search), 1), torch.tensor(batches(9, 1))
    values, gradients = score.values_and_gradients(X.numpy())
    expected = score.function(X.requires_grad_())
    assert_allclose(values, expected.detach(), rtol=1e-6)
    assert_allclose(gradients, torch.autograd.grad(expected.sum(), X)[0], rtol=1e-5)


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("slip", [0.1, 10])
def test_replicates_refute_a_slipped_decimal_point(seed, slip):
    rng = np.random.default_rng(seed)
    X = np.vstack([rng.random((20, 2)), [[0.8, 0.2]] * 4])
    y = 5 + 10 * bowl(X.T) + rng.normal(0, 0.1, 24)
    y[-2] *= slip
    search = BayesSearch(SQUARE, random_state=seed).fit(X, y)
    assert bowl(search.recommend()) < np.sort(bowl(X.T))[3]
    assert search.predict([[0.8, 0.2]])[0] == pytest.approx(9.1, abs=0.3)


def test_a_reading_that_its_replicates_refute_is_not_the_best(tmp_path):
    X = [[0.1]] * 5 + [[0.3], [0.5], [0.7], [0.9]]
    y = [5, 5.02, 4.98, 5.01, 0.501, 3, 1, 2, 4]
    search = BayesSearch([(0.0, 1.0)], storage=tmp_path / "study.db").fit(X, y)
    for each in (search, load_study(tmp_path / "study.db")):
        assert (each.best_params_, each.best_value_) == ([0.5], 1)
        assert list(each.pareto_front_["trial"]) == [6]
        assert series_of(each).best == 6
        assert series_of(each).best_so_far.min() == 1


def test_a_reading_that_its_replicates_refute_is_not_on_the_pareto_front():
    X = [[0.1]] * 5 + [[0.5], [0.9]]
    Y = [[5, 5], [5.02, 5], [4.98, 5], [5.01, 5], [0.5, 5], [1, 4], [4, 1]]
    search = BayesSearch([(0.0, 1.0)], direction=["minimize"] * 2).fit(X, Y)
    assert list(search.pareto_front_["trial"]) == [5, 6]


def test_a_lone_surprise_and_a_rare_outcome_are_believed():
    X = np.repeat(np.linspace(0, 1, 6), 4)[:, None]
    y = np.zeros(24)
    y[[0, 5]] = 1.0
    search = BayesSearch([(0.0, 1.0)], direction="maximize")
    assert len(belief_of(search.fit(X, y)).X) == 24
    assert search.fit([*X, [0.5]], [*y, 50.0]).recommend() == [0.5]
