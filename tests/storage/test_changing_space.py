"""A space that changes as the user learns keeps its history, in memory and in storage."""

import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.linear_model import Ridge
from sklearn.svm import SVC

from skbo import BayesSearch, load_study, plots
from skbo.search._readable import core_of
from skbo.space import Integer, LinearConstraint, Real, Space
from tests.search.cv_estimators import FITS, Bowl, X, tried, tune, y
from tests.search.quick import quick_search, statuses


@pytest.fixture(params=["in memory", "stored", "reopened"])
def change(request, tmp_path):
    """Gives ``begin(space)``, and ``go_on(search, space)`` in one of the ways to change it."""
    storage = None if request.param == "in memory" else tmp_path / "study.db"

    def begin(space, **params):
        return BayesSearch(space, storage=storage, random_state=0, **params)

    def go_on(search, space, **params):
        if request.param == "reopened":
            return BayesSearch(**search.get_params(deep=False) | {"search_space": space} | params)
        return search.set_params(search_space=space, **params)

    return begin, go_on


def bowl(point):
    return (point["x"] - 0.6) ** 2


GRID = [{"x": x} for x in np.linspace(0, 1, 11).tolist()]


def test_trials_beyond_narrowed_bounds_are_kept_but_never_proposed_or_best(change):
    begin, go_on = change
    search = go_on(begin({"x": (0.0, 1.0)}).fit(GRID, list(map(bowl, GRID))), {"x": (0.0, 0.35)})
    assert search.results_["params"] == GRID
    assert search.results_["in_space"].tolist() == [True] * 4 + [False] * 7
    assert search.best_params_ == search.recommend() == search.pareto_front_["params"][0] == GRID[3]
    assert all(point["x"] <= 0.35 for point in search.run(bowl, 4).results_["params"][11:])
    assert search.best_params_["x"] == pytest.approx(0.35, abs=0.01)
    assert len(plots.plot_convergence(search, ax=Figure().gca()).lines[0].get_xdata()) == 8
    assert go_on(search, {"x": (0.0, 1.0)}).best_params_ == GRID[6]


@pytest.mark.parametrize("prior", ["uniform", "log-uniform"])
def test_trials_outside_inform_the_model(change, prior):
    begin, go_on = change
    x = np.array([1.0, 2.0, 3.2, 3.5, 4.0, 4.5, 5.0])
    search = begin({"x": Real(1, 5, prior)}).fit(x[:, None], np.sin(x))
    narrow = {"x": Real(1, 3, prior)}
    blind = BayesSearch(narrow).fit(x[:2, None], np.sin(x[:2]))
    errors = [abs(each.predict({"x": 3.0}) - np.sin(3)) for each in (go_on(search, narrow), blind)]
    assert errors[0] < 0.1 < 0.5 < errors[1]


@pytest.mark.parametrize("surrogate", ["auto", "svgp", GaussianProcessRegressor(optimizer=None)])
def test_a_space_that_holds_no_earlier_trial_has_no_best_until_one_is_run(change, surrogate):
    begin, go_on = change
    search = begin({"x": (0.0, 1.0)}, surrogate=surrogate).fit(GRID, list(map(bowl, GRID)))
    search = go_on(search, {"x": (1.05, 2.0)})
    assert not hasattr(search, "best_params_")
    assert search.run(bowl, 3).best_params_["x"] >= 1.05


def test_a_trial_far_outside_is_left_out_of_the_model(change):
    begin, go_on = change
    search = go_on(begin({"x": (0.0, 1.0)}).fit(GRID, list(map(bowl, GRID))), {"x": (0.0, 0.06)})
    assert len(core_of(search).evidence().X) == 3 and len(statuses(search)) == 11


def test_a_category_can_go_with_its_own_parameter_and_come_back(change):
    begin, go_on = change
    whole = {"model": ["tree", (8, 4)], "rate": Real(0, 1, when={"model": (8, 4)}), "x": (0.0, 1.0)}
    points = [{"model": (8, 4), "rate": 0.5, "x": 0.1}, {"model": "tree", "x": 0.2}]
    search = go_on(begin(whole).fit(points, [0, 1]), {"model": ["tree", "knn"], "x": (0.0, 1.0)})
    assert search.results_["params"] == points and search.results_["param_rate"] == [0.5, None]
    assert search.best_params_ == points[1]
    assert all(point["model"] in ("tree", "knn") for point in search.ask(6))
    assert pickle.loads(pickle.dumps(search)).best_params_ == points[1]
    assert go_on(search, whole).best_params_ == points[0]


