"""What ``search_spaces="auto"`` stands for."""

from __future__ import annotations

from typing import Any

from ..space._encoding import Encoding
from ..space._ready import ready_space
from ..space._ready_data import Data
from ._sklearn import BaseSearchCV
from ._spaces import _listed_points


def is_auto(search_spaces: Any) -> bool:
    return isinstance(search_spaces, str) and search_spaces == "auto"


def ready_search(
    tuner: BaseSearchCV, X: Any, y: Any, folds: list[tuple]
) -> tuple[tuple[dict, int], list[dict]]:
    """The ready space with its number of candidates, and the points to try first."""
    n_rows = min(len(train) for train, _ in folds)
    dimensions, own = ready_space(tuner.estimator, Data.of(X, y, n_rows))
    n_iter = int(min(tuner.n_iter, Encoding(dimensions).size))
    points = [own | dict(point) for point in _listed_points(tuner.initial_points)]
    return (dimensions, n_iter), [own, *points]
