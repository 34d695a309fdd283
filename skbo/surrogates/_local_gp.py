"""A small Gaussian process of the trials near a point, in coordinates that whiten the objective.

It has one lengthscale, since the coordinates take care of the directions. Unlike a search's usual
model, it can be all but a quadratic without noise, which lets it find an optimum to many digits.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import LinAlgError, cholesky, solve_triangular

# The hyperparameters are the logs of the lengthscale, as a multiple of the trials' median distance,
# and of the noise variance, as a share of the kernel's.
FIRST_THETA = np.array([0.5, -5.0])
_BOUNDS = np.array([[-1.0, -25.0], [4.0, 3.0]])
_STEPS = np.array([0.5, 2.5])
_CENTRAL_NOISE = 0.2  # The noise at the origin. It grows by one with the squared distance.


class _Fit(NamedTuple):
    loss: float  # The negative log restricted likelihood, with the kernel's variance at its best.
    theta: np.ndarray
    weights: np.ndarray  # The kernel's coefficient for each trial.
    trend: np.ndarray  # The constant, and the depth of the bowl.


class LocalGP:
    """The posterior mean of a Matérn-5/2 GP whose prior mean is a round bowl about the origin.

    `Y` has a column for each warp of the outputs, and the likeliest one is modelled. A fit tries
    only `theta` and a random step from it in both senses, since one fit follows another closely.

    Attributes
    ----------
    theta : ndarray of shape (2,)
        The hyperparameters, for the next fit to start from.
    """

    def __init__(
        self,
        Z: np.ndarray,
        Y: np.ndarray,
        log_jacobians: np.ndarray,
        theta: np.ndarray,
        rng: np.random.Generator,
    ) -> None:
        self._unit = np.median(np.linalg.norm(Z, axis=1)) or 1.0
        self._Z = Z / self._unit
        distances = _distances(self._Z, self._Z)
        step = _STEPS * rng.standard_normal(2)
        tries = [theta, *np.clip([theta + step, theta - step], *_BOUNDS)]
        fits = [self._fit(distances, Y, log_jacobians, each) for each in tries]
        _, self.theta, self._weights, self._trend = min(fits, key=lambda fit: fit.loss)
        self._lengthscale = np.exp(self.theta[0])

    def _fit(
        self, distances: np.ndarray, Y: np.ndarray, log_jacobians: np.ndarray, theta: np.ndarray
    ) -> _Fit:
        """Fit the trend by generalised least squares, and the kernel's weights to what is left."""
        n = len(Y)
        squares = np.square(self._Z).sum(axis=1)
        K = _matern(distances / np.exp(theta[0]))
        # Distant trials get more noise, so that the model is most accurate near the origin.
        K.flat[:: n + 1] += np.exp(theta[1]) * (_CENTRAL_NOISE + squares)
        try:
            root = cholesky(K, lower=True, overwrite_a=True, check_finite=False)
        except LinAlgError:
            return _Fit(np.inf, FIRST_THETA, np.zeros(n), np.zeros(2))
        columns = np.column_stack([np.ones(n), squares, Y])
        whitened = solve_triangular(root, columns, lower=True, check_finite=False)
        basis, Y = whitened[:, :2], whitened[:, 2:]
        trends, _, _, singular_values = np.linalg.lstsq(basis, Y)
        residuals = Y - basis @ trends
        errors = np.log(np.square(residuals).sum(axis=0) + 1e-300)
        losses = (n - 2) * (errors / 2 - log_jacobians / n)
        losses += np.log(root.diagonal()).sum() + np.log(singular_values + 1e-300).sum()
        k = losses.argmin()
        weights = solve_triangular(root.T, residuals[:, k], check_finite=False)
        return _Fit(losses[k], theta, weights, trends[:, k])

    def mean(self, Z: np.ndarray) -> np.ndarray:
        """The posterior mean at the rows of `Z`."""
        Z = Z / self._unit
        kernel = _matern(_distances(Z, self._Z) / self._lengthscale)
        return kernel @ self._weights + self._trend[0] + self._trend[1] * np.square(Z).sum(axis=1)

    def gradient(self, Z: np.ndarray) -> np.ndarray:
        """The gradient of `mean` at each row of `Z`."""
        Z = Z / self._unit
        r = _distances(Z, self._Z) / self._lengthscale
        pulls = (1 + r) * np.exp(-r) * self._weights / (3 * self._lengthscale**2)
        towards_trials = pulls @ self._Z - pulls.sum(axis=1, keepdims=True) * Z
        return (towards_trials + 2 * self._trend[1] * Z) / self._unit


def _matern(r: np.ndarray) -> np.ndarray:
    """``(1 + r + r**2 / 3) * exp(-r)``, in few temporary arrays, which take most of the time."""
    kernel = r / 3
    kernel += 1
    kernel *= r
    kernel += 1
    kernel *= np.exp(-r)
    return kernel


def _distances(A: np.ndarray, B: np.ndarray) -> np.ndarray:
    squares = -2 * A @ B.T
    squares += np.square(A).sum(axis=1)[:, None]
    squares += np.square(B).sum(axis=1)
    return np.sqrt(squares.clip(min=0, out=squares), out=squares)
