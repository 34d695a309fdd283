"""What ``"auto"`` stands for as ``search_spaces`` and as ``error_score``."""

from __future__ import annotations

from collections.abc import Mapping
from math import nan

from .._types import Params
from ..engine._settings import is_auto
from ..estimators._data import Data
from ..estimators._ready import ready_space
from ._sklearn import BaseSearchCV
from ._spaces import list_initial_points


def error_score_of(tuner: BaseSearchCV) -> float | str:
    """Resolve ``error_score="auto"``: NaN if skbo chose the search space, and else "raise".

    A fit that fails within a space that skbo chose is not the user's mistake, so the search goes
    on.
    """
    if not is_auto(tuner.error_score):
        return tuner.error_score if tuner.error_score == "raise" else float(tuner.error_score)
    return nan if is_auto(tuner.search_spaces) else "raise"


def ready_search(
    tuner: BaseSearchCV, data: Data, metadata: Mapping[str, object], stored_points: list[Params]
) -> tuple[dict, list[Params]]:
    """The estimator's built-in search space, and the points to try first.

    The first point is the estimator's own settings, and the user's ``initial_points`` follow.
    """
    given = list_initial_points(tuner.initial_points)
    dimensions, own = ready_space(tuner.estimator, data, metadata, given, stored_points)
    return dimensions, [own, *(own | dict(point) for point in given)]
