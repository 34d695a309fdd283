"""Acquisitions that reduce the posterior variance, everywhere or where the maximum may be."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from .._checks import check_count
from ..maximizers import Maximizer, Score
from ..space._encoding import Encoding
from ..surrogates._posterior import GaussianPosterior
from ..surrogates._tensors import tensor
from ..tables._checking import check_points
from ..tables._columns import is_single
from ._base import Setting
from ._belief import Belief
from ._lookahead import Lookahead, gains, given_pending, moments, nodes, starts_among
from ._maxima import sample_maxima

_N_NODES = 64


class VarianceReduction(Lookahead):
    """Minimises the objective's posterior variance after a batch, summed over target points.

    With several outputs, each counts by its share in the best linear fit of the objective.
    """

    _batch = "joint"
    n_points: int | None

    def _targets(self, belief: Belief, q: int) -> np.ndarray:
        """The points ``(k, d)`` at which to reduce the variance.

        By default they fill the region.
        """
        return belief.region.sample(self._n_targets(q), belief.rng)

    def _n_targets(self, q: int) -> int:
        return max(64, 10 * q) if self.n_points is None else self.n_points

    def _check(self, setting: Setting) -> None:
        super()._check(setting)
        check_count("n_points", self._n_targets(1))

    def _build(self, belief: Belief, q: int) -> Score:
        return _score(belief, self._targets(belief, q), q)

    def _select(self, belief: Belief, q: int, maximizer: Maximizer) -> np.ndarray:
        U = self._targets(belief, q)
        region = belief.region
        rng = belief.rng
        starts = starts_among(U, region, q, maximizer, rng)
        return maximizer.maximize(_score(belief, U, q), region, q, rng, starts)


class IntegratedVariance(VarianceReduction):
    """The negative integrated posterior variance, ``"nipv"``: it learns and does not optimise.

    ``NIPV(X) = -mean_i Var[value(x_i) | y(X)]``. Appendix G of Balandat et al., "BoTorch: A
    Framework for Efficient Monte-Carlo Bayesian Optimization".

    Parameters
    ----------
    points : DataFrame, array or list of points, default=None
        The points ``x_i`` at which predictions matter, in the terms of the search space.
    n_points : int, default=256
        Without `points`, how many quasi-random ones stand for the whole space.
    """

    _optimises = False

    def __init__(self, points: object = None, *, n_points: int = 256) -> None:
        self.points = points
        self.n_points = n_points

    def _check(self, setting: Setting) -> None:
        super()._check(setting)
        if self.points is not None:
            self._read(setting.encoding)

    def _targets(self, belief: Belief, q: int) -> np.ndarray:
        if self.points is None:
            return super()._targets(belief, q)
        return self._read(belief.region.encoding)

    def _read(self, encoding: Encoding) -> np.ndarray:
        try:
            U = check_points(
                encoding, [self.points] if is_single(encoding, self.points) else self.points
            )[1]
        except (TypeError, ValueError) as error:
            raise ValueError(
                f"IntegratedVariance's points must be in the space: {error}"
            ) from error
        if not len(U):
            raise ValueError("IntegratedVariance's points are empty: give some, or None.")
        return U


class PVRS(VarianceReduction):
    """Predictive variance reduction search, ``"pvrs"``: the variance at Thompson samples.

    ``PVRS(X) = -mean_i Var[value(x_i) | y(X)]``, where each ``x_i`` maximises a draw from the
    posterior. Nguyen et al., "Predictive Variance Reduction Search".

    Parameters
    ----------
    n_points : int, default=None
        The number of draws. The default is ten for each point of the batch, and at least 64.
    """

    def __init__(self, n_points: int | None = None) -> None:
        self.n_points = n_points

    def _targets(self, belief: Belief, q: int) -> np.ndarray:
        return sample_maxima(belief, self._n_targets(q))[0]


def _score(belief: Belief, U: np.ndarray, q: int) -> Score:
    points = tensor(U, belief.device)
    posteriors = given_pending(belief)
    targets = [posterior.at(points) for posterior in posteriors]
    mean = torch.stack([each.mean for each in targets], dim=-1)
    variance = torch.stack([p.variance(t) for p, t in zip(posteriors, targets, strict=True)], -1)
    parts = moments(belief, mean, variance, nodes(belief, _N_NODES))[2]
    return variance_removed(posteriors, points, parts / variance + 1e-12, q)


def variance_removed(
    posteriors: Sequence[GaussianPosterior], points: Tensor, weights: Tensor, q: int
) -> Score:
    """The logit of the share of variance that a batch removes at `points`, weighted ``(k, m)``.

    On the logit scale, one stopping tolerance suits batches that remove nearly all of the variance
    and batches that remove hardly any.
    """
    terms = [(p, p.at(points), w) for p, w in zip(posteriors, weights.T, strict=True)]
    total = sum(p.variance(targets) @ w for p, targets, w in terms)

    def function(X: Tensor) -> Tensor:
        removed = [gains(p, X, p.at(X), targets).square().sum(1) @ w for p, targets, w in terms]
        return (torch.stack(removed).sum(0) / total).clamp(1e-300, 1 - 1e-12).logit()

    lengthscales = posteriors[0].lengthscales
    width = q * max(posteriors[0].cost, len(points))
    return Score(function, points.device, resolution=1e-4, lengthscales=lengthscales, width=width)
