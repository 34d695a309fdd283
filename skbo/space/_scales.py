"""Maps between a dimension's numbers ``x`` and the unit interval ``u``."""

import math
from decimal import Decimal
from typing import Any

import numpy as np


class Scale:
    """A continuous range, linear or logarithmic.

    The search stays within ``low`` and ``high``. Observations may lie anywhere in
    ``support``, which is wider only for distributions.
    """

    n_levels = math.inf
    step = 0.0

    def __init__(self, low: float, high: float, log: bool = False) -> None:
        self.low, self.high, self.log = float(low), float(high), log
        self.support = (self.low, self.high)
        self._set_span(self.low, self.high)

    def _set_span(self, start: float, stop: float) -> None:
        if self.log:
            start, stop = math.log(start), math.log(stop)
        self.origin, self.span = start, stop - start

    def clip(self, x: np.ndarray) -> np.ndarray:
        return np.minimum(np.maximum(x, self.low), self.high)

    def to_unit(self, x: np.ndarray) -> np.ndarray:
        x = self.clip(x)
        u = ((np.log(x) if self.log else x) - self.origin) / self.span
        return np.minimum(np.maximum(u, 0.0), 1.0)

    def from_unit(self, u: np.ndarray) -> np.ndarray:
        x = self.clip(self.relax(u)[0])
        return np.where(u <= 0, self.low, np.where(u >= 1, self.high, x))

    def relax(self, u: np.ndarray) -> tuple[np.ndarray, np.ndarray | float]:
        """Return the parameter's value ``x`` at ``u``, not rounded to a level, and ``dx/du``."""
        x = self.origin + u * self.span
        if not self.log:
            return x, self.span
        x = np.exp(x)
        return x, x * self.span

    def level(self, x: np.ndarray) -> np.ndarray:
        """For a discrete parameter, return the index of the allowed value nearest to ``x``."""
        return np.rint((self.clip(x) - self.low) / self.step)

    def at(self, level: np.ndarray) -> np.ndarray:
        """For a discrete parameter, return the allowed value that has each index."""
        return self.low + level * self.step

    def nearest(self, x: np.ndarray) -> np.ndarray:
        """For a discrete parameter, return the allowed value nearest to ``x``."""
        return self.at(self.level(x))


class Grid(Scale):
    """Evenly spaced values. Each gets the part of [0, 1] that rounds to it."""

    def __init__(self, low: float, step: float, n_levels: int, log: bool = False) -> None:
        self.low, self.step, self.log = float(low), float(step), log
        self.n_levels = float(n_levels)
        first, stride = Decimal(repr(self.low)), Decimal(repr(self.step))
        self.high = float(first + (n_levels - 1) * stride)
        self.support = (self.low, self.high)
        # Values are rounded to the decimals of `low` and `step` where floats allow that, so that
        # three steps of 0.1 give 0.3 and not 0.30000000000000004.
        decimals = max(-int(number.normalize().as_tuple().exponent) for number in (first, stride))
        exact = 0 < decimals < 23 and max(-self.low, self.high) * 10**decimals < 2**50
        self._decimals = decimals if exact else None
        margin = min(self.step, self.low) / 2 if log else self.step / 2
        self._set_span(self.low - margin, self.high + self.step / 2)

    def at(self, level: np.ndarray) -> np.ndarray:
        x = super().at(level)
        return self.clip(x if self._decimals is None else x.round(self._decimals)) + 0.0

    def to_unit(self, x: np.ndarray) -> np.ndarray:
        if self.log:
            return super().to_unit(x)
        return (self.level(x) + 0.5) / self.n_levels

    def from_unit(self, u: np.ndarray) -> np.ndarray:
        if self.log:
            return self.nearest(self.relax(u)[0])
        return self.at(np.minimum(np.floor(u * self.n_levels), self.n_levels - 1))


class Quantiles(Scale):
    """A continuous distribution, on which ``u`` is linear in the cumulative probability."""

    def __init__(self, distribution: Any, low: float, high: float) -> None:
        super().__init__(low, high)
        self.distribution = distribution
        self._set_span(*distribution.cdf([low, high]))

    def to_unit(self, x: np.ndarray) -> np.ndarray:
        return np.clip((self.distribution.cdf(x) - self.origin) / self.span, 0.0, 1.0)

    def relax(self, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        x = self.distribution.ppf(self.origin + np.clip(u, 0.0, 1.0) * self.span)
        return x, self.span / np.maximum(self.distribution.pdf(x), 1e-12 / (self.high - self.low))


class Masses(Scale):
    """A distribution on the integers. Each gets a part of [0, 1] as wide as its probability."""

    step = 1.0

    def __init__(self, distribution: Any, low: int, high: int) -> None:
        super().__init__(low, high)
        self.distribution = distribution
        self.n_levels = float(high - low + 1)

    def nearest(self, x: np.ndarray) -> np.ndarray:
        return np.rint(x)

    def to_unit(self, x: np.ndarray) -> np.ndarray:
        x = self.clip(x)
        return self.distribution.cdf(np.stack([x - 1, x])).mean(axis=0)

    def from_unit(self, u: np.ndarray) -> np.ndarray:
        return self.clip(self.distribution.ppf(np.clip(u, 0.0, 1.0)))

    def relax(self, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        x = self.from_unit(u)
        slope = 1 / np.maximum(self.distribution.pmf(x), 1e-12)
        return x + (u - self.to_unit(x)) * slope, slope
