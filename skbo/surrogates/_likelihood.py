"""The exact GP's marginal likelihood, and its maximisation."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import fmin_l_bfgs_b

from ._base import MIN_NOISE
from ._kernels import Gram, KernelFamily
from ._tensors import invert

# The normal prior on the log of the noise variance, as a share of the outputs' variance.
NOISE_CENTRE = math.log(1e-3)
NOISE_SPREAD = 3.0
NOISE_BOUNDS = (math.log(MIN_NOISE), math.log(10.0))
_STEP = 0.3  # The length of the first L-BFGS step in the log hyperparameters.
_LONGEST_STEP = 1.5  # The most that one Newton step changes any log hyperparameter.
_NEGLIGIBLE = 0.01  # Newton steps stop once they promise less gain in the log posterior.
_MAX_NEWTON = 200  # With more hyperparameters than this, warm fits use L-BFGS, not Newton.


class Evaluation(NamedTuple):
    """The marginal likelihood and its gradient at one vector `theta` of hyperparameters."""

    theta: np.ndarray
    loss: float  # The negative log marginal likelihood.
    gradient: np.ndarray
    shares: np.ndarray  # The posterior probability (k,) of each candidate output warp.
    weights: np.ndarray  # The GP's dual coefficients K^-1 (y - prior mean) under each warp, (n, k).
    information: Callable[[], np.ndarray] | None  # Gives an approximate Hessian for Newton steps.


@dataclass(frozen=True)
class Likelihood:
    """The GP's marginal likelihood, summed over k output warps, as a function of `theta`.

    `theta` holds the kernel's hyperparameters, then the log of the learned noise variance.

    Attributes
    ----------
    residuals : ndarray of shape (n, k)
        The outputs under each warp, less the trend's prior mean.
    log_jacobians : ndarray of shape (k,)
        The log Jacobian of each warp, which makes the warps' likelihoods comparable.
    trend : ndarray of shape (n, n)
        The covariance that the trend's uncertain coefficients add.
    known : ndarray of shape (n,)
        The known noise variances, with zero where the learned noise variance applies.
    """

    family: KernelFamily
    gram: Gram
    residuals: np.ndarray
    log_jacobians: np.ndarray
    trend: np.ndarray
    known: np.ndarray

    def evaluate(self, theta: np.ndarray) -> Evaluation:
        """The negative log marginal likelihood and its gradient.

        See Rasmussen and Williams, "Gaussian Processes for Machine Learning", (5.8) and (5.9).
        """
        K, pull_back, push_forward = self.gram(theta[:-1])
        learned = (self.known == 0) * math.exp(theta[-1])
        K += self.trend
        K.flat[:: len(K) + 1] += self.known + learned
        precision, half_log_det = invert(K, self.family.features.device)

        weights = precision @ self.residuals
        logs = self.log_jacobians - np.vecdot(weights.T, self.residuals.T) / 2
        total = np.logaddexp.reduce(logs)
        shares = np.exp(logs - total)
        d_K = precision - (weights * shares) @ weights.T  # 2 d(loss) / dK, for the covariance K.
        gradient = np.append(pull_back(d_K), d_K.diagonal() @ learned) / 2
        loss = half_log_det - total + len(K) * math.log(2 * math.pi) / 2

        def information() -> np.ndarray:
            # The average information approximates the Hessian without any product of n by n
            # matrices (Gilmour, Thompson and Cullis, "Average Information REML").
            assert push_forward is not None
            likeliest = weights[:, shares.argmax()]
            V = np.column_stack([push_forward(likeliest), learned * likeliest])
            return V.T @ (precision @ V) / 2

        return Evaluation(theta, loss, gradient, shares, weights, push_forward and information)

    def penalised(self, theta: np.ndarray) -> Evaluation:
        """Like `evaluate`, with the negative log prior added to the loss and its gradient."""
        found = self.evaluate(theta)
        penalty, d_penalty = self.family.penalty(theta[:-1])
        z = (theta[-1] - NOISE_CENTRE) / NOISE_SPREAD
        gradient = found.gradient + np.append(d_penalty, z / NOISE_SPREAD)
        return found._replace(loss=found.loss + penalty + z * z / 2, gradient=gradient)

    def maximize(self, start: np.ndarray, max_iter: int) -> tuple[Evaluation, int]:
        """Minimise the negative log posterior by L-BFGS.

        Returns the best point and the step count.
        """
        best: Evaluation | None = None

        def loss(z: np.ndarray) -> tuple[float, np.ndarray]:
            nonlocal best
            found = self.penalised(start + _STEP * z)
            best = found if best is None or found.loss < best.loss else best
            return found.loss, _STEP * found.gradient

        bounds = (self._bounds - start[:, None]) / _STEP
        *_, info = fmin_l_bfgs_b(
            loss, 0 * start, bounds=bounds.tolist(), maxiter=max_iter, pgtol=0.05, factr=1e11
        )
        assert best is not None
        return best, info["nit"]

    def refine(self, start: np.ndarray, max_iter: int) -> tuple[Evaluation, int]:
        """Like `maximize`, for a `start` near the optimum, in about half the evaluations.

        The steps are Newton's. The Hessian starts as the average information, and BFGS updates it.
        """
        found = self.penalised(start)
        if found.information is None or len(start) > _MAX_NEWTON:
            return self.maximize(start, max_iter)
        hessian = found.information()
        hessian[:-1, :-1] += self.family.precision()
        hessian[-1, -1] += NOISE_SPREAD**-2
        low, high = self._bounds.T
        for n_steps in range(max_iter):
            theta, _, gradient, *_ = found
            free = np.where(gradient < 0, theta < high, theta > low)
            step = np.zeros(len(theta))
            step[free] = -np.linalg.solve(hessian[free][:, free], gradient[free])
            if -gradient @ step / 2 < _NEGLIGIBLE:
                return found, n_steps
            step /= max(np.abs(step).max() / _LONGEST_STEP, 1.0)
            tries = (self.penalised((theta + 0.3**k * step).clip(low, high)) for k in range(6))
            better = next((each for each in tries if each.loss < found.loss), None)
            if better is None:
                return found, n_steps
            s = better.theta - theta
            y = better.gradient - gradient
            if s @ y > 1e-8:
                bent = hessian @ s
                hessian += np.outer(y, y / (s @ y)) - np.outer(bent, bent / (s @ bent))
            found = better
        return found, max_iter

    @property
    def _bounds(self) -> np.ndarray:
        return np.vstack([self.family.bounds, NOISE_BOUNDS])
