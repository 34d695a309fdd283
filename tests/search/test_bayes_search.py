import copy
import pickle
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.gaussian_process import GaussianProcessRegressor

from skbo.search import BayesSearch
from skbo.search._readable import core_of
from skbo.space import Categorical
from tests.search.quick import SPACE, quick_search, statuses, value_of

A, B, C = {"x": 0.1, "k": 1}, {"x": 0.2, "k": 2}, {"x": 0.3, "k": 3}


def parabola_search(**params):
    X = np.linspace(0, 1, 12)[:, None]
    return BayesSearch([(0.0, 1.0)], random_state=0, **params).fit(X, 5 - (X[:, 0] - 0.4) ** 2)


def test_an_asked_point_is_pending_until_told_in_any_order():
    search = quick_search()
    first, second, third = search.ask(3)
    search.tell(third, 1.0)
    search.tell(first, 2.0)
    assert search.pending_ == [second]
    assert statuses(search) == ["complete", "pending", "complete"]
    assert (search.best_params_, search.best_value_) == (third, 1.0)


def test_suggest_gives_what_ask_would_and_changes_nothing():
    search, twin = parabola_search(), parabola_search()
    suggested = search.suggest(2)
    search.predict([[0.5]])
    assert search.pending_ == []
    assert suggested == search.ask(2) == twin.ask(2)
    assert search.ask() == twin.ask()


def test_a_rounded_point_settles_the_pending_one_and_a_distant_one_does_not():
    search = quick_search()
    point = search.ask()
    search.tell({**point, "x": point["x"] + 1e-4}, 1.0)
    assert search.pending_ == [point]
    search.tell({**point, "x": round(point["x"], 6)}, 1.0)
    assert statuses(search) == ["complete", "complete"]


def test_a_point_told_twice_settles_its_trial_once():
    search = quick_search()
    point = search.ask()
    search.tell([point, point], [1.0, 2.0])
    assert_array_equal(search.results_["value"], [1.0, 2.0])


@pytest.mark.parametrize("y", [None, np.nan, np.inf, -np.inf, pd.NA])
def test_a_missing_or_infinite_value_is_a_failed_trial_and_never_the_best(y):
    search = quick_search()
    search.tell(A, y)
    assert not hasattr(search, "best_value_")
    search.tell([B, C], [3.0, y])
    assert statuses(search) == ["failed", "complete", "failed"]
    assert search.best_params_ == B


@pytest.mark.parametrize(
    ("x", "y", "y_std", "message"),
    [
        ([B, {"x": 2.0, "k": 1}], [1, 2], None, "'x'"),
        ([B, C], [1], None, "each of the 2 points, got 1"),
        ([B, C], 1.0, None, "each of the 2 points"),
        ([B, C], [1, "2"], None, "y in row 1 must be a number.*'2'"),
        ([B, C], [[1, 2], [1]], None, "row 1 has 1 outputs"),
        ([B, C], np.ones((2, 1, 1)), None, "one or two dimensions"),
        (B, {0: 1.0}, None, "must be a number"),
        (B, 1j, None, "must be a number"),
        (B, [], None, "empty"),
        (B, [1.0, 2.0], None, "2 outputs"),
        ([B, C], [1, 2], [0.1, -0.1], "y_std must be.*-0.1"),
        ([B, C], [1, 2], [0.1], "y_std needs one entry"),
        (B, 1.0, [0.1, 0.2], "y_std has 2 values"),
    ],
)
def test_a_bad_tell_names_its_cause_and_records_nothing(x, y, y_std, message):
    search = quick_search()
    search.tell(A, 0.0)
    with pytest.raises(ValueError, match=message):
        search.tell(x, y, y_std)
    assert search.results_["params"] == [A]


def test_tensors_and_arrays_of_one_value_are_numbers():
    import torch

    search = quick_search()
    search.tell(A, torch.tensor(1.0, requires_grad=True))
    search.tell([B, C], [np.array([2.0]), torch.tensor(3.0)])
    search.tell([B, C], np.ma.array([4, 5], mask=[False, True]))
    assert_array_equal(search.results_["value"], [1, 2, 3, 4, np.nan])


def test_fit_starts_over_from_a_table_with_gaps():
    table = pd.DataFrame([A, B, C], index=list("abc"))
    search = quick_search()
    search.ask()
    search.fit(table, pd.Series([1, None, 3], table.index, "Float64"), y_std=[0.5, None, None])
    assert statuses(search) == ["complete", "pending", "complete"]
    assert_array_equal(search.results_["value_std"], [0.5, np.nan, np.nan])

    with pytest.raises(ValueError, match=r"row 'b'.*'spilt'"):
        search.fit(table, pd.Series([1, "spilt", 3], table.index))
    assert len(statuses(search)) == 3


