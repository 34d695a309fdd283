"""Adapts a user's own surrogate model to the `Posterior` interface that acquisitions use."""

import copy
from dataclasses import dataclass
from typing import Any, Self, TypeAlias

import numpy as np
import torch
from sklearn.base import clone
from torch import Tensor

from .._pickles import stable_name
from ._base import GaussianRegressor
from ._features import Features
from ._posterior import Posterior
from ._tensors import tensor
from ._warp import Warp

_N_PREDICTION_SAMPLES = 1024
_SENTINEL = 1e100


def without_sentinels(y: np.ndarray) -> np.ndarray:
    """Move penalties such as 1e300, whose squares overflow, to just beyond the other values."""
    is_ordinary = np.abs(y) < _SENTINEL
    if is_ordinary.all() or not is_ordinary.any():
        return np.clip(y, -_SENTINEL, _SENTINEL) if y.min() == y.max() else y
    low, high = y[is_ordinary].min(), y[is_ordinary].max()
    margin = high - low or abs(high) or 1.0
    return np.clip(y, low - margin, high + margin)


@stable_name
@dataclass(frozen=True)
class _ClippingWarp(Warp):
    """A warp that first clips huge penalty values, as was done to the model's training outputs."""

    limits: tuple[float, float] = (-np.inf, np.inf)

    def forward(self, y: np.ndarray) -> np.ndarray:
        return super().forward(np.clip(y, *self.limits))


@stable_name
class ForeignSurrogate(Posterior):
    """Wraps a model with ``rsample(X, base)``, or a regressor with ``predict(return_std=True)``.

    The model sees outputs in the user's units, categories one-hot, and then any descriptors. A
    regressor gives no correlations, so its samples are independent, and it accounts for pending
    points by being refitted on its own predictions there (kriging believer).
    """

    def __init__(self, model: Any, features: Features, sign: float) -> None:
        self.model = model
        self._features = features
        self._sign = sign
        self._is_joint = hasattr(model, "rsample")

    @property
    def posterior_(self) -> Posterior:
        return self

    def fit(self, X: np.ndarray, y: np.ndarray, y_std: np.ndarray | None = None) -> Self:
        given = y
        y = without_sentinels(y)
        self.model = clone(self.model, safe=False)
        inputs = self.transform(tensor(X, self._features.device)).cpu().numpy()
        self.model.fit(inputs, y, **({} if y_std is None else {"y_std": y_std}))
        self.warp_ = Warp.affine(y, self._sign)
        if (y != given).any():
            self.warp_ = _ClippingWarp(**vars(self.warp_), limits=(y.min(), y.max()))
        self._data = (X, y, y_std)
        return self

    def given(self, X: Tensor, base: Tensor) -> tuple[Tensor, Posterior]:
        if self._is_joint:
            return super().given(X, base)
        inputs, y, y_std = self._data
        points = X.cpu().numpy()
        believer = copy.copy(self).fit(
            np.concatenate([inputs, points]),
            np.concatenate([y, self.predict(points)]),
            None if y_std is None else np.pad(y_std, (0, len(points)), mode="median"),
        )
        believer.warp_ = self.warp_
        return self.rsample(X[None], base)[:, 0], believer

    def transform(self, X: Tensor) -> Tensor:
        """Convert points of the unit cube to the user's model's inputs, categories one-hot."""
        features = self._features(X)
        is_one_hot = ~self._features.numeric & (self._features.source < X.shape[-1])
        return torch.where(torch.tensor(is_one_hot, device=X.device), features.ceil(), features)

    def rsample(self, X: Tensor, base: Tensor) -> Tensor:
        if self._is_joint:
            samples = self.model.rsample(self.transform(X), base)
            if samples.shape != (len(base), *X.shape[:-1]):
                raise ValueError(
                    f"{type(self.model).__name__}.rsample must return the shape (n_samples, batch, "
                    f"q) = {(len(base), *X.shape[:-1])}, got {tuple(samples.shape)}."
                )
        else:
            moments = np.stack(
                self.predict(X.detach().flatten(0, -2).cpu().numpy(), return_std=True)
            )
            mean, std = tensor(moments, X.device).view(2, *X.shape[:-1])
            samples = mean + std * base[:, None]
        warp = self.warp_
        return (warp.sign * (samples - warp.best) / warp.unit - warp.centre) / warp.spread

    def predict(self, X: np.ndarray, return_std: bool = False, return_cov: bool = False) -> Any:
        """The mean, and on request the deviations or covariance, at points of the unit cube."""
        inputs = self.transform(tensor(X, self._features.device))
        if return_cov:
            return self.model.predict(inputs.cpu().numpy(), return_cov=True)
        if not self._is_joint:
            mean, std = self.model.predict(inputs.cpu().numpy(), return_std=True)
        else:
            levels = tensor(np.arange(0.5, _N_PREDICTION_SAMPLES), inputs.device)
            base = torch.special.ndtri(levels / _N_PREDICTION_SAMPLES)[:, None]
            samples = self.model.rsample(inputs[:, None], base)[..., 0].detach().cpu().numpy()
            mean = samples.mean(axis=0)
            std = samples.std(axis=0)
        return (mean, std) if return_std else mean


# A fitted model of one output, as a search holds it.
Surrogate: TypeAlias = GaussianRegressor | ForeignSurrogate
