"""Minimal terminal variance: one criterion for the first batch and for all later ones."""

import math

import numpy as np
import torch
from scipy.special import ndtr, ndtri
from torch import Tensor

from .._checks import check_count
from ..maximizers import Maximizer, Region
from ..surrogates._posterior import GaussianPosterior
from ..surrogates._tensors import cholesky, tensor
from ._base import Setting
from ._belief import Belief
from ._lookahead import starts_among
from ._maxima import best_guess, sample_maxima
from ._variance import VarianceReduction, variance_removed

# The prior that designs the first batch. Its lengthscale grows as distances do, with sqrt(d).
_LENGTHSCALE = 0.25
_NOISE = 1.0
_N_DESIGN_TARGETS = (256, 2048)
# The chains' target acceptance rate. Near one half, the steps shrink until the chains never leave
# their first local maximum.
_ACCEPTANCE = 0.2


class MinimalTerminalVariance(VarianceReduction):
    """The variance that a batch leaves where the maximum is likely to be, ``"mtv"``.

    ``MTV(X) = mean_i Var[value(x_i) | y(X)]`` is minimised over all points at once, from starts
    among the ``x_i``, which hit-and-run chains draw from about the distribution of the maximiser.
    Before any data that is uniform, so the same criterion gives the initial design. Ren and Sweet,
    "Optimal Initialization of Batch Bayesian Optimization".

    Under outcome constraints the chains miss that distribution, as they shun points that may be
    infeasible. Thompson samples then take their place.

    Parameters
    ----------
    n_points : int, default=None
        The number of chains. The default is ten for each point of the batch, and at least 64.
    n_steps : int, default=100
        The length of each chain in up to three dimensions. With more, it grows in proportion.
    """

    _is_pareto = False

    def __init__(self, n_points: int | None = None, *, n_steps: int = 100) -> None:
        self.n_points = n_points
        self.n_steps = n_steps

    def _check(self, setting: Setting) -> None:
        super()._check(setting)
        check_count("n_steps", self.n_steps)
        self._is_pareto = setting.is_pareto

    def _targets(self, belief: Belief, q: int) -> np.ndarray:
        if belief.objective.constraints:
            return sample_maxima(belief, self._n_targets(q))[0]
        # Ren and Sweet take 100 d hit-and-run steps, but the chains stop spreading after a third as
        # many.
        n_steps = self.n_steps * max(belief.X.shape[1], 3) // 3
        return hit_and_run(belief, self._n_targets(q), n_steps)

    def _design(
        self, region: Region, taken: Tensor, n: int, maximizer: Maximizer, rng: np.random.Generator
    ) -> np.ndarray:
        """Design `n` initial points under a fixed GP prior, given the points `taken` ``(t, d)``."""
        counts = region.encoding.n_categories
        lengthscale = _LENGTHSCALE * math.sqrt(len(counts))
        posterior = GaussianPosterior.without_data(counts, lengthscale, _NOISE, taken.device)
        chosen = []
        U = region.sample(int(np.clip(10 * (len(taken) + n), *_N_DESIGN_TARGETS)), rng)
        points = tensor(U, taken.device)
        for q in self._blocks(n, maximizer, self._is_pareto):
            if len(taken):
                posterior = posterior.given(taken, taken.new_zeros(len(taken)), noisy=True)[1]
            score = variance_removed([posterior], points, points.new_ones(len(U), 1), q)
            starts = starts_among(U, region, q, maximizer, rng)
            chosen.append(maximizer.maximize(score, region, q, rng, starts))
            taken = tensor(chosen[-1], taken.device)
            region = region.without(chosen[-1])
        return np.concatenate(chosen)


def hit_and_run(belief: Belief, n: int, n_steps: int) -> np.ndarray:
    """The ends ``(n, d)`` of hit-and-run chains that start at the posterior mean's maximiser.

    A chain steps along a random line, and stays there if a joint draw at both points prefers the
    new one. The steps shrink when few chains move, and grow when many do.
    """
    region = belief.region
    rng = belief.rng
    encoding = belief.region.encoding
    relaxed = np.tile(best_guess(belief).clip(region.lower, region.upper), (n, 1))
    U = region.snap(relaxed)
    size = 0.5
    for _ in range(n_steps):
        trial = _along_lines(relaxed, region, size, rng)
        # Categories have no order to step along, so they jump to a random value.
        jumps = (encoding.n_categories > 0) & (rng.random(U.shape) < 1 / (U.shape[1] + 1))
        trial = np.where(jumps, rng.random(U.shape), trial)
        V = region.snap(trial)
        moves = _prefers(belief, V, U) & encoding.feasible(V)
        relaxed[moves] = trial[moves]
        U[moves] = V[moves]
        size = min(size * math.exp(moves.mean() - _ACCEPTANCE), 1.0)
    return U


def _along_lines(
    U: np.ndarray, region: Region, size: float, rng: np.random.Generator
) -> np.ndarray:
    """Normal steps of deviation `size` in random directions, truncated to the region's box."""
    lower = region.lower
    upper = region.upper
    direction = rng.standard_normal(U.shape)
    # From a corner of the box, nearly every random line leaves the box at once in both directions.
    # So directions at a bound are turned inwards.
    direction = np.where(
        lower >= U, abs(direction), np.where(upper <= U, -abs(direction), direction)
    )
    direction *= size / np.linalg.norm(direction, axis=1, keepdims=True)
    walls = np.sort([(lower - U) / direction, (upper - U) / direction], axis=0)
    low = ndtr(walls[0].max(axis=1))
    high = ndtr(walls[1].min(axis=1))
    steps = ndtri(low + (high - low) * rng.random(len(U)))
    return (U + steps[:, None] * direction).clip(lower, upper)


@torch.no_grad()
def _prefers(belief: Belief, V: np.ndarray, U: np.ndarray) -> np.ndarray:
    """A mask of the rows at which one joint draw is higher at `V` than at `U`."""
    X = tensor(np.stack([V, U], axis=1), belief.device)
    draws = []
    for model in belief.models:
        points = model.posterior_.at(X)
        base = belief.base_samples(len(X), (2, 1), "iid")
        draws.append(points.mean + (cholesky(model.posterior_.covariance(points)) @ base)[..., 0])
    values = belief.objective.penalised(torch.stack(draws, dim=-1))
    return (values[:, 0] > values[:, 1]).cpu().numpy()
