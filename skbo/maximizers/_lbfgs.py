"""Quasi-Newton ascent on fixed base samples: the sample average approximation."""

from typing import Any

import numpy as np

from ._base import MultiStart
from ._quasi_newton import ascend
from ._region import Region
from ._score import Score

_PENALTIES = (1e1, 1e2, 1e3, 1e4, 1e5)
_PATIENCE = 20
_TOLERANCE = 1e-4  # The augmented Lagrangian stops once linear constraints hold to within this.


class LBFGS(MultiStart):
    """Multi-start bounded L-BFGS, with the base samples held fixed.

    Parameters
    ----------
    n_restarts : int, default=8
        The number of starts, half of them near the best points so far.
    n_raw_samples : int, default=512
        The number of random batches that the starts are drawn from.
    max_iter : int, default=100
        The most L-BFGS steps from one start.
    batch : {"auto", "greedy", "joint"}, default="auto"
        Whether to choose a batch one point at a time, all at once, or as the acquisition prefers.
    """

    def _climb(
        self, score: Score, region: Region, U: np.ndarray, lower: np.ndarray, upper: np.ndarray
    ) -> np.ndarray:
        encoding = region.encoding
        shape = U.shape[1:]
        # Steps are measured in lengthscales, so that the score has a similar curvature in each
        # column.
        unit = np.ones(shape[1]) if score.lengthscales is None else score.lengthscales.clip(0, 2)
        multipliers = np.zeros((*U.shape[:2], len(encoding.equalities)))
        least = np.where(encoding.equalities, -np.inf, 0.0)

        def evaluate(x: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            points = x.reshape(-1, *shape) * unit
            values, gradients = score.values_and_gradients(points)
            if len(least):  # Linear constraints are handled by an augmented Lagrangian.
                residuals, jacobian = encoding.residuals(points)
                forces = np.maximum(multipliers[rows] + penalty * residuals, least)
                values = values - np.square(forces).sum(axis=(1, 2)) / (2 * penalty)
                gradients = gradients - (forces[..., None] * jacobian).sum(axis=-2)
            return values, (gradients * unit).reshape(x.shape)

        stops: dict[str, Any] = {"resolution": score.resolution, "max_iter": self.max_iter}
        # Optimising q points jointly is slow, so wait q^2 times longer to drop a lagging start.
        stops["patience"] = np.inf if len(least) else _PATIENCE * shape[0] ** 2
        x, low, high = ((each / unit).reshape(len(U), -1) for each in (U, lower, upper))
        for penalty in _PENALTIES:
            x = ascend(evaluate, x, low, high, **stops)
            U = np.clip(x.reshape(U.shape) * unit, lower, upper)
            if not len(least):
                break
            updated = np.maximum(multipliers + penalty * encoding.residuals(U)[0], least)
            if np.abs(updated - multipliers).max() < _TOLERANCE * penalty:
                break
            multipliers = updated
        return U
