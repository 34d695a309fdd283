"""Base samples, and the joint posterior samples that they turn into."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch
from scipy.special import ndtri
from scipy.stats import qmc
from torch import Tensor

from ..surrogates._posterior import Posterior
from ..surrogates._tensors import tensor

SAMPLERS = ("sobol", "iid")


def base_samples(
    n: int, shape: tuple[int, ...], sampler: str, rng: np.random.Generator, device: torch.device
) -> Tensor:
    """Standard normal samples ``(n, *shape)``, from a scrambled Sobol sequence or independent."""
    size = int(np.prod(shape))
    if sampler == "iid" or not 0 < size <= qmc.Sobol.MAXDIM:
        return tensor(rng.standard_normal((n, *shape)), device)
    engine = qmc.Sobol(size, seed=int(rng.integers(2**32)))
    # The small offset keeps points off zero, where the normal quantile is infinite.
    unit = engine.random_base2((n - 1).bit_length())[:n] + 2.0**-31
    return tensor(ndtri(unit).reshape(n, *shape), device)


@dataclass(frozen=True)
class Draws:
    """Samples of all outputs at fixed points, which can be extended jointly to any candidates.

    The fixed points' factor is computed once, so a candidate costs a low-rank update.

    Attributes
    ----------
    fixed : Tensor of shape (S, p, m)
    posteriors : list of Posterior
        Each output's posterior given `fixed`.
    base : Tensor of shape (S, q, m)
        The candidates' base samples.
    """

    fixed: Tensor
    posteriors: Sequence[Posterior]
    base: Tensor

    @classmethod
    def make(cls, posteriors: Sequence[Posterior], X: Tensor, base: Tensor) -> "Draws":
        """Sample at the fixed points ``(p, d)``, from base samples ``(S, p + q, m)``."""
        p = len(X)
        if p == 0:
            return cls(base[:, :0], posteriors, base)
        pairs = [each.given(X, base[:, :p, i]) for i, each in enumerate(posteriors)]
        fixed, continued = zip(*pairs, strict=True)
        return cls(torch.stack(fixed, dim=-1), continued, base[:, p:])

    def __call__(self, X: Tensor) -> Tensor:
        """The samples ``(S, b, q, m)`` at candidates ``(b, q, d)``."""
        samples = [each.rsample(X, self.base[..., i]) for i, each in enumerate(self.posteriors)]
        return samples[0].unsqueeze(-1) if len(samples) == 1 else torch.stack(samples, dim=-1)
