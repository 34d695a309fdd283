"""One search over a list of estimators."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn import config_context
from sklearn.base import ClassifierMixin, clone, is_classifier
from sklearn.datasets import make_moons
from sklearn.dummy import DummyClassifier
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.exceptions import FitFailedWarning, NotFittedError
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression, PoissonRegressor, Ridge
from sklearn.metrics import accuracy_score, make_scorer
from sklearn.model_selection import KFold, cross_val_predict, cross_val_score
from sklearn.naive_bayes import MultinomialNB
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier

from skbo import BayesSearchCV, load_study
from skbo.model_selection._accepted_input import refusal_of
from tests.model_selection.racers import FITS, SPACE, Racer, rows, truth

X, y = make_moons(150, noise=0.2, random_state=0)


def three():
    svm = make_pipeline(StandardScaler(), SVC())
    return [LogisticRegression(), svm, DecisionTreeClassifier(max_depth=1, random_state=0)]


def listed(estimators=None, *spaces, **options):
    options = {"n_iter": 3, "cv": 3, "random_state": 0} | options
    return BayesSearchCV(three() if estimators is None else estimators, *spaces, **options)


def test_each_estimator_is_tuned_on_the_same_folds_and_the_best_of_all_is_refitted():
    folds = KFold(3, shuffle=True, random_state=np.random.RandomState(0))
    search = listed(cv=clone(folds, safe=False)).fit(X, y)
    results, folds = search.cv_results_, list(folds.split(X))
    assert results["estimator"].tolist() == [0, 0, 0, 1, 1, 1, 2, 2, 2]
    assert search.total_iterations == 9
    for index, params, score in zip(
        *map(results.get, ("estimator", "params", "mean_test_score")), strict=True
    ):
        model = three()[index].set_params(**params)
        assert cross_val_score(model, X, y, cv=folds).mean() == pytest.approx(score)
    assert results["estimator"][search.best_index_] == 1
    rebuilt = three()[1].set_params(**search.best_params_).fit(X, y)
    np.testing.assert_array_equal(search.decision_function(X), rebuilt.decision_function(X))


def test_a_search_over_a_list_is_an_ordinary_estimator():
    search = listed(n_iter=1)
    assert is_classifier(search) and not hasattr(search, "predict_proba")
    with pytest.raises(NotFittedError):
        search.predict(X)
    assert (cross_val_predict(search, X, y, cv=2) == y).mean() > 0.85
    twin = pickle.loads(pickle.dumps(search.fit(X, y)))
    assert twin.score(X, y) == search.score(X, y) and len(twin.searches_) == 3
    assert "SVC" in twin._repr_html_() and not hasattr(twin, "predict_proba")


def test_an_estimator_of_a_list_may_have_a_space_of_its_own():
    results = listed(None, ["auto", ({"svc__C": (1.0, 2.0)}, 2), "auto"]).fit(X, y).cv_results_
    assert [list(params) for params in results["params"][3:5]] == [["svc__C"]] * 2
    assert len(results["params"]) == 8


def test_routed_metadata_reach_every_estimator():
    weights = np.where(y == 1, 1e3, 1e-3)
    with config_context(enable_metadata_routing=True):
        linear, pipeline, _ = three()
        pipeline[0].set_fit_request(sample_weight=False)
        for model in (linear, pipeline[1]):
            model.set_fit_request(sample_weight=True)
        scorer = make_scorer(accuracy_score).set_score_request(sample_weight=False)
        search = listed([linear, pipeline], n_iter=1, scoring=scorer).fit(
            X, y, sample_weight=weights
        )
        assert (search.cv_results_["mean_test_score"] < 0.7).all() and search.score(X, y) < 0.7


def test_a_stored_estimator_keeps_its_trials_when_the_list_changes(tmp_path):
    path = tmp_path / "s.db"
    first = listed(three()[:2], storage=path).fit(X, y).cv_results_
    search = listed(three()[::-1], storage=path).fit(X, y)
    results = search.cv_results_
    np.testing.assert_array_equal(results["mean_fit_time"][3:6], first["mean_fit_time"][3:])
    np.testing.assert_array_equal(results["mean_fit_time"][6:], first["mean_fit_time"][:3])
    loaded = load_study(path)
    assert loaded.best_params_ == search.best_params_
    np.testing.assert_array_equal(loaded.cv_results_["estimator"], results["estimator"])
    with pytest.raises(ValueError, match="another problem"):
        listed(storage=path, scoring="roc_auc").fit(X, y)


@pytest.mark.parametrize(
    ("search", "fit_params", "message"),
    [
        (listed([]), {}, "an estimator or a list of them"),
        (listed([("svm", SVC())]), {}, "an estimator or a list of them"),
        (listed([SVC(), Ridge()]), {}, "only classifiers, or only regressors"),
        (listed(None, {"C": (1.0, 2.0)}), {}, "one space or 'auto' for each"),
        (listed(initial_points={"C": 1.0}), {}, "which of the listed estimators"),
        (listed(), {"sample_weight": y + 1}, "the SVC pipeline does not take"),
        (listed(), {"svc__sample_weight": y + 1}, "the LogisticRegression does not take"),
    ],
)
def test_what_does_not_suit_a_list_is_refused(search, fit_params, message):
    with pytest.raises((TypeError, ValueError), match=message):
        search.fit(X, y, **fit_params)


class Recorded(DummyClassifier):
    score = ClassifierMixin.score

    def fit(self, X, y):
        FITS.append(len(y))
        return super().fit(X, y)


WITH_NAN = np.where(np.arange(150)[:, None] == 149, np.nan, X)
SPACES = [{"strategy": ["prior", "uniform"]}, "auto"]


@pytest.mark.parametrize(
    ("estimator", "space", "data", "message"),
    [
        (SVC(), "auto", WITH_NAN, "contains NaN"),
        (SVC(), {"C": (1.0, 2.0)}, WITH_NAN, "contains NaN"),
        (make_pipeline(StandardScaler(), SVC()), "auto", WITH_NAN, "contains NaN"),
        (HistGradientBoostingClassifier(), "auto", sparse.csr_array(X), "dense data"),
        (MultinomialNB(), {"alpha": (0.1, 1.0)}, X, "Negative values"),
        (LogisticRegression(), "auto", pd.DataFrame({"a": X[:, 0], "b": "text"}), "convert string"),
    ],
)
def test_data_that_a_later_estimator_refuses_cost_no_other_fit(estimator, space, data, message):
    FITS.clear()
    with pytest.raises((TypeError, ValueError), match=message) as raised:
        listed([Recorded(), estimator], [SPACES[0], space], n_iter=2).fit(data, y)
    assert not FITS and "estimator[1], the " in raised.value.__notes__[-1]


def fill_if_many(X):
    return np.nan_to_num(X) if len(X) > 90 else X


@pytest.mark.parametrize("step", [SimpleImputer(), FunctionTransformer(np.nan_to_num)])
def test_a_pipeline_that_fills_the_gaps_is_not_refused(step):
    search = listed([Recorded(), make_pipeline(step, SVC())], SPACES, n_iter=2).fit(WITH_NAN, y)
    assert search.best_score_ > 0.8


def test_a_refusal_of_only_a_few_rows_does_not_count():
    pipeline = make_pipeline(FunctionTransformer(fill_if_many), SVC())
    assert refusal_of(pipeline, WITH_NAN, y, range(100, 150))
    assert refusal_of(pipeline, WITH_NAN, y, range(150)) is None


@pytest.mark.filterwarnings("ignore:One or more of the test scores are non-finite")
def test_with_an_error_score_the_others_go_on_without_an_estimator_that_refuses_the_data():
    search = listed([DecisionTreeClassifier(), SVC()], error_score=np.nan, n_iter=2)
    with pytest.warns(FitFailedWarning, match="contains NaN"):
        search.fit(np.column_stack([X, X[:, 0] * np.nan]), y)
    assert type(search.best_estimator_) is DecisionTreeClassifier


class Handicapped(Racer):
    def score(self, X, y):
        return super().score(X, y) - 1


def steady(a, b, n):
    return n / 80


@pytest.mark.parametrize("winner", range(3))
def test_the_time_goes_to_the_estimator_that_can_still_win(clock, winner):
    estimators = [(Racer if i == winner else Handicapped)(cost=steady) for i in range(3)]
    search = BayesSearchCV(estimators, [SPACE] * 3, time_budget=200, random_state=0)
    search.set_params(scoring=lambda model, X, y: model.score(X, y))
    FITS.clear()
    with warnings.catch_warnings(action="error"):
        results = search.fit(*rows()).cv_results_
    fits = np.bincount(results["estimator"], weights=results["n_folds"])
    assert fits[winner] > 0.6 * len(FITS) and fits.min() >= 10 and 180 < clock.now <= 200
    assert type(search.best_estimator_) is Racer and truth(**search.best_params_) > -0.005


def test_an_estimator_that_is_far_behind_on_one_fold_gets_no_other_in_its_turn(clock):
    hopeless = SPACE | {"a": (5.0, 6.0)}
    search = BayesSearchCV([Racer(cost=steady)] * 2, [SPACE, hopeless], time_budget=400)
    FITS.clear()
    search.set_params(random_state=0).fit(*rows())
    # Time that the winner cannot use may still go to the other at the end.
    early = [(a, b) for a, b, _ in FITS[: len(FITS) // 2] if a >= 5]
    assert len(set(early)) == len(early) > 1


class Flexible(Racer):
    def score(self, X, y):
        return 0.95 - 20 / self.n_rows_**0.5 + truth(self.a, self.b) / 100


class Simple(Racer):
    def score(self, X, y):
        return 0.8 + truth(self.a, self.b) / 100


@pytest.mark.parametrize("order", [1, -1])
def test_an_estimator_that_trails_only_on_a_subsample_wins(clock, order):
    estimators = [kind(cost=lambda a, b, n: n / 40_000) for kind in (Simple, Flexible)][::order]
    search = BayesSearchCV(estimators, [SPACE] * 2, time_budget=100, random_state=0)
    search.set_params(scoring=lambda model, X, y: model.score(X, y)).fit(*rows(50_000))
    assert type(search.best_estimator_) is Flexible and search.best_score_ > 0.84


def test_an_estimator_that_hangs_leaves_the_others_their_time(clock):
    estimators = [Racer(cost=lambda a, b, n: 1e9), Racer(cost=steady)]
    search = BayesSearchCV(estimators, [SPACE] * 2, time_budget=200, random_state=0).fit(*rows())
    assert truth(**search.best_params_) > -0.01 and clock.now <= 200
    assert search.cv_results_["n_folds"][search.best_index_] == 5


def test_estimators_whose_own_scores_differ_need_a_scoring():
    search = listed([PoissonRegressor(), Ridge()], n_iter=1)
    with pytest.raises(ValueError, match="Give a scoring"):
        search.fit(X, y)
    assert search.set_params(scoring="r2").fit(X, y).best_score_ > 0


def test_a_list_that_has_used_up_n_iter_does_not_wait_for_the_budget(clock):
    estimators = [Racer(cost=steady), Racer(cost=steady)]
    BayesSearchCV(estimators, [SPACE] * 2, time_budget=1e4, n_iter=6).fit(*rows())
    assert clock.now < 62


def test_a_timeout_within_the_budget_is_shared_too(clock):
    search = BayesSearchCV([Racer(cost=steady)] * 3, [SPACE] * 3, time_budget=1e4, timeout=100)
    assert set(search.fit(*rows()).cv_results_["estimator"]) == {0, 1, 2} and clock.now < 103
