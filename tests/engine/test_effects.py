"""Importances and effects, against known functions and against the model written out in full."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.datasets import load_iris
from sklearn.exceptions import NotFittedError
from sklearn.svm import SVC

import skbo
from skbo import BayesSearch, BayesSearchCV, Space
from skbo.effects._effects import Effects, draw_rows, with_placeholders
from skbo.effects._plain_gp import Fit, Kernel
from skbo.space import LinearConstraint, Real
from skbo.space._space import encoding_of
from skbo.tables._checking import check_points

CUBE = dict.fromkeys("abc", (0.0, 1.0))
NESTED = {"kind": ["flat", "bent"], "bend": Real(0, 1, when={"kind": "bent"}), "a": (0.0, 1.0)}
NODES = np.linspace(0, 1, 11)


def told(space, func, n, **params):
    points = Space(space).rvs(n, random_state=0)
    return BayesSearch(space, **params).fit(points, [func(p) for p in points])


def effects_of(search):
    encoding = encoding_of(search.search_space)
    results = search.results_
    return Effects(encoding, check_points(encoding, results["params"])[1], results["value"], -1.0)


def nested(p):
    return p["a"] + 3 * p.get("bend", 0.0) ** 2


def test_a_fit_equals_a_gaussian_process_with_a_vague_mean():
    rng = np.random.default_rng(0)
    X, A, z = rng.random((9, 2)), rng.random((5, 2)), rng.random(9)
    kernel = Kernel(np.array([0.6, 0.3]), np.array([0.4, 1.0]), 0.1, np.zeros(2, dtype=bool))
    gram, cross, prior = (kernel.between(*pair, [0, 1]) for pair in [(X, X), (A, X), (A, A)])
    fit = Fit(kernel, gram, z)
    gain = (cross + 1e6) @ np.linalg.inv(gram + 1e6 + 0.1 * np.eye(9))
    centre = np.eye(5) - 1 / 5
    covariance = centre @ (prior - gain @ cross.T) @ centre
    assert_allclose(fit.mean(cross), gain @ z, rtol=1e-5)
    assert_allclose(fit.centred_variance(cross, prior), covariance.diagonal(), rtol=1e-4)


@pytest.mark.parametrize("noise", [0.0, 0.1])
def test_an_idle_parameter_of_a_real_search_has_no_share_and_a_flat_line(noise):
    rng = np.random.default_rng(0)
    search = BayesSearch(CUBE, random_state=0)
    search.run(lambda p: 4 * (p["a"] - 0.3) ** 2 + p["b"] + noise * rng.normal(), 25)
    shares = search.importances()
    assert list(shares) == ["a", "b", "c"]
    assert shares["b"] > 0.02 and 0.6 < shares["a"] + shares["b"] <= 1
    assert np.isnan(shares["c"]) if noise else shares["c"] == 0  # Noise may hide a small effect.
    line = effects_of(search).curve(2, NODES, draw_rows(encoding_of(CUBE), 50))[0]
    assert np.ptp(line) < 1e-9


def test_pure_noise_is_not_shared_out():
    rng = np.random.default_rng(0)
    assert np.nansum(list(told(CUBE, lambda p: rng.normal(), 60).importances().values())) < 0.02


def test_a_parameter_that_was_never_varied_alone_is_not_known():
    x = np.random.default_rng(0).random((30, 2))
    X = np.column_stack([x[:, 0], x[:, 0], x[:, 1], np.full(30, 0.5)])
    search = BayesSearch(dict.fromkeys("abcd", (0.0, 1.0))).fit(X, x[:, 0])
    shares = search.importances()
    assert np.isnan([shares[name] for name in "abd"]).all() and shares["c"] == 0
    assert list(shares)[-1] == "c"


def blend(names):
    whole = LinearConstraint(dict.fromkeys(names, 1), lower=1, upper=1)
    return Space(dict.fromkeys([*names, "t"], (0.0, 1.0)), linear_constraints=[whole])


def test_the_two_parts_of_a_blend_share_the_effect_of_their_ratio():
    shares = told(blend("ab"), lambda p: 3 * p["a"] + p["t"], 24).importances()
    ratio = np.var([3 * p["a"] for p in blend("ab").rvs(2000, random_state=0)])
    expected = np.array([ratio / 2, ratio / 2, 1 / 12]) / (ratio + 1 / 12)
    assert_allclose([shares[name] for name in "abt"], expected, atol=0.02)


@pytest.mark.parametrize("func", [lambda p: p["a"], lambda p: 1 - p["b"] - p["c"]])
def test_a_blends_effects_follow_the_mixtures_that_exist(func):
    search = told(blend("abc"), func, 30)
    # Given b, the mean of a is (1 - b) / 2, which has a quarter of the variance of a.
    shares = search.importances()
    assert_allclose([shares[name] for name in "abct"], [4 / 6, 1 / 6, 1 / 6, 0], atol=0.04)
    effects, samples = effects_of(search), draw_rows(encoding_of(search.search_space), 64)
    assert_allclose(effects.curve(0, NODES, samples)[0], NODES, atol=0.03)
    assert_allclose(effects.curve(1, NODES, samples)[0], (1 - NODES) / 2, atol=0.1)
    pairs = np.array([[0.2, 0.3], [0.5, 0.4], [0.8, 0.8]])
    assert_allclose(effects.dependence([1, 2], pairs, samples), [0.5, 0.1, np.nan], atol=0.03)


def test_parameters_that_act_only_together_share_alike():
    shares = told(CUBE, lambda p: (p["a"] - 0.5) * (p["c"] - 0.5), 30).importances()
    assert_allclose([shares[name] for name in "abc"], [0.5, 0, 0.5], atol=0.06)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("worst", [1e12, np.finfo(float).max])
def test_a_blow_up_does_not_hide_the_other_effects(worst):
    shares = told(CUBE, lambda p: worst if p["a"] > 0.9 else p["b"], 60).importances()
    assert shares["b"] > 0.1 > shares["c"]


def test_trials_that_differ_only_in_idle_parameters_do_not_make_the_rest_a_blow_up():
    rng = np.random.default_rng(0)
    X = rng.random((50, 5))
    X[8:, 0] = rng.normal(0.5, 0.005, 42)
    X[8:, 1:] = X[8:, 1:].round()
    effects = Effects(encoding_of([(0.0, 1.0)] * 5), X, (X[:, 0] - 0.5) ** 2, -1.0)
    tried = NODES[1:-1]
    line = effects.dependence([0], tried[:, None], X[:8])
    assert_allclose(line, (tried - 0.5) ** 2, atol=0.01)


def test_a_band_holds_the_truth_and_is_wide_where_no_trial_lies():
    x = np.linspace(0, 0.5, 12)
    effects = effects_of(BayesSearch([(0.0, 1.0)]).fit(x[:, None], np.sin(9 * x)))
    line, low, high = effects.curve(0, NODES, np.zeros((1, 1)))
    shape = np.sin(9 * NODES) - np.sin(9 * NODES).mean() + line.mean()
    assert_allclose(line[:6], np.sin(9 * NODES[:6]), atol=0.02)
    assert ((low < shape) & (shape < high)).mean() > 0.8
    assert (high - low)[-1] > 1.5 * (high - low)[2]


def test_a_band_does_not_shrink_an_effect_that_the_noise_hides():
    rng = np.random.default_rng(0)
    held = []
    for _ in range(8):  # The trials keep to the middle, where the bowl is flat.
        X = rng.uniform(0.35, 0.65, (20, 2))
        y = 4 * (X[:, 0] - 0.5) ** 2 + 0.2 * rng.standard_normal(20)
        line, low, high = Effects(encoding_of([(0.0, 1.0)] * 2), X, y, -1.0).curve(0, NODES, X)
        shape = 4 * (NODES - 0.5) ** 2
        shape += line.mean() - shape.mean()
        held.append((low <= shape) & (shape <= high))
    assert np.mean(held) > 0.9


def test_trials_that_crowd_together_leave_the_extrapolation_variance_as_it_is():
    kernel = Kernel(np.array([0.9]), np.array([0.3]), 1e-8, np.zeros(1, dtype=bool))

    def fit(x):
        return Fit(kernel, kernel.between(x[:, None], x[:, None], [0]), np.sin(9 * x))

    spread = np.array([0, 1, 0.5, 0.25, 0.75])
    before, after = fit(spread), fit(np.append(spread, np.linspace(0.51, 0.53, 40)))
    assert after.variance < before.variance / 3
    assert_allclose(after.extrapolation_variance(), before.extrapolation_variance(), rtol=0.1)


@pytest.mark.parametrize("column", [0, 1, 2])
def test_the_factored_average_equals_that_of_single_points_under_conditions(column):
    effects, encoding = effects_of(told(NESTED, nested, 20)), encoding_of(NESTED)
    samples, nodes = draw_rows(encoding, 6), np.array([[0.25], [0.75]])
    singly = [effects.dependence([column], nodes, sample[None]) for sample in samples]
    line = effects.dependence([column], nodes, samples)
    assert_allclose(line, np.nanmean(singly, axis=0), atol=1e-4)
    U = samples.copy()
    U[:, column] = 0.75
    points = encoding.decode(with_placeholders(encoding, U)[encoding.active(U)[:, column]])
    assert line[1] == pytest.approx(np.mean([nested(p) for p in points]), abs=0.1)


def test_the_shares_do_not_depend_on_the_surrogate_the_units_or_failed_trials():
    shares = told(NESTED, nested, 20).importances()
    other = told(NESTED, lambda p: 7 - 1e-6 * nested(p), 20, direction="maximize", surrogate="svgp")
    other.tell({"kind": "flat", "a": 0.5}, None)
    assert other.importances() == pytest.approx(shares, abs=0.02)


def test_a_loaded_study_has_the_shares_of_its_search_for_any_goal(tmp_path):
    def outputs(p):
        return [p["a"], p["b"]]

    goals = {
        "front.db": ({"direction": ["minimize", "maximize"]}, 1),
        "function.db": ({"objective": lambda y: y[..., 1]}, 0),
    }
    for name, (goal, output) in goals.items():
        shares = told(CUBE, outputs, 12, storage=tmp_path / name, **goal).importances(output)
        assert shares["b"] > 0.9
        assert skbo.load_study(tmp_path / name).importances(output) == pytest.approx(shares)


def test_a_cross_validated_search_has_shares_for_one_space(tmp_path):
    space = {"C": (1e-3, 1.0, "log-uniform"), "cache_size": (100, 200), "kernel": ["linear"]}
    search = BayesSearchCV(
        SVC(), space, n_iter=16, n_initial_points=16, cv=2, random_state=0, storage=tmp_path / "s"
    )
    with pytest.raises(NotFittedError):
        search.importances()
    shares = search.fit(*load_iris(return_X_y=True)).importances()
    assert list(shares) == ["C", "cache_size"] and not shares["cache_size"] > 0
    assert skbo.load_study(tmp_path / "s").importances() == pytest.approx(shares, nan_ok=True)
    search.set_params(search_spaces=[space, space], n_iter=1, storage=None)
    with pytest.raises(ValueError, match=r"searches_\[0\]"):
        search.fit(*load_iris(return_X_y=True)).importances()


def test_trials_outside_the_space_have_no_part():
    search = told(CUBE, lambda p: p["b"] + 9 * (p["a"] > 0.5), 30)
    assert search.set_params(search_space=CUBE | {"a": (0.0, 0.5)}).importances()["a"] < 0.02
    with pytest.raises(NotFittedError, match="within the space"):
        search.set_params(search_space=CUBE | {"a": (2.0, 3.0)}).importances()


def test_few_trials_or_a_bad_output_are_dealt_with():
    for n in (1, 2):
        assert np.isnan(list(told(CUBE, lambda p: p["a"], n).importances().values())).all()
    with pytest.raises(NotFittedError, match="No trial"):
        BayesSearch(CUBE).importances()
    with pytest.raises(ValueError, match="below 1, got 1"):
        told(CUBE, lambda p: 0, 2).importances(1)