def test_a_cancelled_point_is_not_proposed_again_and_can_still_be_told():
    search = quick_search()
    point = search.ask()
    search.cancel(point)
    assert search.ask() != point
    with pytest.raises(ValueError, match="not pending"):
        search.cancel([search.pending_[0], point])
    search.tell(point, 1.0)
    assert statuses(search) == ["cancelled", "pending", "complete"]


def test_points_expire_on_request_and_by_age():
    search = quick_search()
    points = search.ask(2)
    assert search.expire(timedelta(days=14)) == []
    assert search.expire(0) == points
    assert search.pending_ == []
    with pytest.raises(ValueError, match="older_than"):
        search.expire("1h")


def test_initial_points_come_first_exactly_and_once():
    search = quick_search(initial_points=[A, B, A, C])
    search.tell(B, 1.0)
    assert search.suggest() == A
    batch = search.ask(3)
    assert batch[:2] == [A, C]
    search.cancel(A)
    assert not any(point in (A, B, C) for point in [batch[2], *search.ask(2)])


def test_no_point_is_repeated_while_untried_ones_remain():
    search = quick_search({"a": [1, 2, 3], "b": ["u", "v"]}, initial_points={"a": 2, "b": "v"})
    points = [*search.ask(4), search.ask(), search.ask()]
    assert len({tuple(point.values()) for point in points}) == 6


def test_results_make_a_data_frame_and_alias_nothing():
    shape = (3, 3)
    search = quick_search({"x": (0.0, 1.0), "shape": Categorical([shape, None])})
    point = {"x": 0.5, "shape": shape}
    search.tell(point, 1.0)
    search.ask()["x"] = point["x"] = search.best_params_["x"] = search.pending_[0]["x"] = -1
    search.results_["params"][0]["x"] = search.results_["value"][0] = -1

    table = pd.DataFrame(search.results_)
    assert table["param_x"].min() >= 0
    assert table["param_shape"][0] is search.best_params_["shape"] is shape
    assert table["value"][0] == 1.0
    assert pd.DataFrame(quick_search().results_).empty


def test_a_long_history_of_floats_comes_back_exactly():
    X = np.random.default_rng(0).uniform(-3, 7, (2000, 16))
    search = quick_search([(-3.0, 7.0)] * 16).fit(X, X.sum(axis=1))
    assert search.results_["params"] == X.tolist()
    assert search.best_params_ == X[X.sum(axis=1).argmin()].tolist()


def test_the_engine_sees_trials_in_the_order_they_were_told():
    search = quick_search([(0.0, 1.0)])
    first, second, third = search.ask(3)
    alone = search.ask()
    search.tell([[0.5], second, first], [1.0, None, 3.0], y_std=[0.1, None, None])
    search.cancel(third)
    evidence = core_of(search).study.refresh().evidence()
    assert_allclose(evidence.X, [[0.5], second, first])
    assert_array_equal(evidence.Y[:, 0], [1.0, np.nan, 3.0])
    assert_array_equal(evidence.Y_std[:, 0], [0.1, np.nan, np.nan])
    assert_array_equal(evidence.batch, [-1, 0, 0])
    assert_allclose(np.r_[evidence.pending, evidence.cancelled], [alone, third])
    assert evidence.is_new(np.array([third, [0.25]])).tolist() == [False, True]


def test_the_best_trial_under_constraints_is_feasible():
    search = quick_search(direction="maximize", outcome_constraints=[lambda y: y[..., 1]])
    search.tell([A, B], [None, [9.0, 1.0]])
    with pytest.raises(NotFittedError, match="feasible"):
        _ = search.best_params_
    search.tell([C, A], [[2.0, -1.0], [7.0, None]])
    assert (search.best_params_, search.best_value_) == (C, 2.0)
    assert search.results_["feasible"].tolist() == [False, False, True, False]
    assert_array_equal(search.results_["output_0"], [np.nan, 9, 2, 7])
    with pytest.raises(ValueError, match="3 outputs, but earlier trials have 2"):
        search.tell(A, [1, 2, 3])


def test_the_pareto_front_holds_the_undominated_rows():
    search = quick_search(direction=["minimize", "maximize"])
    search.ask()
    search.tell([A, B, C], [[1, 1], [2, 0], [3, 5]])
    front = pd.DataFrame(search.pareto_front_)
    assert front["trial"].tolist() == [1, 3]
    assert front["value"].tolist() == [[1, 1], [3, 5]]
    with pytest.raises(NotFittedError, match="pareto_front_"):
        _ = search.best_value_


def test_predictions_and_recommendations_are_in_the_users_units():
    search = parabola_search(direction="maximize")
    mean, std = search.predict([[0.4], [0.9]], return_std=True)
    assert mean.shape == std.shape == (2,)
    assert_allclose(mean, [5, 4.75], atol=0.02)
    assert_allclose(search.surrogate_.predict(np.array([[0.4]])), 5, atol=0.02)
    assert search.recommend() in search.results_["params"]
    assert_allclose(search.recommend(in_sample=False), [0.4], atol=0.05)


