"""What the defaults do on a long history, which here begins after 24 trials."""

import pickle
from unittest.mock import Mock

import numpy as np
import pytest
from scipy.stats import special_ortho_group

from skbo import BayesSearch
from skbo.acquisition import ExpectedImprovement, MinimalTerminalVariance
from skbo.engine import _defaults
from skbo.engine._restarts import Restarts, Run
from skbo.maximizers import LBFGS
from skbo.search._readable import core_of
from skbo.space import Categorical, Integer, Real, Space
from tests.histories import partly_measured, unit_search, wave

pytestmark = pytest.mark.usefixtures("fitted_sizes")
SIZE = 24
LIGHT = LBFGS(2, n_raw_samples=64, max_iter=15)
CUBE = [(0.0, 1.0)] * 4
TURN = special_ortho_group.rvs(4, random_state=0)


def valley(x):
    """A quadratic of condition 10,000, whose axes lie across those of the cube."""
    return np.square(np.subtract(x, 0.3) @ TURN) @ np.logspace(0, 4, 4)


def drive(search, function, n_rounds, q=4):
    for _ in range(n_rounds):
        points = search.ask(q)
        search.tell(points, [function(point) for point in points])
    return search


def test_a_short_history_is_modelled_whole_and_searched_everywhere():
    assert unit_search(SIZE).ask(3) == unit_search(SIZE, trust_region=False).ask(3)


