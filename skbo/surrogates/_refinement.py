"""Gradient steps on fitted sparse GPs, for the EULBO, which adds a utility to the ELBO."""

from collections.abc import Collection, Sequence

import numpy as np
import torch
from torch import Tensor

from ._ascent import Ascent
from ._posterior import GaussianPosterior
from ._sparse import SVGPRegressor
from ._variational import Variational

PARTS = ("hyperparameters", "inducing", "variational")


class Refinement(Ascent):
    """Gradient ascent on copies of fitted sparse GPs' parameters. Only the named `parts` move.

    For each model, `values` holds the hyperparameters, the inducing points, ``shift`` and ``T``.
    The variational distribution is ``Normal(w + V shift, V T T^T V^T)``, where ``Normal(w, V V^T)``
    maximises the ELBO. So it adapts as the other parameters move, and a step in ``shift`` or ``T``
    lowers the ELBO by the same amount however narrow the posterior is.
    """

    def __init__(self, models: Sequence[SVGPRegressor], parts: Collection[str]) -> None:
        hyperparameters, inducing, variational = (float(part in parts) for part in PARTS)
        values: list[Tensor] = []
        units: list[Tensor | float] = []
        for model in models:
            Z = model._Z
            m = len(model._Z)
            values += [model._theta, Z, Z.new_zeros(m), Z.new_ones(m).diag()]
            # The variational covariance's factor has about m times as many entries as the mean, and
            # Adam moves each entry by a full step. So the factor's steps are divided by sqrt(m).
            units += [hyperparameters, inducing * model._Z_unit, variational, variational / m**0.5]
        super().__init__(values, units)
        self._models = models
        self._fixed = []
        # With the kernel and the inducing points fixed, one pass over the data serves every step.
        if not hyperparameters and not inducing:
            priors = [(each._bound, each._bound.prior(each._theta, each._Z)) for each in models]
            self._fixed = [(prior, bound.statistics(prior)) for bound, prior in priors]

    def evaluate(
        self, rng: np.random.Generator | None = None
    ) -> tuple[Tensor, list[GaussianPosterior]]:
        """The models' summed ELBOs and log priors, and their posteriors.

        Given an `rng`, both are estimated from minibatches.
        """
        elbos = []
        posteriors = []
        for i, model in enumerate(self._models):
            bound = model._bound
            theta, Z, shift, T = self.values[4 * i : 4 * i + 4]
            bound.confine(theta)
            if self._fixed:
                prior, statistics = self._fixed[i]
            else:
                prior = bound.prior(theta, Z)
                statistics = (
                    bound.estimate(prior, model._minibatch, rng) if rng else bound.statistics(prior)
                )
            offset, mean, spread = statistics.optimum()
            q = Variational(offset, mean + spread @ shift, spread @ T.triu())
            elbos.append(statistics.elbo(q) + bound.log_prior(theta, q))
            posteriors.append(prior.posterior(q, model._future_noise))
        return torch.stack(elbos).sum(), posteriors

    def warm_starts(self) -> list[SVGPRegressor]:
        """Copies of the GPs at the new hyperparameters and inducing points, to warm-start a fit."""
        return [
            model._moved_to(*self.values[4 * i : 4 * i + 2]) for i, model in enumerate(self._models)
        ]
