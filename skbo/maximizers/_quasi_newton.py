"""Bounded limited-memory BFGS for many starts at once.

Each start keeps its own curvature pairs and its own line search. They share only the call that
evaluates them, which is where the time goes.
"""

from collections.abc import Callable

import numpy as np

_MEMORY = 10
_FIRST_STEP = 0.2
_ARMIJO = 1e-4
_UPPER = np.triu(np.ones((_MEMORY, _MEMORY)))
_EYE = np.eye(_MEMORY)

Evaluate = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]


def ascend(
    evaluate: Evaluate,
    starts: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
    *,
    resolution: float,
    max_iter: int,
    patience: float = np.inf,
) -> np.ndarray:
    """Climb from each of `starts` ``(b, D)`` to a local maximum within its bounds ``(b, D)``.

    ``evaluate(x, rows)`` gives the values and gradients of the starts `rows` that are still active.
    A start stops when neither its last step nor its next gains `resolution`, or when `patience`
    such steps would not bring it level with the best start.
    """
    ends = starts.copy()
    x = starts
    rows: np.ndarray = np.arange(len(starts))
    value, gradient = evaluate(x, rows)
    free = _free(x, gradient, lower, upper)
    gamma = _FIRST_STEP / np.maximum(np.linalg.norm(gradient * free, axis=1), 1e-150)
    pairs: np.ndarray = np.zeros((len(x), 2, _MEMORY, x.shape[1]))
    step: np.ndarray = np.ones(len(x))
    gain = np.zeros(len(x))
    best = -np.inf

    for n_steps in range(max_iter):
        known = pairs[:, :, max(_MEMORY - n_steps, 0) :] * free[:, None, None]
        direction = _direction(gradient * free, known, gamma) * step[:, None]
        pace = np.maximum(np.vecdot(gradient, direction), gain)
        best = max(best, value.max())
        climbing = pace > np.maximum(resolution, (best - value) / patience)
        if not climbing.all():
            ends[rows] = x
            if not climbing.any():
                return ends
            state = (x, value, gradient, direction, pairs, gamma, step, lower, upper, rows)
            x, value, gradient, direction, pairs, gamma, step, lower, upper, rows = (
                each[climbing] for each in state
            )

        trial = np.minimum(np.maximum(x + direction, lower), upper)
        new_value, new_gradient = evaluate(trial, rows)
        s = trial - x
        gain = new_value - value
        promised = np.abs(np.vecdot(gradient, s))
        accepted = gain > _ARMIJO * promised
        moved = accepted[:, None]
        s = s * moved
        y = (gradient - new_gradient) * moved
        x = np.where(moved, trial, x)
        gradient = np.where(moved, new_gradient, gradient)
        value = np.where(accepted, new_value, value)
        free = _free(x, gradient, lower, upper)

        pairs[:, :, :-1] = pairs[:, :, 1:]
        pairs[:, 0, -1] = s
        pairs[:, 1, -1] = y
        y *= free
        sy = np.vecdot(s, y)
        yy = np.vecdot(y, y)
        curved = sy > 1e-10 * yy
        np.divide(sy, yy, out=gamma, where=curved & (yy > 0))
        # After a rejected step, backtrack to the peak of the parabola through the step's two ends.
        # After an accepted step that met no curvature, try a longer one.
        back = np.minimum(np.maximum(promised / (2 * np.abs(promised - gain) + 1e-300), 0.1), 0.5)
        step = np.where(accepted, np.where(curved, 1.0, 3 * step), back * step)
    ends[rows] = x
    return ends


def _free(x: np.ndarray, gradient: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """A mask of the variables that can move along the gradient without leaving their bounds."""
    return np.where(gradient > 0, x < upper, x > lower)


def _direction(gradient: np.ndarray, pairs: np.ndarray, gamma: np.ndarray) -> np.ndarray:
    """The inverse Hessian times the gradient, from the pairs of positive curvature.

    This is the compact form of Byrd, Nocedal and Schnabel, "Representations of Quasi-Newton
    Matrices and their Use in Limited Memory Methods". It takes a few matrix products, where the
    two-loop recursion takes many.
    """
    if not (m := pairs.shape[2]):
        return gamma[:, None] * gradient
    S = pairs[:, 0]
    Y = pairs[:, 1]
    g = gradient[..., None]
    products = S @ Y.swapaxes(1, 2)
    curvature = products.diagonal(axis1=1, axis2=2)[..., None]
    useful = curvature > 1e-10 * np.vecdot(Y, Y)[..., None] + 1e-300
    both = useful & useful.swapaxes(1, 2)
    inverse = np.linalg.inv(np.where(both, products * _UPPER[:m, :m], _EYE[:m, :m])) * both
    p = inverse @ (S @ g)
    r = gamma[:, None, None] * (g - Y.swapaxes(1, 2) @ p)
    return (r + S.swapaxes(1, 2) @ (inverse.swapaxes(1, 2) @ (curvature * p - Y @ r)))[..., 0]
