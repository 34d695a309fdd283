"""Searches as they stand in tutorials of scikit-learn, XGBoost and LightGBM."""

import itertools
import pickle

import numpy as np
import pytest
from lightgbm import LGBMClassifier
from scipy import stats
from sklearn.base import clone
from sklearn.datasets import make_classification
from sklearn.decomposition import PCA
from sklearn.ensemble import RandomForestClassifier
from sklearn.feature_selection import SelectKBest
from sklearn.linear_model import SGDClassifier
from sklearn.model_selection import ParameterGrid
from sklearn.neighbors import KNeighborsClassifier
from sklearn.neural_network import MLPClassifier
from sklearn.pipeline import Pipeline
from sklearn.svm import SVC
from xgboost import XGBClassifier

from skbo import BayesSearchCV, Optimizer
from skbo.estimators.families._xgboost import _TREE_DEFAULTS
from skbo.model_selection._spaces import read_space
from skbo.space import Categorical, Integer, Real, Space

X, y = make_classification(60, 8, flip_y=0.2, random_state=0)
LGBM = LGBMClassifier(n_estimators=3, verbose=-1, n_jobs=1)
XGB = XGBClassifier(n_estimators=3, n_jobs=1)
GRID = {"C": [1, 10, 100], "kernel": ["linear", "rbf"]}


def tried(estimator, space, **arguments):
    arguments = {"cv": 2, "refit": False, "random_state": 0} | arguments
    return BayesSearchCV(estimator, space, **arguments).fit(X, y).cv_results_["params"]


def unordered(points):
    return sorted(repr(sorted(point.items())) for point in points)


TUTORIALS = [
    (XGB, {"max_depth": range(3, 10, 2), "gamma": [0.5, 1, 2], "objective": ["binary:logistic"]}),
    (XGB, {"eta": stats.uniform(0.03, 0.3), "lambda": [0, 1, 2], "subsample": stats.beta(10, 1)}),
    (LGBM, {"max_depth": [-1, 5, 10], "feature_fraction": np.arange(0.5, 0.95, 0.1)}),
    (LGBM, {"learning_rate": list(np.logspace(-3, -1, 1000)), "boosting_type": ("gbdt", "dart")}),
    (
        RandomForestClassifier(2),
        {
            "max_depth": [None, 10, 20],
            "max_features": ["sqrt", None, 0.5],
            "class_weight": [{0: 1, 1: 2}, "balanced"],
        },
    ),
    (SGDClassifier(), {"alpha": [1e-2, 1e-3], "l1_ratio": (0.15, 0.5, 0.75)}),
    (
        MLPClassifier(max_iter=2),
        {"hidden_layer_sizes": [(4,), (3, 3)], "alpha": 10.0 ** -np.arange(1, 7)},
    ),
    (KNeighborsClassifier(), {"n_neighbors": np.arange(1, 25), "weights": {"uniform", "distance"}}),
    (SVC(), {"gamma": ["scale", 1, 0.1, 0.01], "shrinking": np.array([True, False])}),
    (
        Pipeline([("reduce", PCA()), ("model", SVC())]),
        {"reduce": [SelectKBest()], "reduce__k": [2, 4, "all"], "model__C": [100, 10, 1]},
    ),
]


@pytest.mark.filterwarnings("error::UserWarning", "ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize(("estimator", "space"), TUTORIALS)
def test_a_space_from_a_tutorial_gives_distinct_candidates_from_its_lists(estimator, space):
    scores = itertools.count()  # On these few rows, candidates tie in accuracy.
    points = tried(estimator, space, n_iter=4, scoring=lambda *_: next(scores))
    assert len(set(unordered(points))) == 4
    for name, values in space.items():
        assert hasattr(values, "rvs") or all(point[name] in list(values) for point in points)


@pytest.mark.parametrize("grid", [GRID, [GRID, {}, {"gamma": [1e-3, 1e-4]}]])
def test_a_small_grid_ends_when_each_of_its_points_has_been_fitted(grid):
    with pytest.warns(UserWarning, match="runs out after"):
        assert unordered(tried(SVC(), grid)) == unordered(ParameterGrid(grid))


@pytest.mark.filterwarnings("ignore:The space of")
def test_only_the_allowed_and_untried_points_of_a_grid_count(tmp_path):
    assert len(tried(SVC(), Space(GRID, lambda point: point["C"] < 50))) == 4
    tried(SVC(), {"C": [1, 10, 100]}, storage=tmp_path / "study.db")
    points = tried(SVC(), {"C": [10, 100, 1000]}, storage=tmp_path / "study.db")
    assert sorted(point["C"] for point in points) == [1, 10, 100, 1000]


@pytest.mark.parametrize(
    ("listed", "text"),
    [
        ([1, 10], "1, 10"),
        (np.array([1, 10]), "1, 10"),
        ([1.0, 2.0], "1.0, 2.0"),
        ([0.5, 1], "0.5, 1"),
    ],
)
def test_a_list_that_is_two_values_or_a_range_is_refused_with_both_spellings(listed, text):
    with pytest.raises(ValueError, match=rf"'C'.*Categorical\(\[{text}\]\).* tuple \({text}\)"):
        tried(SVC(), [GRID, {"C": listed}])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("spec", "dimension"),
    [
        ((1, 10), Integer(1, 10)),
        ([1, 10, "log-uniform"], Integer(1, 10, "log-uniform")),
        ([0.1, 1.0, "uniform"], Real(0.1, 1.0)),
        ([0, 1], Integer(0, 1)),
        (np.array([2, 3]), Integer(2, 3)),
        ([10, 1], Categorical([10, 1])),
        ([1, np.inf], Categorical([1, np.inf])),
        ([5, None], Categorical([5, None])),
        ([False, True], Categorical([False, True])),
        (range(1, 11, 9), Categorical([1, 10])),
    ],
)
def test_a_list_with_one_reading_gets_it_without_a_warning(spec, dimension):
    assert read_space({"p": spec}).dimensions == [dimension]


