"""The default kernel, and what the models ask of any kernel."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ._features import Features
from ._tensors import Array, namespace, tensor


class Kernel(ABC):
    """A covariance function with fixed hyperparameters. Points are embedded once, then reused."""

    features: Features

    @abstractmethod
    def embed(self, X: Tensor) -> Tensor:
        """Map points ``(..., d)`` to the coordinates that the other methods take."""

    @abstractmethod
    def between(self, A: Tensor, B: Tensor) -> Tensor:
        """The covariances ``(..., i, j)`` of embedded points ``(..., i, :)``, ``(..., j, :)``."""

    @abstractmethod
    def diagonal(self, A: Tensor) -> Tensor:
        """The variances of embedded points, broadcastable to ``A.shape[:-1]``."""

    @property
    def lengthscales(self) -> np.ndarray | None:
        """One lengthscale for each column, if the kernel has such a thing."""
        return None


class KernelFamily(ABC):
    """A kernel as a function of a flat vector `theta` of hyperparameters, with their prior.

    Attributes
    ----------
    start : ndarray of shape (n_hyperparameters,)
        Where a cold fit starts.
    bounds : ndarray of shape (n_hyperparameters, 2)
    """

    features: Features
    start: np.ndarray
    bounds: np.ndarray

    @abstractmethod
    def kernel(self, theta: Tensor) -> Kernel:
        """The kernel at `theta`, differentiable in it."""

    @abstractmethod
    def penalty(self, theta: np.ndarray) -> tuple[float, np.ndarray]:
        """The negative log prior, and its gradient."""

    def gram(self, theta: np.ndarray, X: Tensor) -> tuple[Tensor, Callable[[Tensor], np.ndarray]]:
        """``K(X, X)``, and the map from a symmetric gradient in it to the gradient in `theta`."""
        leaf = tensor(theta, X.device).requires_grad_()
        kernel = self.kernel(leaf)
        A = kernel.embed(X)
        K = kernel.between(A, A)

        def pull_back(weights: Tensor) -> np.ndarray:
            if not K.requires_grad:
                return np.zeros_like(theta)
            return torch.autograd.grad(K, leaf, weights)[0].cpu().numpy()

        return K.detach().clone(), pull_back


def squared_distances(A: Array, B: Array) -> Array:
    """All squared distances between the rows of `A` and of `B`, by one matrix product."""
    return (
        (A @ (-2 * B.swapaxes(-1, -2))) + (A * A).sum(-1)[..., None] + (B * B).sum(-1)[..., None, :]
    )


def matern(squared: Array) -> tuple[Array, Array]:
    """The Matérn-5/2 correlation at squared distances ``s^2``, and its slope, outside autograd.

    ``k = (1 + s + s^2 / 3) exp(-s)``, and ``-6 dk / d(s^2) = (1 + s) exp(-s)``, which unlike
    the derivative of the square root is finite at zero.
    """
    xp = namespace(squared)
    slope = xp.sqrt(abs(squared))  # rounding makes some zeros negative
    decay = xp.exp(-slope)
    slope += 1
    slope *= decay
    decay *= squared
    decay *= 1 / 3
    decay += slope
    return decay, slope


class _MaternCorrelation(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, squared: Tensor) -> Tensor:
        correlation, slope = matern(squared)
        ctx.save_for_backward(slope)
        return correlation

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> Tensor:
        return (gradient * ctx.saved_tensors[0]).div_(-6)


class Matern(Kernel):
    """Matérn-5/2 with a lengthscale for each column. The embedding absorbs the ``sqrt(5)``."""

    def __init__(self, features: Features, lengthscales: Tensor, variance: Tensor) -> None:
        self.features, self.variance, self._lengthscales = features, variance, lengthscales
        self.stretch = features.spread(math.sqrt(5) / lengthscales)

    def embed(self, X: Tensor) -> Tensor:
        return self.features(X) * self.stretch

    def between(self, A: Tensor, B: Tensor) -> Tensor:
        squared = squared_distances(A, B)
        if squared.requires_grad or self.variance.requires_grad:
            return self.variance * _MaternCorrelation.apply(squared)
        return matern(squared)[0].mul_(self.variance)

    def diagonal(self, A: Tensor) -> Tensor:
        return self.variance

    @property
    def lengthscales(self) -> np.ndarray:
        return self._lengthscales.detach().cpu().numpy()


class MaternFamily(KernelFamily):
    """`theta` holds the log lengthscales, then the log variance, each with a normal prior.

    Distances in the unit cube grow as ``sqrt(d)``, so the lengthscales' prior does too (Hvarfner
    et al., "Vanilla Bayesian Optimization Performs Great in High Dimensions").
    """

    LENGTHSCALE, LENGTHSCALE_SPREAD, VARIANCE_SPREAD = 0.25, 1.0, 1.0

    def __init__(self, features: Features) -> None:
        self.features, d = features, features.n_columns
        self.start = np.r_[np.full(d, math.log(self.LENGTHSCALE * math.sqrt(d))), 0.0]
        self.bounds = np.log([(5e-3, 1e3)] * d + [(1e-3, 1e4)])
        self._precision = np.r_[np.full(d, self.LENGTHSCALE_SPREAD), self.VARIANCE_SPREAD] ** -2

    def kernel(self, theta: Tensor) -> Matern:
        positive = theta.exp()
        return Matern(self.features, positive[:-1], positive[-1])

    def penalty(self, theta: np.ndarray) -> tuple[float, np.ndarray]:
        gradient = self._precision * (theta - self.start)
        return 0.5 * float(gradient @ (theta - self.start)), gradient

    def gram(self, theta: np.ndarray, X: Tensor) -> tuple[Tensor, Callable[[Tensor], np.ndarray]]:
        source, variance = self.features.source, math.exp(theta[-1])
        A = self.features(X) * tensor(math.sqrt(5) * np.exp(-theta[source]), X.device)
        correlation, slope = matern(squared_distances(A, A))

        def pull_back(weights: Tensor) -> np.ndarray:
            # dK / d(log l_j) = variance * slope / 3 * (A_ij - A_kj)^2, summed without forming it.
            H = weights * slope
            per_feature = (H.sum(1, keepdim=True) * A - H @ A).mul_(A).sum(0).cpu().numpy()
            gradient = np.bincount(source, per_feature * (2 / 3), minlength=len(theta))
            gradient[-1] = torch.tensordot(weights, correlation).item()
            return variance * gradient

        return variance * correlation, pull_back
