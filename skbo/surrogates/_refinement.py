"""A sparse model's parameters, set free to serve more than the ELBO."""

from collections.abc import Collection

import numpy as np
import torch
from torch import Tensor

from ._posterior import GaussianPosterior
from ._sparse import SVGPRegressor
from ._variational import Variational

PARTS = ("hyperparameters", "inducing", "variational")


class Refinement:
    """Holds the parameters of a fitted model, which it never changes.

    The variational distribution is kept relative to the ELBO's optimum ``Normal(w, V V^T)``, as
    ``Normal(w + V shift, V T T^T V^T)``. It then follows the other parameters, and a step in it
    costs the same ELBO however sharp the posterior is.

    Attributes
    ----------
    values : list of Tensor
        The hyperparameters, the inducing points, ``shift`` and ``T``.
    units : list
        The scale of a step in each; zero for those that are not among `parts`.
    """

    def __init__(self, model: SVGPRegressor, parts: Collection[str]) -> None:
        self._model, Z = model, model._Z
        theta, inducing, variational = (float(part in parts) for part in PARTS)
        self.values = [model._theta, Z, Z.new_zeros(len(Z)), Z.new_ones(len(Z)).diag()]
        # T has about m times as many entries as the shift, and each takes a full step.
        self.units = [theta, inducing * model._Z_unit, variational, variational / len(Z) ** 0.5]
        self._fixed = None
        if not theta and not inducing:
            with torch.no_grad():
                prior = model._bound.prior(model._theta, Z)
                self._fixed = prior, model._bound.statistics(prior)

    def evaluate(self, rng: np.random.Generator | None = None) -> tuple[Tensor, GaussianPosterior]:
        """The ELBO with the log prior, and the posterior: of a minibatch if there is an `rng`."""
        model, bound, (theta, Z, shift, T) = self._model, self._model._bound, self.values
        bound.confine(theta)
        if self._fixed is not None:
            prior, statistics = self._fixed
        else:
            prior = bound.prior(theta, Z)
            statistics = (
                bound.estimate(prior, model._minibatch, rng) if rng else bound.statistics(prior)
            )
        offset, mean, spread = statistics.optimum()
        q = Variational(offset, mean + spread @ shift, spread @ T.triu())
        return statistics.elbo(q) + bound.log_prior(theta), prior.posterior(q, model._future_noise)