def test_the_functions_of_scikit_optimize_still_read_two_numbers_as_a_range():
    with pytest.warns(UserWarning, match="is read as a range"):
        assert Optimizer([[1, 10]]).space.bounds == [(1, 10)]


def test_a_search_that_was_fitted_with_two_numbers_in_a_list_still_opens_and_predicts():
    search = BayesSearchCV(SVC(), {"C": (1, 10)}, n_iter=3, cv=2).fit(X, y)
    search.search_spaces = {"C": [1, 10]}  # As a release that accepted the list stored it.
    loaded = pickle.loads(pickle.dumps(search))
    np.testing.assert_array_equal(loaded.predict(X), search.predict(X))
    assert loaded.total_iterations == len(loaded.optimizer_results_[0].x_iters) == 3


def test_a_misspelt_prior_is_refused():
    with pytest.raises(ValueError, match=r"'C'.*Did you mean 'log-uniform'"):
        tried(SVC(), {"C": (1e-3, 1e3, "log")})


@pytest.mark.parametrize("keyword", ["param_grid", "param_distributions"])
def test_the_keywords_of_scikit_learn_are_pointed_to_ours(keyword):
    with pytest.raises(TypeError, match=f"no {keyword}. Pass it as search_spaces"):
        BayesSearchCV(SVC(), **{keyword: GRID})


def test_a_misspelt_name_is_caught_where_the_estimator_takes_any():
    with pytest.raises(ValueError, match=r"'model__num_leafs'.*Did you mean 'num_leaves'"):
        tried(Pipeline([("model", LGBM)]), {"model__num_leafs": [4, 8, 16]})
    with pytest.raises(ValueError, match=r"'max_dept'.*Did you mean 'max_depth'"):
        tried(XGB, {"max_dept": [2, 3, 4]})

    class Lenient(SVC):
        def set_params(self, **params):
            vars(self).update(params)
            return self

    with pytest.warns(UserWarning, match="may ignore it. Did you mean 'gamma'"):
        tried(Lenient(), {"gama": [2, 3, 4]}, n_iter=1)


def test_the_current_settings_of_xgboost_are_its_own_defaults():
    space = {"max_depth": (2, 9), "learning_rate": (0.01, 1.0), "subsample": [0.5, 0.8, None]}
    (point,) = tried(XGB, space, n_iter=1, initial_points="current")
    assert point == {"max_depth": 6, "learning_rate": 0.3, "subsample": None}
    implicit = XGBClassifier(n_jobs=1).fit(X, y)
    explicit = clone(implicit).set_params(**_TREE_DEFAULTS).fit(X, y)
    np.testing.assert_array_equal(implicit.predict_proba(X), explicit.predict_proba(X))


def test_a_setting_of_xgboost_is_current_under_its_alias_too():
    estimator = clone(XGB).set_params(eta=0.1)
    points = tried(estimator, {"learning_rate": (0.01, 1.0)}, n_iter=1, initial_points="current")
    assert list(points) == [{"learning_rate": 0.1}]


def test_a_current_setting_of_none_is_asked_for_by_name():
    with pytest.raises(ValueError, match=r"'max_depth' is None.*initial_points=\{'max_depth'"):
        tried(RandomForestClassifier(), {"max_depth": (2, 9)}, initial_points="current")


@pytest.mark.parametrize("hook", ["_make_optimizer", "_step", "_run_search"])
def test_a_hook_of_scikit_optimize_that_is_not_called_gives_a_warning(hook):
    subclass = type("Custom", (BayesSearchCV,), {hook: lambda self: None})
    with pytest.warns(UserWarning, match=f"Custom.{hook} is never called"):
        subclass(SVC(), GRID, n_iter=1, cv=2).fit(X, y)
