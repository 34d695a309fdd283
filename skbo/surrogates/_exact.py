"""The exact Gaussian process."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor

from ._base import GaussianRegressor
from ._features import Categories, Features
from ._kernels import KernelFamily, MaternFamily
from ._likelihood import NOISE_CENTRE, Evaluation, Likelihood
from ._posterior import ConstantNoise, GaussianPosterior
from ._shear import ShearedFamily, can_shear
from ._study_means import WeightedStudyMeans, log_lengthscales
from ._tensors import tensor, whitener
from ._trend import Trend
from ._warp import BENDS, STRAIGHT

MAX_EXACT_SIZE = 10_000
_COLD_GROWTH = 1.5
# Warm fits take Newton steps from this many observations on. With fewer, Newton steps save little
# time, and the searches find worse points than with L-BFGS.
_NEWTON_FROM = 64
# The fit ignores the uncertainty of the hyperparameters and of the trend, and a search picks the
# points where the model is too optimistic. Predicted deviations are widened to make up for both.
_WIDENING = 1.9


class GPRegressor(GaussianRegressor):
    """Exact Gaussian process regression, with hyperparameters at their posterior mode.

    Inputs and outputs are scaled internally, so they can be in any units. With a `direction`, and
    `warp` or `trend`, the model is the one made for searches. Its default kernel then learns how
    pairs of columns trade off, if 2 to 12 are numeric. `predict` and `sample_y` spread 1.9 times as
    widely as the posterior, which calibrates them at the points that a search chooses.

    Parameters
    ----------
    kernel : gpytorch.kernels.Kernel, default=None
        The covariance of the standardised outputs. It sees numeric columns scaled to the unit
        interval, categories one-hot and then any descriptors of a search's space, and is copied,
        not changed. The default is Matérn-5/2 with a lengthscale for each column.
    noise : float or "heteroskedastic", default=None
        The noise variance, in the units of `y` squared, wherever `y_std` does not give it. None
        learns it. ``"heteroskedastic"`` fits a second GP to the log of `y_std`, to predict the
        noise of new observations.
    warp : bool, default=True
        Whether the bad tail of `y` may be compressed, as far as the data favour it. This needs a
        `direction`, and is left out when the noise is known.
        Predictions are in the units of `y` either way.
    trend : bool, default=True
        Whether the prior mean is a quadratic bowl of learned depth, expected to be worse towards
        the bounds, and not a constant. This needs a `direction` too.
    direction : {"minimize", "maximize"}, default=None
        Which end of `y` is the good one. A search sets `direction`, `bounds`, `categories`,
        `warm_start` and `device` itself.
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
        The number of quasi-Newton steps that the fit took.

    Examples
    --------
    >>> import numpy as np
    >>> from skbo.surrogates import GPRegressor
    >>> X = np.linspace(0, 6, 20)[:, None]
    >>> mean, std = GPRegressor().fit(X, np.sin(X[:, 0])).predict([[1.5]], return_std=True)
    >>> mean.round(1)
    array([1.])
    """

    # The part of the prior mean that comes from earlier studies. Renaming it breaks old pickles.
    _blend: WeightedStudyMeans | None = None
    # The last fit's output warp: where it starts to compress bad values, and whether it levels off.
    _bend = STRAIGHT[0]

    def __init__(
        self,
        kernel: Any = None,
        *,
        noise: float | str | None = None,
        warp: bool = True,
        trend: bool = True,
        direction: str | None = None,
        bounds: tuple[ArrayLike, ArrayLike] | None = None,
        categories: Categories | None = None,
        warm_start: bool = False,
        device: str = "cpu",
        max_iter: int = 100,
    ) -> None:
        self.kernel = kernel
        self.noise = noise
        self.warp = warp
        self.trend = trend
        self.direction = direction
        self.bounds = bounds
        self.categories = categories
        self.warm_start = warm_start
        self.device = device
        self.max_iter = max_iter

    def _make_family(self, features: Features) -> KernelFamily:
        family = super()._make_family(features)
        if not isinstance(family, MaternFamily):
            return family
        if self._context.earlier:
            # The lengthscales' prior is centred on those of earlier studies: the same parameters
            # tend to matter, even where the optimum has moved.
            default = np.log(features.column_lengthscales(np.exp(family.start[:-1])))
            family.centre_on(log_lengthscales(self._context.earlier, default))
        shears = self._context.shear and not self._is_plain and can_shear(features)
        return ShearedFamily(family) if shears else family

    @property
    def _is_plain(self) -> bool:
        """Whether this model is a standard GP, with no output warp, quadratic trend or shear."""
        return not (self.direction and (self.warp or self.trend))

    def _fit(self, X: np.ndarray, y: np.ndarray, y_std: np.ndarray) -> None:
        if len(y) > MAX_EXACT_SIZE:
            raise ValueError(
                f"The exact GP takes at most {MAX_EXACT_SIZE:,} observations, got {len(y):,}. "
                "Use SVGPRegressor, or surrogate='svgp' or 'auto' in a search."
            )
        known = self._noise_variances(X, y_std)
        bends = BENDS if self.warp and self.direction and not known.any() else STRAIGHT
        curved = self.trend and self.direction is not None and self.warp_.reach > 0
        trend = Trend(self._family.features, X, curved, self._context.earlier)
        latent, log_jacobians = self.warp_.candidates(y, bends)
        errors = self._error_variances(y)
        likelihood = Likelihood(
            self._family,
            self._family.gram(X),
            latent - trend.mean[:, None],
            log_jacobians - log_jacobians[0],
            trend.covariance() + np.diag(errors) if errors.any() else trend.covariance(),
            known,
        )
        found, self.n_iter_ = self._most_probable(likelihood)
        self._theta: np.ndarray = found.theta
        self._widening = 1.0 if self._is_plain else _WIDENING
        chosen = int(found.shares.argmax())
        self._bend = bends[chosen]
        self.warp_ = self.warp_.bent(y, *self._bend)
        self._X = X
        self._weights = found.weights[:, chosen].copy()
        self._peak, self._curvature, self._blend = trend.fitted(self._weights)
        self._noises = np.where(known > 0, known, math.exp(self._theta[-1])) + errors
        self._noise = float(self._noises.mean())
        self.noise_std_ = math.sqrt(self._noise) * self.warp_.scale
        self.lengthscales_ = None
        if self.kernel is None:
            features = self._family.features
            per_group = np.exp(self._theta[: len(features.group_columns)])
            self.lengthscales_ = features.column_lengthscales(per_group)

    def _noise_variances(self, X: np.ndarray, y_std: np.ndarray) -> np.ndarray:
        """The latent noise variances, zero where they are to be learned."""
        known = np.nan_to_num(self._latent_variance(y_std))
        told = ~np.isnan(y_std)
        self._noise_surface = None
        if self.noise != "heteroskedastic":
            return known
        surface = GPRegressor(bounds=self.bounds, categories=self.categories, device=self.device)
        self._noise_surface = surface.fit(X[told], np.log(known[told]))
        return np.where(told, known, np.exp(surface.predict(X)))

    def _error_variances(self, y: np.ndarray) -> np.ndarray:
        """The squared standard errors of estimated outputs, on the latent scale.

        All candidate warps share one kernel matrix, so the previous fit's warp converts the errors.
        """
        std_error = self._context.std_error
        if std_error is None:
            return np.zeros(len(y))
        warp = self.warp_.bent(y, *self._bend)
        return np.square(warp.forward(y + warp.sign * std_error) - warp.forward(y)).clip(max=1e6)

    def _most_probable(self, likelihood: Likelihood) -> tuple[Evaluation, int]:
        n = self._n_samples
        cold = np.append(self._family.start, NOISE_CENTRE)
        warm = getattr(self, "_theta", cold[:0])
        is_warm = self.warm_start and len(warm) == len(cold)
        # A warm start stays near its local optimum. So each time the data have grown by half, a
        # second fit starts from the prior's centre.
        is_cold = not is_warm or not self._n_cold <= n < _COLD_GROWTH * self._n_cold
        if is_cold:
            self._n_cold: int = n
        if self.max_iter == 0:
            return likelihood.evaluate(warm if is_warm else cold), 0
        refit = likelihood.refine if n >= _NEWTON_FROM else likelihood.maximize
        fits = [refit(warm, self.max_iter)] if is_warm else []
        fits += [likelihood.maximize(cold, self.max_iter)] if is_cold else []
        return min(fits, key=lambda fit: fit[0].loss)

    @torch.no_grad()
    def _freeze(self) -> GaussianPosterior:
        device = self._family.features.device
        fitted = (self._theta, self._X, self._noises, self._peak, self._weights, self._curvature)
        theta, X, noises, peak, weights, curvature = (tensor(each, device) for each in fitted)
        kernel = self._family.kernel(theta[:-1])
        anchors = kernel.embed(X)
        K, *_ = self._family.gram(self._X)(self._theta[:-1])
        root = whitener(K + np.diag(self._noises), device)
        future: Callable[[Tensor], Tensor] = ConstantNoise(tensor(self._noise, device))
        if self._noise_surface is not None:
            future = NoiseSurface(self._noise_surface)
        bowl = curvature if self._curvature.any() else None
        return GaussianPosterior(
            kernel, anchors, noises, peak, weights, root, future, None, bowl, self._blend
        )


@dataclass(frozen=True)
class NoiseSurface:
    """The noise variance as a GP of its logarithm predicts it."""

    model: GaussianRegressor

    def __call__(self, X: Tensor) -> Tensor:
        return self.model.warp_.inverse(self.model.posterior_.mean(X)).exp()
