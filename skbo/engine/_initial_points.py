"""The points that the user wants tried first."""

import numpy as np

from .._types import Point
from ..history._history import History
from ..history._trial import CANCELLED, Cause
from ..space._encoding import Encoding, distinct_rows
from ..study._matching import trials_at
from ..tables._checking import check_points
from ..tables._columns import is_single
from ..tables._placing import Placement
from ._restriction import Restriction


class InitialPoints:
    """The argument ``initial_points``, checked and without repeats."""

    def __init__(self, given: object, encoding: Encoding) -> None:
        self._given = Placement.within([], np.empty((0, encoding.n_columns)))
        if given is None or (isinstance(given, list | tuple) and not given):
            return
        try:
            points, U = check_points(encoding, [given] if is_single(encoding, given) else given)
        except (ValueError, TypeError) as error:
            raise ValueError(f"initial_points must lie in the search space. {error}") from error
        self._given = Placement.within(points, U).take(distinct_rows(U))

    def due(
        self, history: History, n: int, restriction: Restriction | None = None
    ) -> tuple[list[Point], np.ndarray]:
        """Up to `n` initial points that are not yet tried, pending or deliberately cancelled.

        Those that the `restriction` rules out stay due for a later call.
        """
        points, U, _ = self._given
        if restriction is not None:
            points, U, _ = self._given.take(np.flatnonzero(restriction.allows(U)).tolist())
        if not points:
            return [], U
        trials = [None if number is None else history[number] for number in trials_at(history, U)]
        rows = [
            row
            for row, trial in enumerate(trials)
            if trial is None
            or (trial.state is CANCELLED and trial.cause in (Cause.ERROR, Cause.EXPIRY))
        ][:n]
        return [points[row].copy() for row in rows], U[rows]
