"""The default kernel's posterior at single points, with gradients in closed form.

This is the innermost loop of a default search. Its arrays are so small that the cost is the
number of operations, and NumPy's are several times cheaper than torch's.
"""

from collections.abc import Callable

import numpy as np

from ._kernels import Matern, matern, squared_distances
from ._posterior import MIN_VARIANCE, GaussianPosterior
from ._tensors import THREADED_FROM

PullBack = Callable[[np.ndarray, np.ndarray], np.ndarray]


class Marginals:
    """A view of a posterior that `supports` accepts."""

    def __init__(self, posterior: GaussianPosterior) -> None:
        kernel = posterior.kernel
        assert isinstance(kernel, Matern)
        self._features, self._stretch = kernel.features, kernel.stretch.numpy()
        self._anchors, self._variance = posterior.anchors.numpy(), kernel.variance.item()
        self._offset = posterior.offset.item()
        curvature = posterior.curvature
        self._curvature = 0 * self._stretch if curvature is None else curvature.numpy()
        self._weights = self._variance * posterior.weights.numpy().reshape(len(self._anchors), -1)
        self._root = self._variance * posterior.root.numpy()
        self._spread = None if posterior.spread is None else posterior.spread.numpy()

    @staticmethod
    def supports(posterior: GaussianPosterior) -> bool:
        """Whether this serves: other kernels need autograd, and big models torch's threads."""
        small = posterior.anchors.is_cpu and len(posterior.anchors) < THREADED_FROM
        return small and isinstance(posterior.kernel, Matern)

    def __call__(self, X: np.ndarray) -> tuple[np.ndarray, np.ndarray, PullBack]:
        """The means ``(S, b)`` and variances ``(b,)`` at ``(b, d)``.

        The third result takes a score's gradients in those two, and gives its gradient in `X`.
        """
        features = self._features(X)
        A, centred = features * self._stretch, features - 0.5
        correlation, slope = matern(squared_distances(A, self._anchors))
        shrunk = whitened = correlation @ self._root
        if self._spread is not None:
            shrunk = whitened - whitened @ self._spread @ self._spread.T
        variance = self._variance - np.einsum("ij,ij->i", shrunk, whitened)

        def pull_back(d_mean: np.ndarray, d_variance: np.ndarray) -> np.ndarray:
            d_whitened = shrunk * (2 * d_variance * (variance > MIN_VARIANCE))[:, None]
            H = (d_mean.T @ self._weights.T - d_whitened @ self._root.T) * slope
            # The correlation with an anchor z changes by slope / 3 * (z - A).
            d_embedded = (H @ self._anchors - H.sum(1)[:, None] * A) / 3
            d_trend = d_mean.sum(0)[:, None] * centred * (2 * self._curvature)
            return self._features.pull_back(d_embedded * self._stretch + d_trend)

        mean = self._weights.T @ correlation.T + (centred**2 @ self._curvature + self._offset)
        return mean, np.maximum(variance, MIN_VARIANCE), pull_back
