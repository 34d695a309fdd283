"""Rows for early stopping reach a booster as its training rows do, or are refused."""

import inspect

import numpy as np
import pytest
from lightgbm import LGBMRegressor
from sklearn import config_context
from sklearn.base import BaseEstimator, RegressorMixin, clone
from sklearn.compose import TransformedTargetRegressor
from sklearn.datasets import make_friedman1
from sklearn.ensemble import HistGradientBoostingRegressor, VotingRegressor
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler
from xgboost import XGBRegressor

from skbo import BayesSearchCV
from skbo.estimators._stopping_rows import check_stopping_rows

ROWS, TARGET = make_friedman1(200, random_state=0)
X, X_STOP = np.split(100 * ROWS + 5000, [150])
y, Y_STOP = np.split(TARGET, [150])
PAIRS = [(X_STOP, Y_STOP)]
XGB = XGBRegressor(n_estimators=30, early_stopping_rounds=3, n_jobs=1)
LGBM = LGBMRegressor(n_estimators=30, early_stopping_round=3, n_jobs=1, verbose=-1)


def scaled(model, **options):
    return Pipeline([("s", StandardScaler()), ("m", model)], **options)


def fit(estimator, space=None, **metadata):
    return BayesSearchCV(estimator, [space or {}], n_iter=1, cv=2).fit(X, y, **metadata)


@pytest.fixture
def routing():
    with config_context(enable_metadata_routing=True):
        yield


@pytest.mark.parametrize(
    ("estimator", "space", "key"),
    [
        (scaled(XGB), None, "m__eval_set"),
        (scaled(LGBM), None, "m__eval_X"),
        (Pipeline([("p", scaled(XGB))]), None, "p__m__eval_set"),
        (scaled(Pipeline([("x", XGB)])), None, "m__x__eval_set"),
        (Pipeline([("p", scaled("passthrough")), ("m", XGB)]), None, "m__eval_set"),
        (TransformedTargetRegressor(scaled(XGB)), None, "m__eval_set"),
        (TransformedTargetRegressor(XGB), {"regressor": [scaled(XGB)]}, "m__eval_set"),
        (
            Pipeline([("s", "passthrough"), ("m", XGB)]),
            {"s": ["passthrough", None, StandardScaler()]},
            "m__eval_set",
        ),
    ],
)
def test_rows_that_would_skip_a_transformer_are_refused(estimator, space, key):
    with pytest.raises(ValueError, match=f"{key} skips.*transform_input.*stopping rows out"):
        fit(estimator, space, **{key: PAIRS if key.endswith("set") else X_STOP})


def test_rows_are_accepted_where_no_earlier_step_transforms():
    pipeline = Pipeline([("s", "passthrough"), ("t", None), ("m", XGB)])
    for estimator, space in [(pipeline, None), (scaled(XGB), {"s": ["passthrough"]})]:
        search = fit(estimator, space, m__eval_set=PAIRS, m__verbose=False)
        assert search.best_estimator_[-1].best_iteration > 3


def test_rows_are_accepted_after_a_sampler_and_by_a_pipeline_with_its_own_fit():
    class Sampler(BaseEstimator):
        def fit_resample(self, X, y):
            return X, y

    class Transforming(Pipeline):
        def fit(self, X, y, **params): ...

    pipelines = [Pipeline([("s", Sampler()), ("m", XGB)]), Transforming(scaled(XGB).steps)]
    assert check_stopping_rows(pipelines, X, {"m__eval_set": PAIRS}) is None


@pytest.mark.parametrize("key", ["eval_X", "watched"])
def test_routed_rows_need_transform_input_in_each_pipeline_that_transforms(routing, key):
    model = clone(LGBM).set_fit_request(eval_X=key == "eval_X" or key, eval_y=True)
    inner = scaled(model, transform_input=["eval_X"])
    metadata = {key: X_STOP, "eval_y": Y_STOP}
    for estimator in (scaled(model), VotingRegressor([("v", scaled(model))])):
        with pytest.raises(ValueError, match=rf"{key} skips.*transform_input=\['eval_X'\]"):
            fit(estimator, **metadata)
    with pytest.raises(ValueError, match=rf"{key} skips.*transform_input=\['{key}'\]"):
        fit(scaled(inner), **metadata)

    assert fit(inner, **metadata).best_estimator_[-1].best_iteration_ > 10
    nested = scaled(inner, transform_input=[key])
    assert fit(nested, **metadata).best_estimator_[-1][-1].best_iteration_ > 10


@pytest.mark.parametrize(("model", "remedy"), [(XGB, "Else"), (LGBM, "Pass the rows as eval_X")])
def test_transform_input_is_no_mend_for_a_list_of_pairs(routing, model, remedy):
    pipeline = scaled(clone(model).set_fit_request(eval_set=True), transform_input=["eval_set"])
    with pytest.raises(ValueError, match=f"cannot transform pairs of X and y. {remedy}"):
        fit(pipeline, eval_set=PAIRS)


@pytest.mark.parametrize("is_routed", [False, True])
def test_x_val_is_refused_exactly_where_scikit_learn_leaves_it_untransformed(is_routed):
    class Watcher(RegressorMixin, BaseEstimator):
        def fit(self, X, y, X_val=None):
            self.is_raw_ = X_val.mean() > 1000
            return self

    with config_context(enable_metadata_routing=is_routed):
        pipeline = scaled(Watcher().set_fit_request(X_val=True) if is_routed else Watcher())
        metadata = {"X_val" if is_routed else "m__X_val": X_STOP}
        if clone(pipeline).fit(X, y, **metadata)[-1].is_raw_:
            with pytest.raises(ValueError, match="X_val skips"):
                check_stopping_rows([pipeline], X, metadata)
        else:
            assert check_stopping_rows([pipeline], X, metadata) is None


@pytest.mark.skipif(
    "X_val" not in inspect.signature(HistGradientBoostingRegressor.fit).parameters,
    reason="It came with scikit-learn 1.7.",
)
def test_histogram_boosting_is_refused_rows_that_transform_input_leaves_out(routing):
    model = HistGradientBoostingRegressor(early_stopping=True)
    if not model.get_metadata_routing().consumes("fit", ["X_val"]):
        model.set_fit_request(X_val=True, y_val=True)
    with pytest.raises(ValueError, match="X_val skips"):
        fit(scaled(model, transform_input=None), X_val=X_STOP, y_val=Y_STOP)


@pytest.mark.parametrize(
    "options", [{"transformer": StandardScaler()}, {"func": np.log, "inverse_func": np.exp}]
)
def test_targets_that_would_skip_their_transformer_are_refused(options):
    with pytest.raises(ValueError, match="does not transform the targets that go with eval_set"):
        fit(TransformedTargetRegressor(XGB, **options), eval_set=PAIRS)


def test_as_many_rows_as_x_has_are_refused_rather_than_cut_to_the_fold():
    with pytest.raises(ValueError, match="eval_X has as many rows as X"):
        fit(LGBM, eval_X=X + 1, eval_y=y)
    assert fit(LGBM, eval_X=X[1:], eval_y=y[1:]).best_estimator_.best_iteration_ > 10
