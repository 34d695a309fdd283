"""The exact GP's prior mean: a constant, a bowl and any hints, with normal priors on all."""

import math
from collections.abc import Sequence

import numpy as np

from ._features import Features
from ._hints import Blend, Hint

CONSTANT_VARIANCE = 0.4
_BOWL_VARIANCE = 0.08
# A search gathers its trials where the outputs are good, so the rest is likely to be worse than
# their average. And people put the bounds of a range where they expect nothing better beyond.
_PRIOR_MEANS = (-0.25, 0.2)
# Of the sum of the hints' weights: 1 if they tell all that varies, and 0 if they tell nothing.
_HINT_MEAN = 0.5
_HINT_VARIANCE = 0.25
_LEAST_HINT_SPREAD = 0.3


class Trend:
    """``c + g b(x) + sum_k w_k h_k(x)``, where the bowl ``b`` peaks at the numeric centre.

    Over the unit cube ``b`` has mean zero and variance one. Without `curved`, ``g`` is zero. The
    `hints` ``h`` are standardised over the observations, as the outputs are.

    Attributes
    ----------
    mean : ndarray of shape (n,)
        The prior mean at the observations.
    """

    def __init__(
        self, features: Features, X: np.ndarray, curved: bool, hints: Sequence[Hint] = ()
    ) -> None:
        F = features(X)
        # The square of a uniform number's distance from 1/2 has mean 1/12 and variance 1/180.
        self._depth = curved * features.numeric * math.sqrt(180 / max(features.numeric.sum(), 1))
        columns = [np.ones(len(X)), (1 / 12 - (F - 0.5) ** 2) @ self._depth]
        means = [curved * mean for mean in _PRIOR_MEANS]
        variances = [CONSTANT_VARIANCE, _BOWL_VARIANCE]
        self._hints = tuple(hints)
        self._units = np.empty((2, len(hints)))  # The centre and the spread of each.
        for k, hint in enumerate(hints):
            values, _ = hint(F)
            self._units[:, k] = centre, spread = (
                values.mean(),
                max(values.std(), _LEAST_HINT_SPREAD),
            )
            columns.append((values - centre) / spread)
            means.append(_HINT_MEAN / len(hints))
            variances.append(_HINT_VARIANCE / len(hints))
        self._basis = np.column_stack(columns)
        self._means = np.array(means)
        self._scaled = self._basis * variances
        self.mean = self._basis @ self._means

    def covariance(self) -> np.ndarray:
        """The prior covariance ``(n, n)`` at the observations."""
        return self._scaled @ self._basis.T

    def fitted(self, weights: np.ndarray) -> tuple[float, np.ndarray, Blend | None]:
        """The posterior mean given the GP's weights: a constant, the curvatures, and the hints."""
        c, g, *w = self._means + weights @ self._scaled
        peak = c + g * self._depth.sum() / 12
        if not self._hints:
            return peak, -g * self._depth, None
        centres, spreads = self._units
        blend = Blend(self._hints, w / spreads)
        return peak - blend.weights @ centres, -g * self._depth, blend
