"""What ``"auto"`` stands for as ``search_spaces`` and as ``error_score``."""

from __future__ import annotations

from math import nan
from typing import Any

from ..estimators._data import Data
from ..estimators._ready import ready_space
from ._sklearn import BaseSearchCV
from ._spaces import _listed_points


def is_auto(value: Any) -> bool:
    return isinstance(value, str) and value == "auto"


def error_score_of(tuner: BaseSearchCV) -> float | str:
    """What ``error_score`` stands for. A failure in a ready space is not the user's mistake."""
    if not is_auto(tuner.error_score):
        return tuner.error_score if tuner.error_score == "raise" else float(tuner.error_score)
    return nan if is_auto(tuner.search_spaces) else "raise"


def ready_search(
    tuner: BaseSearchCV, X: Any, y: Any, folds: list[tuple]
) -> tuple[dict, list[dict]]:
    """The ready space, and the points to try first."""
    n_rows = min(len(train) for train, _ in folds)
    dimensions, own = ready_space(tuner.estimator, Data.of(X, y, n_rows))
    points = [own | dict(point) for point in _listed_points(tuner.initial_points)]
    return dimensions, [own, *points]
