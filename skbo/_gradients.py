"""Gradients of functions that offer only their values."""

from collections.abc import Callable

import numpy as np

_STEP = 1e-5


def gradient_at(function: Callable[[np.ndarray], np.ndarray], X: np.ndarray) -> np.ndarray:
    """Central differences ``(d,)`` at the one row of `X`, of a map from ``(n, d)`` to ``(n,)``."""
    X = np.asarray(X, dtype=float)
    if len(X) != 1:
        raise ValueError(f"A gradient is taken at one point, but X has {len(X)} rows. Loop.")
    steps = _STEP * np.maximum(np.abs(X[0]), 1.0)
    above, below = function(np.vstack([X + np.diag(steps), X - np.diag(steps)])).reshape(2, -1)
    return (above - below) / (2 * steps)
