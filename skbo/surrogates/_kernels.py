"""The default Matérn kernel, and the interface that the GPs need of any kernel."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import torch
from scipy.linalg import block_diag
from scipy.special import expit
from torch import Tensor

from .._pickles import stable_name
from ._features import Features
from ._tensors import Array, namespace, tensor


class Matrix(NamedTuple):
    """A kernel's matrix at one setting of its p hyperparameters, and its derivatives."""

    K: np.ndarray
    # The chain rule: maps a symmetric d(loss) / dK to d(loss) / d(hyperparameters), of shape (p,).
    pull_back: Callable[[np.ndarray], np.ndarray]
    # Maps v (n,) to (dK / d(hyperparameter j)) v for all j, (n, p), for Newton steps. None if slow.
    push_forward: Callable[[np.ndarray], np.ndarray] | None = None


Gram = Callable[[np.ndarray], Matrix]


class Kernel(ABC):
    """A covariance function with fixed hyperparameters. Points are embedded once, then reused."""

    features: Features
    stretch: Tensor

    def embed(self, X: Tensor) -> Tensor:
        """Map points ``(..., d)`` to the scaled features that `between` and `diagonal` take."""
        return self.features(X) * self.stretch

    @abstractmethod
    def between(self, A: Tensor, B: Tensor) -> Tensor:
        """The covariances ``(..., i, j)`` of embedded points ``(..., i, :)``, ``(..., j, :)``."""

    @abstractmethod
    def diagonal(self, A: Tensor) -> Tensor:
        """The variances of embedded points, broadcastable to ``A.shape[:-1]``."""

    @property
    def lengthscales(self) -> np.ndarray | None:
        """One lengthscale for each column, or None for a kernel whose lengthscales are unknown."""
        return None


class KernelFamily(ABC):
    """A kernel as a function of a flat vector `theta` of hyperparameters, with their prior.

    Attributes
    ----------
    start : ndarray of shape (n_hyperparameters,)
        The hyperparameters that a fit without a warm start begins at, and the prior's centre.
    bounds : ndarray of shape (n_hyperparameters, 2)
    """

    features: Features
    start: np.ndarray
    bounds: np.ndarray

    @abstractmethod
    def kernel(self, theta: Tensor) -> Kernel:
        """The kernel with the hyperparameters `theta`, which autograd can differentiate."""

    @abstractmethod
    def penalty(self, theta: np.ndarray) -> tuple[float, np.ndarray]:
        """The negative log prior, and its gradient."""

    def precision(self) -> np.ndarray:
        """The Hessian of the negative log prior. Only kernels fitted by Newton steps need it."""
        raise NotImplementedError

    def gram(self, X: np.ndarray) -> Gram:
        """The kernel's matrix at the rows of `X`, as a function of `theta`."""
        points = tensor(X, self.features.device)

        def at(theta: np.ndarray) -> Matrix:
            leaf = tensor(theta, points.device).requires_grad_()
            kernel = self.kernel(leaf)
            A = kernel.embed(points)
            K = kernel.between(A, A)

            def pull_back(weights: np.ndarray) -> np.ndarray:
                total = (K * tensor(weights, K.device)).sum() + 0 * leaf.sum()
                return torch.autograd.grad(total, leaf)[0].cpu().numpy()

            return Matrix(K.detach().cpu().numpy().copy(), pull_back)

        return at


def squared_distances(A: Array, B: Array) -> Array:
    """All squared distances between the rows of `A` and of `B`, by one matrix product."""
    dot = namespace(A).linalg.vecdot
    squared = A @ (-2 * B.swapaxes(-1, -2))
    squared += dot(A, A)[..., None]
    squared += dot(B, B)[..., None, :]
    return squared


def sheared(A: Array, shear: Array | None) -> Array:
    """Multiply the rows of `A` by the matrix `shear`, unless that is None.

    The matrix is symmetric, so the same product also carries gradients backwards.
    """
    return A if shear is None else A @ shear


