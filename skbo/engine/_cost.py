"""A model of a trial's running time, and the weighting of proposals by that cost."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve
from scipy.spatial.distance import cdist

from ..estimators._registry import cost_power
from ..space._encoding import Encoding
from ..space._numbers import is_number

# The cost model sees only this many latest trials: cost is a simple function, and speeds drift.
MOST_TRIALS = 64
# A trial that was cut off is assumed to need this many times the seconds that it ran.
CUT_SHORT = 3.0
# Prior variances of the log seconds: of the constant, each slope, the RBF term, and the noise.
_LEVEL, _SLOPE, _RBF, _NOISE = 100.0, 0.5, 0.2, 0.05
_STEEPNESS = 100.0  # The weight of the quadratic penalty on points too slow to finish.
# Before any trial is timed, a point may cost this share of the cost of the space's centre.
_FIRST_LIMIT = 0.3


class CostModel:
    """A GP of the log seconds of a trial, with a fixed linear kernel plus a weak RBF kernel.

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
        self._width = max(encoding.n_columns, 1) / 8  # Twice the RBF kernel's squared lengthscale.
        self.has_no_data = not len(U)
        self._tried = U = U[-MOST_TRIALS:]
        self._anchors = F = self._features(U)
        prior = _prior_slopes(encoding)
        residuals = np.log(seconds[-MOST_TRIALS:].clip(1e-6)) - (U - 0.5) @ prior
        K = _LEVEL + slope_variance * F @ F.T + self._rbf(F) + _NOISE * np.eye(len(F))
        self._weights = solve(K, residuals, assume_a="pos") if len(F) else residuals
        self._level = _LEVEL * self._weights.sum()
        self._slopes = slope_variance * self._weights @ F
        self._slopes[: self._is_ordered.sum()] += prior[self._is_ordered]

    def __call__(self, U: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The predicted log seconds ``(n,)`` at the points ``(n, d)``, and their gradients."""
        F = self._features(U)
        terms = self._rbf(F) * self._weights
        totals = terms.sum(axis=1)
        slopes = self._slopes + (terms @ self._anchors - totals[:, None] * F) * (2 / self._width)
        gradients = np.zeros_like(U)
        gradients[:, self._is_ordered] = slopes[:, : self._is_ordered.sum()]
        return self._level + F @ self._slopes + totals, gradients

    def seconds(self, U: np.ndarray) -> np.ndarray:
        return np.exp(self(U)[0])

    def least(self) -> float:
        """An estimate of the least cost of any point, from the tried points and random points."""
        if self.has_no_data:
            return 0.0
        U = np.random.default_rng(0).random((MOST_TRIALS, len(self._counts)))
        return float(self.seconds(np.vstack([self._tried, U])).min())

    def _features(self, U: np.ndarray) -> np.ndarray:
        """The cost model's inputs: the ordered columns centred on zero, then one-hot categories."""
        if self._is_ordered.all():
            return U - 0.5
        hot = [
            (U[:, [j]] * k).astype(int).clip(0, k - 1) == np.arange(k)
            for j, k in enumerate(self._counts.tolist())
            if k
        ]
        return np.hstack([U[:, self._is_ordered] - 0.5, *hot])

    def _rbf(self, F: np.ndarray) -> np.ndarray:
        return _RBF * np.exp(-cdist(F, self._anchors, "sqeuclidean") / self._width)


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
    """Weights points by their predicted cost under a time budget. Times are in seconds.

    The gain of a point is divided by its cost to a `power` that falls as the time runs out. Lee
    et al., "Cost-aware Bayesian Optimization", call that cost cooling.

    Attributes
    ----------
    overhead : float
        The time that every trial takes, whichever point it evaluates.
    most : float
        The cost above which a trial could not finish.
    design_limit : float
        The most that a point of the initial design should cost.
    """

    cost: CostModel
    overhead: float
    power: float
    most: float
    design_limit: float

    def __call__(self, U: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The log of each point's cost weight, to add to a log acquisition, and its gradient."""
        logs, gradients = self.cost(U)
        total = np.logaddexp(logs, math.log(self.overhead))
        excess = np.maximum(logs - math.log(self.most), 0.0)
        slopes = self.power * np.exp(logs - total) + 2 * _STEEPNESS * excess
        return -self.power * total - _STEEPNESS * excess**2, -slopes[:, None] * gradients

    def allows_any(self) -> bool:
        """Whether the time that is left suffices for at least the cheapest point."""
        return self.cost.least() < self.most

    def is_expensive(self, U: np.ndarray, is_designed: bool) -> np.ndarray:
        """A mask of the points predicted to run too long. Design points have a lower limit."""
        return self.cost.seconds(U) > self._limit(is_designed)

    def substitute(self, row: np.ndarray, others: np.ndarray, is_designed: bool) -> np.ndarray:
        """The nearest point to `row` among the `others` that are cheap enough, or cheapest."""
        seconds = self.cost.seconds(others)
        least = np.quantile(seconds, 0.1) if is_designed else seconds.min()
        cheap = others[
            seconds <= max(self._limit(is_designed), min(least, self.most), seconds.min())
        ]
        return cheap[np.square(cheap - row).sum(axis=1).argmin()]

    def _limit(self, is_designed: bool) -> float:
        if self.cost.has_no_data:
            return _FIRST_LIMIT
        # The penalty on slow points is smooth, so the acquisition's maximum may exceed the limit a
        # little.
        return min(self.design_limit, self.most) if is_designed else 1.2 * self.most
