"""The sparse GP's evidence lower bound (ELBO), and the best variational distribution.

Hensman et al., "Gaussian Processes for Big Data", and Titsias, "Variational Learning of Inducing
Variables in Sparse Gaussian Processes". Here ``m`` counts the inducing points ``Z``. With
``L L^T = k(Z, Z)`` and ``a(x) = k(x, Z) L^-T``, the model is ``f(x) = offset + a(x) v`` plus what
``Z`` leaves unexplained, and the whitened inducing values ``v`` have a standard normal prior.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from .._pickles import stable_name
from ._kernels import Kernel, KernelFamily
from ._likelihood import NOISE_BOUNDS, NOISE_CENTRE, NOISE_SPREAD
from ._posterior import ConstantNoise, GaussianPosterior
from ._tensors import cholesky, inverse_root, tensor
from ._trend import CONSTANT_VARIANCE

JITTER = 1e-8  # Added to the inducing points' covariance, as a share of the prior variance.
_CHUNK = 1024


@stable_name
class Variational(NamedTuple):
    """The constant mean, and ``q(v) = Normal(mean, spread spread^T)`` with a triangular spread."""

    offset: Tensor
    mean: Tensor
    spread: Tensor


class Prior(NamedTuple):
    """The sparse GP's prior: its kernel, inducing points and their factor, noise and trend."""

    kernel: Kernel
    anchors: Tensor
    jitter: Tensor
    root: Tensor
    noise: Tensor
    peak: float
    curvature: Tensor | None

    def posterior(
        self, q: Variational, noise: Callable[[Tensor], Tensor] | None = None
    ) -> GaussianPosterior:
        """The posterior under the variational distribution `q`.

        It is differentiable in `q` and in this prior. `noise` replaces the learned noise variance.
        """
        weights = self.root @ q.mean
        noise = noise or ConstantNoise(self.noise)
        return GaussianPosterior(
            self.kernel,
            self.anchors,
            self.jitter,
            self.peak + q.offset,
            weights,
            self.root,
            noise,
            q.spread,
            self.curvature,
        )


class Statistics(NamedTuple):
    """All that the ELBO needs of the data, with ``s_i`` the noise variances.

    ``gram = sum_i r_i^T r_i / s_i`` for the rows ``r_i = [a(x_i), 1, y_i]``, and
    ``rest = sum_i k(x_i, x_i) / s_i + log(2 pi s_i)``.
    """

    gram: Tensor
    rest: Tensor

    def optimum(self) -> Variational:
        """The maximiser of `elbo` plus the constant's log prior: a ridge regression."""
        gram = self.gram
        spread = inverse_root(cholesky(gram[:-2, :-2] + gram.new_ones(len(gram) - 2).diag()))
        ones, y = (spread.T @ gram[:-2, -2:]).T
        weight = (gram[-2, -2] - ones @ ones).abs() + 1 / CONSTANT_VARIANCE
        offset = (gram[-2, -1] - ones @ y) / weight
        return Variational(offset, spread @ (y - offset * ones), spread)

    def elbo(self, q: Variational) -> Tensor:
        """``sum_i E[log p(y_i | f_i)] - KL(q(v) || p(v))``."""
        inner = self.gram[:-2, :-2]
        u = torch.cat([q.mean, q.offset[None], -q.mean.new_ones(1)])
        misfit = u @ self.gram @ u + (inner * (q.spread @ q.spread.T)).sum() - inner.trace()
        size = q.mean @ q.mean + q.spread.square().sum() - len(inner)
        return q.spread.diagonal().abs().log().sum() - (misfit + self.rest + size) / 2


@stable_name
@dataclass(frozen=True)
class Bound:
    """A sparse GP's evidence lower bound (ELBO) for the warped, standardised outputs `y` at `X`.

    `theta` holds the kernel's hyperparameters (at most `ceiling`), then the log of the learned
    noise variance, which applies where the given variance `known` is zero. `peak` and `curvature`
    define a quadratic prior mean, which was subtracted from `y` and which a posterior adds back.
    """

    family: KernelFamily
    X: Tensor
    y: Tensor
    known: Tensor
    peak: float = 0.0
    curvature: Tensor | None = None
    ceiling: Tensor | None = None

    def prior(self, theta: Tensor, Z: Tensor) -> Prior:
        """The GP prior, with ``k(Z, Z)`` Cholesky-factored. Differentiable in `theta` and `Z`."""
        kernel = self.family.kernel(theta[:-1])
        anchors = kernel.embed(Z)
        K = kernel.between(anchors, anchors)
        jitter = JITTER * K.diagonal()
        root = inverse_root(cholesky(K + jitter.diag()))
        return Prior(kernel, anchors, jitter, root, theta[-1].exp(), self.peak, self.curvature)

    def statistics(self, prior: Prior) -> Statistics:
        """The ELBO's sufficient statistics of all the data, in one pass of bounded memory."""
        gram, rest = self._sums(prior, slice(_CHUNK))
        for start in range(_CHUNK, len(self.y), _CHUNK):
            more = self._sums(prior, slice(start, start + _CHUNK))
            gram = gram + more.gram
            rest = rest + more.rest
        return Statistics(gram, rest)

    def estimate(self, prior: Prior, size: int, rng: np.random.Generator) -> Statistics:
        """An unbiased estimate of `statistics`, from a minibatch of `size` observations."""
        n = len(self.y)
        if n <= size:
            return self.statistics(prior)
        rows = torch.tensor(rng.choice(n, size, replace=False), device=self.y.device)
        return Statistics(*(each * (n / size) for each in self._sums(prior, rows)))

    def log_prior(self, theta: Tensor, q: Variational) -> Tensor:
        """The log prior of the hyperparameters and the constant mean.

        Autograd gives its first derivative exactly, but no higher derivative.
        """
        value, gradient = self.family.penalty(theta.detach()[:-1].cpu().numpy())
        slope = (theta - theta.detach())[:-1] @ tensor(gradient, theta.device)
        noise = ((theta[-1] - NOISE_CENTRE) / NOISE_SPREAD).square() / 2
        return -(value + slope + noise + q.offset.square() / (2 * CONSTANT_VARIANCE))

    def confine(self, theta: Tensor) -> None:
        """Move `theta` back within its bounds, in place."""
        low, high = tensor(np.vstack([self.family.bounds, NOISE_BOUNDS]), theta.device).T
        theta.detach().clamp_(low, high)
        if self.ceiling is not None:
            theta.detach()[:-1].clamp_(max=self.ceiling)

    def _sums(self, prior: Prior, rows: slice | Tensor) -> Statistics:
        kernel = prior.kernel
        y = self.y[rows, None]
        known = self.known[rows]
        embedded = kernel.embed(self.X[rows])
        noise = known.where(known > 0, prior.noise)
        whitened = kernel.between(embedded, prior.anchors) @ prior.root
        scaled = torch.cat([whitened, torch.ones_like(y), y], dim=1) * noise.rsqrt()[:, None]
        rest = kernel.diagonal(embedded) / noise + (2 * math.pi * noise).log()
        return Statistics(scaled.T @ scaled, rest.sum())
