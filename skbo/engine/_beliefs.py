"""From fitted models and the trials to the `Belief` that an acquisition takes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import torch

from ..acquisition._belief import Belief, find_incumbents, latent_means
from ..acquisition._objective import Objective
from ..history._evidence import Evidence
from ..history._goal import Goal
from ..maximizers import Region
from ..space._encoding import Encoding
from ..surrogates._foreign import Surrogate
from ..surrogates._tensors import tensor
from ._screening import Screening

_N_CENTRES = 5
_N_PREDICTED_POINTS = 8


@dataclass(frozen=True)
class Beliefs:
    """Makes the beliefs of one search."""

    encoding: Encoding
    goal: Goal
    device: torch.device

    def make(
        self,
        evidence: Evidence,
        since: int,
        region: Region,
        rng: np.random.Generator,
        models: Sequence[Surrogate],
        screening: Screening,
    ) -> Belief:
        """A belief in which a point has to improve on the trusted trials from row `since` on."""
        goal, device = self.goal, self.device
        eligible = screening.trusted & evidence.inside[since:]
        warps = [model.warp_ for model in models]
        U, Y, pending = evidence.X[since:][eligible], evidence.Y[since:][eligible], evidence.pending
        is_moved = np.zeros(len(U), dtype=bool)
        if region.encoding is not self.encoding:
            # A result at other values of the fixed parameters may be out of reach at these. So a
            # point has to improve on what the trials' settings are predicted to give here.
            is_moved = ~region.encoding.has_held_values(U)
            U, kept = region.moved_to_held_values(U, rng)
            U, Y, is_moved = U[kept], Y[kept], is_moved[kept]
            pending, kept = region.moved_to_held_values(pending, rng)
            pending = pending[kept]
        order = goal.order(len(models))
        if len(U):
            X = tensor(U, device)
            columns = [warp.forward(y) for warp, y in zip(warps, Y.T[order], strict=True)]
            latent = tensor(np.column_stack(columns), device)
            if moved := np.flatnonzero(is_moved).tolist():
                latent[moved] = latent_means(models, X[moved]).detach()
        else:
            # An acquisition needs values to improve on, and the values of trials outside the space
            # may be out of reach. So the model's predictions at a few points inside replace them.
            X = tensor(region.sample(_N_PREDICTED_POINTS, rng), device)
            latent = latent_means(models, X).detach()
        objective = Objective(
            warps, latent, goal.signs, goal.objective, goal.constraints, goal.targets, order
        )
        objective = objective.redrawn(rng)
        incumbents = find_incumbents(models, objective, X)
        region = replace(region, centres=incumbents[:_N_CENTRES].cpu().numpy())
        waiting = tensor(pending, device)
        return Belief(models, objective, X, incumbents, waiting, region, rng, screening.success)
