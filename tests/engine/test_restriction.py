"""Asking with fixed parameters, and among the rows of a table."""

import numpy as np
import pandas as pd
import pytest

from skbo import BayesSearch
from skbo.maximizers import LBFGS
from skbo.space import Categorical, Integer, LinearConstraint, Real, Space

ROOM = {"room": (15.0, 30.0), "dose": (0.0, 1.0)}
SHARES = Space(
    dict.fromkeys("abc", (0.0, 1.0)),
    linear_constraints=[LinearConstraint({"a": 1, "b": 1, "c": 1}, lower=1, upper=1)],
)
KERNELS = {"kernel": ["linear", "rbf"], "gamma": Real(0.1, 1.0, when={"kernel": "rbf"})}


def loss(point):
    """The best dose is ``room / 40``, and a warm room is far better than a cold one."""
    return (point["dose"] - point["room"] / 40) ** 2 - point["room"] / 30


def table_of(n, seed=1):
    u = np.random.default_rng(seed).random((n, 2))
    return pd.DataFrame({"room": 15 + 15 * u[:, 0], "dose": u[:, 1]})


def fitted(n=20, func=loss, **params):
    points = table_of(n, seed=0).to_dict("records")
    return BayesSearch(ROOM, random_state=0, **params).fit(points, [func(p) for p in points])


@pytest.mark.parametrize("n_trials", [30, 300])
@pytest.mark.parametrize("room", [16.1, 21.5])
def test_the_other_parameters_suit_the_fixed_value_although_better_trials_lie_elsewhere(
    n_trials, room
):
    point = fitted(n_trials).ask(fixed={"room": room})
    assert point["room"] == room
    assert point["dose"] == pytest.approx(room / 40, abs=0.06)


def test_a_pending_point_at_a_better_fixed_value_does_not_raise_the_bar():
    search = fitted(30)
    search.ask(fixed={"room": 30})
    assert search.ask(fixed={"room": 16})["dose"] == pytest.approx(0.4, abs=0.06)


def test_an_outcome_constraint_is_met_at_the_fixed_value():
    search = fitted(
        30,
        lambda p: [loss(p), p["dose"] - p["room"] / 80],
        outcome_constraints=[lambda y: y[..., 1]],
    )
    assert search.ask(fixed={"room": 20})["dose"] == pytest.approx(0.25, abs=0.03)


def test_several_goals_trade_off_at_the_fixed_value():
    def goals(point):
        return [loss(point), (point["dose"] - 0.8) ** 2 - point["room"] / 30]

    points = fitted(30, goals, direction=["minimize"] * 2).ask(4, fixed={"room": 16})
    doses = [point["dose"] for point in points]
    assert min(doses) > 0.35 and max(doses) < 0.85 and np.ptp(doses) > 0.15


@pytest.mark.parametrize("design", ["auto", "lhs", "mtv"])
def test_the_initial_design_spreads_over_the_other_parameters(design):
    search = BayesSearch(ROOM, initial_design=design, random_state=0)
    rooms = [20.1, 20.2, 20.3, 20.4, 20.5]
    points = [search.ask(fixed={"room": room}) for room in rooms]
    assert [point["room"] for point in points] == rooms
    assert np.ptp([point["dose"] for point in points]) > 0.4


def test_initial_points_wait_for_a_call_that_allows_them():
    first, second = {"room": 20.0, "dose": 0.1}, {"room": 25.0, "dose": 0.2}
    search = BayesSearch(ROOM, initial_points=[first, second], random_state=0)
    assert first not in search.suggest(3, candidates=table_of(9))
    assert search.ask(2, fixed={"room": 25})[0] == second
    assert search.ask() == first


def test_a_restriction_lasts_one_call_and_suggest_agrees_with_ask():
    search, twin = fitted(), fitted()
    for restriction in ({"fixed": {"room": 20}}, {"candidates": table_of(50)}):
        assert search.suggest(2, **restriction) == fitted().ask(2, **restriction)
    assert search.ask(2, fixed={}) == twin.ask(2)


