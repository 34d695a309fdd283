"""The default kernel's posterior at single points, with gradients in closed form.

This is the innermost loop of a default search. Its arrays are so small that the cost is the
number of operations, and NumPy's are several times cheaper than torch's.
"""

from collections.abc import Callable

import numpy as np
from torch import Tensor

from ._kernels import Matern, matern, sheared, squared_distances
from ._study_means import WeightedStudyMeans

MIN_VARIANCE = 1e-14

PullBack = Callable[[np.ndarray, np.ndarray], np.ndarray]


class Marginals:
    """Computes a `GaussianPosterior`'s means and variances in NumPy, without autograd."""

    def __init__(
        self,
        kernel: Matern,
        anchors: Tensor,
        offset: Tensor,
        weights: Tensor,
        root: Tensor,
        spread: Tensor | None,
        curvature: Tensor | None,
        study_means: WeightedStudyMeans | None,
    ) -> None:
        self._features = kernel.features
        self._stretch = kernel.stretch.numpy(force=True)
        self._variance = kernel.variance.item()
        self._shear = None if kernel.shear is None else kernel.shear.numpy(force=True)
        self._anchors = sheared(anchors.numpy(force=True), self._shear)
        self._offset = offset.item()
        self._weights = self._variance * weights.numpy(force=True).reshape(len(anchors), -1)
        self._root = self._variance * root.numpy(force=True)
        self._spread = None if spread is None else spread.numpy(force=True)
        self._curvature = 0 * self._stretch if curvature is None else curvature.numpy(force=True)
        self._study_means = study_means

    def __call__(self, X: np.ndarray) -> tuple[np.ndarray, np.ndarray, PullBack]:
        """The posterior means ``(S, b)``, one row per fantasy, and variances ``(b,)`` at b points.

        The third result is a function that maps a score's gradients in the means and variances to
        the score's gradient in `X`.
        """
        features = self._features(X)
        A = sheared(features * self._stretch, self._shear)
        centred = features - 0.5
        correlation, slope = matern(squared_distances(A, self._anchors))
        shrunk = whitened = correlation @ self._root
        if self._spread is not None:
            shrunk = whitened - whitened @ self._spread @ self._spread.T
        variance = self._variance - np.vecdot(shrunk, whitened)

        earlier, d_earlier = (
            (0.0, 0.0) if self._study_means is None else self._study_means(features)
        )

        def pull_back(d_mean: np.ndarray, d_variance: np.ndarray) -> np.ndarray:
            d_whitened = shrunk * (2 * d_variance * (variance > MIN_VARIANCE))[:, None]
            H = (d_mean.T @ self._weights.T - d_whitened @ self._root.T) * slope
            # The gradient of the correlation between A and a training point z is slope / 3 * (z -
            # A).
            d_embedded = sheared(H @ self._anchors - H.sum(1)[:, None] * A, self._shear) / 3
            d_trend = d_mean.sum(0)[:, None] * (centred * (2 * self._curvature) + d_earlier)
            return self._features.pull_back(d_embedded * self._stretch + d_trend)

        trend = centred**2 @ self._curvature + self._offset + earlier
        mean = self._weights.T @ correlation.T + trend
        return mean, np.maximum(variance, MIN_VARIANCE), pull_back
