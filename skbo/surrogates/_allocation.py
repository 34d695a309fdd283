"""Choosing a sparse GP's inducing points among observations that are diverse and promising.

Moss et al., "Inducing Point Allocation for Sparse Gaussian Processes in High-Throughput Bayesian
Optimisation".
"""

import math

import torch
from torch import Tensor

from ._kernels import Kernel
from ._posterior import GaussianPosterior
from ._variational import JITTER


def improvement(posterior: GaussianPosterior, X: Tensor) -> Tensor:
    """The quality of each row of `X`: its expected improvement over the lowest posterior mean."""
    points = posterior.at(X)
    gain = points.mean - points.mean.min()
    std = posterior.variance(points).sqrt()
    z = gain / std
    return gain * torch.special.ndtr(z) + std * (-z * z / 2).exp() / math.sqrt(2 * math.pi)


@torch.no_grad()
def allocate(kernel: Kernel, X: Tensor, quality: Tensor, m: int) -> Tensor:
    """Choose `m` rows of `X` that greedily maximise ``det(diag(quality) K diag(quality))``.

    This is a Cholesky factorisation that pivots on ``quality^2`` times the variance left.
    """
    embedded = kernel.embed(X)
    weight = quality.square()
    left = kernel.diagonal(embedded).expand(len(X)).clone()
    floor = JITTER * left.max().item() + 1e-300
    factor = X.new_zeros(m, len(X))
    chosen = []
    for t in range(m):
        j = int((weight * left.clamp_min(floor)).argmax())
        row = kernel.between(embedded[j : j + 1], embedded)[0] - factor[:t, j] @ factor[:t]
        factor[t] = row / math.sqrt(max(left[j].item(), 0.0) + floor)
        left -= factor[t].square()
        weight[j] = -1.0
        chosen.append(j)
    return X[torch.tensor(chosen, device=X.device)]
