"""The posterior means of earlier studies, which become part of a new GP's prior mean."""

from dataclasses import dataclass

import numpy as np
from torch import Tensor

from .._pickles import stable_name
from ._kernels import matern, squared_distances

# A parameter that did not matter in an earlier study may matter now. So the lengthscale taken from
# such a study is at most exp(1.4), or 4, times the default.
_MOST_LOG_STRETCH = 1.4


@stable_name
@dataclass(frozen=True)
class StudyMean:
    """The posterior mean of an earlier study's GP, up to a constant, at given features."""

    stretch: np.ndarray
    anchors: np.ndarray
    weights: np.ndarray
    curvature: np.ndarray
    # Each column's lengthscale, or NaN if the study did not search that column.
    lengthscales: np.ndarray

    def __call__(self, F: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The earlier study's mean ``(n,)`` at the features ``(n, f)``, and its gradients."""
        A = F * self.stretch
        correlation, slope = matern(squared_distances(A, self.anchors))
        H = slope * self.weights
        d_embedded = (H @ self.anchors - H.sum(axis=1)[:, None] * A) / 3
        values = correlation @ self.weights + np.square(F - 0.5) @ self.curvature
        return values, d_embedded * self.stretch + 2 * (F - 0.5) * self.curvature


def log_lengthscales(studies: tuple[StudyMean, ...], default: np.ndarray) -> np.ndarray:
    """Each column's mean log lengthscale over the earlier studies, or `default` if none has one."""
    logs = np.ma.masked_invalid(np.log([each.lengthscales for each in studies])).mean(axis=0)
    learned = np.where(np.ma.getmaskarray(logs), default, logs.data)
    return np.minimum(learned, default + _MOST_LOG_STRETCH)


@stable_name
@dataclass(frozen=True)
class WeightedStudyMeans:
    """A weighted sum of the posterior means of earlier studies."""

    hints: tuple[StudyMean, ...]  # One mean per study. Renaming this would break old pickles.
    weights: np.ndarray

    def __call__(self, F: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        values, gradients = zip(*(study(F) for study in self.hints), strict=True)
        return self.weights @ np.array(values), np.tensordot(self.weights, gradients, 1)

    def of_tensor(self, F: Tensor) -> Tensor:
        """The weighted sum at the features ``(..., f)``, which autograd can differentiate once."""
        values, gradients = map(F.new_tensor, self(F.detach().flatten(0, -2).cpu().numpy()))
        return values.view(F.shape[:-1]) + ((F - F.detach()) * gradients.view(F.shape)).sum(-1)
