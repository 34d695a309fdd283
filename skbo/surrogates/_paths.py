"""Functions drawn from a Gaussian posterior, which can be evaluated and differentiated anywhere.

Wilson et al., "Efficiently Sampling Functions from Gaussian Process Posteriors". A draw ``f0``
from the prior, in random Fourier features, is corrected at the anchors ``Z``::

    f(x) = mean(x) + f0(x) - a(x) root^T (f0(Z) + sqrt(anchor_noise) e1) + a(x) V e2
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ._kernels import Matern
from ._posterior import GaussianPosterior, Posterior
from ._tensors import tensor

_N_FEATURES = 1024


def has_paths(posterior: Posterior) -> bool:
    """Whether the kernel's spectrum is known. Other models can be sampled at given points only."""
    return isinstance(posterior, GaussianPosterior) and isinstance(posterior.kernel, Matern)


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

    posterior: GaussianPosterior
    frequencies: Tensor
    phases: Tensor
    prior: Tensor
    update: Tensor

    @classmethod
    @torch.no_grad()
    def draw(cls, posterior: Posterior, n_paths: int, rng: np.random.Generator) -> "Paths":
        """Draw from a fitted model's posterior, exact or sparse, if it `has_paths`."""
        assert isinstance(posterior, GaussianPosterior) and isinstance(posterior.kernel, Matern)
        Z, root = posterior.anchors, posterior.root

        def normal(*shape: int) -> Tensor:
            return tensor(rng.standard_normal(shape), Z.device)

        # Matérn-5/2 divides normal frequencies by a chi of five degrees. Near data only the high
        # ones remain uncertain, so draw more of those, with three degrees, and reweigh.
        chi = tensor(rng.chisquare(3, _N_FEATURES), Z.device).sqrt()
        frequencies = normal(Z.shape[1], _N_FEATURES) / chi
        phases = tensor(rng.uniform(0, 2 * np.pi, _N_FEATURES), Z.device)
        amplitudes = (2 * posterior.kernel.variance).sqrt() * chi / chi.norm()
        prior = amplitudes * normal(n_paths, _N_FEATURES)

        observed = prior @ (Z @ frequencies + phases).cos_().T
        whitened = (observed + posterior.anchor_noise.sqrt() * normal(n_paths, len(Z))) @ root
        if posterior.spread is not None:
            whitened -= normal(n_paths, posterior.spread.shape[1]) @ posterior.spread.T
        return cls(posterior, frequencies, phases, prior, posterior.weights - whitened @ root.T)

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
        kernel = self.posterior.kernel
        A = kernel.embed(X)
        waves = torch.addmm(self.phases, A, self.frequencies).cos()
        return self.posterior.trend(A), waves, kernel.between(A, self.posterior.anchors)
