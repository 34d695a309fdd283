"""The search of a booster begins by moving one parameter at a time, for as long as that gains."""

import time

import numpy as np
import pytest
from joblib import parallel_config
from lightgbm import LGBMRegressor
from sklearn.datasets import make_friedman1
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from xgboost import XGBRegressor

from skbo import BayesSearchCV

X, y = make_friedman1(100, 5, random_state=0)
XGBOOST = XGBRegressor(n_jobs=1)
pytestmark = pytest.mark.filterwarnings("ignore:.*(every fold|feature names|same scores)")


def preferring(depth, columns=1.0):
    def score(model, X, y, sample_weight=None):
        return -abs(model.max_depth - depth) - 10 * abs(model.colsample_bytree - columns)

    return score


def tried(model, n_iter, names, **options):
    search = BayesSearchCV(model, n_iter=n_iter, cv=2, refit=False, random_state=0, **options)
    points = search.fit(X, y).cv_results_["params"][1:]  # The first has the model's own settings.
    return [tuple(point[name] for name in names.split()) for point in points]


@pytest.mark.parametrize("options", [{}, {"racing": True}, {"time_budget": 1000}], ids=str)
@pytest.mark.parametrize(
    ("best", "depths"), [(1, [3, 2, 1, 1]), (3, [3, 2, 5, 3]), (7, [3, 2, 5, 7, 8, 7])]
)
def test_the_depth_moves_on_while_it_gains_and_then_stays(clock, options, best, depths):
    points = tried(XGBOOST, 1 + len(depths), "max_depth", scoring=preferring(best), **options)
    assert points == [(depth,) for depth in depths]


def test_the_gains_of_several_parameters_add_up_and_then_the_surrogate_takes_over():
    names = "max_depth subsample colsample_bytree min_child_weight reg_lambda"
    *on_grid, proposed = tried(XGBOOST, 9, names, scoring=preferring(1, columns=0.5))
    assert on_grid[2:] == [
        (1, 0.85, 1.0, 0.1, 1.0),
        (1, 0.5, 1.0, 0.1, 1.0),
        (1, 0.85, 0.5, 0.1, 1.0),
        (1, 0.85, 0.5, 2.0, 1.0),  # The range of so small a table ends at 2.
        (1, 0.85, 0.5, 0.1, 10.0),
    ]
    assert sum(a != b for a, b in zip(proposed, (1, 0.85, 0.5, 0.1, 1.0), strict=True)) > 1


def test_a_stored_search_goes_on_where_it_ended(tmp_path):
    options = {"scoring": preferring(7), "storage": tmp_path / "study.db"}
    tried(XGBOOST, 4, "max_depth", **options)
    assert tried(XGBOOST, 6, "max_depth", **options) == [(3,), (2,), (5,), (7,), (8,)]


def test_a_batch_gets_different_neighbours():
    with parallel_config("threading"):
        points = tried(XGBOOST, 6, "max_depth subsample colsample_bytree", n_points=6, n_jobs=2)
    assert points == [(3, 0.85, 1), (2, 0.85, 1), (5, 0.85, 1), (3, 0.5, 1), (3, 0.85, 0.5)]


def test_a_poor_initial_point_on_the_grid_does_not_block_the_way():
    point = {"max_depth": 5, "subsample": 0.5, "colsample_bytree": 0.5, "min_child_weight": 0.1}
    points = tried(XGBOOST, 6, "max_depth", scoring=preferring(7), initial_points=point)
    assert points == [(5,), (3,), (2,), (5,), (7,)]


def test_the_own_settings_do_not_win_because_a_timeout_ends_the_search(clock):
    def score(model, X, y):
        time.sleep(0.01)
        return 100 * X[0, 0] - model.max_depth  # One fold alone shows no clear lead.

    search = BayesSearchCV(XGBOOST, time_budget=1000, timeout=1, scoring=score, refit=False)
    assert search.fit(X, y).best_params_["max_depth"] < 6


def test_under_tiny_weights_the_starting_point_can_split():
    search = BayesSearchCV(LGBMRegressor(verbose=-1, n_jobs=1), n_iter=2, cv=2, refit=False)
    assert search.fit(X, y, sample_weight=np.full(len(y), 1e-5)).best_score_ > 0.3


def test_it_leaves_alone_what_the_user_set_also_in_a_pipeline():
    model = make_pipeline(StandardScaler(), HistGradientBoostingRegressor(max_leaf_nodes=5))
    prefix = "histgradientboostingregressor__"
    search = BayesSearchCV(model, n_iter=3, cv=2, refit=False).fit(X, y)
    _, start, neighbour = search.searches_[0].results_["params"]
    assert [name for name in start if start[name] != neighbour[name]] == [
        f"{prefix}min_samples_leaf"
    ]


def test_the_grid_follows_the_weights():
    search = BayesSearchCV(XGBOOST, n_iter=8, cv=2, refit=False, scoring=preferring(3))
    results = search.fit(X, y, sample_weight=np.full(len(y), 10.0)).cv_results_
    assert results["param_reg_lambda"][1:].tolist() == [10.0] * 6 + [100.0]


def test_where_the_learning_rate_is_searched_the_usual_design_follows_the_starting_point():
    model = LGBMRegressor(n_estimators=5, verbose=-1, n_jobs=1)
    assert len(set(tried(model, 4, "learning_rate"))) == 3
