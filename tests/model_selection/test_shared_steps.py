"""A pipeline's unchanged steps are fitted once for each fold, and no score changes by that."""

import threading
import time
from collections import Counter

import numpy as np
import pytest
from sklearn import config_context
from sklearn.base import BaseEstimator, TransformerMixin, clone
from sklearn.decomposition import PCA
from sklearn.linear_model import Ridge
from sklearn.model_selection import KFold, cross_validate
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler
from sklearn.random_projection import GaussianRandomProjection

from skbo import BayesSearchCV
from skbo.model_selection import _tuning

rng = np.random.default_rng(0)
X = rng.normal(size=(60, 4))
Y = X @ [1.0, -2.0, 0.5, 0.0] + rng.normal(size=60)
ALPHA = {"last__alpha": (0.1, 100.0)}
CALLS = Counter()
N_FOLDS, N_CANDIDATES = 3, 5


class Counted(TransformerMixin, BaseEstimator):
    """Centres the columns. As a target encoder does, it treats the rows of its fit differently."""

    def fit(self, X, y=None):
        self.mean_ = X.mean(axis=0)
        return self

    def fit_transform(self, X, y=None):
        CALLS["fit"] += 1
        return 1.1 * (X - self.fit(X).mean_)

    def transform(self, X):
        CALLS["transform"] += 1
        return X - self.mean_


class ChangesTarget(Counted):
    def fit_transform(self, X, y=None):
        y[:5] = 0
        return super().fit_transform(X)


class Unpicklable(Counted):
    def fit(self, X, y=None):
        self.lock_ = threading.Lock()
        return super().fit(X)


class Forgetful(Counted):
    def __getstate__(self):
        return {}


class KeyedByIdentity(Counted):
    MISSING = object()

    def fit(self, X, y=None):
        self.scales_ = {np.nan: 2.0, self.MISSING: 3.0}
        return super().fit(X)

    def transform(self, X):
        return (
            super().transform(X) * self.scales_.get(np.nan, 9) / self.scales_.get(self.MISSING, 1)
        )


class Slow(Counted):
    def fit(self, X, y=None):
        time.sleep(0.02)
        return super().fit(X)


class Spoils(Ridge):
    def fit(self, X, y):
        super().fit(X, y)
        X[:] = 0
        return self

    def predict(self, X):
        predictions = super().predict(X)
        X[:] = 0
        return predictions


def pipeline(*steps, last=None):
    named = [(f"s{i}", step) for i, step in enumerate(steps)]
    return Pipeline([*named, ("last", last or Ridge())])


def search(estimator, space=ALPHA, params=None, **options):
    CALLS.clear()
    options = {"n_iter": N_CANDIDATES, "refit": False, "return_train_score": True} | options
    tuner = BayesSearchCV(estimator, space, cv=KFold(N_FOLDS), random_state=0, **options)
    return tuner.fit(X, Y, **(params or {}))


def assert_scores_as_in_cross_validate(tuner, params=None):
    results = tuner.cv_results_
    for i, point in enumerate(results["params"]):
        estimator = clone(tuner.estimator).set_params(**point)
        options = {"cv": tuner.cv, "scoring": tuner.scoring, "params": params}
        expected = cross_validate(estimator, X, Y, return_train_score=True, **options)
        for name in (name for name in expected if not name.endswith("_time")):
            found = [results[f"split{fold}_{name}"][i] for fold in range(N_FOLDS)]
            np.testing.assert_allclose(found, expected[name], rtol=1e-12)


def refits_on_other_rows(estimator, X, y):
    return estimator.fit(X[::2], y[::2]).score(X, y)


def shuffles_rows(estimator, X, y):
    rows = np.random.default_rng(int(estimator[-1].alpha)).permutation(len(y))
    return estimator.score(X[rows], y[rows])


def test_an_unchanged_step_is_fitted_once_for_each_fold():
    search(pipeline(Counted()), return_train_score=False)
    assert CALLS == {"fit": N_FOLDS, "transform": 2 * N_FOLDS}