def matern(squared: Array) -> tuple[Array, Array]:
    """The Matérn-5/2 correlation at squared distances ``s^2``, and its slope, outside autograd.

    ``k = (1 + s + s^2 / 3) exp(-s)``, and ``-6 dk / d(s^2) = (1 + s) exp(-s)``, which unlike
    the derivative of the square root is finite at zero.
    """
    xp = namespace(squared)
    slope = xp.sqrt(abs(squared))  # Rounding can make a squared distance slightly negative.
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
    """The Matérn-5/2 kernel with a lengthscale for each column.

    Its factor ``sqrt(5)`` is applied when the points are scaled by the lengthscales.

    A `shear`, if there is one, is a symmetric matrix that multiplies the embedded points.
    """

    def __init__(
        self,
        features: Features,
        lengthscales: Tensor,
        variance: Tensor,
        shear: Tensor | None = None,
    ) -> None:
        self.features, self.variance, self._lengthscales = features, variance, lengthscales
        self.shear = shear
        self.stretch = features.spread(math.sqrt(5) / lengthscales)

    def between(self, A: Tensor, B: Tensor) -> Tensor:
        squared = squared_distances(sheared(A, self.shear), sheared(B, self.shear))
        if squared.requires_grad or self.variance.requires_grad:
            return self.variance * _MaternCorrelation.apply(squared)
        return matern(squared)[0].mul_(self.variance)

    def diagonal(self, A: Tensor) -> Tensor:
        return self.variance

    @property
    def lengthscales(self) -> np.ndarray:
        return self.features.column_lengthscales(self._lengthscales.detach().cpu().numpy())