def test_the_free_shares_of_a_mixture_make_up_the_rest():
    search = BayesSearch(SHARES, random_state=0)
    for a in (0.3, 0.7, 0.1):
        points = search.ask(4, fixed={"a": a})
        search.tell(points, [point["b"] for point in points])
        assert all(p["a"] == a and p["b"] + p["c"] == pytest.approx(1 - a) for p in points)
        assert len({point["b"] for point in points}) == 4


def test_points_repeat_only_once_all_with_the_fixed_value_are_tried():
    search = BayesSearch({"k": (1, 3), "c": ["x", "y"]}, random_state=0)
    search.tell([{"k": 1, "c": "x"}, {"k": 2, "c": "x"}], [1.0, 2.0])
    points = search.ask(6, fixed={"c": "y"})
    assert sorted((p["c"], p["k"]) for p in points) == [("y", k) for k in (1, 1, 2, 2, 3, 3)]


def test_fixed_values_come_back_in_the_dimensions_own_types():
    layers = (8, 4)
    space = [Integer(0, 2**62), Categorical([(8,), layers]), Real(1e-3, 1, "log-uniform"), (0, 9)]
    point = BayesSearch(space).ask(fixed={"x0": 2**60 + 1, "x1": (8, 4), "x2": 0.03})
    assert point[:3] == [2**60 + 1, layers, 0.03]


def test_a_fixed_parent_decides_which_parameters_exist():
    search = BayesSearch(KERNELS, random_state=0)
    assert search.ask(fixed={"kernel": "linear"}) == {"kernel": "linear"}
    both = {"kernel": "rbf", "gamma": 0.5}
    assert search.ask(fixed=both) == both


@pytest.mark.parametrize(
    ("space", "restriction", "message"),
    [
        (ROOM, {"fixed": {"rom": 20}}, "no such parameter. Did you mean 'room'"),
        (ROOM, {"fixed": {"room": 31}}, "fixed must lie in .* not within the bounds"),
        (ROOM, {"fixed": {"room": [20, 25]}}, "one value .* ask once for each"),
        (
            {"sizes": Categorical([(8,), (8, 8)]), "room": (15.0, 30.0)},
            {"fixed": {"sizes": (8, 8), "room": 31}},
            "not within the bounds",
        ),
        (ROOM, {"fixed": {"room": None}}, "fixed must lie in"),
        (ROOM, {"fixed": [20]}, "fixed must be a dict"),
        (KERNELS, {"fixed": {"gamma": 0.5}}, "exists only when"),
        (KERNELS, {"fixed": {"gamma": 0.5, "kernel": "linear"}}, "exists only when"),
        (SHARES, {"fixed": {"a": 0.7, "b": 0.7}}, "no point with fixed"),
        (Space(ROOM, constraint=lambda p: p["room"] < 20), {"fixed": {"room": 25}}, "no point"),
        (ROOM, {"candidates": table_of(9).assign(dose=2.0)}, "candidates must lie in .* Row 0"),
        (ROOM, {"candidates": table_of(9)[["room"]]}, "no column 'dose'"),
        (ROOM, {"candidates": {"room": 20, "dose": 0.5}}, "single point"),
        (ROOM, {"candidates": []}, "0 rows to choose from"),
        (ROOM, {"candidates": np.zeros((1_000_001, 2))}, "at most 1,000,000 rows"),
        (ROOM, {"candidates": table_of(9), "fixed": {"room": 20}}, "9 .* differ from fixed"),
    ],
)
def test_a_bad_restriction_is_refused_and_makes_nothing_pending(space, restriction, message):
    search = BayesSearch(space)
    with pytest.raises((ValueError, TypeError), match=message):
        search.ask(**restriction)
    assert search.pending_ == []


def test_every_row_is_given_once_and_then_the_table_is_too_small():
    table = table_of(12)
    search, given = BayesSearch(ROOM, random_state=0), []
    for _ in range(3):
        given += search.ask(4, candidates=pd.concat([table, table]))
        search.tell(given[-3:], [loss(point) for point in given[-3:]])
    assert sorted(tuple(p.values()) for p in given) == sorted(table.itertuples(False, None))
    with pytest.raises(ValueError, match=r"0 rows to choose from, .* 12 are tried or pending"):
        search.ask(candidates=table)
    search.cancel(given[0])
    assert search.ask(candidates=table) == given[0]


