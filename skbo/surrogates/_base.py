"""What the Gaussian regressors share: validation, units, and predictions from the posterior."""

from abc import ABC, abstractmethod
from numbers import Real
from typing import Any, NamedTuple, Self, TypeGuard

import numpy as np
import torch
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_is_fitted, validate_data
from torch import Tensor

from .._checks import check_count, check_number, check_option
from ._features import Categories, Descriptors, Features
from ._kernels import KernelFamily, MaternFamily
from ._posterior import GaussianPosterior
from ._study_means import StudyMean
from ._tensors import check_device, cholesky, numerics, tensor
from ._warp import Warp

MIN_NOISE = 1e-8
_SIGNS = {None: 1.0, "maximize": 1.0, "minimize": -1.0}
_CHUNK = 2048


class SearchContext(NamedTuple):
    """What a search gives its GP besides the arguments of the public ``fit``.

    Attributes
    ----------
    std_error : ndarray of shape (n,), or None
        The standard error of each output that is only an estimate. It adds to the noise.
    earlier : tuple of StudyMean
        The posterior means of earlier studies, which become part of the prior mean.
    shear : bool
        Whether the default kernel may learn how pairs of columns trade off.
    descriptors : dict or None
        For the columns whose categories have descriptors, a point for each category.
    """

    std_error: np.ndarray | None = None
    earlier: tuple[StudyMean, ...] = ()
    shear: bool = True
    descriptors: Descriptors | None = None


NO_SEARCH = SearchContext()