@stable_name
class MaternFamily(KernelFamily):
    """The Matérn kernel as a function of `theta`: the log lengthscales, then the log variance.

    `theta` has a normal prior. Distances in the unit cube grow as ``sqrt(d)``, so the prior's
    lengthscale does too (Hvarfner et al., "Vanilla Bayesian Optimization Performs Great in High
    Dimensions"). The log lengthscales are correlated in the prior, so that a few observations
    inform them all.

    Where categories have more combinations than a short search can try, the model must generalise
    from one to another, as it must where they have descriptors. Their prior lengthscale is then
    longer. Its spread is narrower, or a fit would blame some columns for everything and ignore the
    rest. A few categories keep the wide prior, under which a column can be irrelevant or decisive.

    A column with descriptors has two lengthscales, ``a`` for its one-hot features and ``b`` for its
    descriptors. The prior above holds for their combination ``(a^-2 + b^-2)^(-1/2)``, and
    ``log(a / b)``, the trust in the descriptors, has a normal prior around zero.
    """

    _LENGTHSCALE = 0.25
    _OWN_SPREAD = 0.7
    _SHARED_SPREAD = 0.7
    _VARIANCE_SPREAD = 1.25
    _FEW_COMBINATIONS = 32
    # With more combinations, the factors on the categories' prior lengthscale and on its spreads.
    _CATEGORY_LENGTH = 3.0
    _CATEGORY_SPREAD = 0.5
    _TRUST_SPREAD = 1.4

    def __init__(self, features: Features) -> None:
        self.features, d = features, features.n_columns
        factors = np.where(self._is_pooled, math.log(self._CATEGORY_LENGTH), 0.0)
        self.centre_on(math.log(self._LENGTHSCALE * math.sqrt(d)) + factors)
        self.bounds = np.log([(5e-3, 1e3)] * (len(self.start) - 1) + [(1e-3, 1e4)])

    def centre_on(self, log_lengthscales: np.ndarray) -> None:
        """Set the prior's centre from each column's log lengthscale, which its groups share."""
        columns = self.features.group_columns
        n_groups = np.bincount(columns)
        self.start = np.append((log_lengthscales + np.log(n_groups) / 2)[columns], 0.0)

    def kernel(self, theta: Tensor) -> Matern:
        positive = theta.exp()
        return Matern(self.features, positive[:-1], positive[-1])

    def penalty(self, theta: np.ndarray) -> tuple[float, np.ndarray]:
        z, d = theta - self.start, self.features.n_columns
        if self.features.described:
            z, jacobian = self._combined(z)
        z[:d] /= self._spreads
        shared = z[:d].sum() / (d + (self._OWN_SPREAD / self._SHARED_SPREAD) ** 2)
        gradient = (z - shared) / self._OWN_SPREAD**2
        gradient[d:-1] = z[d:-1] / self._TRUST_SPREAD**2
        gradient[-1] = z[-1] / self._VARIANCE_SPREAD**2
        penalty = float(gradient @ z) / 2
        gradient[:d] /= self._spreads
        return penalty, gradient @ jacobian if self.features.described else gradient

    def precision(self) -> np.ndarray:
        d, n_described = self.features.n_columns, len(self.features.described)
        shared = 1 / (d + (self._OWN_SPREAD / self._SHARED_SPREAD) ** 2)
        spreads = self._spreads
        lengths = (np.eye(d) - shared) / self._OWN_SPREAD**2 / np.outer(spreads, spreads)
        others = [self._TRUST_SPREAD**-2] * n_described + [self._VARIANCE_SPREAD**-2]
        precision = block_diag(lengths, np.diag(others))
        if not n_described:
            return precision
        _, jacobian = self._combined(np.zeros(len(self.start)))
        return jacobian.T @ precision @ jacobian

    @cached_property
    def _is_pooled(self) -> np.ndarray:
        """A mask of the columns of categories that get the longer and narrower prior."""
        features = self.features
        counts = np.bincount(features.source[~features.numeric], minlength=features.n_columns)
        counts = counts[: features.n_columns]
        if math.prod(counts[counts > 0].tolist()) > self._FEW_COMBINATIONS:
            return counts > 0
        return np.bincount(features.group_columns) > 1

    @cached_property
    def _spreads(self) -> np.ndarray:
        """Each column's factor on the spreads of the prior."""
        return np.where(self._is_pooled, self._CATEGORY_SPREAD, 1.0)

    def _combined(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Turn ``log a`` and ``log b`` into the log of their combination and the trust.

        Input and output are offsets from the prior's centre. The Jacobian is returned too.
        """
        a = np.array(self.features.described)
        b = self.features.n_columns + np.arange(len(a))
        u, jacobian = z.copy(), np.eye(len(z))
        u[a] = (math.log(2) - np.logaddexp(-2 * z[a], -2 * z[b])) / 2
        u[b] = z[a] - z[b]
        share = expit(2 * u[b])  # The descriptors' share of the mean squared distance.
        jacobian[a, a], jacobian[a, b] = 1 - share, share
        jacobian[b, a], jacobian[b, b] = 1, -1
        return u, jacobian

    def gram(self, X: np.ndarray) -> Gram:
        source, inputs = self.features.source, math.sqrt(5) * self.features(X)
        firsts = np.searchsorted(source, np.arange(len(self.start) - 1))

        def at(theta: np.ndarray) -> Matrix:
            A, variance = inputs * np.exp(-theta[source]), math.exp(theta[-1])
            correlation, slope = matern(squared_distances(A, A))

            def pull_back(weights: np.ndarray) -> np.ndarray:
                # dK / d(log l_j) = variance * slope / 3 * (A_ij - A_kj)^2. The weighted sum over i
                # and k is computed without forming that matrix.
                H = weights * slope
                per_feature = np.vecdot((H.sum(axis=1)[:, None] * A - H @ A).T, A.T)
                gradient = np.bincount(source, per_feature * (2 / 3), minlength=len(theta))
                gradient[-1] = np.vdot(weights, correlation)
                return variance * gradient

            def push_forward(vector: np.ndarray) -> np.ndarray:
                scaled = A * vector[:, None]
                squares = A * (A * (slope @ vector)[:, None] - 2 * slope @ scaled)
                per_feature = (squares + slope @ (A * scaled)) / 3
                per_group = np.add.reduceat(per_feature, firsts, axis=1)
                return variance * np.column_stack([per_group, correlation @ vector])

            return Matrix(variance * correlation, pull_back, push_forward)

        return at