@pytest.mark.parametrize("q", [1, 7, 25])
def test_a_narrow_valley_across_the_axes_is_followed_to_many_digits(q):
    search = drive(BayesSearch(CUBE, random_state=0), valley, 500 // q, q)
    assert search.best_value_ < 1e-8


def test_the_users_own_acquisition_follows_it_too():
    search = drive(BayesSearch(CUBE, acquisition="ei", random_state=0), valley, 50, 8)
    assert search.best_value_ < 1e-4


def test_a_given_maximizer_is_still_called():
    class Counted(LBFGS):
        maximize = Mock(return_value=np.array([[0.25, 0.75]]))

    assert unit_search(100, maximizer=Counted()).ask() == [0.25, 0.75]


def test_results_that_arrive_late_and_out_of_order_lead_there_too():
    search, rng = BayesSearch(CUBE, random_state=0), np.random.default_rng(0)
    running = search.ask(8)
    for _ in range(500):
        point = running.pop(rng.integers(8))
        search.tell(point, valley(point))
        running.append(search.ask())
    assert search.best_value_ < 1e-8


def test_another_search_goes_on_from_a_table_of_the_trials():
    first = drive(BayesSearch(CUBE, random_state=0), valley, 20, 10)
    X = core_of(first).evidence().X
    second = drive(BayesSearch(CUBE, random_state=1).fit(X, valley(X)), valley, 10, 10)
    assert second.best_value_ < first.best_value_ / 100


def test_a_better_trial_told_from_far_away_takes_the_search_there():
    def two_wells(x):
        return min(
            np.square(np.subtract(x, 0.2)).sum(), 50 * np.square(np.subtract(x, 0.9)).sum() - 1
        )

    X = np.random.default_rng(0).random((30, 4)) / 2
    search = BayesSearch(CUBE, random_state=0).fit(X, [two_wells(x) for x in X])
    drive(search, two_wells, 6, 10)
    assert 0 <= search.best_value_ < 1e-3
    search.tell([0.87] * 4, two_wells([0.87] * 4))
    assert drive(search, two_wells, 15, 10).best_value_ == pytest.approx(-1, abs=1e-3)


def test_an_optimum_on_the_bounds_is_reached_exactly():
    def slope(x):
        return x[0] - x[1] + np.square(np.subtract(x[2:], 0.3)).sum()

    search = drive(BayesSearch(CUBE, random_state=0), slope, 25, 10)
    assert search.best_params_ == pytest.approx([0, 1, 0.3, 0.3], abs=1e-4)


def test_an_optimum_on_a_constraint_of_the_space_is_approached_from_within():
    space = Space(CUBE, constraint=lambda x: sum(x) <= 1)
    search = BayesSearch(space, random_state=0)
    drive(search, lambda x: np.square(np.subtract(x, 0.5)).sum(), 30, 10)
    assert (core_of(search).evidence().X.sum(axis=1) <= 1 + 1e-12).all()
    assert search.best_value_ == pytest.approx(0.25, abs=1e-3)


@pytest.mark.parametrize("is_failure", [False, True])
def test_an_optimum_on_the_edge_of_feasible_or_failing_points_is_approached(is_failure):
    def outputs(x):
        loss, excess = np.square(np.subtract(x, 0.5)).sum(), sum(x) - 1
        return (np.nan if excess > 0 else loss) if is_failure else [loss, excess]

    constraints = None if is_failure else [lambda y: y[..., 1]]
    search = BayesSearch(CUBE, outcome_constraints=constraints, random_state=0)
    assert drive(search, outputs, 30, 10).best_value_ == pytest.approx(0.25, abs=0.01)


def test_from_nothing_feasible_it_heads_for_the_feasible_part():
    X = np.random.default_rng(0).random((60, 2)) * [0.6, 1]
    search = BayesSearch(
        [(0.0, 1.0)] * 2, outcome_constraints=[lambda y: y[..., 1]], random_state=0
    )
    search.fit(X, np.column_stack([X[:, 0], 0.9 - X[:, 0]]))
    assert drive(search, lambda x: [x[0], 0.9 - x[0]], 10, 10).best_value_ < 0.91


def test_noise_does_not_keep_it_from_the_optimum():
    rng = np.random.default_rng(0)
    search = BayesSearch(CUBE, random_state=0)
    drive(search, lambda x: np.square(np.subtract(x, 0.3)).sum() + 0.01 * rng.normal(), 30, 10)
    assert search.best_params_ == pytest.approx([0.3] * 4, abs=0.1)


def test_a_prediction_models_all_the_trials_and_an_acquisition_the_nearest(fitted_sizes):
    search = unit_search(300, acquisition="ei")
    X = core_of(search).evidence().X
    points = np.array(search.ask(4))
    assert np.abs(points - X[wave(X).argmax()]).max() < 0.3
    np.testing.assert_allclose(search.predict(X[:20]), wave(X[:20]), atol=0.01)
    assert fitted_sizes == [SIZE, 300]


def test_an_acquisition_chooses_after_a_given_table_and_under_known_noise(fitted_sizes):
    def is_chosen():
        fitted_sizes.clear()
        search.suggest()
        return fitted_sizes == [SIZE]

    search = unit_search(100)
    assert is_chosen()
    drive(search, wave, 3, 10)
    assert not is_chosen()
    search.tell([0.5, 0.5], 0.0, y_std=0.1)
    assert is_chosen()


def test_a_constraint_that_is_undefined_at_a_trial_makes_it_infeasible():
    X = np.random.default_rng(0).random((60, 2))
    Y = np.column_stack([X[:, 0], np.where(X[:, 0] == X[:, 0].min(), -1.0, 1.0)])
    constraints = [lambda y: y[..., 1].sqrt() - 5]
    search = BayesSearch([(0.0, 1.0)] * 2, outcome_constraints=constraints, random_state=0)
    assert search.fit(X, Y).ask()[0] < 0.3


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
    search = unit_search(2 * SIZE, maximizer=LIGHT)
    for _ in range(4):
        demands.append(False)
        drive(search, lambda x: wave(np.array([x]))[0], 1, q=1)
    assert demands == [False, True, False, True]


def test_a_used_up_basin_is_left_for_a_better_one():
    def two_wells(x):
        return min(
            np.square(np.subtract(x, 0.2)).sum(), 8 * np.square(np.subtract(x, 0.8)).sum() - 1
        )

    X = np.random.default_rng(0).random((30, 2)) / 2
    search = BayesSearch([(0.0, 1.0)] * 2, random_state=0).fit(X, [two_wells(x) for x in X])
    assert drive(search, two_wells, 5, 10).best_value_ >= 0
    assert drive(search, two_wells, 50, 10).best_value_ < -0.9


@pytest.mark.parametrize("value", [1.0, np.nan])
def test_a_constant_or_failing_objective_is_searched_widely(value):
    search = drive(unit_search(30), lambda x: value, 40, 10)
    X = core_of(search).evidence().X
    assert len(np.unique(X, axis=0)) == 430 and np.ptp(X[-250:], axis=0).min() > 0.5


@pytest.mark.parametrize("options", [{}, {"maximizer": LIGHT}])
def test_looking_and_pickling_change_nothing(options):
    search, twin = (unit_search(60, **options) for _ in range(2))
    for _ in range(3):
        points = []
        for _ in range(2):
            twin.suggest(2), twin.recommend()
            twin = pickle.loads(pickle.dumps(twin))
            points += search.ask(3)
            assert twin.ask(3) == points[-3:]
        search.tell(points, wave(points)), twin.tell(points, wave(points))


def test_a_reopened_study_proposes_the_same_points_even_after_a_retraction(tmp_path):
    def opened():
        return BayesSearch(CUBE, storage=tmp_path / "study.db", random_state=0)

    search = drive(opened(), valley, 20, 7)
    before = search.suggest(5)
    assert opened().suggest(5) == before
    search.retract(50)
    assert opened().suggest(5) == search.suggest(5) != before


def test_many_parameters_are_searched_from_few_trials():
    X = np.random.default_rng(0).random((250, 120))
    search = BayesSearch([(0.0, 1.0)] * 120, random_state=0).fit(X, np.square(X - 0.3).sum(axis=1))
    first = search.best_value_
    assert (
        drive(search, lambda x: np.square(np.subtract(x, 0.3)).sum(), 20, 30).best_value_
        < first / 4
    )


def test_levels_categories_and_columns_without_spread_can_still_move():
    space = {"x": Real(0, 1), "y": Real(0, 1), "k": Integer(0, 9), "c": Categorical(list("abc"))}
    points = [{"x": x, "y": 0.0, "k": 4, "c": "a"} for x in np.random.default_rng(0).random(40)]
    search = BayesSearch(space, random_state=0)
    asked = search.fit(points, [(point["x"] - 0.5) ** 2 for point in points]).ask(20)
    assert all(len({point[name] for point in asked}) > 1 for name in space)


def test_a_better_branch_is_found_and_searched():
    def loss(p):
        return 1 + (p["x"] - 0.1) ** 2 if p["m"] == "a" else (p["z"] - 0.8) ** 2

    space = {"m": ["a", "b"], "x": Real(0, 1, when={"m": "a"}), "z": Real(0, 1, when={"m": "b"})}
    points = [{"m": "a", "x": x} for x in np.linspace(0, 0.2, 40)]
    search = BayesSearch(space, random_state=0).fit(points, [loss(point) for point in points])
    assert drive(search, loss, 30).best_value_ < 1e-4


def test_a_mixed_space_with_failures_is_solved():
    def loss(p):
        if p["x"] > 0.8:
            return np.nan
        return (p["x"] - 0.3) ** 2 + (p["k"] - 7) ** 2 / 50 + (p["c"] != "b")

    space = {"x": Real(0, 1), "k": Integer(0, 9), "c": Categorical(list("abc"))}
    assert drive(BayesSearch(space, random_state=0), loss, 15).best_value_ < 1e-4


def test_a_finite_space_is_exhausted_without_a_repeat():
    search = BayesSearch([(0, 7), (0, 7)], random_state=0)
    drive(search, lambda x: (x[0] - 2) ** 2 + x[1], 16)
    assert len(np.unique(core_of(search).evidence().X, axis=0)) == 64


def test_a_reading_that_its_replicates_refute_is_no_centre():
    X = np.vstack([np.random.default_rng(0).random((200, 2)), [[0.9, 0.9]] * 4])
    y = 1 + np.square(X - 0.2).sum(axis=1)
    y[-2] /= 10
    points = BayesSearch([(0.0, 1.0)] * 2, random_state=0).fit(X, y).ask(2)
    np.testing.assert_allclose(points, 0.2, atol=0.2)


@pytest.mark.filterwarnings("ignore:y is missing")
@pytest.mark.parametrize("named", [True, False])
def test_partly_measured_trials_are_modelled_only_nearby(named):
    search = partly_measured(named, outcome_constraints=[lambda y: y[..., 1]])
    search.ask()
    value, constraint = core_of(search).engine._local_modeller.warm
    assert len(constraint._X) < len(value._X) == len({*map(tuple, value._X)})
    assert len(constraint._X if named else value._X) == SIZE
    assert np.abs(value._X - 0.3).max() < 0.35


@pytest.mark.filterwarnings("ignore:y is missing")
def test_a_restart_forgets_partly_measured_trials_too(fitted_sizes):
    core = core_of(partly_measured(False, outcome_constraints=[lambda y: y[..., 1]]))
    core.engine._modeller.fit(core.evidence(), since=280)
    assert fitted_sizes[0] == 20


def test_mtv_designs_a_restart_without_the_trials_before_it(monkeypatch):
    monkeypatch.setattr(Restarts, "current_run", lambda *_: Run(100, 120))
    monkeypatch.setattr(MinimalTerminalVariance, "_design", design := Mock())
    design.return_value = np.full((1, 2), 0.5)
    unit_search(103, initial_design="mtv").ask()
    assert len(design.call_args.args[1]) == 3


def test_a_stopped_trial_does_not_keep_the_ellipsoid_from_turning():
    class StopsTheWorst:
        def should_stop(self, curve, finished):
            return max(curve.values()) > 1e5

    search = BayesSearch(CUBE, early_stopping=StopsTheWorst(), random_state=0)
    for point in search.ask(11):
        search.report(point, step=1, value=valley(point))
        search.report(point, step=2, value=valley(point))
        search.tell(point, valley(point))
    assert search.report(search.ask(), step=1, value=2e5)
    assert drive(search, valley, 45, 8).best_value_ < 1e-4


def test_very_large_batches_keep_closing_in():
    search = BayesSearch(CUBE, random_state=0)
    assert drive(search, lambda x: np.square(np.subtract(x, 0.3)).sum(), 6, 400).best_value_ < 1e-9


def test_the_centre_is_not_repeated_even_where_repeats_are_allowed():
    search = drive(BayesSearch(CUBE, random_state=0), valley, 4, 10)
    core_of(search).engine.may_repeat = True
    assert len(np.unique(core_of(drive(search, valley, 10, 1)).evidence().X, axis=0)) == 50


def test_a_suggestion_of_another_size_changes_nothing():
    search, twin = unit_search(60), unit_search(60)
    twin.suggest(20)
    assert search.ask(3) == twin.ask(3)


@pytest.mark.parametrize("n_later", [0, 9])
def test_the_search_follows_a_best_trial_to_another_category_at_once(n_later):
    X = np.random.default_rng(0).random((26 + n_later, 2))
    points, y = [[*x, "a"] for x in X], np.square(X - 0.35).sum(axis=1)
    points[25][2], y[25] = "b", -1
    search = BayesSearch([(0.0, 1.0), (0.0, 1.0), ["a", "b"]], random_state=0).fit(points, y)
    core = core_of(search)
    centre = core.engine._local.ellipsoid(core.evidence(), Run(0, 25)).centre
    assert centre[2] == core.evidence().X[25, 2]


def test_a_huge_penalty_beside_the_optimum_counts_as_a_failure():
    def loss(x):
        return 1e300 if x[0] > 0.31 else np.square(np.subtract(x, 0.3)).sum()

    assert drive(BayesSearch(CUBE[:3], random_state=0), loss, 33, 10).best_value_ < 1e-8


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_space_of_categories_alone_is_searched():
    search = BayesSearch([list("abcd")] * 4, random_state=0)
    assert drive(search, lambda x: sum(each != "c" for each in x), 12, 5).best_value_ == 0
