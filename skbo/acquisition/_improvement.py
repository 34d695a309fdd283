"""Expected improvement, over the best observation or over the uncertain best."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import torch
from torch import Tensor

from .._checks import check_option
from .._docstrings import other_parameters_as_in
from ..maximizers import Score
from ..surrogates._marginals import Marginals
from ..surrogates._posterior import Posterior
from ._base import MonteCarloAcquisition, Setting
from ._belief import Belief
from ._failure import avoiding_failure
from ._numerics import fat_max, log_expected_excess, log_fat_plus, log_h, log_mean_exp

_RESOLUTION = 1e-3  # Maximising stops when a step raises the expected improvement by under 0.1%.
_N_PRUNING_SAMPLES = 512
_MAX_BASELINE = 64


@other_parameters_as_in(MonteCarloAcquisition)
class ExpectedImprovement(MonteCarloAcquisition):
    """The expected improvement on the best observation, ``"ei"``, maximised in log space.

    ``EI(X) = E[max_j max(f(x_j) - best - xi, 0)]``. Under a Gaussian model one point has a closed
    form, and so has each further point of a greedy batch, given samples at those before it.

    Parameters
    ----------
    xi : float, default=0.0
        The margin that an improvement must exceed, in the objective's units.
    analytic : bool, default=True
        Whether to use closed forms where they exist.
    """

    _has_log_score = True

    def __init__(
        self,
        xi: float = 0.0,
        *,
        n_samples: int = 128,
        sampler: str = "sobol",
        analytic: bool = True,
    ) -> None:
        self.xi = xi
        self.n_samples = n_samples
        self.sampler = sampler
        self.analytic = analytic

    def utility(self, values: Tensor, best: float) -> Tensor:
        return (values - best).clamp_min(0)

    def _check(self, setting: Setting) -> None:
        super()._check(setting)
        self._check_xi(self.xi, setting)
        check_option("analytic", self.analytic, (True, False))

    def _build(self, belief: Belief, q: int) -> Score:
        return avoiding_failure(super()._build(belief, q), belief.success)

    def _least_threshold(self, belief: Belief) -> float:
        """The value that a candidate must exceed in every sample to count as an improvement."""
        return belief.objective.best

    def _sampled(self, belief: Belief, q: int, fixed: Tensor, floor: float) -> Score:
        """The log improvement that a batch adds to that of the pending and baseline points."""
        objective = belief.objective
        margin = self.xi / belief.objective.scale
        closed = self.analytic and q == 1 and belief.gaussian is not None
        threshold = belief.X.new_full((1, 1), self._least_threshold(belief) + margin)
        if closed and not len(fixed):
            return _incremental(belief, belief.posteriors[0], threshold)

        draws = belief.draw(fixed, 0 if closed else q, self.n_samples, self.sampler)
        if len(fixed):
            values = objective.value(draws.fixed).clone()
            values[:, : len(fixed) - len(belief.pending)] += margin
            values = values.where(objective.is_feasible(draws.fixed), objective.floor)
            threshold = torch.maximum(threshold, values.amax(1, keepdim=True))

        def redraw() -> Score:
            return self._sampled(belief, q, fixed, floor)

        if closed:
            return _incremental(belief, draws.posteriors[0], threshold, redraw=redraw)

        def function(X: Tensor) -> Tensor:
            latent = draws(X)
            gains = log_fat_plus(objective.value(latent) - threshold[..., None])
            if objective.constraints:
                gains = gains + objective.log_feasibility(latent)
            return log_mean_exp(fat_max(gains))

        return belief.score(function, q, self.n_samples, redraw=redraw, resolution=_RESOLUTION)

    def _floor(self, belief: Belief) -> float:
        return 0.0


@other_parameters_as_in(ExpectedImprovement)
class NoisyExpectedImprovement(ExpectedImprovement):
    """The expected improvement on the unknown best of the tried points, ``"nei"``.

    ``NEI(X) = E[max(max_j f(x_j) - max_i f(b_i) - xi, 0)]``, sampled jointly with a baseline of
    the tried points that may be the best. Balandat et al., "BoTorch: A Framework for Efficient
    Monte-Carlo Bayesian Optimization", equation 7.
    """

    def _least_threshold(self, belief: Belief) -> float:
        return -np.inf

    def _fixed_points(self, belief: Belief) -> Tensor:
        """The tried points that are best in the most posterior samples, then the pending points."""
        incumbents = belief.incumbents
        objective = belief.objective
        base = belief.base_samples(_N_PRUNING_SAMPLES, (len(belief.models), len(incumbents)), "iid")
        samples = [p.rsample(incumbents[None], base[:, i]) for i, p in enumerate(belief.posteriors)]
        winners = objective.penalised(torch.stack(samples, dim=-1)[:, 0]).argmax(1)
        rows, wins = winners.unique(return_counts=True)
        rows = rows[wins.argsort(descending=True, stable=True)[:_MAX_BASELINE]]
        return torch.cat([incumbents[rows], belief.pending])


def _incremental(belief: Belief, posterior: Posterior, threshold: Tensor, **options: Any) -> Score:
    """``log mean_s E[max(f(x) - threshold_s, 0) | sample s]``, for thresholds ``(S, 1)``."""
    gaussian = posterior.gaussian
    assert gaussian is not None

    def function(X: Tensor) -> Tensor:
        points = gaussian.at(X[:, 0])
        std = gaussian.variance(points).sqrt()
        return log_mean_exp(log_expected_excess(points.mean - threshold, std))

    if marginals := posterior.closed_form():
        options["closed_form"] = partial(_closed_form, marginals, threshold.numpy(force=True))
    return belief.score(function, 1, len(threshold), resolution=_RESOLUTION, **options)


def _closed_form(
    marginals: Marginals, threshold: np.ndarray, U: np.ndarray
) -> tuple[np.ndarray, Callable[[], np.ndarray]]:
    """The log EI in NumPy, without autograd, and a function that gives its gradient."""
    mean, variance, pull_back = marginals(U[:, 0])
    std = np.sqrt(variance)
    z = (mean - threshold) / std
    logs, slope = log_h(z)
    top = logs.max(axis=0)
    shares = np.exp(logs - top)
    total = shares.sum(axis=0)

    def gradient() -> np.ndarray:
        d_z = slope * shares / total
        return pull_back(d_z / std, (1 - np.vecdot(d_z.T, z.T)) / (2 * variance))[:, None]

    return top + np.log(total * std / len(threshold)), gradient
