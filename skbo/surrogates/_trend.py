"""The exact GP's prior mean: a constant, a quadratic bowl, and the means of earlier studies."""

import math
from collections.abc import Sequence

import numpy as np

from ._features import Features
from ._study_means import StudyMean, WeightedStudyMeans

CONSTANT_VARIANCE = 0.4
_BOWL_VARIANCE = 0.08
# The prior means of the constant and of the bowl's depth. Trials gather where the outputs are good,
# so other regions are probably worse than the trials' average. And users put the bounds of a range
# where they expect nothing better beyond.
_PRIOR_MEANS = (-0.25, 0.2)
# The prior on the summed weights of the earlier studies' means. The sum is 1 if those means explain
# all the variation of the outputs, and 0 if they explain none.
_STUDY_WEIGHT_MEAN = 0.5
_STUDY_WEIGHT_VARIANCE = 0.25
_LEAST_STUDY_SPREAD = 0.3


class Trend:
    """The prior mean ``c + g b(x) + sum_k w_k h_k(x)``, with a quadratic ``b`` around the centre.

    The coefficients have normal priors. Over the unit cube ``b`` has mean zero and variance one.
    Without `curved`, ``g`` is zero. The earlier studies' means ``h`` are standardised over the
    observations, as the outputs are.

    Attributes
    ----------
    mean : ndarray of shape (n,)
        The prior mean at the observations.
    """

    def __init__(
        self, features: Features, X: np.ndarray, curved: bool, studies: Sequence[StudyMean] = ()
    ) -> None:
        F = features(X)
        # The square of a uniform number's distance from 1/2 has mean 1/12 and variance 1/180.
        self._depth = curved * features.numeric * math.sqrt(180 / max(features.numeric.sum(), 1))
        columns = [np.ones(len(X)), (1 / 12 - (F - 0.5) ** 2) @ self._depth]
        means = [curved * mean for mean in _PRIOR_MEANS]
        variances = [CONSTANT_VARIANCE, _BOWL_VARIANCE]
        self._studies = tuple(studies)
        # The mean and standard deviation of each earlier study's predictions at the observations.
        self._units = np.empty((2, len(studies)))
        for k, study in enumerate(studies):
            values, _ = study(F)
            centre, spread = values.mean(), max(values.std(), _LEAST_STUDY_SPREAD)
            self._units[:, k] = centre, spread
            columns.append((values - centre) / spread)
            means.append(_STUDY_WEIGHT_MEAN / len(studies))
            variances.append(_STUDY_WEIGHT_VARIANCE / len(studies))
        self._basis = np.column_stack(columns)
        self._means = np.array(means)
        self._scaled = self._basis * variances
        self.mean = self._basis @ self._means

    def covariance(self) -> np.ndarray:
        """The covariance ``(n, n)`` that the trend's uncertain coefficients add to the GP's."""
        return self._scaled @ self._basis.T

    def fitted(self, weights: np.ndarray) -> tuple[float, np.ndarray, WeightedStudyMeans | None]:
        """The fitted trend, given the GP's weights: a constant, curvatures, and earlier studies."""
        c, g, *w = self._means + weights @ self._scaled
        peak = c + g * self._depth.sum() / 12
        if not self._studies:
            return peak, -g * self._depth, None
        centres, spreads = self._units
        weighted = WeightedStudyMeans(self._studies, w / spreads)
        return peak - weighted.weights @ centres, -g * self._depth, weighted
