"""What ``search_spaces="auto"`` stands for."""

from __future__ import annotations

from typing import Any

from ..space._ready import ready_space
from ..space._ready_data import Data
from ._sklearn import BaseSearchCV
from ._spaces import _listed_points


def is_auto(search_spaces: Any) -> bool:
    return isinstance(search_spaces, str) and search_spaces == "auto"


def ready_search(
    tuner: BaseSearchCV, X: Any, y: Any, folds: list[tuple]
) -> tuple[dict, list[dict]]:
    """The ready space, and the points to try first."""
    n_rows = min(len(train) for train, _ in folds)
    dimensions, own = ready_space(tuner.estimator, Data.of(X, y, n_rows))
    points = [own | dict(point) for point in _listed_points(tuner.initial_points)]
    return dimensions, [own, *points]
