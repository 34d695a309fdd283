"""Under a time budget, boosters and forests are searched small and refitted large."""

import time

import numpy as np
import pytest
from lightgbm import LGBMRegressor
from sklearn.base import clone
from sklearn.datasets import make_friedman1
from sklearn.ensemble import RandomForestRegressor
from sklearn.model_selection import cross_val_score
from sklearn.tree import DecisionTreeRegressor

from skbo import BayesSearchCV
from skbo.space import space_for

X, y = make_friedman1(200, 5, noise=1.0, random_state=0)
BOOSTER = LGBMRegressor(verbose=-1, n_jobs=1)
FOREST = RandomForestRegressor(random_state=0)
pytestmark = pytest.mark.filterwarnings("ignore:.*(every fold|feature names)")


def tuned(model, *spaces, **options):
    return BayesSearchCV(model, *spaces, **{"n_iter": 2, "cv": 2, "random_state": 0} | options)


@pytest.fixture
def slow_trees(clock, monkeypatch):
    """On the clock, each tree of LightGBM or of a forest takes a hundredth of a second."""
    from lightgbm import Booster

    for kind, name in ((Booster, "update"), (DecisionTreeRegressor, "_fit")):

        def slowly(*args, method=getattr(kind, name), **kwargs):  # noqa: B008
            time.sleep(0.01)
            return method(*args, **kwargs)

        monkeypatch.setattr(kind, name, slowly)
    return clock


@pytest.mark.parametrize("model", [BOOSTER, FOREST])
def test_best_params_rebuild_the_larger_model_and_best_score_is_what_was_measured(
    slow_trees, model
):
    search = tuned(model, time_budget=1000).fit(X, y)
    measured = search.cv_results_["params"][search.best_index_]
    assert search.best_params_["n_estimators"] > 1.5 * measured["n_estimators"]
    assert search.best_params_.get("learning_rate", 0.03) == 0.03
    rebuilt = clone(model).set_params(**search.best_params_).fit(X, y)
    np.testing.assert_array_equal(search.predict(X), rebuilt.predict(X))
    scores = cross_val_score(clone(model).set_params(**measured), X, y, cv=2)
    assert search.best_score_ == pytest.approx(scores.mean())


@pytest.mark.parametrize(("budget", "n_trees"), [(10, 32), (1000, 256)])
def test_a_forest_is_searched_with_the_trees_that_the_time_allows(slow_trees, budget, n_trees):
    results = tuned(FOREST, time_budget=budget, n_iter=3, cv=5).fit(X, y).cv_results_
    assert results["param_n_estimators"].tolist() == [100, n_trees, n_trees]


@pytest.mark.parametrize("model", [BOOSTER, FOREST])
@pytest.mark.parametrize("budget", [6, 20])
def test_the_larger_refit_keeps_the_budget(slow_trees, model, budget):
    search = tuned(model, time_budget=budget, n_iter="auto", cv=5).fit(X, y)
    assert 0.6 * budget < slow_trees.now <= budget
    assert len(search.cv_results_["params"]) > 1


def test_more_time_buys_a_slower_rate(slow_trees):
    searches = [tuned(BOOSTER, time_budget=budget, cv=5).fit(X, y) for budget in (6, 1000)]
    hurried, patient = (search.cv_results_["params"][1]["learning_rate"] for search in searches)
    assert hurried > 0.1 > patient


def test_a_booster_that_runs_out_of_time_keeps_its_score_and_is_not_killed(slow_trees):
    def always_rising(model, X, y):
        return model.booster_.current_iteration()

    search = tuned(BOOSTER, time_budget=30, scoring=always_rising).fit(X, y)
    measured = search.cv_results_["params"][1]["n_estimators"]
    assert search.best_score_ == measured < 400 and slow_trees.now <= 30
    assert search.best_params_["n_estimators"] > 2 * measured


@pytest.mark.parametrize(
    "options",
    [
        {"time_budget": None},
        {"refit": False},
        {"refit": lambda results: len(results["params"]) - 1},
        {"search_spaces": space_for(BOOSTER)},
    ],
)
def test_otherwise_the_best_candidate_is_refitted_as_it_was_scored(slow_trees, options):
    search = tuned(BOOSTER, **{"time_budget": 1000} | options).fit(X, y)
    assert search.best_params_ == search.cv_results_["params"][search.best_index_]


@pytest.mark.parametrize("budgets", [(1000, None), (None, 1000)])
def test_a_stored_forest_goes_on_with_or_without_a_budget(slow_trees, tmp_path, budgets):
    for n_iter, budget in enumerate(budgets, 2):
        search = tuned(FOREST, n_iter=n_iter, time_budget=budget, storage=tmp_path / "s.db")
        results = search.fit(X, y).cv_results_
    for params, score in zip(results["params"], results["split0_test_score"], strict=True):
        assert score == cross_val_score(clone(FOREST).set_params(**params), X, y, cv=2)[0]


def test_a_forest_too_slow_for_the_budget_gets_fewer_trees(slow_trees):
    search = tuned(FOREST, time_budget=0.9, n_iter="auto", cv=5).fit(X, y)
    assert slow_trees.now <= 0.9 and search.cv_results_["param_n_estimators"].max() < 20
    measured = clone(FOREST).set_params(**search.cv_results_["params"][0])
    assert search.cv_results_["split0_test_score"][0] == cross_val_score(measured, X, y)[0]


def test_a_finished_study_gives_the_same_final_model_again(slow_trees, tmp_path):
    search = tuned(BOOSTER, time_budget=1000, storage=tmp_path / "s.db")
    assert search.fit(X, y).best_params_ == search.fit(X, y).best_params_