@pytest.mark.parametrize(
    ("estimator", "space"),
    [
        (pipeline(Counted(), "passthrough", PCA(3), None), ALPHA),
        (pipeline(Counted(), PCA(), StandardScaler()), {"s1__n_components": (1, 4), **ALPHA}),
        (pipeline(Counted(), "passthrough"), {"s1": ["passthrough", PCA(2)], **ALPHA}),
        (pipeline(FunctionTransformer(lambda X: X**3), Counted()), ALPHA),
        (pipeline(Counted(), last=Spoils()), ALPHA),
        (pipeline(KeyedByIdentity()), ALPHA),
        (pipeline(Counted(), StandardScaler().set_output(transform="pandas")), ALPHA),
    ],
)
def test_shared_steps_give_the_scores_of_cross_validate(estimator, space):
    tuner = search(estimator, space)
    assert CALLS["fit"] == N_FOLDS
    assert_scores_as_in_cross_validate(tuner)


@pytest.mark.parametrize(
    ("estimator", "space"),
    [
        (pipeline(PCA(), Counted()), {"s0__n_components": (1, 4), **ALPHA}),
        (pipeline(ChangesTarget(), StandardScaler()), ALPHA),
        (pipeline(Unpicklable()), ALPHA),
        (pipeline(Forgetful()), ALPHA),
    ],
)
def test_steps_that_cannot_be_shared_are_fitted_for_each_candidate(estimator, space):
    tuner = search(estimator, space)
    assert CALLS["fit"] == N_FOLDS * N_CANDIDATES
    assert_scores_as_in_cross_validate(tuner)


@pytest.mark.parametrize(
    "scoring", ["neg_mean_absolute_error", refits_on_other_rows, shuffles_rows]
)
def test_any_scorer_gives_its_usual_scores(scoring):
    assert_scores_as_in_cross_validate(search(pipeline(Counted()), scoring=scoring))


def test_several_scorers_give_their_usual_scores():
    scoring = ["r2", "neg_mean_absolute_error"]
    assert_scores_as_in_cross_validate(search(pipeline(Counted()), scoring=scoring, refit="r2"))


def test_routed_weights_reach_a_shared_step():
    params = {"sample_weight": rng.uniform(0.1, 3, len(Y))}
    with config_context(enable_metadata_routing=True):
        last = Ridge().set_fit_request(sample_weight=False).set_score_request(sample_weight=True)
        estimator = pipeline(StandardScaler().set_fit_request(sample_weight=True), last=last)
        assert_scores_as_in_cross_validate(search(estimator, params=params), params)


class Validated(Ridge):
    def fit(self, X, y, X_val=None):
        super().fit(X, y)
        self.intercept_ += X_val.mean()
        return self


def test_validation_rows_that_the_pipeline_transforms_are_not_taken_for_the_test_rows():
    params = {"X_val": X[:20] + 1}
    with config_context(enable_metadata_routing=True):
        estimator = pipeline(Counted(), last=Validated().set_fit_request(X_val=True))
        estimator.set_params(transform_input=["X_val"])
        assert_scores_as_in_cross_validate(search(estimator, params=params), params)


def test_an_unseeded_step_stays_consistent_with_its_output():
    tuner = search(
        pipeline(GaussianRandomProjection(4), PCA(whiten=True)), {"last__alpha": (0.1, 1.0)}
    )
    assert (tuner.cv_results_["mean_test_score"] > 0.6).all()


def test_the_folds_past_the_limit_of_memory_are_fitted_for_each_candidate(monkeypatch):
    monkeypatch.setattr(_tuning, "MAX_BYTES", 2_000)  # A fold's training rows take 1,280 bytes.
    tuner = search(pipeline(Counted()))
    assert CALLS["fit"] == 1 + (N_FOLDS - 1) * N_CANDIDATES
    assert_scores_as_in_cross_validate(tuner)


def test_every_candidates_fit_time_includes_the_shared_steps():
    assert (search(pipeline(Slow())).cv_results_["mean_fit_time"] >= 0.02).all()


def test_the_refitted_pipeline_is_an_ordinary_one():
    best = search(pipeline(Counted()), refit=True).best_estimator_
    assert best.memory is None
    assert list(vars(best[0])) == ["mean_"]
    np.testing.assert_array_equal(best[0].mean_, X.mean(axis=0))


def test_workers_share_steps_with_the_same_scores():
    assert_scores_as_in_cross_validate(search(pipeline(StandardScaler(), PCA(3)), n_jobs=2))
