"""What the models of earlier studies expect, as a part of a new model's prior mean."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from torch import Tensor

from .._pickles import stable_name
from ._kernels import matern, squared_distances

# A parameter that did not matter may matter now, so its lengthscale is at most 4 times the default.
_MOST_LOG_STRETCH = 1.4


@stable_name
@dataclass(frozen=True)
class Hint:
    """The posterior mean of a default GP, up to a constant, as a function of the features."""

    stretch: np.ndarray
    anchors: np.ndarray
    weights: np.ndarray
    curvature: np.ndarray
    lengthscales: np.ndarray  # Of the columns. NaN for those that its study did not search.

    def __call__(self, F: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The values ``(n,)`` at the features ``(n, f)``, and their gradients."""
        A = F * self.stretch
        correlation, slope = matern(squared_distances(A, self.anchors))
        H = slope * self.weights
        d_embedded = (H @ self.anchors - H.sum(axis=1)[:, None] * A) / 3
        values = correlation @ self.weights + np.square(F - 0.5) @ self.curvature
        return values, d_embedded * self.stretch + 2 * (F - 0.5) * self.curvature


def log_lengthscales(hints: tuple[Hint, ...], default: np.ndarray) -> np.ndarray:
    """The mean of the hints' logarithms, and the `default` for a column that none has."""
    logs = np.ma.masked_invalid(np.log([hint.lengthscales for hint in hints])).mean(axis=0)
    learned = np.where(np.ma.getmaskarray(logs), default, logs.data)
    return np.minimum(learned, default + _MOST_LOG_STRETCH)


@stable_name
@dataclass(frozen=True)
class Blend:
    """A weighted sum of hints."""

    hints: tuple[Hint, ...]
    weights: np.ndarray

    def __call__(self, F: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        values, gradients = zip(*(hint(F) for hint in self.hints), strict=True)
        return self.weights @ np.array(values), np.tensordot(self.weights, gradients, 1)

    def of_tensor(self, F: Tensor) -> Tensor:
        """The values at ``(..., f)``, which autograd can differentiate once."""
        values, gradients = map(F.new_tensor, self(F.detach().flatten(0, -2).cpu().numpy()))
        return values.view(F.shape[:-1]) + ((F - F.detach()) * gradients.view(F.shape)).sum(-1)
