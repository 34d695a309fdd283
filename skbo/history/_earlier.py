"""The trials of an earlier study, encoded in a new search's space for transfer learning."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._messages import shown_all
from ..space._encoding import Encoding
from ..tables._placing import place_params
from ._goal import Goal, best_row
from ._history import History
from ._trial import as_dict


class Earlier(NamedTuple):
    """The trials of an earlier study that have outputs, as arrays like those of `Evidence`."""

    X: np.ndarray
    Y: np.ndarray
    std_error: np.ndarray | None
    best: int  # The row of the earlier study's best trial.
    directions: list[str | None]  # The direction in which each output was better, if any.
    columns: np.ndarray  # A mask of the columns of `X` that the earlier study varied.

    @classmethod
    def of(cls, history: History, goal: Goal, encoding: Encoding, names: Sequence[str]) -> Earlier:
        """Match a study's parameters to a space, and its outputs to any `names`.

        Raise `ValueError` if no trial fits.
        """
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
        is_encoded = ~np.isnan(X).any(axis=1)
        if not is_encoded.any():
            raise ValueError("the earlier study has no complete trial whose values fit this space.")
        rows = rows[is_encoded]
        Y = evidence.Y[rows]
        gains = np.where(evidence.inside[rows], goal.signs[0] * goal.table(Y)[:, 0], np.nan)
        best = best_row(gains, np.ones(len(Y), dtype=bool), goal.violation(Y)) or 0
        order = _matching_outputs(history.output_names, names) or list(range(Y.shape[1]))
        std_error = None if evidence.std_error is None else evidence.std_error[rows][:, order]
        directions = [goal.direction_of(j) for j in order]
        X = X[is_encoded]
        return cls(X, Y[:, order], std_error, best, directions, columns & (np.ptp(X, axis=0) > 0))


def _matching_outputs(theirs: Sequence[str], ours: Sequence[str]) -> list[int]:
    """The index of each of our outputs among an earlier study's. Empty unless both have names."""
    if not theirs:
        return []
    if lacking := [name for name in ours if name not in theirs]:
        raise ValueError(f"its outputs are {shown_all(theirs)}, without {shown_all(lacking)}.")
    return [theirs.index(name) for name in ours]
