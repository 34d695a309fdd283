import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF

from skbo import BayesSearch
from skbo.maximizers import LBFGS, Region, TrustRegion
from skbo.space import Categorical, Integer, Real
from skbo.space._space import encoding_of
from skbo.surrogates import SVGPRegressor
from skbo.tables._checking import check_points
from tests.histories import unit_search

QUICK = LBFGS(2, n_raw_samples=64, max_iter=10)


def replay(gains, q=1, asked=True, **options):
    gains = np.array(gains, dtype=float)
    batch = np.arange(len(gains)) // q if asked else np.full(len(gains), -1)
    return TrustRegion(**options)._replay(gains, batch, d=2, n_initial=1)


def box(space, point, side, lengthscales=None):
    encoding = encoding_of(space)
    centre, d = check_points(encoding, [point])[1], encoding.n_columns
    whole = Region(encoding, np.zeros(d), np.ones(d), centre, None)
    return TrustRegion()._confine(whole, side, lengthscales)


@pytest.mark.parametrize(
    ("gains", "side"),
    [
        ([], 0.8),
        ([0, 1, 2], 0.8),
        ([0, 1, 2, 3], 1.6),
        (range(20), 1.6),
        ([0, 1, 2, 0, 3], 0.8),
        ([0, 0, 0, 0], 0.8),
        ([0, 0, 0, 0, 0], 0.4),
        ([0, 0, 0, 0, 1, 0, 0, 0], 0.8),
        ([0, 1, *(1 + 1e-6 * np.arange(4))], 0.4),
        ([0, *[-np.inf] * 4], 0.4),
        ([-np.inf] * 50, 0.8),
    ],
)
def test_the_side_doubles_after_successes_and_halves_after_failures(gains, side):
    assert replay(gains) == (0, side)
    assert replay(1e6 + 100 * np.array(gains)) == (0, side)


def test_a_batch_succeeds_by_its_best_and_fails_by_its_size():
    assert replay([0, 0, -1, 1, -1, 2, 3, -1], q=2) == (0, 1.6)
    assert replay(np.zeros(6), q=2) == (0, 0.4)


def test_trials_that_the_region_did_not_choose_leave_its_side():
    assert replay(np.zeros(50), asked=False) == (0, 0.8)


def test_a_restart_forgets_the_best_value():
    assert replay([9] + [0] * 8 + [0, 1, 2, 3], min_length=0.3) == (9, 1.6)


def test_the_sides_follow_the_lengthscales_at_the_same_volume():
    region = box([(0.0, 1.0)] * 2, [0.5, 0.5], 0.2, np.array([1.0, 4.0]))
    assert_allclose(region.upper - region.lower, [0.1, 0.4])


def test_the_smallest_box_reaches_adjacent_integers_and_all_categories():
    space = {
        "k": Integer(0, 9),
        "log": Integer(1, 1000, prior="log-uniform"),
        "c": Categorical(list("abc")),
        "child": Real(0, 1, when={"c": "b"}),
    }
    region = box(space, {"k": 4, "log": 2, "c": "a"}, 1e-3)
    points = region.encoding.decode(region.sample(256, np.random.default_rng(0)))
    assert {p["k"] for p in points} == {3, 4, 5} and {p["log"] for p in points} == {1, 2, 3}
    assert {p["c"] for p in points} == set("abc")
    assert np.ptp([p["child"] for p in points if "child" in p]) > 0.9


@pytest.mark.parametrize(
    "options",
    [{"acquisition": name} for name in ("ei", "ucb", "ts", "kg", "gibbon", "nipv", "mtv")]
    + [{"surrogate": SVGPRegressor(n_inducing=8, max_iter=10), "acquisition": "eulbo-ei"}]
    + [{"surrogate": GaussianProcessRegressor(RBF(0.3), alpha=1e-4, optimizer=None)}],
)
def test_any_surrogate_and_acquisition_stays_in_the_box(options):
    search = unit_search(trust_region=TrustRegion(0.05), maximizer=QUICK, **options)
    assert np.abs(np.subtract(search.ask(3), search.best_params_)).max() < 0.1


def test_a_restart_draws_a_new_design_and_keeps_the_best():
    trust = TrustRegion(0.02, min_length=0.015, failure_tolerance=2)
    search = unit_search(trust_region=trust, maximizer=QUICK, n_initial_points=4)
    best = search.best_params_
    search.tell(search.ask(2), [-9.0, -9.0])
    design = search.ask(4)
    search.tell(design, [-3.0, -2.0, -1.0, -4.0])
    assert np.ptp(design, axis=0).min() > 0.2
    assert_allclose(search.ask(), design[2], atol=0.05)
    assert search.best_params_ == best


def test_a_discrete_space_is_exhausted_without_repeats():
    space = [Integer(0, 7), Categorical(list("abc"))]
    search = BayesSearch(space, trust_region=TrustRegion(0.05), random_state=0)
    search.run(lambda p: abs(p[0] - 3) + (p[1] == "a"), 24)
    assert len({tuple(p) for p in search.results_["params"]}) == 24


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"trust_region": TrustRegion(0)}, "length"),
        ({"trust_region": TrustRegion(2.0)}, "length <= max_length"),
        ({"trust_region": TrustRegion(success_tolerance=0)}, "success_tolerance"),
        ({"trust_region": TrustRegion(failure_tolerance=1.5)}, "failure_tolerance"),
        ({"trust_region": True, "direction": ["minimize"] * 2}, "trust_region=False"),
    ],
)
def test_bad_settings_are_refused_before_any_evaluation(options, message):
    with pytest.raises(ValueError, match=message):
        BayesSearch([(0.0, 1.0)], **options).ask()
