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
# The prior variances to try for the separable terms' coefficients, as multiples of the kernel's.
_VARIANCES = np.r_[0, 10.0 ** np.arange(-8, 9)]
_LEAST_EVIDENCE = 3.0  # The separable terms are left out unless they add this much log likelihood.


class _Fit(NamedTuple):
    loss: float  # The negative log restricted likelihood, with the kernel's variance at its best.
    theta: np.ndarray
    weights: np.ndarray  # The kernel's coefficient for each trial.
    trend: np.ndarray  # The constant, and the depth of the bowl.
    separable: np.ndarray  # The slope along each of the space's columns, then each curvature.


class LocalGP:
    """The posterior mean of a Matérn-5/2 GP whose prior mean is a round bowl about the origin.

    If the likelihood favours it, the model adds a parabola in each column of ``Z @ to_columns``,
    which are the space's own. Where parameters hardly interact, their curvatures then take a few
    trials each to learn, while a whole Hessian takes a few for each pair.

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
        to_columns: np.ndarray,
        theta: np.ndarray,
        rng: np.random.Generator,
    ) -> None:
        self._unit = np.median(np.linalg.norm(Z, axis=1)) or 1.0
        self._Z = Z / self._unit
        # With fewer trials than coefficients, the separable terms cost much and cannot be learned.
        self._to_columns = to_columns if 2 * len(to_columns) <= len(Z) else to_columns[:, :0]
        distances, terms = _distances(self._Z, self._Z), self._terms(self._Z)
        step = _STEPS * rng.standard_normal(2)
        tries = [theta, *np.clip([theta + step, theta - step], *_BOUNDS)]
        fits = [self._fit(distances, terms, Y, log_jacobians, each) for each in tries]
        best = min(fits, key=lambda fit: fit.loss)
        _, self.theta, self._weights, self._trend, self._separable = best
        self._lengthscale = np.exp(self.theta[0])

    def _fit(
        self,
        distances: np.ndarray,
        terms: np.ndarray,
        Y: np.ndarray,
        log_jacobians: np.ndarray,
        theta: np.ndarray,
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
            return _Fit(np.inf, FIRST_THETA, np.zeros(n), np.zeros(2), np.zeros_like(terms[0]))
        columns = np.column_stack([np.ones(n), squares, terms, Y])
        whitened = solve_triangular(root, columns, lower=True, check_finite=False)
        basis, others = np.hsplit(whitened, [2])
        trends, _, _, singular_values = np.linalg.lstsq(basis, others)
        terms, Y = np.hsplit(others - basis @ trends, [terms.shape[1]])
        loss, k, separable = _likeliest_ridge(terms, Y, log_jacobians)
        loss += np.log(root.diagonal()).sum() + np.log(singular_values + 1e-300).sum()
        weights = solve_triangular(root.T, Y[:, k] - terms @ separable, check_finite=False)
        of_terms, of_outputs = np.hsplit(trends, [len(separable)])
        return _Fit(loss, theta, weights, of_outputs[:, k] - of_terms @ separable, separable)

    def mean(self, Z: np.ndarray) -> np.ndarray:
        """The posterior mean at the rows of `Z`."""
        Z = Z / self._unit
        kernel = _matern(_distances(Z, self._Z) / self._lengthscale)
        bowl = self._trend[0] + self._trend[1] * np.square(Z).sum(axis=1)
        return kernel @ self._weights + bowl + self._terms(Z) @ self._separable

    def gradient(self, Z: np.ndarray) -> np.ndarray:
        """The gradient of `mean` at each row of `Z`."""
        Z = Z / self._unit
        r = _distances(Z, self._Z) / self._lengthscale
        pulls = (1 + r) * np.exp(-r) * self._weights / (3 * self._lengthscale**2)
        towards_trials = pulls @ self._Z - pulls.sum(axis=1, keepdims=True) * Z
        slopes, curvatures = np.split(self._separable, 2)
        separable = (slopes + 2 * curvatures * (Z @ self._to_columns)) @ self._to_columns.T
        return (towards_trials + 2 * self._trend[1] * Z + separable) / self._unit

    def _terms(self, Z: np.ndarray) -> np.ndarray:
        columns = Z @ self._to_columns
        return np.hstack([columns, np.square(columns)])


def _likeliest_ridge(
    terms: np.ndarray, Y: np.ndarray, log_jacobians: np.ndarray
) -> tuple[float, int, np.ndarray]:
    """Regress each column of `Y` on `terms` at each of `_VARIANCES`, and keep the likeliest fit.

    Returns its negative log likelihood, its column and its coefficients. `terms` and `Y` are
    whitened by the kernel, and the trend has taken two of their degrees of freedom.
    """
    n = len(Y)
    sizes, directions = np.linalg.eigh(terms.T @ terms)
    sizes = sizes.clip(min=1e-12 * sizes.max(initial=0) + 1e-300)
    least_squares = directions.T @ (terms.T @ Y) / sizes[:, None]
    unexplained = np.square(Y - terms @ (directions @ least_squares)).sum(axis=0)
    # Each direction's variance under the prior, as a multiple of its variance without the terms.
    ratios = 1 + _VARIANCES[:, None] * sizes
    errors = unexplained + (sizes / ratios) @ np.square(least_squares)
    losses = (n - 2) * (np.log(errors + 1e-300) / 2 - log_jacobians / n)
    losses += (np.log(ratios).sum(axis=1) / 2 + _LEAST_EVIDENCE * (_VARIANCES > 0))[:, None]
    i, k = divmod(int(losses.argmin()), Y.shape[1])
    return losses[i, k], k, directions @ (least_squares[:, k] * (1 - 1 / ratios[i]))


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
