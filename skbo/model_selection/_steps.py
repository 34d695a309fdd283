"""The steps of a race: on large data, growing subsamples of one fold, and then the whole folds.

A whole fold's step number is its index, and reports store that number. Subsamples have negative
numbers: step -1 is a quarter of the rows of the first fold to be run, -2 a sixteenth, and so on.
"""

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.multiclass import type_of_target

GROWTH = 4  # Each subsample has this many times the rows of the one before.
_MIN_SUBSAMPLE_ROWS = 8000  # A smaller subsample would predict the full data's score poorly.


class Steps:
    """The order in which a race runs the `folds`, after any subsamples of the first fold.

    Attributes
    ----------
    order : list of int
        The step numbers. Folds with more training rows come first, being more like the refit.
    n_subsamples : int
        How many of the first steps are subsamples.
    splits : dict
        The training and test rows of each step.
    """

    def __init__(self, folds: list[tuple]) -> None:
        self.splits = dict(enumerate(folds))
        sizes = np.array([len(_indices(train)) for train, _ in folds])
        self.order: list[int] = np.argsort(
            -np.round(20 * sizes / sizes.max()), kind="stable"
        ).tolist()
        self.n_subsamples = 0

    def add_subsamples(self, y: ArrayLike | None, stratify: bool) -> None:
        """Put subsamples before the folds, if the data is large. Classes keep their proportions."""
        train, test = map(_indices, self.splits[self.order[0]])
        has_classes = stratify and type_of_target(y) in ("binary", "multiclass")
        labels = np.ravel(np.asarray(y)) if has_classes else None
        n = len(train)
        while (n := n // GROWTH) >= _MIN_SUBSAMPLE_ROWS:
            self.n_subsamples += 1
            self.order.insert(0, -self.n_subsamples)
            self.splits[-self.n_subsamples] = (
                _subsample(train, n, labels),
                _subsample(test, 2 * n, labels),
            )

    def n_rows(self) -> np.ndarray:
        """The number of training rows of each step, in the order that the steps are run."""
        return np.array([len(_indices(self.splits[step][0])) for step in self.order])


def _indices(rows: ArrayLike) -> np.ndarray:
    """The indices of a fold's rows, which a splitter may have given as a boolean mask."""
    rows = np.asarray(rows)
    return np.flatnonzero(rows) if rows.dtype == bool else rows


def _subsample(rows: np.ndarray, n: int, labels: np.ndarray | None) -> np.ndarray:
    """About `n` of the rows, stratified by `labels`. A larger subsample contains a smaller one."""
    shuffled = np.random.default_rng(0).permutation(len(rows))
    classes = np.zeros(len(rows)) if labels is None else labels[rows[shuffled]]
    _, codes, counts = np.unique(classes, return_inverse=True, return_counts=True)
    groups = np.split(shuffled[np.argsort(codes, kind="stable")], np.cumsum(counts)[:-1])
    kept = [group[: max(round(len(group) * n / len(rows)), 5)] for group in groups]
    return rows[np.sort(np.concatenate(kept))]
