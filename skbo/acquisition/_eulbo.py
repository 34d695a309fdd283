"""The expected utility lower bound (EULBO): the query and the sparse model, chosen together.

Maus et al., "Approximation-Aware Bayesian Optimization". For a positive utility ``u``::

    log p(y) + log E[u(X, f) | y]  >=  ELBO + E_q[log u(X, f)]
"""

import logging
from abc import abstractmethod
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import softplus

from .._checks import check_count, check_number, check_option
from .._docstrings import other_parameters_as_in
from ..maximizers import Maximizer, Region, Score
from ..surrogates import SVGPRegressor
from ..surrogates._ascent import Ascent
from ..surrogates._posterior import MIN_VARIANCE, GaussianPosterior
from ..surrogates._refinement import PARTS, Refinement
from ..surrogates._tensors import cholesky, tensor
from ..surrogates._warp import hermite
from ._base import Acquisition, Setting
from ._belief import Belief
from ._improvement import ExpectedImprovement
from ._knowledge import KnowledgeGradient
from ._lookahead import is_affine, nodes, sample_values

_STEPS = 4  # The steps on the model, and then on the query points, in one alternation.
# The alternations between model and query in one epoch. Four epochs then take about as many steps
# as Maus et al. do.
_ALTERNATIONS = 8
_PATIENCE = 3  # Refining stops after this many alternations that did not raise the EULBO.
_N_NODES = 16
_N_GUESSES = 256

# A function (one posterior for each output, points being optimised) -> expected log utility.
LogUtility = Callable[[Sequence[GaussianPosterior], Tensor], Tensor]


class _EULBO(Acquisition):
    """Starts from the fitted sparse GP and a standard acquisition's batch, then refines both."""

    _surrogate = "svgp"

    def __init__(
        self,
        utility_weight: float = 1.0,
        *,
        refine: Sequence[str] = PARTS,
        n_samples: int = 64,
        max_epochs: int = 4,
        learning_rate: float = 0.01,
        query_learning_rate: float = 0.01,
    ) -> None:
        self.utility_weight = utility_weight
        self.refine = refine
        self.n_samples = n_samples
        self.max_epochs = max_epochs
        self.learning_rate = learning_rate
        self.query_learning_rate = query_learning_rate

    @abstractmethod
    def _warm_start(self) -> Acquisition:
        """The plain acquisition, EI or KG, that proposes the batch which the EULBO refines."""

    @abstractmethod
    def _log_utility(self, belief: Belief, X: Tensor) -> tuple[LogUtility, Tensor]:
        """The expected log utility under fixed base samples, and the points to optimise.

        The points are `X`, followed by any fantasy points of the knowledge gradient.
        """

    def _check(self, setting: Setting) -> None:
        if not isinstance(setting.surrogate, SVGPRegressor):
            raise self._refuse(
                f"surrogate={setting.surrogate!r}, as it refines a variational model",
                "Use surrogate='svgp' or 'auto'",
            )
        for name in ("utility_weight", "learning_rate", "query_learning_rate"):
            check_number(name, getattr(self, name), positive=True)
        check_count("n_samples", self.n_samples)
        check_count("max_epochs", self.max_epochs, 0)
        if not isinstance(self.refine, list | tuple | set):
            raise ValueError(f"refine must be a list of some of {PARTS}, got {self.refine!r}.")
        for part in self.refine:
            check_option("Each part of refine", part, PARTS)

    def _build(self, belief: Belief, q: int) -> Score:
        return self._warm_start()._build(belief, q)

    def _propose(self, belief: Belief, q: int, maximizer: Maximizer) -> np.ndarray:
        region = belief.region
        start = self._warm_start()._propose(belief, q, maximizer)
        if not self.max_epochs or region.encoding.n_categories.all():
            return start
        log_utility, points = self._log_utility(belief, tensor(start, belief.device))
        try:
            points = self._refine(belief, log_utility, points)
        except ValueError as error:  # A gradient step was not finite, or a factorisation failed.
            logging.getLogger("skbo").warning("The EULBO falls back to its warm start: %s", error)
            return start
        U = region.snap(points[:q].cpu().numpy())
        U = np.where(region.admits(U[:, None])[:, None], U, start)
        return U if region.admits(U[None])[0] else start

    def _refinement(self, belief: Belief) -> Refinement:
        return Refinement(belief.models, self.refine)

    def _refine(self, belief: Belief, log_utility: LogUtility, points: Tensor) -> Tensor:
        """Alternate steps on the models and on the points: Algorithm 1 of Maus et al."""
        models = self._refinement(belief)
        lower, upper = _box(belief.region, points)
        query = Ascent([points], [upper - lower])
        points = query.values[0]
        posteriors = [model.posterior_ for model in belief.models]
        elbo = points.new_zeros(())
        best = -np.inf
        failures = 0
        for _ in range(self.max_epochs * _ALTERNATIONS):
            if self.refine:
                for _ in range(_STEPS):
                    elbo, posteriors = models.evaluate(belief.rng)
                    utility = log_utility(posteriors, points.detach())
                    models.step(elbo + self.utility_weight * utility, self.learning_rate)
                with torch.no_grad():
                    elbo, posteriors = models.evaluate()
            for _ in range(_STEPS):
                utility = log_utility(posteriors, points)
                query.step(utility, self.query_learning_rate)
                points.detach().clamp_(lower, upper)
            eulbo = (elbo + self.utility_weight * utility).item()
            failures += eulbo <= best
            best = max(best, eulbo)
            if failures == _PATIENCE:
                break
        if self.refine:
            belief.warm_starts[:] = models.warm_starts()
        return points.detach()


