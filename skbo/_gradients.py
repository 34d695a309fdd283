"""Finite-difference gradients and minimisation, for functions with no analytic gradient."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize

_STEP = 1e-5


def gradient_at(function: Callable[[np.ndarray], np.ndarray], X: np.ndarray) -> np.ndarray:
    """The gradient ``(d,)`` of `function` at the single row of `X`, by central differences.

    `function` maps points ``(n, d)`` to values ``(n,)``.
    """
    X = np.asarray(X, dtype=float)
    if len(X) != 1:
        raise ValueError(
            f"A gradient is taken at one point, but X has {len(X)} rows. Pass one row at a time."
        )
    steps = _STEP * np.maximum(np.abs(X[0]), 1.0)
    above, below = function(np.vstack([X + np.diag(steps), X - np.diag(steps)])).reshape(2, -1)
    return (above - below) / (2 * steps)


def descend(function: Callable[[np.ndarray], np.ndarray], start: np.ndarray) -> np.ndarray:
    """Find a local minimum of `function` in the unit cube, by L-BFGS-B from `start`.

    `function` maps points ``(n, d)`` to values ``(n,)``. The values must be of order one, to suit
    the optimiser's default tolerances.
    """

    def value_and_gradient(u: np.ndarray) -> tuple[float, np.ndarray]:
        # Finite differences step towards the centre, as the function may be undefined outside the
        # cube.
        steps = np.where(u > 0.5, -1e-6, 1e-6)
        values = function(np.vstack([u, u + np.diag(steps)]))
        return values[0], (values[1:] - values[0]) / steps

    return minimize(value_and_gradient, start, jac=True, bounds=[(0, 1)] * len(start)).x
