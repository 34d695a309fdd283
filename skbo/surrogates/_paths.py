"""Functions drawn from a Gaussian posterior, which can be evaluated and differentiated anywhere.

Wilson et al., "Efficiently Sampling Functions from Gaussian Process Posteriors". A path is a draw
from the prior, in random Fourier features, plus an update at the anchors ``Z``::

    f(x) = trend(x) + cos(x frequencies + phases) prior + k(x, Z) update
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ._kernels import Matern, sheared
from ._tensors import tensor

_N_FEATURES = 1024


def fourier_features(
    kernel: Matern, n_paths: int, rng: np.random.Generator
) -> tuple[Tensor, Tensor, Tensor]:
    """The frequencies, the phases, and the weights ``(n_paths, F)`` of draws from the prior."""
    device = kernel.stretch.device
    # Matérn-5/2 divides normal frequencies by a chi of five degrees. Near data only the high
    # ones remain uncertain, so draw more of those, with three degrees, and reweigh.
    chi = tensor(rng.chisquare(3, _N_FEATURES), device).sqrt()
    frequencies = tensor(rng.standard_normal((len(kernel.stretch), _N_FEATURES)), device) / chi
    phases = tensor(rng.uniform(0, 2 * np.pi, _N_FEATURES), device)
    amplitudes = (2 * kernel.variance).sqrt() * chi / chi.norm()
    weights = amplitudes * tensor(rng.standard_normal((n_paths, _N_FEATURES)), device)
    return sheared(frequencies.T, kernel.shear).T, phases, weights


@dataclass(frozen=True)
class Paths:
    """S sample paths that share their features. Indexing selects some of them.

    Attributes
    ----------
    prior : Tensor of shape (S, F)
        The weights of the Fourier features.
    update : Tensor of shape (S, n)
        The weights of the kernel at the anchors.
    """

    kernel: Matern
    anchors: Tensor
    trend: Callable[[Tensor], Tensor]
    frequencies: Tensor
    phases: Tensor
    prior: Tensor
    update: Tensor

    @property
    def cost(self) -> int:
        """About how many numbers the evaluation of one point holds at once."""
        return self.prior.numel()

    def __getitem__(self, rows: Any) -> "Paths":
        return replace(self, prior=self.prior[rows], update=self.update[rows])

    def __call__(self, X: Tensor) -> Tensor:
        """Every path's values ``(S, k)`` at the points ``(k, d)``."""
        trend, waves, cross = self._basis(X)
        return trend + self.prior @ waves.T + self.update @ cross.T

    def each(self, X: Tensor) -> Tensor:
        """The values ``(S,)`` of each path at its own row of ``(S, d)``."""
        trend, waves, cross = self._basis(X)
        return trend + (self.prior * waves).sum(1) + (self.update * cross).sum(1)

    def _basis(self, X: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        A = self.kernel.embed(X)
        waves = torch.addmm(self.phases, A, self.frequencies).cos()
        return self.trend(A), waves, self.kernel.between(A, self.anchors)
