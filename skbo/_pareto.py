"""Pareto dominance, where larger is better."""

import numpy as np


def is_undominated(Y: np.ndarray, *, keep_ties: bool = False) -> np.ndarray:
    """A mask of the rows of `Y` ``(n, k)`` that no other row dominates.

    Of several equal rows only one is kept, unless `keep_ties`.
    """
    # In descending lexicographic order, no row dominates an earlier row.
    remaining = np.lexsort(-Y.T)
    mask = np.zeros(len(Y), dtype=bool)
    while len(remaining):
        rows = Y[remaining]
        if keep_ties:
            mask[remaining] = (rows == rows[0]).all(axis=1)
        mask[remaining[0]] = True
        remaining = remaining[(rows > rows[0]).any(axis=1)]
    return mask