def test_a_model_can_be_added_with_its_own_conditional_parameter(change):
    begin, go_on = change
    svc = SVC()
    search = begin({"model": [svc], "x": (0.0, 1.0)}).run(bowl, 3)
    before = search.results_["params"]
    wider = {"model": ["knn", svc], "k": Integer(1, 9, when={"model": "knn"}), "x": (0.0, 1.0)}
    results = go_on(search, wider).run(bowl, 5).results_
    assert results["params"][:3] == before and "in_space" not in results
    assert any("k" in point for point in results["params"])


def test_a_pending_point_whose_category_has_gone_can_be_told_rounded(change):
    begin, go_on = change
    whole = {"model": ["tree", "net"], "rate": Real(0, 1, when={"model": "net"}), "x": (0.0, 1.0)}
    asked = [{"model": "net", "rate": 0.4321, "x": x} for x in (0.512, 0.54)]
    search = begin(whole, initial_points=asked)
    search.ask(2)
    search = go_on(search, {"model": ["tree", "knn"], "x": (0.0, 1.0)}, initial_points=None)
    told = [{"model": "net", "rate": 0.43, "x": x} for x in (0.5, 0.51)]
    with pytest.raises(ValueError, match="'rate'"):
        search.tell(told[0] | {"x": 0.7}, 1.0)
    search.tell(told, [1.0, 2.0])
    assert search.results_["params"] == told[::-1] and statuses(search) == ["complete"] * 2


def test_a_new_parameter_needs_its_earlier_value_once(change):
    begin, go_on = change
    search = begin({"x": (0.0, 1.0)}).fit(GRID[:3], [3, 1, 2])
    asked = search.ask()
    wider = {"x": (0.0, 1.0), "batch": [16, 32, (1, 2)]}
    with pytest.raises(ValueError, match=r"4 of them.*'batch'.*earlier_values=\{'batch': \.\.\.\}"):
        go_on(search, wider).ask()
    with pytest.raises(ValueError, match=r"'bach'.*Did you mean 'batch'"):
        go_on(search, wider, earlier_values={"bach": 32}).ask()

    search = go_on(search, wider, earlier_values={"batch": (1, 2)})
    assert search.best_params_ == GRID[1] | {"batch": (1, 2)}
    with pytest.raises(ValueError, match="missing 'batch'"):
        search.tell({"x": 0.123}, 0.0)
    search.tell(asked, 0.0)
    assert search.pending_ == []
    assert go_on(search, wider, earlier_values=None).best_params_ == asked | {"batch": (1, 2)}


def test_a_parameter_is_dropped_by_fixing_it(change):
    begin, go_on = change
    points = [{"x": 0.1, "n": 1}, {"x": 0.2, "n": 2}]
    search = begin({"x": (0.0, 1.0), "n": (1, 3)}).fit(points, [0, 1])
    with pytest.raises(ValueError, match=r"'n': \[value\]"):
        go_on(search, {"x": (0.0, 1.0)}).ask()
    assert go_on(search, {"x": (0.0, 1.0), "n": [2]}).best_params_ == points[1]


@pytest.mark.parametrize(
    ("space", "inside"),
    [
        ({"a": Real(0, 4, step=2), "b": (0, 4)}, [False, True, True]),
        ({"a": (0, 4), "b": (0.0, 4.0)}, [True, True, True]),
        ({"a": [1.0, 2.0], "b": stats.poisson(2, loc=2)}, [False, True, False]),
        (Space({"a": (0.0, 4.0), "b": (0, 4)}, lambda p: p["b"] != 2), [True, False, True]),
        (
            Space(
                {"a": (0.0, 4.0), "b": (0, 4)},
                linear_constraints=[LinearConstraint({"a": 1, "b": 1}, lower=3)],
            ),
            [False, True, True],
        ),
    ],
)
def test_steps_kinds_and_constraints_can_change(change, space, inside):
    begin, go_on = change
    search = begin({"a": (0.0, 4.0), "b": (0, 4)}).fit([[1, 1], [2, 2], [4, 3]], [1, 0, 2])
    search = go_on(search, space)
    point = search.ask()
    assert point in Space(space)
    best = 0 if inside[1] else 1
    views = [search] if search.storage is None else [search, load_study(search.storage)]
    for view in views:
        assert list(view.results_.get("in_space", [True] * 4))[:3] == inside
        assert view.best_value_ == best


