"""What a trial will cost, and how a proposal heeds that. Nothing here needs torch."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve
from scipy.spatial.distance import cdist

from ..estimators._registry import cost_power
from ..space._encoding import Encoding
from ..space._numbers import is_number

MOST_TRIALS = 64  # The latest. Cost is a simple function, and speeds drift.
CUT_SHORT = 3.0  # An evaluation that was cut off is taken to need so many times what it got.
# Prior variances of the logarithm: of its level, of each slope, of what is not linear, of noise.
_LEVEL, _SLOPE, _BUMP, _NOISE = 100.0, 0.5, 0.2, 0.05
_STEEPNESS = 100.0  # of the penalty on points that cannot finish
_BLIND_LIMIT = 0.3  # of the cost of the middle point, before any trial has been timed


class CostModel:
    """A GP of the logarithm of the seconds, linear but for small bumps, with nothing to fit.

    Guinet, Perrone and Archambeau, "Pareto-efficient Acquisition Functions for Cost-Aware Bayesian
    Optimization", found that such plain models predict training times well. Without a trial, it
    knows only which points are cheaper than others.

    `slope_variance` is the prior variance of the logarithm's change across a parameter's range.
    """

    def __init__(
        self, encoding: Encoding, U: np.ndarray, seconds: np.ndarray, slope_variance: float = _SLOPE
    ) -> None:
        self._counts = encoding.n_categories
        self._is_ordered = encoding.n_categories == 0
        self._width = max(encoding.n_columns, 1) / 8  # twice the squared lengthscale
        self.is_blind = not len(U)
        self._tried = U = U[-MOST_TRIALS:]
        self._anchors = F = self._features(U)
        prior = _prior_slopes(encoding)
        residuals = np.log(seconds[-MOST_TRIALS:].clip(1e-6)) - (U - 0.5) @ prior
        K = _LEVEL + slope_variance * F @ F.T + self._bumps(F) + _NOISE * np.eye(len(F))
        self._weights = solve(K, residuals, assume_a="pos") if len(F) else residuals
        self._level = _LEVEL * self._weights.sum()
        self._slopes = slope_variance * self._weights @ F
        self._slopes[: self._is_ordered.sum()] += prior[self._is_ordered]

    def __call__(self, U: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The logarithms ``(n,)`` of the seconds at ``(n, d)``, and their gradients."""
        F = self._features(U)
        bumps = self._bumps(F) * self._weights
        heights = bumps.sum(axis=1)
        slopes = self._slopes + (bumps @ self._anchors - heights[:, None] * F) * (2 / self._width)
        gradients = np.zeros_like(U)
        gradients[:, self._is_ordered] = slopes[:, : self._is_ordered.sum()]
        return self._level + F @ self._slopes + heights, gradients

    def seconds(self, U: np.ndarray) -> np.ndarray:
        return np.exp(self(U)[0])

    def least(self) -> float:
        """About the cost of the cheapest points, among those tried and those far from them."""
        if self.is_blind:
            return 0.0
        U = np.random.default_rng(0).random((MOST_TRIALS, len(self._counts)))
        return float(self.seconds(np.vstack([self._tried, U])).min())

    def _features(self, U: np.ndarray) -> np.ndarray:
        """The ordered columns around zero, and then the categories one-hot."""
        if self._is_ordered.all():
            return U - 0.5
        hot = [
            (U[:, [j]] * k).astype(int).clip(0, k - 1) == np.arange(k)
            for j, k in enumerate(self._counts.tolist())
            if k
        ]
        return np.hstack([U[:, self._is_ordered] - 0.5, *hot])

    def _bumps(self, F: np.ndarray) -> np.ndarray:
        return _BUMP * np.exp(-cdist(F, self._anchors, "sqeuclidean") / self._width)


def _prior_slopes(encoding: Encoding) -> np.ndarray:
    slopes = np.zeros(encoding.n_columns)
    for column, index in enumerate(encoding.columns):
        power = cost_power(str(encoding.names[index]))
        if power and not encoding.n_categories[column]:
            bounds = encoding.dimensions[index].bounds
            if sizes := [size for size in bounds if is_number(size) and size > 0]:
                slopes[column] = power * math.log(sizes[-1] / sizes[0])
    return slopes


@dataclass(frozen=True)
class CostWeighting:
    """What the time that is left asks of a proposal. All times are in the seconds of `cost`.

    The gain of a point is divided by its cost to a `power` that falls as the time runs out. Lee
    et al., "Cost-aware Bayesian Optimization", call that cost cooling.

    Attributes
    ----------
    overhead : float
        What a trial takes whatever its point.
    most : float
        The cost above which a trial could not finish.
    modest : float
        The most that a point of the initial design should cost.
    in_haste : bool
        Whether trials are quicker than proposals, so that a batch should cost little more than
        one point.
    """

    cost: CostModel
    overhead: float
    power: float
    most: float
    design_limit: float
    in_fast_batches: bool

    def __call__(self, U: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The logarithm of each point's weight, and its gradient."""
        logs, gradients = self.cost(U)
        total = np.logaddexp(logs, math.log(self.overhead))
        excess = np.maximum(logs - math.log(self.most), 0.0)
        slopes = self.power * np.exp(logs - total) + 2 * _STEEPNESS * excess
        return -self.power * total - _STEEPNESS * excess**2, -slopes[:, None] * gradients

    def allows_any(self) -> bool:
        """Whether there is time for some point."""
        return self.cost.least() < self.most

    def is_expensive(self, U: np.ndarray, is_designed: bool) -> np.ndarray:
        """A mask of the points that cost more than they may."""
        return self.cost.seconds(U) > self._limit(is_designed)

    def substitute(self, row: np.ndarray, others: np.ndarray, is_designed: bool) -> np.ndarray:
        """The nearest of the other points that is cheap enough, or among the cheapest."""
        seconds = self.cost.seconds(others)
        least = np.quantile(seconds, 0.1) if is_designed else seconds.min()
        cheap = others[
            seconds <= max(self._limit(is_designed), min(least, self.most), seconds.min())
        ]
        return cheap[np.square(cheap - row).sum(axis=1).argmin()]

    def _limit(self, is_designed: bool) -> float:
        if self.cost.is_blind:
            return _BLIND_LIMIT
        # The penalty is smooth, so a maximum may lie a little beyond it.
        return min(self.design_limit, self.most) if is_designed else 1.2 * self.most
