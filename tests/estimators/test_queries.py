"""A ranker's arguments for each query are cut to each fold, or are refused before any fit."""

import numpy as np
import pandas as pd
import pytest
from lightgbm import LGBMRanker
from sklearn import config_context
from sklearn.base import clone
from sklearn.metrics import make_scorer
from sklearn.model_selection import GroupKFold, ShuffleSplit
from sklearn.pipeline import Pipeline
from xgboost import XGBRanker, XGBRegressor

from skbo import BayesSearchCV

RNG = np.random.default_rng(0)
SIZES = RNG.integers(5, 12, size=12)
QUERIES = np.repeat(np.arange(12), SIZES)
WEIGHTS = RNG.uniform(0.1, 3, size=12)
X = RNG.uniform(size=(len(QUERIES), 3))
y = (2 * X[:, 0] + RNG.uniform(size=len(X))).astype(int)
FOLDS = list(GroupKFold(2).split(X, groups=QUERIES))
LGBM = LGBMRanker(n_estimators=3, min_child_samples=3, n_jobs=1, verbose=-1)
XGB = XGBRanker(n_estimators=3, min_child_weight=0, n_jobs=1)


def correlation(model, X, y):
    return np.corrcoef(model.predict(X), y)[0, 1]


def fold_scores(ranker, X, options=(), **metadata):
    options = {"cv": FOLDS, "scoring": correlation} | dict(options)
    results = BayesSearchCV(ranker, [{}], n_iter=1, **options).fit(X, y, **metadata).cv_results_
    return [results[f"split{fold}_test_score"][0] for fold in (0, 1)]


def by_hand(ranker, **whole):
    scores = []
    for train, test in FOLDS:
        cut = {name: value[np.unique(QUERIES[train])] for name, value in whole.items()}
        scores.append(correlation(clone(ranker).fit(X[train], y[train], **cut), X[test], y[test]))
    return pytest.approx(scores)


@pytest.mark.parametrize("ranker", [LGBM, XGB], ids=["lightgbm", "xgboost"])
def test_the_sizes_of_the_queries_are_cut_to_each_fold(ranker):
    expected = by_hand(ranker, group=SIZES)
    assert fold_scores(ranker, X, group=SIZES.tolist()) == expected
    assert fold_scores(Pipeline([("m", ranker)]), X, m__group=SIZES) == expected
    with config_context(enable_metadata_routing=True):
        assert fold_scores(clone(ranker).set_fit_request(group="n"), X, n=SIZES) == expected


@pytest.mark.filterwarnings("ignore:The scoring .* does not support sample_weight")
def test_the_weights_of_the_queries_are_cut_however_the_queries_are_given():
    expected = by_hand(XGB, group=SIZES, sample_weight=WEIGHTS)
    assert by_hand(XGB, group=SIZES).expected != expected
    assert fold_scores(XGB, X, group=SIZES, sample_weight=WEIGHTS) == expected
    assert fold_scores(XGB, X, qid=7 * QUERIES, sample_weight=WEIGHTS) == expected
    table = pd.DataFrame(X).add_prefix("x").assign(qid=QUERIES)
    assert fold_scores(XGB, table, sample_weight=WEIGHTS) == expected


def test_a_scorer_gets_the_queries_of_the_test_rows():
    with config_context(enable_metadata_routing=True):
        ranker = clone(LGBM).set_fit_request(group=True)
        scorer = make_scorer(lambda y, predicted, group: sum(group)).set_score_request(group=True)
        found = fold_scores(ranker, X, {"scoring": scorer}, group=SIZES)
        assert found == [len(test) for _, test in FOLDS]
        with pytest.raises(ValueError, match="Set return_train_score=False"):
            fold_scores(ranker, X, {"scoring": scorer, "return_train_score": True}, group=SIZES)


@pytest.mark.filterwarnings("ignore:The scoring .* does not support sample_weight")
@pytest.mark.parametrize(
    ("cv", "metadata", "message"),
    [
        (ShuffleSplit(2, random_state=0), {"group": SIZES}, r"Use cv=GroupKFold\(\)"),
        (FOLDS, {"group": QUERIES}, "must hold the number of rows of each query"),
        (FOLDS, {"qid": QUERIES, "sample_weight": X[:, 0]}, "each of the 12 queries"),
    ],
)
def test_arguments_that_cannot_be_cut_are_refused(cv, metadata, message):
    with pytest.raises(ValueError, match=message):
        fold_scores(XGB, X, {"cv": cv}, **metadata)


def test_a_regressor_takes_a_column_named_qid_as_a_feature():
    frame = pd.DataFrame({"a": np.arange(12.0), "qid": np.arange(12) // 3})
    search = BayesSearchCV(XGBRegressor(n_estimators=2, n_jobs=1), n_iter=1, cv=2)
    assert np.isfinite(search.fit(frame, frame["a"], sample_weight=np.ones(12)).best_score_)


def test_pairs_of_row_numbers_are_refused():
    catboost = pytest.importorskip("catboost")
    with pytest.raises(ValueError, match="pairs holds row numbers of X"):
        fold_scores(catboost.CatBoostRanker(), X, group_id=QUERIES, pairs=[(0, 1)])