def test_points_that_were_pending_can_be_told_and_cancelled_from_outside(change):
    begin, go_on = change
    old = {"x": (0.0, 1.0), "c": ["a", "b"], "r": Real(0, 1, when={"c": "b"})}
    points = [{"x": 0.9, "c": "a"}, {"x": 0.1, "c": "b", "r": 0.5}, {"x": 0.8, "c": "a"}]
    search = begin(old, initial_points=points)
    assert search.ask(3) == points
    search = go_on(search, {"x": (0.0, 0.5), "c": ["a", "z"]}, initial_points=None)
    assert search.pending_ == points
    with pytest.raises(ValueError, match=r"0\.7.*not within the bounds"):
        search.tell([points[0], {"x": 0.7, "c": "a"}], [1, 2])
    search.tell(pd.DataFrame(points[:1]).astype({"x": "f4"}), [1.0])
    search.tell(points[1], 2.0)
    search.cancel(points[2])
    assert statuses(search) == ["complete", "complete", "cancelled"]


def test_an_interrupted_trial_outside_is_not_taken_up(change):
    begin, go_on = change

    def interrupt(point):
        raise KeyboardInterrupt

    search = begin({"x": (0.0, 1.0)}, initial_points=[GRID[9]])
    with pytest.raises(KeyboardInterrupt):
        search.run(interrupt, 1)
    search = go_on(search, {"x": (0.0, 0.5)}, initial_points=None)
    assert statuses(search.run(bowl, 1)) == ["cancelled", "complete"]


def test_old_experiments_outside_the_space_are_fitted_with_a_warning_and_only_once(tmp_path):
    table = pd.DataFrame({"heat": [50, 95, 60], "solvent": ["water", "water", "toluene"]})
    space = {"heat": (40.0, 90.0), "solvent": ["water", "ethanol"], "stir": (0, 9)}
    search = BayesSearch(space, earlier_values={"stir": 3}, storage=tmp_path / "study.db")
    for _ in range(2):
        with pytest.warns(UserWarning, match="2 of the 3 points lie outside.*row 1.*95"):
            search.fit(table, [3, 1, 2])
    assert search.best_params_ == {"heat": 50, "solvent": "water", "stir": 3}
    assert search.results_["param_solvent"] == table["solvent"].tolist()


@pytest.mark.parametrize(
    ("column", "cell", "message"),
    [("c", "watr", "Did you mean 'water'"), ("c", 3, "categories"), ("n", 1.5, "not an integer")],
)
def test_what_looks_like_a_slip_is_still_refused(column, cell, message):
    search = BayesSearch({"n": (0, 9), "c": ["water", "oil"]})
    with pytest.raises(ValueError, match=message):
        search.fit([{"n": 99, "c": "oil"}, {"n": 1, "c": "oil", column: cell}], [1, 2])


def test_the_entries_of_a_list_can_be_given_names():
    search = quick_search([(0.0, 1.0), (1, 9)]).fit([[0.5, 3]], [1.0])
    search.set_params(search_space={"x": (0.0, 1.0), "n": (1, 9)})
    assert search.best_params_ == {"x": 0.5, "n": 3}


def test_a_run_goes_on_while_another_search_changes_the_space(place):
    def func(point):
        other = quick_search({"x": (2.0, 3.0), "n": (1, 9)}, storage=place, earlier_values={"n": 1})
        other.tell(other.ask(), -1.0)
        return 1.0

    search = quick_search({"x": (0.0, 1.0)}, storage=place).run(func, 2)
    assert statuses(search) == ["complete"] * 4 and search.best_value_ == 1
    assert load_study(place).best_value_ == -1


def test_a_cross_validated_search_keeps_the_candidates_outside_and_ranks_them_last(tmp_path):
    settings = {"storage": tmp_path / "study.db", "n_iter": 3}
    first = tune(initial_points=[{"a": 0.3}, {"a": 0.9}, {"a": 0.6}], **settings).fit(X, y)
    narrow = {"a": (0.5, 1.0)}
    for refit in (True, lambda results: results["mean_test_score"].argmax()):
        search = tune(space=narrow, refit=refit, **settings).fit(X, y)
        assert tried(search) == tried(first) and len(FITS) == 1
        assert (search.best_index_, search.best_estimator_.a) == (2, 0.6)
    assert search.cv_results_["rank_test_score"].tolist() == [3, 2, 1]
    assert search.optimizer_results_[0].x_iters == [[0.9], [0.6]]
    with pytest.raises(ValueError, match="Raise n_iter"):
        tune(space={"a": (0.0, 0.1)}, **settings).fit(X, y)


