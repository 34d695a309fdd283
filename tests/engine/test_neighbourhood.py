"""What the defaults do once a history outgrows the neighbourhood, here one of 24 trials."""

import pickle
from unittest.mock import Mock

import numpy as np
import pytest

from skbo import BayesSearch
from skbo.acquisition import ExpectedImprovement, MinimalTerminalVariance
from skbo.engine import _defaults, _engine
from skbo.maximizers import LBFGS
from skbo.search._readable import core_of
from skbo.space import Categorical, Integer, Real, Space
from skbo.surrogates import GPRegressor
from tests.histories import unit_search, wave

SIZE, FRONT_SIZE = 24, 42
LIGHT = LBFGS(2, n_raw_samples=64, max_iter=15)


@pytest.fixture(autouse=True)
def fitted_sizes(monkeypatch):
    monkeypatch.setattr(_defaults, "neighbourhood_size", lambda d: SIZE)
    sizes, fit = [], GPRegressor._fit

    def counted(self, X, *others):
        sizes.append(len(X))
        fit(self, X, *others)

    monkeypatch.setattr(GPRegressor, "_fit", counted)
    return sizes


def drive(search, function, n_rounds, q=4):
    for _ in range(n_rounds):
        points = search.ask(q)
        search.tell(points, [function(point) for point in points])
    return search


def selected(search):
    core = core_of(search)
    neighbours, _, box = core.engine._neighbourhood.select(core.evidence(), 0)
    return neighbours, *box


def test_a_short_history_is_modelled_whole_and_searched_everywhere():
    assert unit_search(SIZE).ask(3) == unit_search(SIZE, trust_region=False).ask(3)


def test_a_proposal_models_the_nearest_trials_and_a_prediction_all_of_them(fitted_sizes):
    search = unit_search(300)
    X = core_of(search).evidence().X
    neighbours, lower, upper = selected(search)
    nearest = np.argsort(np.linalg.norm(X - X[wave(X).argmax()], axis=1))[:SIZE]
    rows = {i for i, x in enumerate(X) if (x == neighbours.X).all(1).any()}
    n_latest = len(rows - {*nearest})
    assert rows >= {*nearest[: SIZE - n_latest]} and rows <= {*nearest, *range(294, 300)}
    points = np.array(search.ask(4))
    assert ((lower <= points) & (points <= upper)).all() and (upper - lower).max() < 0.6
    np.testing.assert_allclose(search.predict(X[:20]), wave(X[:20]), atol=0.01)
    assert fitted_sizes == [SIZE, 300]


@pytest.mark.parametrize("value", [-5.0, None])
def test_a_result_in_a_corner_of_the_box_is_seen_but_not_one_far_away(value):
    search = unit_search(300)
    _, lower, upper = selected(search)
    far = np.where(lower + upper > 1, 0.0, 1.0)
    search.tell([upper, far], [value, value])
    seen = selected(search)[0].X
    assert len(seen) == SIZE
    np.testing.assert_allclose(seen[-1], upper)


def searched_share(search):
    core = core_of(search)
    _, (low, high), (lower, upper) = core.engine._neighbourhood.select(core.evidence(), 0)
    return (upper - lower) / (high - low)