class EULBOImprovement(_EULBO):
    """Soft expected improvement, maximised together with the sparse model, ``"eulbo-ei"``.

    The utility is ``max_j softplus(f(x_j) - best)``. One point takes Gauss-Hermite quadrature, and
    a batch fixed base samples. The batch of ``"ei"`` under the ELBO's model is the start. Clipped
    Adam steps on a copy of the model then alternate with steps on the batch, which keeps its
    categories, until three alternations have brought no gain. The next fit continues from that
    copy. If a step is not finite, the start is proposed.

    Parameters
    ----------
    utility_weight : float, default=1.0
        The weight of the expected log utility against the ELBO. One gives the paper's bound, and
        the authors' code amounts to 100.
    refine : list of {"hyperparameters", "inducing", "variational"}, default=all three
        The parts of the model that the utility may change.
    n_samples : int, default=64
        The number of base samples.
    max_epochs : int, default=4
        The most epochs. Each alternates eight times between four steps on the model and four on the
        points.
    learning_rate : float, default=0.01
        The step size for the model's parameters.
    query_learning_rate : float, default=0.01
        The step size for the points, as a share of the side of the space or the trust region.
    """

    def _warm_start(self) -> Acquisition:
        return ExpectedImprovement()

    def _log_utility(self, belief: Belief, X: Tensor) -> tuple[LogUtility, Tensor]:
        objective = belief.objective
        n = len(belief.pending) + len(X)
        if n == 1 and len(belief.models) == 1:
            abscissae, projection = (tensor(each, belief.device) for each in hermite())
            base = abscissae[:, None, None]
            weights = projection[:, 0]
        else:
            base = belief.base_samples(self.n_samples, (n, len(belief.models)))
            weights = X.new_full((self.n_samples,), 1 / self.n_samples)

        def function(posteriors: Sequence[GaussianPosterior], X: Tensor) -> Tensor:
            batch = torch.cat([belief.pending, X])[None]
            latent = [each.rsample(batch, base[..., i])[:, 0] for i, each in enumerate(posteriors)]
            values = objective.penalised(torch.stack(latent, dim=-1))
            return weights @ log_softplus(values.amax(-1) - objective.best)

        return function, X


