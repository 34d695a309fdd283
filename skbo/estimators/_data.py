"""The size and scale of an estimator's training data, on which some search ranges depend."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from sklearn.base import BaseEstimator, clone, is_regressor
from sklearn.utils import _safe_indexing

from .._types import Params

# If X is not given, it is assumed to be of this size, dense and standardised.
_ROWS = 1000
_COLUMNS = 20


class Data:
    """The input of one estimator. The steps before it are fitted only if a range depends on them.

    `read` returns X, or None if X is unknown. `n_rows` is the size of the smallest training fold.
    If X is a graph of nearest neighbours, `n_neighbours` is the number of neighbours in each row.
    """

    # `for_fit` sets these: the estimator's parameters, and the mean weight of its training rows.
    settings: Params
    weight: float
    is_regression: bool

    def __init__(
        self, read: Callable[[], Any], y: Any, n_rows: int, n_neighbours: float = np.inf
    ) -> None:
        self._read = read
        self.y = y
        self.n_rows = n_rows
        self.n_neighbours = n_neighbours

    @classmethod
    def of(cls, X: Any, y: Any, n_rows: int | None = None) -> Data:
        if n_rows is None:
            n_rows = _ROWS if X is None else X.shape[0] if hasattr(X, "shape") else len(X)
        return cls(lambda: X, y, n_rows)

    def after(self, step: BaseEstimator) -> Data:
        """The data that this step of a pipeline passes to the next step."""

        def transformed() -> Any:
            if self.X is None or not hasattr(step, "transform"):  # "passthrough", or a sampler.
                return self.X
            try:
                return clone(step).fit(self.X, self.y).transform(self.X)
            except Exception as error:
                error.add_note(
                    f"{type(step).__name__} was being fitted to scale the ready space of the steps "
                    "after it. search_spaces=skbo.space.space_for(estimator) fits nothing."
                )
                raise

        is_graph = type(step).__name__ == "KNeighborsTransformer"
        return Data(transformed, self.y, self.n_rows, step.n_neighbors if is_graph else np.inf)

    def columns(self, key: Any) -> Data:
        """The data that a ``ColumnTransformer`` passes to the transformer of these columns."""

        def selected() -> Any:
            if self.X is None:
                return None
            X: Any = np.asarray(self.X, dtype=object) if isinstance(self.X, list) else self.X
            X = X.tocsr() if sparse.issparse(X) else X
            chosen = key(X) if callable(key) else key
            # ColumnTransformer never fits a transformer that gets no columns.
            return _safe_indexing(X, chosen, axis=1) if np.size(chosen) else None

        return Data(selected, self.y, self.n_rows)

    def without_target(self) -> Data:
        return Data(lambda: self.X, None, self.n_rows)

    def for_fit(self, estimator: BaseEstimator, sample_weight: ArrayLike | None = None) -> Data:
        """The data as this estimator's fit sees them, with its sample weights and class weights."""
        data = Data(lambda: self.X, self.y, self.n_rows, self.n_neighbours)
        data.settings = estimator.get_params(deep=False)
        data.is_regression = is_regressor(estimator)
        weights = _floats(sample_weight, [1.0]).ravel()
        by_class = data.settings.get("class_weight")  # "balanced" keeps the mean weight at 1.
        if isinstance(by_class, Mapping) and len(weights) in (1, np.size(self.y)):
            labels = np.ravel(self.y).tolist()
            weights = weights * _floats([by_class.get(each, 1) for each in labels], [1.0])
        # Rounding lets weights that were scaled to a mean of 1 have the ranges of no weights.
        data.weight = _usable(float(f"{weights.mean():.2g}"))
        return data

    @cached_property
    def X(self) -> Any:
        return self._read()

    @property
    def is_sparse(self) -> bool:
        return sparse.issparse(self.X)

    @property
    def n_columns(self) -> int:
        if isinstance(self.X, list | tuple):  # Its rows may be texts, or differ in length.
            return len(self.X[0]) if isinstance(self.X[0], list | tuple | np.ndarray) else _COLUMNS
        shape: tuple[int, ...] = getattr(self.X, "shape", ())
        return shape[1] if len(shape) > 1 else _COLUMNS

    @property
    def variance(self) -> float:
        """The mean of the columns' variances."""
        return _usable(self._moments[1].mean())

    @property
    def gamma_scale(self) -> float:
        """The number that scikit-learn uses for ``gamma="scale"``."""
        means, variances = self._moments
        return 1 / (self.n_columns * _usable(variances.mean() + means.var()))

    @property
    def y_scale(self) -> float:
        """The standard deviation of a regression's target."""
        return _usable(_floats(self.y, [0.0]).std())

    @property
    def y_size(self) -> float:
        """The mean absolute value of a regression's target."""
        return _usable(np.abs(_floats(self.y, [0.0])).mean())

    @cached_property
    def _moments(self) -> tuple[np.ndarray, np.ndarray]:
        if self.is_sparse:
            X = sparse.csr_array(self.X, dtype=float)
            means = X.mean(axis=0)
            return means, X.power(2).mean(axis=0) - means**2
        X = _floats(self.X, [[-1.0], [1.0]])
        return X.mean(axis=0), X.var(axis=0)


def _floats(values: ArrayLike | None, instead: list) -> np.ndarray:
    """The values as floats, or `instead` if they are unknown or are not numbers, such as texts."""
    try:
        return np.asarray(instead if values is None else values, dtype=float)
    except (TypeError, ValueError):
        return np.asarray(instead)


def _usable(scale: float) -> float:
    """The scale, or 1 if constant or missing data make it 0 or NaN. The fit reports bad data."""
    return float(scale) if 0 < scale < np.inf else 1.0
