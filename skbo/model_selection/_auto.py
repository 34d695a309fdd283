"""What ``"auto"`` stands for as ``search_spaces`` and as ``error_score``."""

from collections.abc import Mapping
from math import nan
from typing import NamedTuple

from .._types import Params
from ..engine._settings import is_auto
from ..estimators._data import Data
from ..estimators._ready import ready_space
from ..estimators._starting_points import Grid
from ..space import Dimension
from ._ensembles import Boosted, Ensemble
from ._sklearn import BaseSearchCV
from ._spaces import assign_initial_points, list_initial_points, read_space


class ReadySearch(NamedTuple):
    dimensions: dict[str, Dimension]
    users_points: list[Params]  # The estimator's own settings, and then ``initial_points``.
    starts: list[Params]  # The learned starting points.
    grid: Grid  # Empty unless a coordinate search follows them.
    ensemble: Ensemble


def error_score_of(tuner: BaseSearchCV) -> float | str:
    """Resolve ``error_score="auto"``: NaN if skbo chose the search space, and else "raise".

    A fit that fails within a space that skbo chose is not the user's mistake, so the search goes
    on.
    """
    if not is_auto(tuner.error_score):
        return tuner.error_score if tuner.error_score == "raise" else float(tuner.error_score)
    return nan if is_auto(tuner.search_spaces) else "raise"


def ready_search(
    tuner: BaseSearchCV,
    data: Data,
    metadata: Mapping[str, object],
    stored_points: list[Params],
    ensemble: Ensemble,
) -> ReadySearch:
    """The estimator's built-in search space, less the parameters that the `ensemble` chooses."""
    given = list_initial_points(tuner.initial_points)
    arguments = tuner.estimator, data, metadata, given, stored_points
    dimensions, own, starts, grid = ready_space(*arguments, ensemble.chosen)
    if dimensions.keys() & ensemble.chosen:  # There was nothing else to search.
        ensemble = ensemble.without_choices()
    settings = [{k: v for k, v in point.items() if ensemble.accepts(k)} for point in given]
    searched = [{k: v for k, v in point.items() if not ensemble.accepts(k)} for point in given]
    (points,) = assign_initial_points(
        [own | point for point in ({}, *searched)], tuner.estimator, [read_space(dimensions)]
    )
    for point, fixed in zip(points, [ensemble.own_settings(), *settings], strict=True):
        if fixed or point is points[0]:
            ensemble.fix(point, fixed)
    if fallback := ensemble.fallback():
        return ready_search(tuner, data, metadata, stored_points, fallback)
    # The user's choice of a design or of earlier studies replaces the learned starting points.
    is_default = is_auto(tuner.n_initial_points) and is_auto(tuner.initial_design)
    if not is_default or tuner.optimizer_kwargs or tuner.transfer_from is not None:
        starts, grid = [], {}
    # If a booster's rounds or its rate are searched, they matter more than the grid's parameters.
    if not isinstance(ensemble, Boosted) or ensemble.booster.rate_name in dimensions:
        grid = {}
    return ReadySearch(dimensions, points, [own | start for start in starts], grid, ensemble)
