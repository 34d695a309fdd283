"""The exact GP's prior mean: a constant and a bowl, with normal priors on both."""

import math

import numpy as np

from ._features import Features

CONSTANT_VARIANCE = 0.4
_BOWL_VARIANCE = 0.08
# A search gathers its trials where the outputs are good, so the rest is likely to be worse than
# their average. And people put the bounds of a range where they expect nothing better beyond.
_PRIOR_MEANS = (-0.25, 0.2)


class Trend:
    """``c + g b(x)``, where the bowl ``b`` peaks at the centre of the numeric features.

    Over the unit cube ``b`` has mean zero and variance one. Without `curved`, ``g`` is zero.

    Attributes
    ----------
    mean : ndarray of shape (n,)
        The prior mean at the observations.
    """

    def __init__(self, features: Features, X: np.ndarray, curved: bool) -> None:
        # The square of a uniform number's distance from 1/2 has mean 1/12 and variance 1/180.
        self._depth = curved * features.numeric * math.sqrt(180 / max(features.numeric.sum(), 1))
        bowl = (1 / 12 - (features(X) - 0.5) ** 2) @ self._depth
        self._basis = np.column_stack([np.ones(len(X)), bowl])
        self._means = curved * np.array(_PRIOR_MEANS)
        self._scaled = self._basis * (CONSTANT_VARIANCE, _BOWL_VARIANCE)
        self.mean = self._basis @ self._means

    def covariance(self) -> np.ndarray:
        """The prior covariance ``(n, n)`` at the observations."""
        return self._scaled @ self._basis.T

    def fitted(self, weights: np.ndarray) -> tuple[float, np.ndarray]:
        """The posterior mean given the GP's weights: its peak, and each feature's curvature."""
        c, g = self._means + weights @ self._scaled
        return c + g * self._depth.sum() / 12, -g * self._depth
