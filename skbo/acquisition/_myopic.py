"""The probability of improvement, the upper confidence bound and simple regret.

Table 1 of Wilson et al., "Maximizing Acquisition Functions for Bayesian Optimization", has the
sampled forms, and its equation 11 the incremental ones.
"""

import math
from abc import abstractmethod

import torch
from torch import Tensor
from torch.nn.functional import logsigmoid

from .._checks import check_number, check_option
from .._docstrings import other_parameters_as_in
from ..maximizers import Score
from ._base import MonteCarloAcquisition, Setting
from ._belief import Belief
from ._improvement import ExpectedImprovement
from ._numerics import log_expected_excess, log_mean_exp


class _Incremental(MonteCarloAcquisition):
    """An acquisition with a closed form for one candidate, given samples at the pending points."""

    analytic: bool

    def _check(self, setting: Setting) -> None:
        super()._check(setting)
        check_option("analytic", self.analytic, (True, False))

    @abstractmethod
    def _expected(
        self, belief: Belief, mean: Tensor, std: Tensor, pending: Tensor | None
    ) -> Tensor:
        """The closed-form score ``(b,)`` of b candidates.

        It takes their means ``(S, b)`` and standard deviations ``(b,)``, and samples ``(S, p)`` at
        the pending points.
        """

    def _sampled(self, belief: Belief, q: int, fixed: Tensor, floor: float) -> Score:
        if not (self.analytic and q == 1 and belief.gaussian is not None):
            return self._simulated(belief, q, fixed, floor)
        draws = belief.draw(fixed, 0, self.n_samples, self.sampler)
        pending = draws.fixed[..., 0] if len(fixed) else None
        posterior = draws.posteriors[0].gaussian
        assert posterior is not None

        def function(X: Tensor) -> Tensor:
            points = posterior.at(X[:, 0])
            mean = points.mean.reshape(-1, len(X))
            std = posterior.variance(points).sqrt()
            return self._expected(belief, mean, std, pending)

        redraw = (lambda: self._sampled(belief, q, fixed, floor)) if len(fixed) else None
        return belief.score(function, 1, self.n_samples if len(fixed) else 1, redraw=redraw)

    def _simulated(self, belief: Belief, q: int, fixed: Tensor, floor: float) -> Score:
        return super()._sampled(belief, q, fixed, floor)


@other_parameters_as_in(ExpectedImprovement)
class ProbabilityOfImprovement(_Incremental):
    """The probability that a batch improves on the best observation, ``"pi"``, in log space.

    ``PI(X) = E[max_j sigmoid((f(x_j) - best - xi) / temperature)]``.

    Parameters
    ----------
    temperature : float, default=1e-2
        The width of the sigmoid, in standard deviations of the observations. The closed form
        takes its limit at zero for the candidate.
    """

    def __init__(
        self,
        xi: float = 0.0,
        *,
        temperature: float = 1e-2,
        n_samples: int = 128,
        sampler: str = "sobol",
        analytic: bool = True,
    ) -> None:
        self.xi = xi
        self.temperature = temperature
        self.n_samples = n_samples
        self.sampler = sampler
        self.analytic = analytic

    def utility(self, values: Tensor, best: float) -> Tensor:
        return torch.sigmoid((values - best) / self.temperature)

    def _check(self, setting: Setting) -> None:
        super()._check(setting)
        self._check_xi(self.xi, setting)
        check_number("temperature", self.temperature, positive=True)

    def _threshold(self, belief: Belief) -> float:
        return belief.objective.best + self.xi / belief.objective.scale

    def _floor(self, belief: Belief) -> float:
        return 0.0

    def _expected(
        self, belief: Belief, mean: Tensor, std: Tensor, pending: Tensor | None
    ) -> Tensor:
        logs = torch.special.log_ndtr(((mean - self._threshold(belief)) / std).clamp_min(-1e4))
        # Weight each sample by the (smoothed) event that no pending point has improved already.
        if pending is not None:
            shortfall = self._threshold(belief) - pending.amax(1, keepdim=True)
            logs = logs + logsigmoid(shortfall / self.temperature)
        return log_mean_exp(logs)

    def _simulated(self, belief: Belief, q: int, fixed: Tensor, floor: float) -> Score:
        objective = belief.objective
        draws = belief.draw(fixed, q, self.n_samples, self.sampler)

        def log_success(latent: Tensor) -> Tensor:
            excess = (objective.value(latent) - self._threshold(belief)) / self.temperature
            return (logsigmoid(excess) + objective.log_feasibility(latent)).amax(-1)

        missed: Tensor | float = 0.0
        if len(fixed):
            missed = (-log_success(draws.fixed).expm1()).clamp_min(1e-12).log()[:, None]
        return belief.score(
            lambda X: log_mean_exp(log_success(draws(X)) + missed),
            q,
            self.n_samples,
            redraw=lambda: self._simulated(belief, q, fixed, floor),
            resolution=1e-4,
        )


@other_parameters_as_in(ExpectedImprovement)
class UpperConfidenceBound(_Incremental):
    """The best optimistic bound in a batch, ``"ucb"``.

    ``UCB(X) = E[max_j (mean_j + sqrt(beta pi / 2) |f(x_j) - mean_j|)]``, which for one point is
    ``mean + sqrt(beta) std``.

    Parameters
    ----------
    beta : float, default=2.0
        The square of the number of standard deviations.
    """

    def __init__(
        self,
        beta: float = 2.0,
        *,
        n_samples: int = 128,
        sampler: str = "sobol",
        analytic: bool = True,
    ) -> None:
        self.beta = beta
        self.n_samples = n_samples
        self.sampler = sampler
        self.analytic = analytic

    def utility(self, values: Tensor, best: float) -> Tensor:
        mean = values.mean(0)
        return mean + math.sqrt(self.beta * math.pi / 2) * (values - mean).abs()

    def _check(self, setting: Setting) -> None:
        super()._check(setting)
        check_number("beta", self.beta)

    def _expected(
        self, belief: Belief, mean: Tensor, std: Tensor, pending: Tensor | None
    ) -> Tensor:
        if pending is None:
            return mean[0] + math.sqrt(self.beta) * std
        threshold = self.utility(pending, 0.0).amax(1, keepdim=True)
        centre = mean.mean(0)
        c = max(math.sqrt(self.beta * math.pi / 2), 1e-9)
        # With g = f - centre, h = threshold and t as below, two normal tails give the mean of
        # max(centre + c |g|, h) = max(centre, h) + c max(|g| - t, 0).
        shift = mean - centre
        t = (threshold - centre).clamp_min(0) / c
        tails = log_expected_excess(torch.stack([shift - t, -shift - t]), std).exp().sum(0)
        return (torch.maximum(centre, threshold) + c * tails).mean(0)


@other_parameters_as_in(ExpectedImprovement)
class SimpleRegret(_Incremental):
    """The expected best value in a batch, ``"sr"``: ``SR(X) = E[max_j f(x_j)]``.

    For one point this is the posterior mean, so it explores only in batches.
    """

    def __init__(
        self, *, n_samples: int = 128, sampler: str = "sobol", analytic: bool = True
    ) -> None:
        self.n_samples = n_samples
        self.sampler = sampler
        self.analytic = analytic

    def utility(self, values: Tensor, best: float) -> Tensor:
        return values

    def _expected(
        self, belief: Belief, mean: Tensor, std: Tensor, pending: Tensor | None
    ) -> Tensor:
        if pending is None:
            return mean[0]
        threshold = pending.amax(1, keepdim=True)
        return (threshold + log_expected_excess(mean - threshold, std).exp()).mean(0)
