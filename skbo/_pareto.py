"""Pareto dominance, where larger is better."""

import numpy as np


def is_undominated(Y: np.ndarray, *, keep_ties: bool = False) -> np.ndarray:
    """A mask of the rows ``(n, k)`` that no other dominates. Of equal rows, one is kept or all."""
    left = np.lexsort(-Y.T)  # in this order no row dominates one before it
    mask = np.zeros(len(Y), dtype=bool)
    while len(left):
        rows = Y[left]
        if keep_ties:
            mask[left] = (rows == rows[0]).all(axis=1)
        mask[left[0]] = True
        left = left[(rows > rows[0]).any(axis=1)]
    return mask
