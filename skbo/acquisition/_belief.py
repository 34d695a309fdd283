"""All that an acquisition may know when it chooses points."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ..maximizers import Region, Score
from ..surrogates._posterior import GaussianPosterior, Posterior
from ..surrogates._success import SuccessModel
from ..surrogates._tensors import tensor
from ._objective import Objective
from ._samples import Draws, base_samples

_MAX_INCUMBENTS = 256


@dataclass(frozen=True)
class Belief:
    """The fitted models, the goal, and the state of the search.

    Attributes
    ----------
    models : list
        One fitted surrogate for each output.
    X : Tensor of shape (n, d)
        The complete trials, in the order of ``objective.observed``.
    incumbents : Tensor of shape (k, d)
        The best few hundred of them, best first, so that no later cost grows with n.
    pending : Tensor of shape (p, d)
        The points out for evaluation, and those chosen so far for this batch.
    success : SuccessModel or None
        Where trials fail, if any did and `models` know nothing of it.
    n_unseen : int
        The number of trials that a neighbourhood leaves out.
    warm_starts : list
        Empty, unless the acquisition leaves models here for the next fit to start from.
    """

    models: Sequence[Any]
    objective: Objective
    X: Tensor
    incumbents: Tensor
    pending: Tensor
    region: Region
    rng: np.random.Generator
    success: SuccessModel | None = None
    n_unseen: int = 0
    warm_starts: list[Any] = field(default_factory=list)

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
        plain = self.objective.is_first_output and not self.objective.constraints
        return self.models[0].posterior_.gaussian if plain else None

    @property
    def noise(self) -> float:
        """The noisiest output's noise deviation, as a share of that of its observations."""
        return max(getattr(each, "noise_std_", 0.0) / each.warp_.scale for each in self.models)

    @property
    def has_paths(self) -> bool:
        """Whether whole functions can be drawn for every output."""
        return all(posterior.has_paths for posterior in self.posteriors)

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
        self, function: Callable[[Tensor], Tensor], q: int, n_samples: int, **options: Any
    ) -> Score:
        """Wrap a function of batches of `q` points with what the models know of its shape."""
        first = self.models[0].posterior_
        return Score(
            function,
            self.device,
            lengthscales=first.lengthscales,
            width=q * max(first.cost, n_samples * len(self.models)),
            **options,
        )


def latent_means(models: Sequence[Any], X: Tensor) -> Tensor:
    """Each model's posterior mean ``(n, m)`` at the points ``(n, d)``, in bounded memory."""
    means = [torch.cat([model.posterior_.mean(rows) for rows in X.split(512)]) for model in models]
    return torch.stack(means, dim=-1)


@torch.no_grad()
def find_incumbents(models: Sequence[Any], objective: Objective, X: Tensor) -> Tensor:
    """The best rows of `X`: the feasible ones by value, then the others by their violation."""
    latent = objective.observed
    if len(X) > _MAX_INCUMBENTS:  # rank by the models' means, so that noise drops no good row
        latent = latent_means(models, X)
    keys = (-objective.value(latent), objective.violation(latent))
    order = np.lexsort([key.cpu().numpy() for key in keys])[:_MAX_INCUMBENTS]
    return X[torch.tensor(order, device=X.device)]
