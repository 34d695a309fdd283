"""The exact GP's marginal likelihood, and its maximisation."""

import math
from dataclasses import dataclass

import numpy as np
import torch
from scipy.optimize import minimize
from torch import Tensor

from ._base import MIN_NOISE
from ._kernels import KernelFamily
from ._tensors import cholesky

# The normal prior on the log of the noise variance, as a share of the outputs' variance.
NOISE_CENTRE, NOISE_SPREAD = math.log(1e-3), 3.0
_NOISE_BOUNDS = (math.log(MIN_NOISE), math.log(10.0))


@dataclass(frozen=True)
class Likelihood:
    """The evidence for latent outputs `y` at `X`, as a function of `theta`.

    `theta` holds the kernel's hyperparameters, then the log of the learned noise variance. That
    applies where `learned` is one, and `known` where it is zero.
    """

    family: KernelFamily
    X: Tensor
    y: Tensor
    known: Tensor
    learned: Tensor

    @property
    def start(self) -> np.ndarray:
        """Where a cold fit starts."""
        return np.append(self.family.start, NOISE_CENTRE)

    def noise(self, theta: np.ndarray) -> Tensor:
        """The noise variance of each observation."""
        return torch.add(self.known, self.learned, alpha=math.exp(theta[-1]))

    def solve(self, precision: Tensor) -> tuple[Tensor, Tensor]:
        """The most likely constant mean ``c``, and the weights ``K^-1 (y - c)``."""
        ones = precision.sum(0)
        offset = (ones @ self.y) / ones.sum()
        return offset, precision @ (self.y - offset)

    def negative_log(self, theta: np.ndarray) -> tuple[float, np.ndarray]:
        """The negative log marginal likelihood, and its gradient.

        Rasmussen and Williams, "Gaussian Processes for Machine Learning", (5.8) and (5.9).
        """
        K, pull_back = self.family.gram(theta[:-1], self.X)
        K.diagonal().add_(self.noise(theta))
        factor = cholesky(K)
        precision = torch.cholesky_inverse(factor)
        weights = self.solve(precision)[1]
        value = (weights @ self.y).item() / 2 + factor.diagonal().log().sum().item()
        d_K = precision.addr_(weights, weights, beta=0.5, alpha=-0.5)
        d_noise = (d_K.diagonal() @ self.learned).item() * math.exp(theta[-1])
        return value + len(K) * math.log(2 * math.pi) / 2, np.append(pull_back(d_K), d_noise)

    def loss(self, theta: np.ndarray) -> tuple[float, np.ndarray]:
        """The negative log posterior, and its gradient."""
        value, gradient = self.negative_log(theta)
        penalty, d_penalty = self.family.penalty(theta[:-1])
        z = (theta[-1] - NOISE_CENTRE) / NOISE_SPREAD
        return value + penalty + z * z / 2, gradient + np.append(d_penalty, z / NOISE_SPREAD)

    def maximize(self, start: np.ndarray, max_iter: int) -> tuple[np.ndarray, float]:
        """The most probable `theta` near `start`, and its loss."""
        result = minimize(
            self.loss,
            start,
            jac=True,
            method="L-BFGS-B",
            bounds=[*self.family.bounds, _NOISE_BOUNDS],
            options={"maxiter": max_iter, "gtol": 0.05, "ftol": 1e-5},
        )
        return result.x, result.fun
