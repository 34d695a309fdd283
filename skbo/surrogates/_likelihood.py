"""The exact GP's marginal likelihood, and its maximisation."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch
from scipy.linalg import lapack
from scipy.optimize import fmin_l_bfgs_b

from ._base import MIN_NOISE
from ._kernels import Gram, KernelFamily
from ._tensors import THREADED_FROM, cholesky, tensor

# The normal prior on the log of the noise variance, as a share of the outputs' variance.
NOISE_CENTRE = math.log(1e-3)
NOISE_SPREAD = 3.0
NOISE_BOUNDS = (math.log(MIN_NOISE), math.log(10.0))
_STEP = 0.3  # the length of a fit's first step


class Evaluation(NamedTuple):
    """The likelihood at one `theta`."""

    loss: float  # the negative log marginal likelihood
    gradient: np.ndarray
    shares: np.ndarray  # (k,), the probability of each warp
    weights: np.ndarray  # (n, k), K^-1 times the residuals


@dataclass(frozen=True)
class Likelihood:
    """The evidence for the outputs, summed over k warps, as a function of `theta`.

    `theta` holds the kernel's hyperparameters, then the log of the learned noise variance.

    Attributes
    ----------
    residuals : ndarray of shape (n, k)
        The outputs under each warp, less the trend's prior mean.
    log_jacobians : ndarray of shape (k,)
        What makes their densities comparable.
    trend : ndarray of shape (n, n)
        The covariance that the trend's uncertain coefficients add.
    known : ndarray of shape (n,)
        The noise variances; zero where the learned one applies.
    """

    family: KernelFamily
    gram: Gram
    residuals: np.ndarray
    log_jacobians: np.ndarray
    trend: np.ndarray
    known: np.ndarray

    def evaluate(self, theta: np.ndarray) -> Evaluation:
        """Rasmussen and Williams, "Gaussian Processes for Machine Learning", (5.8) and (5.9)."""
        K, pull_back = self.gram(theta[:-1])
        learned = (self.known == 0) * math.exp(theta[-1])
        K += self.trend
        K.flat[:: len(K) + 1] += self.known + learned
        precision, half_log_det = invert(K, self.family.features.device)

        weights = precision @ self.residuals
        logs = self.log_jacobians - (weights * self.residuals).sum(axis=0) / 2
        total = np.logaddexp.reduce(logs)
        shares = np.exp(logs - total)
        precision -= (weights * shares) @ weights.T  # now twice the loss's gradient in K
        gradient = np.append(pull_back(precision), precision.diagonal() @ learned) / 2
        loss = half_log_det - total + len(K) * math.log(2 * math.pi) / 2
        return Evaluation(loss, gradient, shares, weights)

    def penalised(self, theta: np.ndarray) -> tuple[float, np.ndarray]:
        """The negative log posterior, and its gradient."""
        loss, gradient, *_ = self.evaluate(theta)
        penalty, d_penalty = self.family.penalty(theta[:-1])
        z = (theta[-1] - NOISE_CENTRE) / NOISE_SPREAD
        gradient[:-1] += d_penalty
        gradient[-1] += z / NOISE_SPREAD
        return loss + penalty + z * z / 2, gradient

    def maximize(self, start: np.ndarray, max_iter: int) -> tuple[float, np.ndarray, int]:
        """The least loss near `start`, its `theta`, and the number of steps."""

        def loss(z: np.ndarray) -> tuple[float, np.ndarray]:
            value, gradient = self.penalised(start + _STEP * z)
            return value, _STEP * gradient

        bounds = (np.vstack([self.family.bounds, NOISE_BOUNDS]) - start[:, None]) / _STEP
        z, value, info = fmin_l_bfgs_b(
            loss, 0 * start, bounds=bounds.tolist(), maxiter=max_iter, pgtol=0.05, factr=1e11
        )
        return value, start + _STEP * z, info["nit"]


def invert(K: np.ndarray, device: torch.device) -> tuple[np.ndarray, float]:
    """The inverse of a covariance matrix, and half its log determinant."""
    if device.type == "cpu" and len(K) < THREADED_FROM:
        factor, failed = lapack.dpotrf(K.T, lower=True)
        if not failed:
            root = lapack.dtrtri(factor, lower=True)[0]
            return root.T @ root, np.log(factor.diagonal()).sum()
    lower = cholesky(tensor(K, device))
    return torch.cholesky_inverse(lower).cpu().numpy(), lower.diagonal().log().sum().item()
