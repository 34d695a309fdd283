"""scikit-optimize's ``transform`` family, as mixins. The search uses `Encoding` instead."""

from __future__ import annotations

from typing import Any

import numpy as np

from . import transformers
from ._categories import Choices, is_missing


class Transforms:
    """What every dimension offers."""

    _transforms: tuple[str, ...] = ()
    transform_: str

    def set_transformer(self, transform: str = "identity") -> None:
        """Choose, by name, what `transform` does."""
        if transform not in self._transforms:
            names = " or ".join(map(repr, self._transforms))
            raise ValueError(f"transform should be {names}, got {transform!r}.")
        self.transform_ = transform

    @property
    def transformer(self) -> transformers.Transformer:
        """The object that does the work of `transform`."""
        raise NotImplementedError

    def transform(self, X: Any) -> Any:
        """Map values to the form in which a result's models take them."""
        return self.transformer.transform(X)

    def inverse_transform(self, Xt: Any) -> Any:
        """Map transformed values back to the dimension's own."""
        return self.transformer.inverse_transform(Xt)

    @property
    def size(self) -> int:
        """The number of entries that the dimension takes in a point."""
        return 1

    @property
    def transformed_size(self) -> int:
        """The number of columns that `transform` gives."""
        return 1

    @property
    def transformed_bounds(self) -> Any:
        """The bounds of what `transform` gives."""
        raise NotImplementedError

    def _restore(self, Xt: np.ndarray) -> list[Any]:
        """Return `inverse_transform` as the entries of points."""
        return list(self.inverse_transform(Xt))


class RangeTransforms(Transforms):
    """The transforms of reals and integers."""

    _transforms = ("normalize", "identity")
    _whole: bool
    _scale: Any
    low: Any
    high: Any
    prior: Any
    base: float
    dtype: Any
    step: Any

    @property
    def transformer(self) -> transformers.Transformer:
        """The object that does the work of `transform`."""
        log = self.prior == "log-uniform"
        warp = transformers.LogN(self.base) if log else transformers.Identity()
        if self.transform_ == "identity":
            return warp
        low, high = warp.transform([self.low, self.high])
        normalize = transformers.Normalize(low, high, is_int=self._whole and not log)
        return transformers.Pipeline([warp, normalize])

    def inverse_transform(self, Xt: Any) -> Any:
        """Map transformed values back, to the nearest ones that the dimension holds."""
        x = np.clip(np.asarray(super().inverse_transform(Xt), dtype=float), self.low, self.high)
        if self.step is not None:
            x = self._scale().nearest(x)
        return self._cast(np.round(x) if self._whole else x)

    def _cast(self, x: np.ndarray) -> Any:
        x = x.astype(self.dtype)
        return x.tolist() if self.dtype in (int, float, "int", "float") else x

    def _restore(self, Xt: np.ndarray) -> list[Any]:
        return self._entries(self.inverse_transform(Xt))

    def _entries(self, x: Any) -> list[Any]:
        # Plain Python numbers, unless a narrow dtype was asked for.
        return np.asarray(x).tolist() if np.dtype(self.dtype).itemsize == 8 else list(x)

    @property
    def transformed_bounds(self) -> tuple[float, float]:
        """The bounds of what `transform` gives."""
        if self.transform_ == "normalize":
            return 0.0, 1.0
        low, high = self.transform([self.low, self.high])
        return low, high