class GaussianRegressor(RegressorMixin, BaseEstimator, ABC):
    """A regressor whose fit ends in a `GaussianPosterior` and a `Warp`.

    Copies and pickles leave out the posterior's ``O(n^2)`` factors, and rebuild them on demand.
    """

    kernel: Any
    noise: float | str | None
    direction: str | None
    warp: bool
    trend: bool
    bounds: tuple[ArrayLike, ArrayLike] | None
    categories: Categories | None
    warm_start: bool
    device: str
    max_iter: int

    warp_: Warp
    _family: KernelFamily
    _posterior: GaussianPosterior | None
    _context = NO_SEARCH  # A search's extra inputs to `fit`, set only for the duration of that fit.
    # Predictions multiply the posterior's standard deviation by this factor. Acquisitions do not.
    _widening = 1.0

    @abstractmethod
    def _fit(self, X: np.ndarray, y: np.ndarray, y_std: np.ndarray) -> None:
        """Fit to validated data.

        `y_std` is NaN where unknown, and `warp_` only standardises at first.
        """

    @abstractmethod
    def _freeze(self) -> GaussianPosterior:
        """Build the posterior from the attributes that `_fit` stored."""

    def fit(self, X: ArrayLike, y: ArrayLike, y_std: ArrayLike | None = None) -> Self:
        """Fit the model.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The inputs.
        y : array-like of shape (n_samples,)
            The outputs.
        y_std : float or array-like of shape (n_samples,), default=None
            The standard deviation of each output's noise. NaN means unknown.

        Returns
        -------
        self : object
            The fitted model.
        """
        self._check_parameters()
        inputs, outputs = self._training_data(X, y)
        known = self._known_noise(y_std, len(outputs))
        with numerics(len(outputs)):
            self._family = self._make_family(self._make_features(inputs))
            self.warp_ = Warp.affine(outputs, _SIGNS[self.direction])
            self._n_samples = len(outputs)
            self._fit(inputs, outputs, known)
            self._posterior = self._freeze()
        return self

    def _fit_in_search(
        self, X: np.ndarray, y: np.ndarray, y_std: np.ndarray | None, context: SearchContext
    ) -> Self:
        """Call `fit` with a search's extra inputs in an attribute, as `fit` may be overridden."""
        self._context = context
        try:
            return self.fit(X, y, y_std)
        finally:
            del self._context

    @property
    def posterior_(self) -> GaussianPosterior:
        """The posterior on the latent scale of `warp_`, as acquisitions see it."""
        if getattr(self, "_posterior", None) is None:
            check_is_fitted(self)
            with numerics(self._n_samples):
                self._posterior = self._freeze()
        assert self._posterior is not None
        return self._posterior

    def predict(self, X: ArrayLike, return_std: bool = False, return_cov: bool = False) -> Any:
        """Predict the noise-free output, in the units of `y`.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The inputs.
        return_std : bool, default=False
            Whether to return the standard deviations too.
        return_cov : bool, default=False
            Whether to return the covariance matrix too.

        Returns
        -------
        mean : ndarray of shape (n_samples,)
            The posterior mean.
        std : ndarray of shape (n_samples,)
            With `return_std`.
        cov : ndarray of shape (n_samples, n_samples)
            With `return_cov`.
        """
        if return_std and return_cov:
            raise ValueError("Ask for return_std or for return_cov, not for both.")
        posterior = self.posterior_
        with numerics(self._n_samples), torch.no_grad():
            inputs = self._query(X)
            if return_cov:
                return tuple(each.cpu().numpy() for each in self._joint(posterior, inputs))
            parts = [self._marginals(posterior, chunk) for chunk in inputs.split(_CHUNK)]
            mean, std = torch.cat(parts, dim=1).cpu().numpy()
        return (mean, std) if return_std else mean

    def sample_y(
        self, X: ArrayLike, n_samples: int = 1, random_state: int | np.random.RandomState | None = 0
    ) -> np.ndarray:
        """Draw noise-free outputs jointly from the posterior.

        Parameters
        ----------
        X : array-like of shape (n_points, n_features)
            The inputs.
        n_samples : int, default=1
            The number of draws.
        random_state : int, RandomState or None, default=0
            The source of randomness.

        Returns
        -------
        samples : ndarray of shape (n_points, n_samples)
            One draw in each column.
        """
        check_count("n_samples", n_samples)
        posterior = self.posterior_
        with numerics(self._n_samples), torch.no_grad():
            points = posterior.at(self._query(X))
            base = check_random_state(random_state).standard_normal((len(points.mean), n_samples))
            deviations = cholesky(posterior.covariance(points)) @ tensor(base, points.mean.device)
            latent = points.mean[:, None] + self._widening * deviations
            return self.warp_.inverse(latent).cpu().numpy()

    def __getstate__(self) -> dict[str, Any]:
        state = dict(super().__getstate__())
        if "_posterior" in state:
            state["_posterior"] = None
        return state

    def _marginals(self, posterior: GaussianPosterior, X: Tensor) -> Tensor:
        points = posterior.at(X)
        std = posterior.variance(points).sqrt()
        mean, coefficients = self.warp_.moments(points.mean, self._widening * std)
        # Scale the coefficients down before taking their norm, since their squares may overflow.
        size = coefficients.abs().amax(-1).clamp_min(1e-300)
        return torch.stack([mean, size * (coefficients / size[:, None]).norm(dim=-1)])

    def _joint(self, posterior: GaussianPosterior, X: Tensor) -> tuple[Tensor, Tensor]:
        points = posterior.at(X)
        std = posterior.variance(points).sqrt()
        mean, coefficients = self.warp_.moments(points.mean, self._widening * std)
        correlation = (posterior.covariance(points) / std.outer(std)).clamp(-1, 1).fill_diagonal_(1)
        covariance = torch.zeros_like(correlation)
        for column in coefficients.flip(-1).T:
            covariance = (covariance + column.outer(column)) * correlation
        return mean, covariance

    def _training_data(self, X: ArrayLike, y: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        # Clean float64 arrays skip scikit-learn's validation, which takes longer than a small fit.
        if _is_clean(X, 2) and _is_clean(y, 1) and len(X) == len(y):
            self.__dict__.pop("feature_names_in_", None)
            self.n_features_in_ = X.shape[1]
            return X.copy(), y.copy()
        inputs, outputs = validate_data(
            self, X, y, dtype=np.float64, order="C", y_numeric=True, copy=True
        )
        return inputs, outputs.astype(np.float64)

    def _query(self, X: ArrayLike) -> Tensor:
        inputs = validate_data(self, X, dtype=np.float64, reset=False)
        self._check_categories(inputs)
        return tensor(np.ascontiguousarray(inputs), self._family.features.device)

    def _check_parameters(self) -> None:
        """Refuse bad parameters. A search calls this before it spends an evaluation."""
        check_option("direction", self.direction, tuple(_SIGNS))
        check_option("warp", self.warp, (True, False))
        check_option("trend", self.trend, (True, False))
        check_count("max_iter", self.max_iter, 0)
        if isinstance(self.noise, str):
            check_option("noise", self.noise, ("heteroskedastic",))
        elif self.noise is not None:
            check_number("noise", self.noise)

    def _check_categories(self, X: np.ndarray) -> None:
        for column, values in (self.categories or {}).items():
            if column not in range(X.shape[1]):
                raise ValueError(
                    f"categories names column {column!r}, but X has {X.shape[1]} columns."
                )
            unknown = np.abs(X[:, column, None] - np.asarray(values)).min(axis=1) > 1e-9
            if unknown.any():
                raise ValueError(
                    f"Column {column} of X holds {X[unknown, column][0]}, which is not among its "
                    f"categories {list(values)}."
                )

    def _known_noise(self, y_std: ArrayLike | None, n: int) -> np.ndarray:
        known = np.asarray(np.nan if y_std is None else y_std, dtype=np.float64)
        if known.shape not in ((), (n,)) or (known < 0).any() or np.isinf(known).any():
            raise ValueError(
                f"y_std must be one number or {n}, each finite and at least 0, got {y_std!r}."
            )
        if self.noise == "heteroskedastic" and np.isnan(known).all():
            raise ValueError("noise='heteroskedastic' learns from y_std: give it with each y.")
        fixed = np.sqrt(float(self.noise)) if isinstance(self.noise, Real) else np.nan
        return np.where(np.isnan(known), fixed, np.broadcast_to(known, n))

    def _make_features(self, X: np.ndarray) -> Features:
        self._check_categories(X)
        given = (X.min(axis=0), X.max(axis=0)) if self.bounds is None else self.bounds
        try:
            low, high = (np.full(X.shape[1], each, dtype=np.float64) for each in given)
        except (TypeError, ValueError) as error:
            raise ValueError(
                f"bounds must be (low, high), each one number or {X.shape[1]}, got {given!r}."
            ) from error
        if not (low <= high).all():
            raise ValueError(f"bounds must have low <= high, got {given!r}.")
        device = check_device(self.device)
        return Features(low, high, self.categories or {}, device, self._context.descriptors)

    def _make_family(self, features: Features) -> KernelFamily:
        if self.kernel is None:
            return MaternFamily(features)
        # gpytorch is slow to import, and the default kernel does not need it.
        from ._gpytorch import GPyTorchFamily

        return GPyTorchFamily(self.kernel, features)

    def _latent_variance(self, y_std: np.ndarray) -> np.ndarray:
        """The variances of `y_std` on the latent scale.

        With known noise the warp is always affine.
        """
        return np.clip(y_std / self.warp_.scale, MIN_NOISE**0.5, 1e6) ** 2


def _is_clean(array: object, ndim: int) -> TypeGuard[np.ndarray]:
    """Whether `array` is a finite float64 array with `ndim` dimensions, and not empty."""
    if type(array) is not np.ndarray or array.dtype != np.float64 or array.ndim != ndim:
        return False
    return array.size > 0 and bool(np.isfinite(array).all())
