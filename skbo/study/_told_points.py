"""Read the points that a user hands to a search, some of which may be older than its space."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from .._messages import shown, warn
from ..history._trial import as_dict
from ..tables._checking import check_points
from ..tables._columns import Table
from ..tables._placing import Placement, Placer, cells_by_name, read_experiments
from ..tables._sheets import Sheet
from ._matching import open_trials_at, point_keys
from ._study import Study


def read_points(study: Study, points: Any) -> Placement:
    """Read points of the space, or of trials from before it changed."""
    encoding = study.history.encoding
    points = list(points) if isinstance(points, Iterator) else points  # It may be read twice.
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
            params = cells_by_name(Table(encoding, points, study.earlier_values), encoding)
        placement = Placer(encoding, params, study.earlier_values).placement
    known = set(point_keys(history.placement(outside)))
    for given, number, key in zip(
        params, open_trials_at(history, placement), point_keys(placement), strict=True
    ):
        if number is None and key not in known:
            check_points(encoding, [given])  # Any other point must be in the space.
    return placement


def read_observations(study: Study, X: Any) -> Placement:
    """Read a table of experiments. Those outside the space are kept, with a warning."""
    encoding = study.history.encoding
    X = list(X) if isinstance(X, Iterator) else X  # It may be read twice.
    try:
        return Placement.within(*check_points(encoding, X))
    except ValueError:
        trials = [as_dict(trial.params) for trial in study.history.trials.values()]
        placement = read_experiments(
            encoding, X, study.earlier_values, lambda name: (t[name] for t in trials if name in t)
        )
    outside = np.flatnonzero(~placement.inside)
    if len(outside):
        first = X.places[outside[0]] if isinstance(X, Sheet) else f"Row {outside[0]}"
        warn(
            f"{len(outside)} of the {len(placement.points)} points lie outside the search space, "
            f"first {first[0].lower()}{first[1:]}: {shown(placement.points[outside[0]], 200)}. "
            "They are kept, and inform the model where they can, but none is ever the best. "
            "If one is a mistake, correct it."
        )
    return placement