class CategoryTransforms(Transforms):
    """The transforms of categories."""

    _transforms = ("onehot", "label", "normalize", "string", "identity")
    categories: tuple[Any, ...]

    def set_transformer(self, transform: str = "onehot") -> None:
        """Choose, by name, what `transform` does."""
        super().set_transformer(transform)

    @property
    def transformer(self) -> transformers.Transformer:
        """The object that does the work of `transform`."""
        if self.transform_ == "normalize":
            normalize = transformers.Normalize(0, len(self.categories) - 1, is_int=True)
            return transformers.Pipeline([transformers.LabelEncoder(self.categories), normalize])
        kind = {
            "onehot": transformers.CategoricalEncoder,
            "label": transformers.LabelEncoder,
            "string": transformers.StringEncoder,
            "identity": transformers.Identity,
        }[self.transform_]
        return kind().fit(self.categories)

    def inverse_transform(self, Xt: Any) -> np.ndarray:
        """Map transformed values back to an array of the very categories."""
        values = list(super().inverse_transform(Xt))
        if self.transform_ == "identity":  # Stacking columns turns integers into floats.
            found = Choices(self.categories).find_all(values)
            values = [
                v if i < 0 else self.categories[i] for i, v in zip(found, values, strict=True)
            ]
        return np.fromiter(values, dtype=object, count=len(values))

    @property
    def transformed_size(self) -> int:
        """The number of columns that `transform` gives."""
        count = len(self.categories)
        return count if self.transform_ == "onehot" and count > 2 else 1

    @property
    def transformed_bounds(self) -> Any:
        """The bounds of what `transform` gives: a list of pairs if it has several columns."""
        if self.transform_ == "label":
            return 0.0, len(self.categories) - 1.0
        return (0.0, 1.0) if self.transformed_size == 1 else [(0.0, 1.0)] * self.transformed_size


class SpaceTransforms:
    """The transforms of all the dimensions of a space, side by side."""

    dimensions: list[Any]

    def set_transformer(self, transform: str | list[str]) -> None:
        """Choose the transform of all dimensions, or of each with a list."""
        names = [transform] * len(self.dimensions) if isinstance(transform, str) else transform
        if len(names) != len(self.dimensions):
            raise ValueError(f"Expected {len(self.dimensions)} transforms, got {transform!r}.")
        for dimension, name in zip(self.dimensions, names, strict=True):
            dimension.set_transformer(name)

    def set_transformer_by_type(self, transform: str, dim_type: type[Transforms]) -> None:
        """Choose the transform of the dimensions of one class."""
        for dimension in self.dimensions:
            if isinstance(dimension, dim_type):
                dimension.set_transformer(transform)

    def get_transformer(self) -> list[str]:
        """Return the name of each dimension's transform."""
        return [dimension.transform_ for dimension in self.dimensions]

    def _as_list(self, point: Any) -> list[Any]:
        raise NotImplementedError

    def transform(self, X: Any) -> np.ndarray:
        """Map points to an array of shape ``(n_points, transformed_n_dims)``."""
        rows = [self._as_list(point) for point in X]
        blocks = []
        for index, dimension in enumerate(self.dimensions):
            values = [row[index] for row in rows]
            if dimension.when:
                resting = dimension._values(dimension._scale().from_unit(np.array([0.5])))[0]
                values = [resting if is_missing(v) and v not in dimension else v for v in values]
            blocks.append(_block(dimension.transform(values), dimension.transformed_size))
        return np.hstack(blocks)

    def inverse_transform(self, Xt: Any) -> list[list[Any]]:
        """Map the rows that `transform` gives back to points, as lists."""
        Xt = np.asarray(Xt)
        if Xt.ndim != 2 or Xt.shape[1] != self.transformed_n_dims:
            raise ValueError(f"Xt must have shape (n, {self.transformed_n_dims}), got {Xt.shape}.")
        edges = np.cumsum([dimension.transformed_size for dimension in self.dimensions])
        columns = [
            dimension._restore(block[:, 0] if block.shape[1] == 1 else block)
            for dimension, block in zip(self.dimensions, np.hsplit(Xt, edges[:-1]), strict=True)
        ]
        return [list(row) for row in zip(*columns, strict=True)]

    @property
    def transformed_n_dims(self) -> int:
        """The number of columns that `transform` gives."""
        return sum(dimension.transformed_size for dimension in self.dimensions)

    @property
    def transformed_bounds(self) -> list[tuple[float, float]]:
        """The bounds of each column that `transform` gives."""
        bounds = []
        for dimension in self.dimensions:
            own = dimension.transformed_bounds
            bounds += own if isinstance(own, list) else [own]
        return bounds


def _block(values: Any, width: int) -> np.ndarray:
    # An object array keeps NumPy from unpacking tuples, or turning other columns into text.
    if isinstance(values, list) and not all(isinstance(v, int | float | np.number) for v in values):
        values = np.fromiter(values, dtype=object, count=len(values))
    return np.reshape(values, (-1, width))
