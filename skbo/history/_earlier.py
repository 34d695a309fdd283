"""The trials of an earlier study, placed in the space of another."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._messages import shown_all
from ..space._encoding import Encoding
from ..tables._placing import place_params
from ._goal import Goal, best_row
from ._history import History
from ._trial import as_dict


class Earlier(NamedTuple):
    """Those of its trials that have outputs, as in `Evidence`."""

    X: np.ndarray
    Y: np.ndarray
    std_error: np.ndarray | None
    best: int  # A row.
    directions: list[str]  # Of those outputs that are optimised as they are.
    columns: np.ndarray  # A mask of those that it searched: neither lacked nor held fixed.

    @classmethod
    def of(cls, history: History, goal: Goal, encoding: Encoding) -> Earlier:
        """Match parameters by name. A `ValueError` says why a study can tell nothing."""
        theirs = history.encoding.names
        columns = np.array([encoding.names[index] in theirs for index in encoding.columns], bool)
        if not columns.any():
            raise ValueError(f"this space has none of its parameters, {shown_all(theirs)}.")
        evidence = history.evidence()
        rows = np.flatnonzero(evidence.complete)
        params = [as_dict(history[number].params) for number in history.modelled()[rows]]
        shared = [{k: v for k, v in each.items() if k in encoding.names} for each in params]
        (middle,) = encoding.decode(encoding.snap(np.full((1, encoding.n_columns), 0.5)))
        middle = middle if encoding.as_dict else dict(zip(encoding.names, middle, strict=True))
        X = place_params(encoding, shared, middle)[0].U
        has_place = ~np.isnan(X).any(axis=1)
        if not has_place.any():
            raise ValueError("it has no complete trial whose values have a place in this space.")
        rows = rows[has_place]
        Y = evidence.Y[rows]
        gains = np.where(evidence.inside[rows], goal.signs[0] * goal.table(Y)[:, 0], np.nan)
        best = best_row(gains, np.ones(len(Y), dtype=bool), goal.violation(Y)) or 0
        std_error = None if evidence.std_error is None else evidence.std_error[rows]
        directions = goal.directions if goal.objective is None else []
        X = X[has_place]
        return cls(X, Y, std_error, best, directions, columns & (np.ptp(X, axis=0) > 0))
