"""The exact Gaussian process."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torch import Tensor

from .._checks import check_count
from ._base import GaussianRegressor
from ._likelihood import Likelihood
from ._posterior import ConstantNoise, GaussianPosterior
from ._tensors import cholesky, inverse_root, tensor

MAX_EXACT_SIZE = 10_000


class GPRegressor(GaussianRegressor):
    """Exact Gaussian process regression, with hyperparameters at their posterior mode.

    Inputs and outputs are scaled internally, so they can be in any units.

    Parameters
    ----------
    kernel : gpytorch.kernels.Kernel, default=None
        The covariance of the standardised outputs. It sees numeric columns scaled to the unit
        interval and categories one-hot, and is copied, not changed. The default is Matérn-5/2
        with a lengthscale for each column.
    noise : float or "heteroskedastic", default=None
        The noise variance, in the units of `y` squared, wherever `y_std` does not give it. None
        learns it. ``"heteroskedastic"`` fits a second GP to the log of `y_std`, to predict the
        noise of new observations.
    warp : bool, default=True
        Whether the bad tail of `y` may be compressed. This needs a `direction`, and is left out
        when the noise is known. Predictions are in the units of `y` either way.
    direction : {"minimize", "maximize"}, default=None
        Which end of `y` is the good one. A search sets this and the following parameters.
    bounds : (low, high), default=None
        The range of the inputs: two numbers, or two arrays. The default is that of the data.
    categories : dict, default=None
        For each column that holds unordered categories, its index and the codes it can hold.
    warm_start : bool, default=False
        Whether a fit starts from the hyperparameters of the one before.
    device : str, default="cpu"
        The torch device.
    max_iter : int, default=100
        The most quasi-Newton steps in a fit. Zero keeps the starting hyperparameters.

    Attributes
    ----------
    lengthscales_ : ndarray of shape (n_features,), or None
        The default kernel's lengthscales, as shares of each column's range.
    noise_std_ : float
        The typical standard deviation of the noise near the best output, in the units of `y`.
    n_iter_ : int
        The number of quasi-Newton steps that the fit took, and at least one.

    Examples
    --------
    >>> import numpy as np
    >>> from skbo.surrogates import GPRegressor
    >>> X = np.linspace(0, 6, 20)[:, None]
    >>> mean, std = GPRegressor().fit(X, np.sin(X[:, 0])).predict([[1.5]], return_std=True)
    >>> mean.round(1)
    array([1.])
    """

    def __init__(
        self,
        kernel: Any = None,
        *,
        noise: float | str | None = None,
        warp: bool = True,
        direction: str | None = None,
        bounds: Any = None,
        categories: Any = None,
        warm_start: bool = False,
        device: str = "cpu",
        max_iter: int = 100,
    ) -> None:
        self.kernel = kernel
        self.noise = noise
        self.warp = warp
        self.direction = direction
        self.bounds = bounds
        self.categories = categories
        self.warm_start = warm_start
        self.device = device
        self.max_iter = max_iter

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_count("max_iter", self.max_iter, 0)

    def _fit(self, X: np.ndarray, y: np.ndarray, y_std: np.ndarray) -> None:
        if len(y) > MAX_EXACT_SIZE:
            raise ValueError(
                f"The exact GP takes at most {MAX_EXACT_SIZE:,} observations, got {len(y):,}. "
                "Use SVGPRegressor, or surrogate='svgp' or 'auto' in a search."
            )
        device, unknown = self._family.features.device, np.isnan(y_std)
        if self.warp and self.direction is not None and unknown.all():
            self.warp_ = self.warp_.bent(y, 1.0)
        known = self._latent_variance(y_std)
        self._noise_surface = None
        if self.noise == "heteroskedastic":
            surface = GPRegressor(
                bounds=self.bounds, categories=self.categories, device=self.device
            )
            self._noise_surface = surface.fit(X[~unknown], np.log(known[~unknown]))
            known, unknown = np.where(unknown, np.exp(surface.predict(X)), known), unknown & False

        data = (X, self.warp_.forward(y), np.where(unknown, 0.0, known), unknown)
        self._likelihood = Likelihood(self._family, *(tensor(each, device) for each in data))
        theta = self._likelihood.start
        if self.warm_start and len(getattr(self, "_theta", ())) == len(theta):
            theta = self._theta
        self._theta: np.ndarray = (
            self._likelihood.maximize(theta, self.max_iter)[0] if self.max_iter else theta
        )
        self.n_iter_ = 1
        self._noise = math.exp(self._theta[-1]) if unknown.all() else float(np.nanmean(known))
        self.noise_std_ = math.sqrt(self._noise) * self.warp_.scale
        self.lengthscales_ = self._family.kernel(tensor(self._theta[:-1], device)).lengthscales

    @torch.no_grad()
    def _freeze(self) -> GaussianPosterior:
        likelihood, device = self._likelihood, self._family.features.device
        kernel = self._family.kernel(tensor(self._theta[:-1], device))
        anchors, noise = kernel.embed(likelihood.X), likelihood.noise(self._theta)
        root = inverse_root(cholesky(kernel.between(anchors, anchors) + noise.diag()))
        offset, weights = likelihood.solve(root @ root.T)
        future: Callable[[Tensor], Tensor] = ConstantNoise(tensor(self._noise, device))
        if self._noise_surface is not None:
            future = _NoiseSurface(self._noise_surface)
        return GaussianPosterior(kernel, anchors, noise, offset, weights, root, future)


@dataclass(frozen=True)
class _NoiseSurface:
    """The noise variance as a GP of its logarithm predicts it."""

    model: GaussianRegressor

    def __call__(self, X: Tensor) -> Tensor:
        return self.model.warp_.inverse(self.model.posterior_.mean(X)).exp()