@other_parameters_as_in(EULBOImprovement)
class EULBOKnowledgeGradient(_EULBO):
    """Soft one-shot knowledge gradient, maximised together with the sparse model, ``"eulbo-kg"``.

    Each fantasy ``y_s`` has a free point ``x_s``, and the utility
    ``max_j softplus(E[f(x_s) | y_sj] - best)``. The batch of a discretised ``"kg"`` is the start;
    the rest is as for `EULBOImprovement`.

    Parameters
    ----------
    n_samples : int, default=64
        The number of fantasies.
    """

    def _warm_start(self) -> Acquisition:
        return KnowledgeGradient(self.n_samples, one_shot=False)

    def _log_utility(self, belief: Belief, X: Tensor) -> tuple[LogUtility, Tensor]:
        q = len(X)
        objective = belief.objective
        base = belief.base_samples(self.n_samples, (len(belief.pending) + q, len(belief.models)))
        inner = None if is_affine(objective, belief.rng) else nodes(belief, _N_NODES)

        def updates(posteriors: Sequence[GaussianPosterior], X: Tensor, targets: Tensor) -> Update:
            batch = torch.cat([belief.pending, X])
            each = [
                online_update(p, batch, targets, base[..., i]) for i, p in enumerate(posteriors)
            ]
            return Update(*(torch.stack(parts, dim=-1) for parts in zip(*each, strict=True)))

        def best_value(update: Update, surprises: Tensor) -> Tensor:
            """Each of k points' expected objective, after the observation that raises it most."""
            mean = update.mean[:, None] + update.gains * surprises
            if inner is None:
                return objective.value(mean).amax(-1)
            return sample_values(objective, mean, update.variance.sqrt(), inner).mean(0).amax(-1)

        def function(posteriors: Sequence[GaussianPosterior], points: Tensor) -> Tensor:
            update = updates(posteriors, points[:q], points[q:])
            return log_softplus(best_value(update, update.surprises) - objective.best).mean()

        # Each fantasy's maximiser starts at the best of the batch and some random nearby points.
        near = np.vstack([belief.region.centres[:1], belief.region.around(_N_GUESSES, belief.rng)])
        guesses = torch.cat([X, tensor(near, belief.device)])
        update = updates([model.posterior_ for model in belief.models], X, guesses)
        best = [best_value(update, each).argmax() for each in update.surprises]
        return function, torch.cat([X, guesses[torch.stack(best)]])


class Update(NamedTuple):
    """How the posterior at k targets changes if any one of q points is observed, in S fantasies."""

    mean: Tensor  # The targets' means (k,) before the observation.
    # The change (k, q) in a target's mean for each unit of an observation's surprise.
    gains: Tensor
    surprises: Tensor  # The fantasised observations (S, q) less their predicted means.
    variance: Tensor  # The targets' variances (k, q) after the observation.


def online_update(posterior: GaussianPosterior, X: Tensor, targets: Tensor, base: Tensor) -> Update:
    """How observing each row of `X` alone changes the posterior at `targets`, in ``O(m^2)``.

    Observing ``x_j`` adds gain times surprise to a mean (Maddox et al., "Conditioning Sparse
    Variational Gaussian Processes for Online Decision-making")::

        C(target, x_j) / (C(x_j, x_j) + noise)  *  (y_j - mean(x_j))
    """
    batch = posterior.at(X)
    points = posterior.at(targets)
    observed = posterior.covariance(batch) + posterior.noise(X).diag()
    cross = posterior.covariance(points, batch)
    gains = cross / observed.diagonal()
    variance = (posterior.variance(points)[:, None] - gains * cross).clamp_min(MIN_VARIANCE)
    return Update(points.mean, gains, base @ cholesky(observed).T, variance)


def log_softplus(x: Tensor) -> Tensor:
    """``log log(1 + e^x)``, which far below zero is ``x`` itself."""
    inner = x.clamp_min(-30)
    return softplus(inner).log() + (x - inner)


def _box(region: Region, points: Tensor) -> Tensor:
    """The bounds on each entry of `points`. Categories and inactive parameters stay fixed."""
    U = points.cpu().numpy()
    encoding = region.encoding
    free = (encoding.n_categories == 0) & encoding.active(U)
    box = np.minimum(region.lower, U), np.maximum(region.upper, U)
    return tensor(np.where(free, box, U), points.device)
