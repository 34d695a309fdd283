"""The input of an acquisition function: the fitted models and the state of the search."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ..maximizers import Region, Score
from ..surrogates._foreign import Surrogate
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
        The best few hundred complete trials, best first, so that no later cost grows with n.
    pending : Tensor of shape (p, d)
        The points out for evaluation, and those chosen so far for this batch.
    success : SuccessModel or None
        The classifier of failing points, or None if no trial has failed.
    n_unseen : int
        The number of trials that the models did not see, as they lie far from the best trial.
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
        """The objective's posterior, if it is one Gaussian output without constraints, or None."""
        plain = self.objective.is_first_output and not self.objective.constraints
        return self.models[0].posterior_.gaussian if plain else None

    @property
    def noise(self) -> float:
        """The largest ratio, over the outputs, of the noise's deviation to the observations'."""
        return max(getattr(each, "noise_std_", 0.0) / each.warp_.scale for each in self.models)

    @property
    def has_paths(self) -> bool:
        """Whether sample paths can be drawn from the posterior of every output."""
        return all(posterior.has_paths for posterior in self.posteriors)

    def with_pending(self, U: np.ndarray) -> "Belief":
        """A copy in which the points `U` are pending too, for choosing a batch's next point."""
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
        """Sample at the `fixed` points, and prepare to sample batches of `q` jointly with them."""
        base = self.base_samples(n_samples, (len(fixed) + q, len(self.models)), sampler)
        return Draws.make(self.posteriors, fixed, base)

    def score(
        self, function: Callable[[Tensor], Tensor], q: int, n_samples: int, **options: Any
    ) -> Score:
        """Make a `Score` of `function`, with the model's lengthscales and an estimate of memory."""
        first = self.models[0].posterior_
        return Score(
            function,
            self.device,
            lengthscales=first.lengthscales,
            width=q * max(first.cost, n_samples * len(self.models)),
            **options,
        )


def latent_means(models: Sequence[Surrogate], X: Tensor) -> Tensor:
    """Each model's posterior mean ``(n, m)`` at the points ``(n, d)``, in bounded memory."""
    means = [torch.cat([model.posterior_.mean(rows) for rows in X.split(512)]) for model in models]
    return torch.stack(means, dim=-1)


@torch.no_grad()
def find_incumbents(models: Sequence[Surrogate], objective: Objective, X: Tensor) -> Tensor:
    """The best rows of `X`: the feasible ones by value, then the others by their violation."""
    latent = objective.observed
    # If some rows must be dropped, rank by posterior mean, so that noise drops no good point.
    if len(X) > _MAX_INCUMBENTS:
        latent = latent_means(models, X)
    keys = (-objective.value(latent), objective.violation(latent))
    order = np.lexsort([key.cpu().numpy() for key in keys])[:_MAX_INCUMBENTS]
    return X[torch.tensor(order, device=X.device)]
