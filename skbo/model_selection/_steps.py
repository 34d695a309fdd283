"""The steps of a race: on large data, growing shares of a fold's rows, and then the folds.

A step's number is its fold's, and is what a report stores. Step -1 is a quarter of the rows of the
first fold to be run, step -2 a sixteenth, and so on.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from sklearn.utils.multiclass import type_of_target

GROWTH = 4
_FEWEST_ROWS = 8000  # With fewer, a fit says little about one on many.


class Steps:
    """The order in which a candidate meets the `folds`, and any shares of the first.

    Attributes
    ----------
    order : list of int
        The steps. Folds with more training rows come first, as they are more like the refit.
    n_shares : int
    splits : dict
        The training and test rows of each step.
    """

    def __init__(self, folds: list[tuple]) -> None:
        self.splits = dict(enumerate(folds))
        sizes = np.array([len(_indices(train)) for train, _ in folds])
        self.order: list[int] = np.argsort(
            -np.round(20 * sizes / sizes.max()), kind="stable"
        ).tolist()
        self.n_shares = 0

    def add_shares(self, y: Any, by_class: bool) -> None:
        """Begin on as small a share as is still large. Each class keeps its part, and some rows."""
        train, test = map(_indices, self.splits[self.order[0]])
        has_classes = by_class and type_of_target(y) in ("binary", "multiclass")
        labels = np.ravel(y) if has_classes else None
        n = len(train)
        while (n := n // GROWTH) >= _FEWEST_ROWS:
            self.n_shares += 1
            self.order.insert(0, -self.n_shares)
            self.splits[-self.n_shares] = _some(train, n, labels), _some(test, 2 * n, labels)

    def n_rows(self) -> np.ndarray:
        """The number of training rows at each place in the order."""
        return np.array([len(_indices(self.splits[step][0])) for step in self.order])


def _indices(rows: Any) -> np.ndarray:
    """A fold may be given as a mask."""
    rows = np.asarray(rows)
    return np.flatnonzero(rows) if rows.dtype == bool else rows


def _some(rows: np.ndarray, n: int, labels: np.ndarray | None) -> np.ndarray:
    """About `n` of the rows, in their order. They hold those of any smaller `n`."""
    shuffled = np.random.default_rng(0).permutation(len(rows))
    classes = np.zeros(len(rows)) if labels is None else labels[rows[shuffled]]
    _, codes, counts = np.unique(classes, return_inverse=True, return_counts=True)
    groups = np.split(shuffled[np.argsort(codes, kind="stable")], np.cumsum(counts)[:-1])
    kept = [group[: max(round(len(group) * n / len(rows)), 5)] for group in groups]
    return rows[np.sort(np.concatenate(kept))]