def test_several_outputs_are_predicted_side_by_side():
    X = np.linspace(0, 1, 8)[:, None]
    search = BayesSearch([(0.0, 1.0)], direction=["minimize"] * 2).fit(X, np.c_[X, 10 - X])
    assert_allclose(search.predict([[0.5]]), [[0.5, 9.5]], atol=0.05)
    assert len(search.surrogate_) == 2


def test_there_is_no_model_before_a_complete_trial():
    search = quick_search()
    for method in (lambda: search.predict([A]), search.recommend, lambda: search.surrogate_):
        with pytest.raises(NotFittedError, match="No trial is complete"):
            method()


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda s: pickle.loads(pickle.dumps(s))])
def test_a_twin_continues_identically_and_apart(duplicate):
    search = parabola_search().set_params(random_state=None)
    pending = search.ask()
    twin = duplicate(search)
    for each in (search, twin):
        each.tell(pending, 4.9)
    assert search.ask() == twin.ask()
    assert len(statuses(search)) == len(statuses(twin)) == 14


def test_a_clone_has_the_parameters_and_no_history():
    search = quick_search()
    first = search.ask()
    assert clone(search).ask() == first
    assert "random_state=0" in repr(search)


@pytest.mark.parametrize("make", [int, np.random.RandomState, np.random.default_rng])
def test_every_kind_of_random_state_fixes_the_search(make):
    first, again, other = (quick_search(random_state=make(seed)).ask(2) for seed in (1, 1, 2))
    assert first == again != other


def test_an_unseeded_search_ignores_the_global_generator():
    np.random.seed(0)
    first = quick_search(random_state=None).ask()
    assert np.random.random() == np.random.RandomState(0).random()
    np.random.seed(0)
    assert quick_search(random_state=None).ask() != first


@pytest.mark.parametrize(
    "params",
    [
        {"random_state": 1.5},
        {"direction": "up"},
        {"acquisition": "nonsense"},
        {"initial_points": [{"x": 5.0, "k": 1}]},
    ],
)
def test_a_bad_parameter_is_refused_at_first_use_and_before_any_evaluation(params):
    search, calls = quick_search(**params), []
    with pytest.raises(ValueError, match=next(iter(params))):
        search.run(calls.append, 3)
    assert calls == []


@pytest.mark.parametrize("n_points", [0, -1, 2.0, True])
def test_a_bad_batch_size_is_refused(n_points):
    with pytest.raises(ValueError, match="n_points"):
        quick_search().ask(n_points)


def test_changed_parameters_take_effect_and_keep_the_history():
    space = dict(SPACE)
    search = quick_search(space)
    search.tell([A, B], [1.0, 2.0])
    pending = search.ask()
    search.direction = "maximize"
    assert search.best_params_ == B

    space["x"] = (-1.0, 2.0)
    search.set_params(search_space=space)
    search.tell([{"x": 1.5, "k": 1}, pending], [3.0, 0.0])
    assert search.results_["params"] == [A, B, pending, {"x": 1.5, "k": 1}]


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"search_space": {"x": (0.5, 1.0)}}, "another space, which has 'k'"),
        ({"search_space": SPACE | {"z": (0, 9)}}, "earlier_values={'z': ...}"),
        ({"direction": ["minimize"] * 2}, "at least 2 outputs"),
        ({"direction": "maximize", "acquisition": "nonsense"}, "acquisition"),
    ],
)
def test_a_change_that_the_history_cannot_follow_is_refused_and_undone(params, message):
    search = quick_search()
    search.tell([A, B], [1.0, 2.0])
    before = search.get_params()
    with pytest.raises(ValueError, match=message):
        search.set_params(**params)
    assert search.get_params() == before
    assert search.best_params_ == A


def test_a_nested_parameter_reaches_the_fitted_model():
    search = parabola_search(surrogate=GaussianProcessRegressor(optimizer=None, alpha=1e-4))
    before = search.predict([[0.4]])
    search.set_params(surrogate__alpha=100.0)
    assert search.predict([[0.4]]) < before - 1


def test_threads_can_share_a_search():
    search = quick_search()

    def step(_):
        point = search.ask()
        search.tell(point, value_of(point))

    with ThreadPoolExecutor(4) as threads:
        list(threads.map(step, range(100)))
    assert statuses(search) == ["complete"] * 100
    assert len(set(search.results_["param_x"])) == 100


def test_two_failures_by_infinity_do_not_add_up_to_a_result():
    search = quick_search(direction=["minimize"] * 2)
    search.tell(A, [1, np.inf])
    search.tell(A, [np.inf, 2])
    assert statuses(search) == ["failed"] * 2
