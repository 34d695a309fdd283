"""Regressors on ``space.transform(X)``, and the lazy models that results hold."""

import copy
import warnings
from functools import cached_property
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin, clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted, validate_data

from .._gradients import gradient_at
from .._pickles import stable_name
from ..search import BayesSearch
from ..space import Categorical, Space
from ..space._encoding import Encoding
from ..space._space import encoding_of


def with_gradients(
    predict: Any, X: Any, return_std: bool, return_cov: bool, of_mean: bool, of_std: bool
) -> Any:
    """What `predict` gives, followed by the gradients asked for, in scikit-optimize's order."""
    if of_std and not return_std:
        raise ValueError("return_std_grad=True needs return_std=True.")
    result = predict(X, return_std=return_std, return_cov=return_cov)
    if not (of_mean or of_std):
        return result
    parts = [*(result if return_std or return_cov else [result])]
    if of_mean:
        parts.append(gradient_at(predict, X))
    if of_std:
        parts.append(gradient_at(lambda X: predict(X, return_std=True)[1], X))
    return tuple(parts)


@stable_name
class SearchModel(RegressorMixin, BaseEstimator):
    """The model of a `BayesSearch`, as a regressor on ``space.transform(X)``.

    `noise` is ``"gaussian"`` to learn it, or its variance. `surrogate` is the search's.
    """

    def __init__(self, space: Space, noise: Any = "gaussian", surrogate: Any = "auto") -> None:
        self.space = space
        self.noise = noise
        self.surrogate = surrogate

    def as_surrogate(self) -> Any:
        """The ``surrogate`` argument of a search that has this model."""
        from ..surrogates import GPRegressor

        if self.noise == "gaussian":
            return self.surrogate
        if isinstance(self.noise, str):
            raise ValueError(f"noise must be 'gaussian' or a variance, got {self.noise!r}.")
        given = GPRegressor() if self.surrogate == "auto" else clone(self.surrogate)
        return given.set_params(noise=self.noise or 0.0)

    def fit(self, X: Any, y: Any) -> Self:
        self.X_train_, y = validate_data(self, X, y, dtype=None, y_numeric=True)
        self._encoding = encoding_of(self.space.dimensions)
        search = BayesSearch(self.space.dimensions, surrogate=self.as_surrogate())
        self.surrogate_ = search.fit(self.space.inverse_transform(X), y).surrogate_
        self.y_train_mean_, self.y_train_std_ = np.mean(y), np.std(y)
        self.y_train_ = (y - self.y_train_mean_) / (self.y_train_std_ or 1.0)
        self.noise_ = self.surrogate_.noise_std_**2
        return self

    @property
    def kernel_(self) -> Any:
        """The fitted covariance of the warped values, in the form of scikit-optimize's kernel.

        It is for reading: the warp, the prior mean and the shear are no part of it.
        """
        from sklearn.gaussian_process.kernels import ConstantKernel, Matern, WhiteKernel

        if self.surrogate_.lengthscales_ is None:
            raise AttributeError("A gpytorch kernel has no form as kernel_. See surrogate_.")
        fitted = dict(zip(self._encoding.columns, self.surrogate_.lengthscales_, strict=True))
        lengths = []
        for index, dimension in enumerate(self.space):
            size = dimension.transformed_size
            if index not in fitted or isinstance(dimension, Categorical):
                unit = np.sqrt(min(size, 2))  # the distance between two one-hot categories
            else:
                ends = np.array(dimension.transformed_bounds, dtype=float)
                unit = np.ptp(ends) / np.ptp(self._column(index, ends[:, None]))
            lengths += [unit * fitted.get(index, 1.0)] * size
        variance = float(self.surrogate_.posterior_.kernel.variance)
        return ConstantKernel(variance) * Matern(np.array(lengths), nu=2.5) + WhiteKernel(0.0)

    def predict(
        self,
        X: Any,
        return_std: bool = False,
        return_cov: bool = False,
        return_mean_grad: bool = False,
        return_std_grad: bool = False,
    ) -> Any:
        def predict(X: Any, **options: bool) -> Any:
            U = self._to_cube(X)
            return self.surrogate_.predict(U, **options)

        return with_gradients(predict, X, return_std, return_cov, return_mean_grad, return_std_grad)

    def sample_y(self, X: Any, n_samples: int = 1, random_state: Any = 0) -> np.ndarray:
        U = self._to_cube(X)
        return self.surrogate_.sample_y(U, n_samples, random_state)

    def _to_cube(self, X: Any) -> np.ndarray:
        check_is_fitted(self)
        X = validate_data(self, X, dtype=None, reset=False)
        edges = np.cumsum([dimension.transformed_size for dimension in self.space])
        blocks = np.hsplit(X, edges[:-1])
        columns = self._encoding.columns.tolist()
        return np.column_stack([self._column(i, blocks[i]) for i in columns])

    def _column(self, index: int, block: np.ndarray) -> np.ndarray:
        dimension, scale = self._encoding.dimensions[index], self._encoding.scales[index]
        column = block[:, 0] if block.shape[1] == 1 else block
        if isinstance(dimension, Categorical):
            values = list(dimension.inverse_transform(column))
            found = self._encoding.choices[index].find_all(values)
            return scale.to_unit(np.array(found, dtype=float))
        if hasattr(dimension, "distribution"):
            return scale.to_unit(np.asarray(dimension.inverse_transform(column), dtype=float))
        # Both sides are affine in the same quantity, so nothing need be rounded or clipped.
        low, high = dimension.transformed_bounds
        start, stop = np.log(dimension.bounds) if scale.log else dimension.bounds
        position = start + (column.astype(float) - low) / (high - low) * (stop - start)
        return (position - scale.origin) / scale.span


