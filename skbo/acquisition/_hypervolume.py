"""The expected improvement of a Pareto front's hypervolume."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor

from .._checks import check_count, check_option
from .._pareto import is_undominated
from ..maximizers import Maximizer, Score
from ..surrogates._marginals import Marginals
from ..surrogates._tensors import tensor
from ._base import Acquisition, Setting
from ._belief import Belief, latent_means
from ._boxes import ExpectedGain
from ._failure import avoiding_failure
from ._improvement import NoisyExpectedImprovement
from ._numerics import log_mean_exp
from ._objective import Objective
from ._samples import SAMPLERS

_RESOLUTION = 1e-2  # Maximising stops when a step raises the expected improvement by under 1%.
_MAX_BASELINE = 64
_NEGLIGIBLE_NOISE = 0.05
# A posterior sample is treated as a normal with this std, so its hypervolume gain is smooth.
_SMOOTHING = 1e-3


class ExpectedHypervolumeImprovement(Acquisition):
    """The expected growth of the volume that the Pareto front dominates, ``"ehvi"``, in log space.

    ``EHVI(x) = E[HV(f(P) + f(x)) - HV(f(P))]``, where ``P`` holds the feasible tried and pending
    points, and volumes are in the outputs' own units. The pending points are sampled, and under
    noise the tried ones too. Daulton et al., "Parallel Bayesian Optimization of Multiple Noisy
    Objectives with Expected Hypervolume Improvement".

    Batches are greedy. With one direction this is `NoisyExpectedImprovement`.

    Parameters
    ----------
    reference_point : array-like of shape (n_directions,), default=None
        The worst value of each objective that is still of interest, in its own units. The default
        lies beyond the current front by half its range, and by at least the outputs' deviation.
        If no point can beat it in every objective, the trials gather where one comes nearest. A
        very distant one spends them on the front's ends.
    n_samples : int, default=16
        The number of sampled fronts. Given each, a candidate's gain has a closed form. Outcome
        constraints, and a surrogate that only samples, have none, and take four times as many.
    sampler : {"sobol", "iid"}, default="sobol"
        Whether the samples come from a scrambled Sobol sequence or are independent.

    Examples
    --------
    >>> from skbo import BayesSearch
    >>> from skbo.acquisition import ExpectedHypervolumeImprovement
    >>> search = BayesSearch(
    ...     {"x": (0.0, 2.0)},
    ...     direction=["minimize", "minimize"],
    ...     acquisition=ExpectedHypervolumeImprovement(reference_point=[1.0, 4.0]),
    ...     random_state=0,
    ... ).run(lambda p: (p["x"] ** 2, (p["x"] - 2) ** 2), 12)
    >>> search.suggest()["x"] < 1
    True
    """

    _has_log_score = True

    def __init__(
        self,
        reference_point: ArrayLike | None = None,
        *,
        n_samples: int = 16,
        sampler: str = "sobol",
    ) -> None:
        self.reference_point = reference_point
        self.n_samples = n_samples
        self.sampler = sampler

    def _check(self, setting: Setting) -> None:
        check_count("n_samples", self.n_samples)
        check_option("sampler", self.sampler, SAMPLERS)
        if setting.is_pareto and setting.maximizer.batch == "joint":
            raise self._refuse("a maximizer with batch='joint'", "Leave batch at 'auto'")
        if self.reference_point is None:
            return
        if not setting.is_pareto:
            raise self._refuse("a reference_point and one direction", "Leave it as None")
        try:
            point = np.asarray(self.reference_point)
        except ValueError:  # NumPy refuses nested lists of unequal length.
            point = np.empty(0)
        fits = point.shape == (setting.n_directions,) and point.dtype.kind in "iuf"
        if not (fits and np.isfinite(point).all()):
            raise ValueError(
                f"reference_point must be {setting.n_directions} finite numbers, one for each "
                f"direction, got {self.reference_point!r}."
            )

    def _select(self, belief: Belief, q: int, maximizer: Maximizer) -> np.ndarray:
        if belief.objective.n_directions > 1 and (rows := _front(belief, _estimates(belief))).size:
            centres = belief.rng.permutation(belief.X[rows].cpu().numpy())
            belief = replace(belief, region=replace(belief.region, centres=centres))
        return super()._select(belief, q, maximizer)

    def _build(self, belief: Belief, q: int) -> Score:
        if belief.objective.n_directions == 1:
            return NoisyExpectedImprovement(sampler=self.sampler)._build(belief, q)
        return avoiding_failure(self._sampled(belief), belief.success)

    def _sampled(self, belief: Belief) -> Score:
        objective = belief.objective
        k = objective.n_directions
        gaussian = all(each.gaussian for each in belief.posteriors)
        gaussian &= not objective.targets  # The distance from a target is not normal.
        closed = gaussian and not objective.constraints
        integrable = closed or (gaussian and not objective.constrains_objectives)
        n_samples = self.n_samples * (1 if closed else 4)

        estimates = _estimates(belief)
        front = _front(belief, estimates)
        uncertain = (
            _contenders(belief, estimates, front) if belief.noise > _NEGLIGIBLE_NOISE else front[:0]
        )
        fixed = torch.cat([belief.X[uncertain], belief.pending])
        draws = belief.draw(fixed, 0 if closed else 1, n_samples, self.sampler)
        values = objective.gains(estimates).cpu().numpy()
        known = values[np.setdiff1d(front, uncertain)]
        samples = draws.fixed if len(fixed) else draws.fixed[:1]
        sampled = [objective.gains(s[objective.is_feasible(s)]).cpu().numpy() for s in samples]
        gain = ExpectedGain(
            [np.vstack([known, each]) for each in sampled],
            self._reference(belief, values, front),
            objective.gains(objective.observed).amax(0).cpu().numpy(),
            [partial(_in_units, objective, i) for i in range(k)],
        )

        def function(X: Tensor) -> Tensor:
            latent = None if closed else draws(X)[:, :, 0]
            if latent is None or integrable:
                pairs = [_moments(each, X) for each in draws.posteriors[:k]]
                mean, std = map(torch.stack, zip(*pairs, strict=True))
            else:
                mean = objective.gains(latent).movedim(-1, 0)
                std = X.new_full((k, len(X)), _SMOOTHING)
            logs = _LogGain.apply(gain, mean, std)
            if latent is not None:
                logs = logs + objective.log_feasibility(latent, soft=True)
            return log_mean_exp(logs)

        options: dict[str, Any] = {"resolution": _RESOLUTION}
        if len(fixed) or not closed:
            options["redraw"] = partial(self._sampled, belief)
        marginals = list(filter(None, (each.closed_form() for each in draws.posteriors[:k])))
        if closed and len(marginals) == k:
            options["closed_form"] = partial(_closed_form, gain, marginals)
        width = gain.cost * (len(samples) if integrable else n_samples)
        return belief.score(function, 1, width, **options)

    def _reference(self, belief: Belief, values: np.ndarray, front: np.ndarray) -> np.ndarray:
        """The hypervolume's reference point, warped and standardised like the modelled outputs."""
        if self.reference_point is not None:
            given = np.asarray(self.reference_point, dtype=np.float64)
            objective = belief.objective
            pairs = zip(objective.warps, given, strict=False)
            latent = tensor(np.array([warp.forward(y) for warp, y in pairs]), belief.device)
            return objective.gains(latent).cpu().numpy()
        values = values[front] if len(front) else values
        # A reference point close to the front would give the front's extremes little volume, and
        # the front would widen slowly.
        return values.min(axis=0) - np.maximum(np.ptp(values, axis=0) / 2, 1.0)


