"""What goes wrong in scikit-optimize, and must not here."""

import copy
import json
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.dummy import DummyClassifier
from sklearn.linear_model import LogisticRegression

from skbo import BayesSearchCV, Optimizer, Space, callbacks, dummy_minimize, gp_minimize
from skbo.space import Categorical, Integer, Real
from skbo.utils import create_result
from tests.compat.problems import DESIGNS, LINE, Recorder, bowl, small_forest

MODELS = pytest.mark.parametrize("model", ["GP", small_forest(), "DUMMY"], ids=lambda m: str(m)[:5])
DATA = np.arange(20.0)[:, None], np.arange(20) % 2


@MODELS
@pytest.mark.parametrize("told", [True, False])
def test_the_last_values_of_a_small_space_come_before_any_repeat(model, told):
    optimizer, asked = Optimizer([Integer(0, 11)], model, random_state=0), []
    optimizer.tell([[i] for i in range(9)], list(range(9)))
    for _ in range(3):
        asked.append(optimizer.ask())
        if told:
            optimizer.tell(asked[-1], asked[-1][0])
    assert sorted(asked) == [[9], [10], [11]]


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("strategy", ["auto", "cl_min"])
def test_a_first_batch_has_no_repeats(design, strategy):
    optimizer = Optimizer([Integer(1, 12)], initial_point_generator=design, random_state=0)
    assert len({x for (x,) in optimizer.ask(9, strategy)}) == 9


@MODELS
@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf, None])
def test_a_run_with_failures_ends_with_the_best_finite_point(model, bad):
    result = gp_minimize(lambda x: bad if x[0] > 0.5 else bowl(x), LINE, model, 8, random_state=0)
    failed = np.array(result.x_iters)[:, 0] > 0.5
    assert len(failed) == 8 and failed.any()
    assert (np.isfinite(result.func_vals) == ~failed).all()
    assert result.fun == bowl(result.x) == result.func_vals[~failed].min()
    assert all(np.isfinite(each.predict([[0.9]])) for each in result.models[-1:])


def test_a_run_in_which_everything_fails_still_ends():
    result = gp_minimize(lambda x: np.nan, LINE, n_calls=8)
    assert np.isnan(result.fun) and len(result.x_iters) == 8 and result.models == []


def test_failed_trials_do_not_mislead_the_stoppers():
    result = create_result([[0.0]] * 5, [np.nan, 3.0, -np.inf, 2.0, 1.0])
    assert not callbacks.ThresholdStopper(0.0)(result)
    assert not callbacks.HollowIterationsStopper(2)(result)
    assert callbacks.DeltaYStopper(2.5, n_best=3)(result)


class Fragile(DummyClassifier):
    def __init__(self, a=0.0):
        super().__init__()
        self.a = a

    def fit(self, X, y, token=None):
        if self.a > 0.5:
            raise RuntimeError("too large")
        self.token_ = token
        return super().fit(X, y)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.FitFailedWarning")
def test_failing_candidates_keep_their_rows():
    search = BayesSearchCV(Fragile(), {"a": (0.0, 1.0)}, n_iter=8, cv=2, error_score=0)
    results = search.set_params(random_state=0).fit(*DATA).cv_results_
    bad = np.array([params["a"] > 0.5 for params in results["params"]])
    assert len(bad) == 8 and bad.any()
    assert_allclose(results["mean_test_score"], np.where(bad, 0, 0.5))
    assert search.optimizer_results_[0].fun == -0.5


def test_fit_params_of_the_constructor_reach_fit():
    search = BayesSearchCV(Fragile(), {"a": (0.0, 0.5)}, n_iter=1, fit_params={"token": "here"})
    assert search.fit(*DATA).best_estimator_.token_ == "here"


@pytest.mark.parametrize("acq_func", ["auto", "EI", "PI", "LCB", "gp_hedge", "MES", "PVRS"])
def test_the_units_of_the_objective_do_not_change_the_search(acq_func):
    plain, scaled = (
        gp_minimize(lambda x, k=k: k * bowl(x), LINE, n_calls=8, acq_func=acq_func, random_state=0)
        for k in (1.0, 0.01)
    )
    assert_allclose(scaled.x_iters, plain.x_iters, atol=1e-3)


@pytest.mark.parametrize("design", DESIGNS)
def test_any_category_arrives_intact(design):
    class Unhashable(LogisticRegression):
        __hash__ = None

    lists = [[(8,), (8, 4)], [{0: 1}, {0: 2}], [None, 5], [Unhashable(), Unhashable(C=2)]]
    func = Recorder(lambda x: len(x[0]) + x[1][0])
    result = gp_minimize(
        func, lists, n_calls=5, n_initial_points=4, initial_point_generator=design, random_state=0
    )
    for point in func.seen + result.x_iters:
        assert all(any(v is c for c in listed) for v, listed in zip(point, lists, strict=True))
    assert result.models[-1].predict(result.space.transform(result.x_iters)).shape == (5,)


