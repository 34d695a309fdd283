"""Functions drawn from a Gaussian posterior, which can be evaluated and differentiated anywhere.

Wilson et al., "Efficiently Sampling Functions from Gaussian Process Posteriors". A path is a draw
from the prior, in random Fourier features, plus an update at the anchors ``Z``::

    f(x) = trend(x) + cos(x frequencies + phases) prior + k(x, Z) update
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import torch
from torch import Tensor

from ._kernels import Matern, sheared
from ._tensors import tensor

_N_FEATURES = 1024


def fourier_features(
    kernel: Matern, n_paths: int, rng: np.random.Generator
) -> tuple[Tensor, Tensor, Tensor]:
    """Draw random Fourier features: frequencies, phases, and prior weights ``(n_paths, F)``."""
    device = kernel.stretch.device
    # The Matérn-5/2 spectrum is a normal divided by a chi variable with five degrees of freedom.
    # Near the data only high frequencies remain uncertain, so they are oversampled, with three
    # degrees of freedom, and given importance weights.
    chi = tensor(rng.chisquare(3, _N_FEATURES), device).sqrt()
    frequencies = tensor(rng.standard_normal((len(kernel.stretch), _N_FEATURES)), device) / chi
    phases = tensor(rng.uniform(0, 2 * np.pi, _N_FEATURES), device)
    amplitudes = (2 * kernel.variance).sqrt() * chi / chi.norm()
    weights = amplitudes * tensor(rng.standard_normal((n_paths, _N_FEATURES)), device)
    return sheared(frequencies.T, kernel.shear).T, phases, weights


@dataclass(frozen=True)
class Paths:
    """S functions drawn from a posterior, with shared Fourier features. Indexing selects paths.

    Attributes
    ----------
    prior : Tensor of shape (S, F)
        The weights of the Fourier features.
    update : Tensor of shape (S, n)
        The weights of the kernel functions centred on the training or inducing points.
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
        """About how many numbers are in memory to evaluate one point, for sizing chunks."""
        return self.prior.numel()

    def __getitem__(self, rows: np.ndarray | slice) -> "Paths":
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