def test_a_new_parameter_of_an_estimator_had_the_estimators_own_value(tmp_path):
    estimator, path = Bowl(b=Ridge()), tmp_path / "study.db"
    tune(estimator, storage=path).fit(X, y)
    wider = {"a": (0.0, 1.0), "b__alpha": (0.1, 9.0)}
    search = tune(estimator, wider, storage=path, n_iter=5, refit=False).fit(X, y)
    assert tried(search, "b__alpha")[:4] == [1.0] * 4 and len(FITS) == 2
    assert load_study(path).cv_results_["params"] == search.cv_results_["params"]


def test_a_value_for_a_parameter_that_no_longer_applies_puts_its_trial_outside(change):
    begin, go_on = change
    points = [{"kernel": "poly", "gamma": 0.5}, {"kernel": "rbf", "gamma": 0.2}]
    search = begin({"kernel": ["poly", "rbf"], "gamma": (0.0, 1.0)}).fit(points, [0, 1])
    search = go_on(search, {"kernel": ["poly", "rbf"], "gamma": Real(0, 1, when={"kernel": "rbf"})})
    assert search.results_["params"] == points and search.best_params_ == points[1]
    assert len(core_of(search).evidence().X) == 2


@pytest.mark.filterwarnings("ignore:.*outside the search space")
def test_a_category_that_has_gone_is_no_slip_if_the_study_knows_it_or_it_recurs(tmp_path):
    rows, path = [{"o": "adam"}, {"o": "adamw"}], tmp_path / "study.db"
    BayesSearch({"o": ["adam", "adamw"]}, storage=path).fit(rows, [1, 2])
    narrow = {"o": ["adamw", "sgd"]}
    assert BayesSearch(narrow, storage=path).fit(rows, [1, 2]).best_value_ == 2
    assert load_study(path).best_value_ == 2  # Though that fit added no trial.
    assert BayesSearch(narrow).fit(rows * 2, [1, 2] * 2).best_value_ == 2
    with pytest.raises(ValueError, match="Did you mean 'adamw'"):
        BayesSearch(narrow).fit([{"o": "AdamW"}] * 2, [1, 2])


def test_parameters_are_added_one_after_another_and_a_cancelled_point_is_told_late(change):
    begin, go_on = change
    search = begin({"x": (0.0, 1.0)}, initial_points=[GRID[9]]).fit(GRID[:1], [1])
    search.cancel(search.ask())
    space = {"x": (0.0, 0.5), "a": ["adam", "sgd"]}
    with pytest.raises(ValueError, match="Did you mean 'adam'"):
        go_on(search, space, earlier_values={"a": "Adam"}, initial_points=None).ask()
    search = go_on(search, space, earlier_values={"a": "adam"}, initial_points=None).run(bowl, 0)
    search = go_on(search, space | {"b": (0, 9)}, earlier_values={"b": 2})
    search.tell(GRID[9], 0.0)
    assert search.best_params_ == {"x": 0.0, "a": "adam", "b": 2} and len(statuses(search)) == 3


def test_each_listed_space_keeps_its_own_candidates_wherever_it_moves_in_the_list(tmp_path):
    low, high = {"a": (0.0, 0.5), "b": ["low"]}, {"a": (0.0, 0.5), "b": ["high"]}
    settings = {"storage": tmp_path / "study.db", "n_iter": 2, "refit": False}
    first = tune(space=[low], **settings).fit(X, y)
    both = tune(space=[high, low], **settings).fit(X, y)
    assert tried(both, "b") == ["high"] * 2 + ["low"] * 2 and tried(both)[2:] == tried(first)
    assert len(FITS) == 4
    assert load_study(settings["storage"]).cv_results_["params"] == both.cv_results_["params"]
    tune(space=[high], **settings).fit(X, y)
    assert not FITS and load_study(settings["storage"]).best_params_["b"] == "high"


def test_an_earlier_value_that_was_given_outlasts_the_estimators_own(tmp_path):
    path, wider = tmp_path / "study.db", {"a": (0.0, 1.0), "b": (1, 9)}
    tune(storage=path).fit(X, y)
    tune(space=wider, storage=path, earlier_values={"b": 3}).fit(X, y)
    assert tried(tune(space=wider, storage=path, n_iter=5).fit(X, y), "b")[:4] == [3] * 4