@MODELS
@pytest.mark.parametrize("design", ["auto", "lhs"])
def test_points_hold_plain_python_values(model, design):
    func = Recorder(lambda x: len(json.dumps(x)))
    dimensions = [(0.0, 1.0), (1, 100, "log-uniform"), np.array(["a", "b"]), [True, False]]
    x0 = [np.float32(0.5), np.int64(3), np.str_("a"), np.True_]
    gp_minimize(func, dimensions, model, 7, x0=x0, initial_point_generator=design)
    assert {tuple(map(type, x)) for x in func.seen} == {(float, int, str, bool)}


@MODELS
def test_equal_bounds_make_a_constant(model):
    result = gp_minimize(sum, [Integer(3, 3), (0.0, 1.0), (2.0, 2.0)], model, 7)
    assert {(x[0], x[2]) for x in result.x_iters} == {(3, 2.0)}
    assert all(m.predict(result.space.transform([result.x])) < 6 for m in result.models[-1:])
    assert gp_minimize(sum, [Integer(3, 3)], model, 7).x_iters == [[3]] * 7


@pytest.mark.parametrize("minimize", [gp_minimize, dummy_minimize])
def test_a_list_of_two_numbers_is_a_range_with_one_warning_at_the_caller(minimize):
    with pytest.warns(UserWarning, match=r"Integer\(10, 500\).*Categorical\(\[10, 500") as caught:
        result = minimize(sum, [[10, 500]], n_calls=4)
    assert [each.filename for each in caught] == [__file__]
    assert len({x for (x,) in result.x_iters}) == 4


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("in_space", [True, False])
def test_the_objective_never_sees_a_point_that_breaks_the_constraint(design, in_space):
    def allowed(x):
        return x[0] + x[1] > 1.2

    func = Recorder(sum)
    gp_minimize(
        func,
        Space(LINE * 2, allowed if in_space else None),
        n_calls=7,
        initial_point_generator=design,
        space_constraint=None if in_space else allowed,
        random_state=0,
    )
    assert len(func.seen) == 7 and all(map(allowed, func.seen))


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("minimize", [gp_minimize, dummy_minimize])
def test_resuming_with_the_same_seed_tries_new_points_only(design, minimize):
    options = {"n_calls": 4, "initial_point_generator": design, "random_state": 0}
    options |= {"n_initial_points": 4} if minimize is gp_minimize else {}
    first, func = minimize(bowl, LINE, **options), Recorder()
    second = minimize(func, LINE, x0=np.array(first.x_iters), y0=first.func_vals, **options)
    assert second.x_iters == first.x_iters + func.seen
    assert len({x for (x,) in second.x_iters}) == 8


@pytest.mark.parametrize("x0", [[[0.5], [1.5]], [0.5, 0.5, "a"], [[0.5, 0.5]]])
def test_a_bad_start_is_refused_before_any_evaluation(x0):
    func = Recorder()
    with pytest.raises(ValueError, match="x0 must lie in the space"):
        gp_minimize(func, LINE, x0=x0)
    assert not func.seen


def test_an_old_result_does_not_change():
    optimizer = Optimizer(LINE, n_initial_points=3, random_state=0)
    old = optimizer.run(bowl, 4)
    before = copy.deepcopy(old)
    optimizer.run(bowl, 2)
    assert old.x_iters == before.x_iters and len(old.func_vals) == 4 and len(old.models) == 2
    assert old.models[-1].predict([[0.7]]) == before.models[-1].predict([[0.7]])
    old.x_iters[0][0] = old.x[0] = 9.0
    assert optimizer.Xi[:4] == before.x_iters


def test_the_callers_objects_are_left_as_they_were():
    def greedy(x):
        return x.pop() and x.pop()

    real, kind, forest = Real(1, 2), Categorical(["a", "b", "c"]), small_forest()
    listed, x0 = [callbacks.TimerCallback()], [[1.5, "a"]]
    before = pickle.dumps((real, kind, forest, x0)), np.random.get_state()[1].tobytes()
    for model in ("GP", forest):
        result = gp_minimize(greedy, [real, kind], model, 6, x0=x0, callback=listed, verbose=True)
        assert all(len(x) == 2 for x in result.x_iters)
    assert before == (pickle.dumps((real, kind, forest, x0)), np.random.get_state()[1].tobytes())
    assert len(listed) == 1