@pytest.mark.parametrize(("value", "share"), [(1.0, 1 / 3), (np.nan, 1 / 3), (0.0, 1)])
def test_the_box_shrinks_while_proposals_miss_the_best_but_not_on_a_plateau(value, share):
    X = np.vstack([[0.5, 0.5], np.random.default_rng(0).random((300, 2))])
    search = BayesSearch([(0.0, 1.0)] * 2, maximizer=LIGHT, random_state=0)
    search.fit(X, np.linalg.norm(X - 0.5, axis=1))
    assert searched_share(search) == pytest.approx([1, 1])
    drive(search, lambda x: value, 3, q=SIZE // 4)
    assert searched_share(search) == pytest.approx([share, share])


def test_neither_a_large_design_nor_the_best_trials_own_batch_shrinks_the_box():
    search = BayesSearch([(0.0, 1.0)] * 2, n_initial_points=100, maximizer=LIGHT, random_state=0)
    values = iter(range(100))
    assert searched_share(drive(search, lambda x: next(values), 25)) == pytest.approx([1, 1])
    search.tell(search.ask(20), np.arange(20.0) - 1)
    assert searched_share(search) == pytest.approx([1, 1])


def test_the_box_of_a_finite_space_does_not_shrink_until_it_is_full():
    search = BayesSearch([(0, 200)] * 2, maximizer=LIGHT, random_state=0)
    values = iter(range(100))
    assert searched_share(drive(search, lambda x: next(values), 12)) == pytest.approx([1, 1])


def test_a_constraint_that_is_undefined_at_a_trial_makes_it_infeasible():
    X = np.random.default_rng(0).random((60, 2))
    Y = np.column_stack([X[:, 0], np.where(X[:, 0] == X[:, 0].min(), -1.0, 1.0)])
    constraints = [lambda y: y[..., 1].sqrt() - 5]
    search = BayesSearch([(0.0, 1.0)] * 2, outcome_constraints=constraints, random_state=0)
    assert search.fit(X, Y).ask()[0] < 0.3


def test_a_result_on_another_branch_is_seen():
    space = {"m": ["a", "b"], "x": Real(0, 1, when={"m": "a"}), "z": Real(0, 1, when={"m": "b"})}
    points = [{"m": "a", "x": x} for x in np.linspace(0.1, 0.11, 40)]
    search = BayesSearch(space, random_state=0).fit(points, [point["x"] for point in points])
    search.tell({"m": "b", "z": 0.5}, 7.0)
    assert 7.0 in selected(search)[0].Y


@pytest.mark.parametrize(
    "options",
    [
        {"surrogate": "gp"},
        {"trust_region": False},
        {"trust_region": True},
        {"acquisition": "nipv"},
    ],
)
def test_other_choices_model_the_whole_history(options, fitted_sizes):
    unit_search(40, maximizer=LIGHT, **options).ask()
    assert set(fitted_sizes) == {40}


def conflict(X):
    X = np.atleast_2d(X)
    return np.column_stack([X[:, 0], 1 - X[:, 0]]) + np.square(X[:, 1:] - 0.6).sum(1)[:, None]


def test_several_directions_model_a_sample_with_the_front_and_the_latest(fitted_sizes):
    X = np.random.default_rng(0).random((100, 4))
    search = BayesSearch([(0.0, 1.0)] * 4, direction=["minimize"] * 2, random_state=0)
    core = core_of(search.fit(X, conflict(X)))
    sample = core.engine._neighbourhood.sample(core.evidence(), np.random.default_rng(0))
    rows = [i for i, x in enumerate(core.evidence().X) if (x == sample.X).all(1).any()]
    Y = conflict(X)
    front = {i for i, y in enumerate(Y) if not (y > Y).all(1).any()}
    assert len(rows) == FRONT_SIZE and rows[-10:] == list(range(90, 100))
    assert len(front & set(rows)) >= min(len(front), FRONT_SIZE // 2)
    search.ask()
    assert fitted_sizes == [FRONT_SIZE] * 2


def test_a_sample_fills_the_gap_in_a_front_that_it_cannot_hold():
    X = np.column_stack(
        [np.r_[np.linspace(0, 0.3, 60), np.linspace(0.5, 1, 100)], np.full(160, 0.6)]
    )
    X = np.vstack([X, np.random.default_rng(0).random((40, 2)) * [1, 0.2]])
    search = BayesSearch([(0.0, 1.0)] * 2, direction=["minimize"] * 2, random_state=0)
    assert search.fit(X, conflict(X)).ask() == pytest.approx([0.4, 0.6], abs=0.08)


def test_a_sample_leads_to_feasibility_from_nothing_feasible():
    X = np.random.default_rng(0).random((80, 2)) * [1, 0.8]
    search = BayesSearch(
        [(0.0, 1.0)] * 2,
        direction=["minimize"] * 2,
        outcome_constraints=[lambda y: y[..., 2]],
        random_state=0,
    )
    assert search.fit(X, np.column_stack([conflict(X), 0.85 - X[:, 1]])).ask()[1] > 0.85


def test_it_closes_in_on_a_kink_that_a_model_of_the_whole_space_cannot_resolve():
    def least(**options):
        search = BayesSearch([(0.0, 1.0)] * 2, maximizer=LIGHT, random_state=0, **options)
        return drive(search, lambda x: abs(np.subtract(x, 0.3)).sum(), 30).best_value_

    assert least() < least(trust_region=False) / 10


def test_only_every_second_trial_polishes(monkeypatch):
    demands, build = [], ExpectedImprovement._build

    def recorded(self, *arguments):
        demands[-1] |= self.xi > 0
        return build(self, *arguments)

    monkeypatch.setattr(ExpectedImprovement, "_build", recorded)
    monkeypatch.setattr(_defaults, "NEGLIGIBLE_GAIN", np.inf)
    search = unit_search(2 * SIZE)
    for _ in range(4):
        demands.append(False)
        drive(search, lambda x: wave(np.array([x]))[0], 1, q=1)
    assert demands == [False, True, False, True]


@pytest.mark.parametrize("dimension", [Real(0, 1), Integer(1, 1000, prior="log-uniform")])
def test_about_half_of_the_points_move_only_a_few_of_many_parameters(dimension):
    X = np.array(Space([dimension] * 20).rvs(60, random_state=0))
    y = np.square(X / X.max() - 0.3).sum(axis=1)
    search = BayesSearch([dimension] * 20, maximizer=LIGHT, random_state=0).fit(X, y)
    moved = ~np.isclose(search.ask(30), X[y.argmin()], rtol=1e-9)
    few = moved.sum(axis=1) <= 8
    assert 8 <= few.sum() <= 22 and moved.any(axis=1).all()
    assert moved[few].any(axis=0).sum() > 16


@pytest.mark.parametrize(("d", "patience"), [(2, 2 * SIZE), (40, 5 * SIZE)])
def test_a_stalled_search_starts_again_from_a_wide_design_and_later_with_many_parameters(
    fitted_sizes, d, patience
):
    search = BayesSearch([(0.0, 1.0)] * d, maximizer=LIGHT, n_initial_points=4, random_state=0)
    is_modelled = []
    for start in range(0, 2 * SIZE + patience + 8, 8):
        fitted_sizes.clear()
        search.tell(search.ask(8), [1 + (start + i) / 100 for i in range(8)])  # ever worse
        is_modelled += [bool(fitted_sizes)] * 8
    assert is_modelled[SIZE:] == [True] * patience + [False] * SIZE + [True] * 8


def test_a_constant_objective_is_searched_through_its_restarts(fitted_sizes):
    search = drive(BayesSearch([(0.0, 1.0)] * 2, maximizer=LIGHT, random_state=0), lambda x: 1, 24)
    assert len(search.results_["value"]) == 96
    assert max(fitted_sizes) == SIZE
    assert fitted_sizes.count(SIZE) == 6  # three runs, each with 8 ties after its opening


def test_looking_and_pickling_change_nothing():
    search, twin = (unit_search(60, maximizer=LIGHT) for _ in range(2))
    for _ in range(3):
        points = []
        for _ in range(2):
            twin.suggest(2), twin.recommend()
            twin = pickle.loads(pickle.dumps(twin))
            points.append(search.ask())
            assert twin.ask() == points[-1]
        search.tell(points, wave(points)), twin.tell(points, wave(points))


@pytest.mark.parametrize("limit", [0.6, 2.0])
def test_the_centre_is_the_best_feasible_trial_or_the_nearest_to_feasible(limit):
    search = unit_search(
        300,
        outputs=lambda X: np.column_stack([-X[:, 0], limit - X[:, 0]]),
        outcome_constraints=[lambda y: y[..., 1]],
    )
    _, lower, upper = selected(search)
    assert 0.2 < lower[0] < min(limit, 0.99) < upper[0]


def test_levels_categories_and_columns_without_spread_can_still_move():
    space = {"x": Real(0, 1), "y": Real(0, 1), "k": Integer(0, 9), "c": Categorical(list("abc"))}
    rng = np.random.default_rng(0)
    points = [{"x": x, "y": 0.0, "k": 4, "c": "a"} for x in rng.random(40)]
    search = BayesSearch(space, maximizer=LIGHT, random_state=0)
    search.fit(points, [(point["x"] - 0.5) ** 2 for point in points])
    _, lower, upper = selected(search)
    assert upper[1] > 1e-3 and upper[2] - lower[2] == pytest.approx(0.2)
    assert (lower[3], upper[3]) == (0, 1)


def test_a_mixed_space_with_failures_is_solved():
    def loss(p):
        if p["x"] > 0.8:
            return np.nan
        return (p["x"] - 0.3) ** 2 + (p["k"] - 7) ** 2 / 50 + (p["c"] != "b")

    space = {"x": Real(0, 1), "k": Integer(0, 9), "c": Categorical(list("abc"))}
    assert drive(BayesSearch(space, maximizer=LIGHT, random_state=0), loss, 15).best_value_ < 1e-4


def test_a_finite_space_is_exhausted_without_a_repeat():
    search = BayesSearch([(0, 7), (0, 7)], maximizer=LIGHT, random_state=0)
    drive(search, lambda x: (x[0] - 2) ** 2 + x[1], 16)
    assert len(np.unique(core_of(search).evidence().X, axis=0)) == 64


def test_a_reading_that_its_replicates_refute_is_no_centre():
    X = np.vstack([np.random.default_rng(0).random((200, 2)), [[0.9, 0.9]] * 4])
    y = 1 + np.square(X - 0.2).sum(axis=1)
    y[-2] /= 10
    points = BayesSearch([(0.0, 1.0)] * 2, random_state=0).fit(X, y).ask(2)
    np.testing.assert_allclose(points, 0.2, atol=0.2)


def test_an_outlier_stays_out_of_the_sample_although_it_seems_to_be_the_front():
    X = np.vstack([[[0.9, 0.9]] * 4, np.random.default_rng(0).random((400, 2))])
    Y = 1 + np.column_stack([np.square(X - centre).sum(axis=1) for centre in (0.1, 0.3)])
    Y[1] /= 10
    search = BayesSearch([(0.0, 1.0)] * 2, direction=["minimize"] * 2, random_state=0).fit(X, Y)
    search.ask()
    first, second = core_of(search).engine._neighbourhood.modeller.warm
    assert [first.predict(X[:1])[0], second.predict(X[:1])[0]] == pytest.approx(Y[0], rel=0.2)


def partly_measured(named, **options):
    """A search of 300 trials, half of which lack an output: pending if `named`, else failed."""
    rng = np.random.default_rng(0)
    X = rng.random((300, 2))
    Y = np.column_stack([np.square(X - 0.3).sum(axis=1), X[:, 0] - 0.9])
    Y[rng.random(300) < 0.5, 1] = np.nan if named else np.inf
    search = BayesSearch({"a": (0.0, 1.0), "b": (0.0, 1.0)}, random_state=0, **options)
    table = dict(zip("abyc", [*X.T, *Y.T], strict=True))
    return search.fit(table, ["y", "c"]) if named else search.fit(X, Y)


@pytest.mark.filterwarnings("ignore:y is missing")
@pytest.mark.parametrize("named", [True, False])
def test_partly_measured_trials_are_modelled_only_nearby_and_displace_no_neighbour(named):
    search = partly_measured(named, outcome_constraints=[lambda y: y[..., 1]], maximizer=LIGHT)
    neighbours, lower, upper = selected(search)
    search.ask()
    value, constraint = core_of(search).engine._neighbourhood.modeller.warm
    seen = {*map(tuple, value._X)}
    assert seen >= {*map(tuple, neighbours.X)} and len(seen) == len(value._X)
    assert len(constraint._X) == neighbours.complete.sum() < len(seen)
    assert named or len(seen) == SIZE
    centre = (lower + upper) / 2
    assert (np.abs(value._X - centre) <= upper - lower).all()  # the box, with its margin


@pytest.mark.filterwarnings("ignore:y is missing")
def test_a_sample_for_several_directions_takes_only_its_own_partly_measured_trials(fitted_sizes):
    partly_measured(False, direction=["minimize"] * 2, maximizer=LIGHT).ask()
    assert fitted_sizes[0] == FRONT_SIZE > fitted_sizes[1]


@pytest.mark.filterwarnings("ignore:y is missing")
def test_a_restart_forgets_partly_measured_trials_too(fitted_sizes):
    core = core_of(partly_measured(False, outcome_constraints=[lambda y: y[..., 1]]))
    core.engine._modeller.fit(core.evidence(), since=280)
    assert fitted_sizes[0] == 20


def test_mtv_designs_a_restart_without_the_trials_before_it(monkeypatch):
    monkeypatch.setattr(_engine, "last_restart", lambda *_: 100)
    monkeypatch.setattr(MinimalTerminalVariance, "_design", design := Mock())
    design.return_value = np.full((1, 2), 0.5)
    unit_search(103, initial_design="mtv").ask()
    assert len(design.call_args.args[1]) == 3
