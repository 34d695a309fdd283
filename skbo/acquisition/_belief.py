"""All that an acquisition may know when it chooses points."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ..maximizers import Region, Score
from ..surrogates._posterior import GaussianPosterior, Posterior
from ..surrogates._tensors import tensor
from ._objective import Objective
from ._samples import Draws, base_samples

_MAX_LEADERS = 256


@dataclass(frozen=True)
class Belief:
    """The fitted models, the goal, and the state of the search.

    Attributes
    ----------
    models : list
        One fitted surrogate for each output.
    X : Tensor of shape (n, d)
        The complete trials, in the order of ``objective.observed``.
    leaders : Tensor of shape (k, d)
        The best few hundred of them, best first, so that no later cost grows with n.
    pending : Tensor of shape (p, d)
        The points out for evaluation, and those chosen so far for this batch.
    """

    models: Sequence[Any]
    objective: Objective
    X: Tensor
    leaders: Tensor
    pending: Tensor
    region: Region
    rng: np.random.Generator

    @property
    def device(self) -> torch.device:
        return self.X.device

    @property
    def posteriors(self) -> list[Posterior]:
        """One independent posterior for each output."""
        return [model.posterior_ for model in self.models]

    @property
    def gaussian(self) -> GaussianPosterior | None:
        """The posterior of the value itself, if that is Gaussian and has no constraints."""
        posterior, objective = self.models[0].posterior_, self.objective
        plain = objective.is_first_output and not objective.constraints
        return posterior if plain and isinstance(posterior, GaussianPosterior) else None

    def with_pending(self, U: np.ndarray) -> "Belief":
        """The belief for the next point of a batch, once the rows of `U` are chosen."""
        return replace(
            self,
            pending=torch.cat([self.pending, tensor(U, self.device)]),
            region=self.region.without(U),
            objective=self.objective.redrawn(self.rng),
        )

    def base_samples(self, n: int, shape: tuple[int, ...], sampler: str = "sobol") -> Tensor:
        """Fresh standard normal samples ``(n, *shape)``."""
        return base_samples(n, shape, sampler, self.rng, self.device)

    def draw(self, fixed: Tensor, q: int, n_samples: int, sampler: str = "sobol") -> Draws:
        """Sample at `fixed` points, ready to continue at batches of `q` candidates."""
        base = self.base_samples(n_samples, (len(fixed) + q, len(self.models)), sampler)
        return Draws.make(self.posteriors, fixed, base)

    def score(
        self, function: Callable[[Tensor], Tensor], q: int, n_samples: int, **hints: Any
    ) -> Score:
        """Wrap a function of batches of `q` points with what the models know of its shape."""
        first = self.models[0].posterior_
        gaussian = isinstance(first, GaussianPosterior)
        return Score(
            function,
            self.device,
            lengthscales=first.kernel.lengthscales if gaussian else None,
            width=q * max(len(first.anchors) if gaussian else 0, n_samples * len(self.models)),
            **hints,
        )


@torch.no_grad()
def find_leaders(models: Sequence[Any], objective: Objective, X: Tensor) -> Tensor:
    """The best rows of `X`: the feasible ones by value, then the others by their violation."""
    latent = objective.observed
    if len(X) > _MAX_LEADERS:  # some are left out, so noise must not decide which
        latent = torch.stack([_centre(model.posterior_, X) for model in models], dim=-1)
    keys = (-objective.value(latent), objective.violation(latent))
    order = np.lexsort([key.cpu().numpy() for key in keys])[:_MAX_LEADERS]
    return X[torch.tensor(order, device=X.device)]


def _centre(posterior: Posterior, X: Tensor) -> Tensor:
    if isinstance(posterior, GaussianPosterior):
        return torch.cat([posterior.mean(chunk) for chunk in X.split(512)])
    zeros = X.new_zeros(16, 1)
    return torch.cat([posterior.rsample(c[:, None], zeros).mean(0)[:, 0] for c in X.split(512)])