@stable_name
class OnTransformed(BaseEstimator):
    """Shows a user's regressor ``space.transform(X)`` where a search gives it its own features."""

    def __init__(self, estimator: Any, encoding: Encoding, space: Space) -> None:
        self.estimator = estimator
        self.encoding = encoding
        self.space = space

    def __sklearn_clone__(self) -> Self:
        return type(self)(self.estimator, self.encoding, self.space)

    def fit(self, X: np.ndarray, y: np.ndarray) -> Self:
        self.estimator_ = _fit_quietly(self.estimator, self._transform(X), y)
        return self

    def predict(self, X: np.ndarray, **options: bool) -> Any:
        return self.estimator_.predict(self._transform(X), **options)

    def _transform(self, X: np.ndarray) -> np.ndarray:
        counts = self.encoding.n_categories
        blocks = np.hsplit(X, np.cumsum(np.maximum(counts, 1))[:-1])
        columns = [
            (block.argmax(axis=1) + 0.5) / k if k else block[:, 0]
            for block, k in zip(blocks, counts, strict=True)
        ]
        return self.space.transform(self.encoding.decode(np.column_stack(columns)))


@stable_name
class Fits:
    """A history that only grows, and the last few models that were fitted on a part of it."""

    _KEPT = 3

    def __init__(self, estimator: Any, space: Space, X: list, y: list) -> None:
        self.estimator, self.space, self.X, self.y = estimator, space, X, y
        self._recent: dict[int, Any] = {}

    def __reduce__(self) -> tuple:
        return Fits, (self.estimator, self.space, self.X, self.y)

    def holds(self, X: list, y: list) -> bool:
        """Whether this is that history. A failure's NaN is another object after pickling."""
        same = self.y == y or np.array_equal(self.y, np.array(y, dtype=float), equal_nan=True)
        return same and self.X == X

    def targets(self, n: int) -> np.ndarray:
        """The first `n` values, with failed trials as the worst."""
        Y = np.array(self.y[:n], dtype=float).reshape(n, -1)
        complete = np.isfinite(Y).all(axis=1)
        Y[~complete] = Y[complete][Y[complete, 0].argmax()]
        return Y[:, 0] if Y.shape[1] == 1 else Y

    def model(self, n: int) -> Any:
        model = self._recent.get(n)
        if model is None:
            model = _fit_quietly(self.estimator, self.space.transform(self.X[:n]), self.targets(n))
            self._recent = dict([*self._recent.items(), (n, model)][-self._KEPT :])
        return model


@stable_name
class LazyModel:
    """Stands for the regressor fitted on the first `n` trials, and fits it when it is used."""

    def __init__(self, fits: Fits, n: int) -> None:
        self._fits, self._n = fits, n
        self._own: Any = None  # A model that the user has altered cannot be made again.

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__") and name != "__sklearn_tags__":
            raise AttributeError(name)
        return getattr(self._fits.model(self._n) if self._own is None else self._own, name)

    def fit(self, *args: Any, **kwargs: Any) -> Any:
        return self._owned().fit(*args, **kwargs)

    def set_params(self, **params: Any) -> Any:
        return self._owned().set_params(**params)

    def _owned(self) -> Any:
        if self._own is None:
            self._own = copy.deepcopy(self._fits.model(self._n))
        return self._own

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        return type(self._fits.estimator)  # for isinstance

    @property
    def y_train_std_(self) -> Any:
        """The deviation of the values. `StdStopper` reads it from every model, without a fit."""
        return self._spread if self._own is None else self._own.y_train_std_

    @cached_property
    def _spread(self) -> Any:
        return self._fits.targets(self._n).reshape(self._n, -1)[:, 0].std()

    def __sklearn_clone__(self) -> Any:
        return clone(self._fits.estimator if self._own is None else self._own, safe=False)

    def __sklearn_is_fitted__(self) -> bool:
        return True

    def __reduce_ex__(self, protocol: Any) -> tuple:
        return (
            (LazyModel, (self._fits, self._n)) if self._own is None else (copy.copy, (self._own,))
        )

    def __repr__(self) -> str:
        return f"<{type(self._fits.estimator).__name__} of {self._n} trials>"


def _fit_quietly(estimator: Any, X: np.ndarray, y: np.ndarray) -> Any:
    from ..surrogates._foreign import without_sentinels

    if not isinstance(estimator, SearchModel):  # Ours has a warp for them.
        y = np.apply_along_axis(without_sentinels, 0, y)
    model = clone(estimator, safe=False)
    with warnings.catch_warnings():
        # With few points, a kernel parameter at its bound is the rule.
        warnings.simplefilter("ignore", ConvergenceWarning)
        model.fit(X, y)
    return model
