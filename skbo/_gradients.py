"""Gradients and descent, for functions that offer only their values."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize

_STEP = 1e-5


def gradient_at(function: Callable[[np.ndarray], np.ndarray], X: np.ndarray) -> np.ndarray:
    """Central differences ``(d,)`` at the one row of `X`, of a map from ``(n, d)`` to ``(n,)``."""
    X = np.asarray(X, dtype=float)
    if len(X) != 1:
        raise ValueError(f"A gradient is taken at one point, but X has {len(X)} rows. Loop.")
    steps = _STEP * np.maximum(np.abs(X[0]), 1.0)
    above, below = function(np.vstack([X + np.diag(steps), X - np.diag(steps)])).reshape(2, -1)
    return (above - below) / (2 * steps)


def descend(function: Callable[[np.ndarray], np.ndarray], start: np.ndarray) -> np.ndarray:
    """A local minimum in the unit cube of such a map, whose values must be of order one."""

    def value_and_slope(u: np.ndarray) -> tuple[float, np.ndarray]:
        steps = np.where(u > 0.5, -1e-6, 1e-6)  # inwards, as there may be nothing outside
        values = function(np.vstack([u, u + np.diag(steps)]))
        return values[0], (values[1:] - values[0]) / steps

    return minimize(value_and_slope, start, jac=True, bounds=[(0, 1)] * len(start)).x
