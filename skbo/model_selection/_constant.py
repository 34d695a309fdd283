"""The score of a constant prediction on a fold, which a summary compares the winner with."""

import warnings
from contextlib import suppress
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, is_classifier
from sklearn.dummy import DummyClassifier, DummyRegressor

from ._gains import own_score
from ._scores import as_floats
from ._sklearn import check_method_params


def constant_scores(
    estimator: BaseEstimator,
    scoring: object,
    arguments: dict[str, Any],
    train: np.ndarray,
    test: np.ndarray,
) -> float | dict[str, float] | None:
    """Score the training rows' class shares or mean. `arguments` are those of ``_fit_and_score``.

    The result is None unless `scoring` names its scorers: the user's own code gets no dummy model.
    """
    scorer = arguments["scorer"]
    given = scoring.values() if isinstance(scoring, dict) else [scoring]
    is_named = not any(map(callable, given))
    if not is_named or own_score(estimator) is None:
        return None
    dummy = DummyClassifier() if is_classifier(estimator) else DummyRegressor()
    # A scorer that cannot take a constant prediction is no reason to fail the candidate.
    with suppress(Exception), warnings.catch_warnings(action="ignore"):
        y = np.asarray(arguments["y"])
        X = np.zeros((len(y), 1))
        params = check_method_params(X, arguments["score_params"], indices=test)
        return as_floats(scorer(dummy.fit(X[train], y[train]), X[test], y[test], **params))
    return None
