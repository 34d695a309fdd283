"""Blends: parameters that equality constraints tie together, so that none can move alone."""

import numpy as np
from scipy.sparse.csgraph import connected_components

from ..space._encoding import Encoding

_N_BINS = 16
_SLACK = 0.02  # A point of a plot's grid counts as a blend within this share of the ranges.


def blends_of(encoding: Encoding) -> np.ndarray:
    """A mask ``(d, d)`` whose row j has the columns that move with column j, itself included."""
    if (polytope := encoding.polytope) is None:
        return np.eye(encoding.n_columns, dtype=bool)
    uses = np.zeros((polytope.equal.sum(), len(encoding.dimensions)))
    uses[:, polytope.used] = polytope.A[polytope.equal] != 0
    uses = uses[:, encoding.columns]
    _, labels = connected_components(uses.T @ uses, directed=False)
    return labels[:, None] == labels


def part_of_blend(U: np.ndarray, effect: np.ndarray, blend: np.ndarray, column: int) -> float:
    """A column's part in its blend's `effect` at the random rows `U`. The parts sum to 1.

    They are in proportion to ``Var(E[effect | column])``, which does not depend on which of the
    blend's columns a model happens to use.
    """
    if blend.sum() == 1:
        return 1.0
    variances = {j: _variance_of_means(U[:, j], effect) for j in np.flatnonzero(blend).tolist()}
    return variances[column] / (sum(variances.values()) or 1.0)


def _variance_of_means(x: np.ndarray, y: np.ndarray) -> float:
    bins = np.array_split(y[np.argsort(x, kind="stable")], min(_N_BINS, len(y)))
    return float(np.var([each.mean() for each in bins]))


def in_blends(
    U: np.ndarray, draws: np.ndarray, blends: np.ndarray, columns: np.ndarray, values: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The rows `U` with one or two `columns` at these `values`, and their blends making way.

    Also give a mask of the rows for which that is possible. `draws` are random feasible rows.
    """
    blend = blends[columns[0]]
    if blend[columns].sum() == 1:
        for column, each in zip(columns, values.T, strict=True):
            U = _along_blend(U, draws, blends[column], column, each)
        return U, np.ones(len(U), dtype=bool)
    # For two columns of one blend, the others follow their regression on the two, which keeps
    # the equalities.
    centred = draws - draws.mean(axis=0)
    slopes = np.linalg.lstsq(centred[:, columns], centred * blend, rcond=1e-6)[0]
    U = U + (values - U[:, columns]) @ slopes
    is_reached = (np.abs(U[:, columns] - values) < _SLACK).all(axis=1)
    return U.clip(0, 1), is_reached & (np.abs(U - 0.5) < 0.5 + _SLACK).all(axis=1)


def _along_blend(
    U: np.ndarray, draws: np.ndarray, blend: np.ndarray, column: int, values: np.ndarray
) -> np.ndarray:
    """The rows `U` with a column at these `values`, and the rest of its blend making way.

    Each row moves on its line to the feasible point, among the random `draws`, that has the most of
    that column. For a plain mixture, this keeps the others' proportions (Cox's direction).
    """
    towards = np.where(blend, draws[draws[:, column].argmax()] - U, 0.0)
    # A row that is already near that point has no direction of its own, and takes the mean row's.
    is_near = towards[:, [column]] < 0.1 * np.ptp(draws[:, column])
    towards = np.where(
        blend & is_near, draws[draws[:, column].argmax()] - draws.mean(axis=0), towards
    )
    distance = (values - U[:, column]) / towards[:, column].clip(min=1e-12)
    return (U + distance[:, None] * towards).clip(0, 1)