@pytest.mark.parametrize("sizes", [[5], [1, 1, 3]])
def test_the_default_design_spreads_over_the_quantiles_of_a_skewed_table(sizes):
    rows = np.linspace(0, 1, 1001)[:, None] ** 3
    search = BayesSearch([(0.0, 1.0)], random_state=0)
    levels = np.vstack([search.ask(n, candidates=rows) for n in sizes])[:, 0] ** (1 / 3)
    assert levels[1] == pytest.approx(0.5, abs=0.005)
    quarters, _ = np.histogram(np.delete(levels, 1), bins=4, range=(0.125, 0.875))
    assert quarters.tolist() == [1, 1, 1, 1]


def test_the_quantiles_of_a_conditional_parameter_are_those_of_the_rows_that_have_it():
    space = {"heat": [False, True], "power": Real(0, 1, when={"heat": True}), "time": (0.0, 1.0)}
    times = np.linspace(0, 1, 21)
    cold = [{"heat": False, "time": time} for time in np.linspace(0, 1, 2000)]
    hot = [{"heat": True, "power": p, "time": t} for p in np.linspace(0, 0.2, 21) for t in times]
    search = BayesSearch(space, n_initial_points=12, random_state=0)
    powers = [point["power"] for point in search.ask(12, candidates=cold + hot) if point["heat"]]
    assert len(powers) >= 4 and 0.02 <= min(powers) < max(powers) <= 0.18
    without = BayesSearch(space, random_state=0).ask(3, candidates=cold)
    assert not any(point["heat"] for point in without)


def test_a_named_design_takes_the_rows_nearest_to_its_points():
    rows = np.linspace(0, 1, 1001)[:, None] ** 3
    search = BayesSearch([(0.0, 1.0)], initial_design="sobol", random_state=0)
    points = search.suggest(4)
    assert np.allclose(search.ask(4, candidates=rows), points, atol=0.003)


@pytest.mark.parametrize("budget", [2**25, 1])
def test_the_best_row_of_a_large_table_is_found(budget, monkeypatch):
    monkeypatch.setattr("skbo.maximizers._table._BUDGET", budget)
    search, table = fitted(acquisition="sr"), table_of(20_000)
    best = table.iloc[search.predict(table).argmin()]
    assert loss(search.ask(candidates=table)) == pytest.approx(loss(best), abs=1e-3)


@pytest.mark.parametrize(
    "params", [{"n": 300}, {"trust_region": True}, {"maximizer": LBFGS(batch="joint")}]
)
def test_the_best_rows_are_chosen_even_far_from_the_best_trial(params):
    table = pd.DataFrame({"room": np.linspace(15, 16, 6), "dose": np.linspace(0, 0.4, 6)})
    points = fitted(acquisition="ucb", **params).ask(2, candidates=table)
    assert table.iloc[-1].to_dict() in points and points[0] != points[1]


def test_a_file_of_candidates_takes_the_fixed_values_that_it_lacks(tmp_path):
    path = tmp_path / "stock.csv"
    path.write_text("Bottle;Dose (ml)\nA;0,1\nB;0,4\nC;0,9\n")
    assert fitted(30).ask(fixed={"room": 20}, candidates=path) == {"room": 20.0, "dose": 0.4}


def test_rounded_shares_are_candidates_and_rows_that_break_a_constraint_are_not():
    rows = [[0.33, 0.33, 0.33], [0.9, 0.9, 0.9], [0.17, 0.17, 0.67]]
    search = BayesSearch(SHARES, n_initial_points=2, random_state=0)
    search.tell([[1.0, 0.0, 0.0], [0.0, 1.0, 0.0]], [1.0, 2.0])
    points = search.ask(2, candidates=rows)
    assert sorted(list(point.values()) for point in points) == [rows[2], rows[0]]


@pytest.mark.parametrize("among_rows", [False, True])
def test_untried_categories_are_not_preferred_for_their_place_in_a_list(among_rows):
    rows = [[c] for c in range(12)]

    def choice(seed):
        search = BayesSearch([Categorical(range(12))], n_initial_points=3, random_state=seed)
        search.fit(rows[:3], [1.0, 2.0, 3.0])
        return search.ask(candidates=rows if among_rows else None)[0]

    assert len({choice(seed) for seed in range(12)}) > 3
