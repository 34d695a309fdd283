"""Check and encode the points that a user passes in, even those from before the space changed."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ..history._trial import as_dict
from ..tables._checking import check_experiments, check_points
from ..tables._columns import PointColumns
from ..tables._placing import Placement, place_params
from ._matching import open_trials_at, point_keys
from ._study import Study


def read_points(study: Study, points: Any) -> Placement:
    """Check and encode points. One outside the space must be that of an existing trial."""
    encoding = study.history.encoding
    if isinstance(points, Iterator):
        points = list(points)  # The except block below may iterate over them again.
    try:
        return Placement.within(*check_points(encoding, points))
    except ValueError:
        history = study.refresh()
        outside = np.flatnonzero(~history.inside)
        if not (len(outside) or (study.earlier_values and history.open)):
            raise
        if isinstance(points, list | tuple) and all(isinstance(each, Mapping) for each in points):
            params = list(points)
        else:
            columns = PointColumns(encoding, points, study.earlier_values)
            params = [columns.params(row) for row in range(columns.n_rows)]
        placement, _ = place_params(encoding, params, study.earlier_values)
    known = set(point_keys(history.placement(outside)))
    for given, number, key in zip(
        params, open_trials_at(history, placement), point_keys(placement), strict=True
    ):
        if number is None and key not in known:
            check_points(encoding, [given])  # Not a known trial, so raise if outside the space.
    return placement


def read_observations(study: Study, X: Any) -> Placement:
    """Read the points that ``fit`` gets. Those outside the space are kept, with a warning."""

    def tried(name: str) -> list[object]:
        points = (as_dict(trial.params) for trial in study.history.trials.values())
        return [params[name] for params in points if name in params]

    return check_experiments(study.history.encoding, X, study.earlier_values, tried)
