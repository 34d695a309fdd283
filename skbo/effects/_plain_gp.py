"""The Gaussian process behind importances, whose prior assumes nothing about the optimum.

A search's surrogate may assume whatever finds the optimum sooner. This GP has a constant mean, and
a spike-and-slab prior under which each parameter may have no effect at all. Its kernel is::

    k(x, x') = prod_j (1 - w_j + w_j k_j(x_j, x'_j))

where ``k_j`` is Matérn-5/2, or for categories, whether they are equal. A weight ``w_j`` of zero
leaves a parameter out, small weights make the effects add up, and large ones make them interact.
A few dozen trials do not settle the weights, so they are sampled and not optimised.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack, solve_triangular

# The hyperparameters have log-uniform priors between these limits.
_WEIGHTS = (1e-3, 0.99)
_LENGTHS = (0.1, 3.0)
_NOISES = (1e-8, 3.0)
_N_EXPECTED = 5  # In a large space, the prior expects about this many parameters to matter.
_N_FITS = 24  # The number of hyperparameter samples that are kept.
_ALIKE = 0.7  # Parameters with a higher correlation among the trials may explain the same effect.
_STRIDE = 8  # Thinning: the most MCMC sweeps between two kept samples.


class Kernel(NamedTuple):
    """One setting of the hyperparameters. The `noise` is a share of the kernel's variance."""

    weights: np.ndarray
    lengths: np.ndarray
    noise: float
    is_categorical: np.ndarray

    def factor(self, j: int, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """Column `j`'s term of the product kernel, for each pair of its values in `a` and `b`."""
        distinct, where = np.unique(a, return_inverse=True)
        return self.at_distance(j, np.abs(distinct[:, None] - b))[where]

    def at_distance(self, j: int, distance: np.ndarray) -> np.ndarray:
        """Column `j`'s term of the product kernel, for values that are `distance` apart."""
        weight = self.weights[j]
        if self.is_categorical[j]:
            return 1 - weight * (distance > 1e-9)
        s = distance * (math.sqrt(5) / self.lengths[j])
        return 1 - weight + (weight + s * (weight + s * (weight / 3))) * np.exp(-s)

    def between(self, A: np.ndarray, B: np.ndarray, columns: Iterable[int]) -> np.ndarray:
        """The kernel matrix between the rows of `A` and of `B`, using only these `columns`."""
        product = np.ones((len(A), len(B)))
        for j in columns:
            if self.weights[j]:
                product *= self.factor(j, A[:, j], B[:, j])
        return product


class Fit:
    """The posterior under one kernel, with the mean and the variance integrated out.

    Santner, Williams and Notz, "The Design and Analysis of Computer Experiments", chapter 4.
    The methods take `cross` ``(m, n)``: the kernel between the trials and m values or averages.
    """

    def __init__(self, kernel: Kernel, gram: np.ndarray, z: np.ndarray) -> None:
        n = len(z)
        noisy = gram.copy()
        noisy.flat[:: n + 1] += kernel.noise
        self.kernel = kernel
        self.gram = gram
        self._root = lapack.dpotrf(noisy.T, lower=True, overwrite_a=True)[0]
        solved = lapack.dtrtrs(self._root, np.array([np.ones(n), z]).T, lower=True)[0]
        self._ones = solved[:, 0]
        self._precision = self._ones @ self._ones  # The precision of the estimated constant mean.
        self._level = self._ones @ solved[:, 1] / self._precision
        self._residuals = solved[:, 1] - self._level * self._ones
        squares = self._residuals @ self._residuals
        self.variance = squares / max(n - 3, 1)
        log_det = 2 * np.log(self._root.diagonal()).sum() + math.log(self._precision)
        self.log_evidence = -(log_det + (n - 1) * math.log(squares)) / 2

    def mean(self, cross: np.ndarray) -> np.ndarray:
        """The posterior mean ``(m,)``."""
        weights = solve_triangular(self._root, self._residuals, lower=True, trans="T")
        return self._level + cross @ weights

    def centred_variance(self, cross: np.ndarray, prior: np.ndarray) -> np.ndarray:
        """The posterior variances of ``f_i - mean(f)`` at m points, over the signal variance."""
        solved = solve_triangular(self._root, (cross - cross.mean(axis=0)).T, lower=True)
        before = prior.diagonal() - 2 * prior.mean(axis=0) + prior.mean()
        learned = (solved**2).sum(axis=0) - (self._ones @ solved) ** 2 / self._precision
        return np.maximum(before - learned, 0.0)

    def extrapolation_variance(self) -> tuple[float, float]:
        """An estimate of the signal variance far from the trials, and its degrees of freedom.

        Each residual is the error in predicting a trial from those before it. Most of a search's
        trials are close together, where prediction is easy. So each residual is weighted by its
        predictive variance, and the degrees of freedom are Satterthwaite's.
        """
        weights = self._root.diagonal()[1:] ** 2
        weights /= weights.sum()
        return weights @ self._residuals[1:] ** 2, 1 / (weights @ weights)


def sample_fits(X: np.ndarray, z: np.ndarray, is_categorical: np.ndarray) -> list[Fit]:
    """Sample hyperparameters from their posterior given `z` at `X`, and return a fit for each."""
    chain = _Chain(X, z, is_categorical)
    # With many trials or parameters an MCMC sweep is expensive, so the chain is thinned less.
    effort = (1 + (len(X) / 100) ** 2) * (X.shape[1] + 2) / 24
    stride = max(round(_STRIDE / max(effort, 1)), 1)
    chain.sweep(stride * _N_FITS // 2)
    return [chain.sweep(stride) for _ in range(_N_FITS)]


class _Chain:
    """Metropolis sampling of the kernel, a parameter at a time. Its seed is fixed."""

    def __init__(self, X: np.ndarray, z: np.ndarray, is_categorical: np.ndarray) -> None:
        d = X.shape[1]
        self._X = X
        self._z = z
        self._rng = np.random.default_rng(0)
        # The prior probability that a parameter matters.
        self._inclusion = min(0.5, _N_EXPECTED / d)
        kernel = Kernel(np.full(d, min(0.2, 1 / d)), np.ones(d), 1e-3, is_categorical)
        self._fit = Fit(kernel, kernel.between(X, X, range(d)), z)
        centred = X - X.mean(axis=0)
        centred /= np.linalg.norm(centred, axis=0).clip(min=1e-12)
        self._alike = np.argwhere(np.triu(np.abs(centred.T @ centred) > _ALIKE, 1))

    def sweep(self, count: int) -> Fit:
        for _ in range(count):
            for j in range(self._X.shape[1]):
                self._move_parameter(j)
            for _ in range(min(len(self._alike), self._X.shape[1])):
                self._swap_parameters(self._rng.choice(self._alike))
            for _ in range(2):
                kernel = self._fit.kernel
                noise = self._step(kernel.noise, _NOISES)
                self._accept_or_reject(kernel._replace(noise=noise), self._fit.gram)
        return self._fit

    def _move_parameter(self, j: int) -> None:
        rng = self._rng
        old = self._fit.kernel
        new = old._replace(weights=old.weights.copy(), lengths=old.lengths.copy())
        if rng.random() < 0.5:  # Draw the Metropolis proposal from the prior: weight 0 is possible.
            new.weights[j] = self._draw(_WEIGHTS) * (rng.random() < self._inclusion)
            new.lengths[j] = self._draw(_LENGTHS)
        elif old.weights[j]:
            new.weights[j] = self._step(old.weights[j], _WEIGHTS)
            new.lengths[j] = self._step(old.lengths[j], _LENGTHS, 0.3)
        if old.weights[j] or new.weights[j]:
            distance = np.abs(self._X[:, [j]] - self._X[:, j])
            ratio = new.at_distance(j, distance) / old.at_distance(j, distance)
            self._accept_or_reject(new, self._fit.gram * ratio)

    def _swap_parameters(self, pair: np.ndarray) -> None:
        """Let two correlated parameters trade roles, which moves of one alone would rarely do."""
        old = self._fit.kernel
        order = np.arange(len(old.weights))
        order[pair] = pair[::-1]
        new = old._replace(weights=old.weights[order], lengths=old.lengths[order])
        before, after = (kernel.between(self._X, self._X, pair) for kernel in (old, new))
        self._accept_or_reject(new, self._fit.gram * after / before)

    def _accept_or_reject(self, kernel: Kernel, gram: np.ndarray) -> None:
        fit = Fit(kernel, gram, self._z)
        if fit.log_evidence - self._fit.log_evidence > -self._rng.exponential():
            self._fit = fit

    def _draw(self, limits: tuple[float, float]) -> float:
        return limits[0] * (limits[1] / limits[0]) ** self._rng.random()

    def _step(self, value: float, limits: tuple[float, float], size: float = 1.0) -> float:
        moved = value * math.exp(size * self._rng.standard_normal())
        return moved if limits[0] <= moved <= limits[1] else value