def _estimates(belief: Belief) -> Tensor:
    """The tried points' warped outputs ``(n, m)``: as observed, or posterior means under noise."""
    if belief.noise <= _NEGLIGIBLE_NOISE:
        return belief.objective.observed
    return latent_means(belief.models, belief.X)


def _front(belief: Belief, latent: Tensor) -> np.ndarray:
    """The indices of the feasible rows that no other feasible row dominates."""
    rows = np.flatnonzero(belief.objective.is_feasible(latent).cpu().numpy())
    return rows[is_undominated(belief.objective.gains(latent[rows]).cpu().numpy())]


def _contenders(belief: Belief, estimates: Tensor, front: np.ndarray) -> np.ndarray:
    """The indices of the tried points that are on the Pareto front or nearest to it."""
    values = belief.objective.gains(estimates)
    shortfall = belief.objective.violation(estimates)
    if len(front):
        behind = [(values[front] - each[:, None]).amin(-1).amax(-1) for each in values.split(256)]
        shortfall = shortfall + torch.cat(behind).clamp_min(0)
    return shortfall.argsort(stable=True)[: min(2 * len(front) + 4, _MAX_BASELINE)].cpu().numpy()


def _in_units(objective: Objective, i: int, gains: np.ndarray) -> np.ndarray:
    """Undo the warp of objective `i`, up to a shift and a scale. Larger stays better."""
    if i in objective.targets:
        return gains
    return -objective.warps[i].shortfall(torch.from_numpy(gains)).numpy()


def _moments(posterior: Any, X: Tensor) -> tuple[Tensor, Tensor]:
    points = posterior.at(X[:, 0])
    return points.mean.reshape(-1, len(X)), posterior.variance(points).sqrt()


class _LogGain(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, gain: ExpectedGain, mean: Tensor, std: Tensor) -> Tensor:
        logs, ctx.pull_back = gain(mean.detach().cpu().numpy(), std.detach().cpu().numpy())
        return tensor(logs, mean.device)

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> tuple[Tensor | None, ...]:
        gradients = ctx.pull_back(gradient.cpu().numpy())
        return None, *(tensor(each, gradient.device) for each in gradients)


def _closed_form(
    gain: ExpectedGain, marginals: Sequence[Marginals], U: np.ndarray
) -> tuple[np.ndarray, Callable[[], np.ndarray]]:
    """The log EHVI in NumPy, without autograd, and a function that gives its gradient."""
    means, variances, pull_backs = zip(*(each(U[:, 0]) for each in marginals), strict=True)
    std = np.sqrt(variances)
    logs, pull_back = gain(np.array(means), std)
    total = np.logaddexp.reduce(logs, axis=0)

    def gradient() -> np.ndarray:
        d_mean, d_std = pull_back(np.exp(logs - total))
        parts = zip(pull_backs, d_mean, d_std / (2 * std), strict=True)
        return np.sum([each(*moments) for each, *moments in parts], axis=0)[:, None]

    return total - np.log(len(logs)), gradient
