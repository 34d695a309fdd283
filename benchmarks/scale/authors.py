"""A sparse model like that in the code of Maus et al., which is weaker than `SVGPRegressor`.

It has one lengthscale, no priors, no warp and no trend. Adam trains all its parameters, the
variational ones too, on the latest 100 observations only. The kernel is Matérn, where theirs is
RBF. Adam steps in the logarithms of its hyperparameters, where theirs are under a softplus, and the
batch is greedy. It serves searches on a unit cube that maximise.
"""

import copy
import math

import numpy as np
import torch

from skbo.acquisition import EULBOImprovement
from skbo.surrogates import SVGPRegressor
from skbo.surrogates._allocation import allocate
from skbo.surrogates._ascent import Ascent
from skbo.surrogates._kernels import Matern, MaternFamily
from skbo.surrogates._variational import Bound, Variational

N_LATEST, MINIBATCH, RATE = 100, 32, 0.01
COLD_STEPS, WARM_STEPS = 120, 40  # 30 epochs and 10


class Isotropic(MaternFamily):
    def __init__(self, features):
        self.features = features
        self.start = np.full(2, math.log(math.log(2)))  # gpytorch's starting values
        self.bounds = np.log([(1e-4, 1e4)] * 2)

    def kernel(self, theta):
        return Matern(self.features, theta[0].exp().expand(self.features.n_columns), theta[1].exp())


class Training(Ascent):
    """Adam on a copy of a model's parameters, with the interface of the EULBO's refinement."""

    def __init__(self, model):
        super().__init__([model._theta, model._Z, *model._q], [1.0] * 5)
        self.model = model

    def evaluate(self, rng=None):
        theta, Z, offset, mean, spread = self.values
        bound = self.model._bound
        bound.confine(theta)
        prior, q = bound.prior(theta, Z), Variational(offset, mean, spread.tril())
        statistics = bound.estimate(prior, MINIBATCH, rng) if rng else bound.statistics(prior)
        return statistics.elbo(q), [prior.posterior(q)]

    def store(self, model):
        model._theta, model._Z, offset, mean, spread = (each.detach() for each in self.values)
        model._q, model._posterior = Variational(offset, mean, spread.tril()), None
        return model

    def warm_starts(self):
        return [self.store(copy.copy(self.model))]


class AuthorsSVGP(SVGPRegressor):
    _future_noise = None

    def _make_family(self, features):
        return Isotropic(features)

    def _fit(self, X, y, y_std):
        cold = len(y) < getattr(self, "_n_before", math.inf)
        if cold:
            self._first_warp = self.warp_
        self._n_before = len(y)
        # The first observations standardise all the later ones.
        self.warp_ = self._first_warp
        X, y = torch.tensor(X[-N_LATEST:]), torch.tensor(self.warp_.forward(y[-N_LATEST:]))
        self._bound = Bound(self._family, X, y, 0 * y)
        if cold:
            m = min(self.n_inducing, len(y))
            self._theta = torch.tensor(np.append(self._family.start, self._family.start[0]))
            self._Z = allocate(self._family.kernel(self._theta), X, y - y.min() + 1e-3, m)
            self._q = Variational(y.new_zeros(()), y.new_zeros(m), y.new_ones(m).diag())
        training, rng = Training(self), np.random.default_rng(self._n_before)
        for _ in range(COLD_STEPS if cold else WARM_STEPS):
            training.step(training.evaluate(rng)[0], RATE)
        training.store(self)


class AuthorsEULBO(EULBOImprovement):
    def _refinement(self, belief):
        return Training(belief.models[0])
