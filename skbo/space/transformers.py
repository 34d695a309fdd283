"""scikit-optimize's transformers, which implement ``Dimension.transform``.

The search itself does not use them.
"""

from collections.abc import Iterable
from typing import Any, Self

import numpy as np

from .._messages import shown, shown_all
from ._categories import Choices

__all__ = [
    "CategoricalEncoder",
    "Identity",
    "LabelEncoder",
    "LogN",
    "Normalize",
    "Pipeline",
    "StringEncoder",
    "Transformer",
]


class Transformer:
    """Base class of invertible maps on the values of one dimension."""

    def fit(self, X: Any) -> Self:
        """Learn the values that can occur, and return the transformer."""
        return self

    def transform(self, X: Any) -> Any:
        """Map values to their transformed form."""
        raise NotImplementedError

    def inverse_transform(self, X: Any) -> Any:
        """Map transformed values back."""
        raise NotImplementedError


class Identity(Transformer):
    """Leave values as they are."""

    def transform(self, X: Any) -> Any:
        return X

    def inverse_transform(self, Xt: Any) -> Any:
        return Xt


class LogN(Transformer):
    """Take logarithms to the given ``base``."""

    def __init__(self, base: float) -> None:
        self.base = base

    def transform(self, X: Any) -> Any:
        return np.log10(np.asarray(X, dtype=float)) / np.log10(self.base)

    def inverse_transform(self, Xt: Any) -> Any:
        return self.base ** np.asarray(Xt, dtype=float)


class Normalize(Transformer):
    """Map ``[low, high]`` to ``[0, 1]``, rounding the values if ``is_int``."""

    def __init__(self, low: float, high: float, is_int: bool = False) -> None:
        self.low, self.high, self.is_int = float(low), float(high), is_int

    def transform(self, X: Any) -> Any:
        X = np.asarray(X, dtype=float)
        X = np.round(X) if self.is_int else X
        _check_within(X, self.low, self.high)
        return (X - self.low) / (self.high - self.low or 1.0)

    def inverse_transform(self, X: Any) -> Any:
        X = np.asarray(X, dtype=float)
        _check_within(X, 0.0, 1.0)
        X = self.low + X * (self.high - self.low)
        return np.round(X).astype(int) if self.is_int else X


def _check_within(X: np.ndarray, low: float, high: float) -> None:
    outside = (np.clip(X, low - 1e-8, high + 1e-8) != X).ravel()
    if outside.any():
        raise ValueError(f"All values should lie in [{low}, {high}], got {X.ravel()[outside][0]}.")


class _Encoder(Transformer):
    """Base class of the transformers that encode a list of categories as numbers."""

    def fit(self, X: Any) -> Self:
        self._choices = Choices(list(X))
        self.n_classes = len(self._choices.categories)
        return self

    def _positions(self, X: Iterable[Any]) -> list[int]:
        values = list(X)
        positions = self._choices.find_all(values)
        if -1 in positions:
            raise ValueError(
                f"{shown(values[positions.index(-1)])} is not one of the categories "
                f"{shown_all(self._choices.categories)}."
            )
        return positions

    def _categories(self, positions: Any) -> list[Any]:
        positions = np.ravel(positions)
        _check_within(positions, 0, self.n_classes - 1)
        return [self._choices.categories[int(position)] for position in positions]


class CategoricalEncoder(_Encoder):
    """Encode categories one-hot; one or two categories take a single column."""

    def transform(self, X: Any) -> Any:
        positions = np.array(self._positions(X), dtype=int)[:, None]
        if self.n_classes <= 2:
            return positions
        return (positions == np.arange(self.n_classes)).astype(int)

    def inverse_transform(self, Xt: Any) -> Any:
        Xt = np.asarray(Xt, dtype=float)
        if self.n_classes <= 2:
            return self._categories((Xt > 0.5) * (self.n_classes - 1))
        return self._categories(Xt.argmax(axis=-1))


class LabelEncoder(_Encoder):
    """Number the categories ``X``, in the order listed."""

    def __init__(self, X: Any = None) -> None:
        if X is not None:
            self.fit(X)

    def transform(self, X: Any) -> Any:
        return self._positions(X)

    def inverse_transform(self, Xt: Any) -> Any:
        return self._categories(np.round(Xt))


class StringEncoder(Transformer):
    """Write categories as strings; ``dtype`` reads back those that `fit` has not seen."""

    def __init__(self, dtype: Any = str) -> None:
        self.dtype = dtype
        self._originals: dict[str, Any] = {}

    def fit(self, X: Any) -> Self:
        self._originals = {str(value): value for value in X}
        if len(X):
            self.dtype = type(X[0])
        return self

    def transform(self, X: Any) -> Any:
        return [str(value) for value in X]

    def inverse_transform(self, Xt: Any) -> Any:
        known = self._originals
        return [known[text] if text in known else self.dtype(text) for text in Xt]


class Pipeline(Transformer):
    """Apply several ``transformers`` in turn."""

    def __init__(self, transformers: Iterable[Transformer]) -> None:
        self.transformers = list(transformers)
        for step in self.transformers:
            if not isinstance(step, Transformer):
                raise ValueError(f"Each of transformers must be a Transformer, got {shown(step)}.")

    def fit(self, X: Any) -> Self:
        for step in self.transformers:
            step.fit(X)
        return self

    def transform(self, X: Any) -> Any:
        for step in self.transformers:
            X = step.transform(X)
        return X

    def inverse_transform(self, X: Any) -> Any:
        for step in reversed(self.transformers):
            X = step.inverse_transform(X)
        return X
