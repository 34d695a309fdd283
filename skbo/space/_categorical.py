"""A parameter that takes one of a list of objects."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from .._messages import shown, shown_all
from ._base import Dimension, Seed, as_generator
from ._categories import Choices, label, object_array
from ._descriptors import read_descriptors
from ._numbers import is_number
from ._scales import Grid, Scale
from .transformers import (
    CategoricalEncoder,
    Identity,
    LabelEncoder,
    Normalize,
    Pipeline,
    StringEncoder,
    Transformer,
)

_ENCODERS: dict[str, type[Transformer]] = {
    "onehot": CategoricalEncoder,
    "label": LabelEncoder,
    "string": StringEncoder,
    "identity": Identity,
}


class Categorical(Dimension):
    """A parameter that takes one of a list of objects.

    Parameters
    ----------
    categories : sequence
        Any objects: strings, numbers, None, tuples, dicts, estimators. Points hold these very
        objects. A category that is listed twice counts once, with the sum of its priors.
        An equal copy counts as the original: estimators are equal if their class and parameters
        are, and other objects if their repr is. ``1``, ``1.0`` and ``True`` may all be listed.
    prior : sequence of float, optional
        The probability of each category in random draws and in the initial design.
    transform : {"onehot", "label", "normalize", "string", "identity"}, optional
        The mapping that the method `transform` applies. The search does not depend on it.
    name : str, optional
        The name of the parameter. In a dict space, the key is the name.
    ordered : bool, default=False
        Whether neighbours in the list are alike, as in ``["low", "medium", "high"]``.
    when : dict, optional
        The parameter exists only where each parameter named here has the given value, or one
        of a list of values.
    descriptors : DataFrame, dict or array, optional
        Numbers that describe each category, such as a solvent's polarity: a pandas table indexed
        by category, a dict of rows, or an array in the order of `categories`. The model learns
        how far categories with similar numbers give similar results. Scales do not matter, and
        constant columns are ignored. The attribute is an array with a row for each category, of at
        most two million numbers.

    Examples
    --------
    >>> (8, 4) in Categorical([(8,), (8, 4), None])
    True
    """

    ordered = False
    descriptors: np.ndarray | None = None
    # Whether the categories were given as a plain list. A search sorts such a list of numbers.
    _is_grid = False
    # The categories in the user's order, if a search has sorted them. `transform` keeps that order.
    _unsorted: tuple[Any, ...] = ()
    _transform_names = ("onehot", "label", "normalize", "string", "identity")

    def __init__(
        self,
        categories: Iterable[Any],
        prior: Any = None,
        transform: str | None = None,
        name: str | None = None,
        *,
        ordered: bool = False,
        when: Mapping[str, Any] | None = None,
        descriptors: object = None,
    ) -> None:
        self.name = name
        listed = self._listed(categories, ordered)
        first = Choices(listed).first_occurrences()
        kept = sorted(set(first))
        self.categories = tuple(listed[index] for index in kept)
        self.prior_ = np.bincount(first, self._probabilities(prior, len(listed)))[kept]
        self.prior = prior if len(kept) == len(listed) else self.prior_.tolist()
        self.ordered = bool(ordered)
        if descriptors is not None:
            self.descriptors = self._described(descriptors, listed)[kept]
        self._set_when(when)
        self.set_transformer(transform or "onehot")

    def _listed(self, categories: Any, ordered: bool) -> list[Any]:
        if isinstance(categories, str | bytes) or not isinstance(categories, Iterable):
            raise self._invalid(f"categories must be a list, such as [{shown(categories)}].")
        if hasattr(categories, "columns"):  # Iterating over a table gives its columns.
            raise self._invalid(
                "categories is a table. Give one of its columns, or its index. If its rows "
                "describe the categories, write Categorical(table.index, descriptors=table)."
            )
        if isinstance(categories, np.ndarray) and categories.ndim == 1:
            categories = categories.tolist() if categories.dtype.kind in "biufU" else categories
        elif isinstance(categories, set | frozenset):
            if ordered:
                raise self._invalid("a set has no order. Give ordered categories as a list.")
            categories = sorted(categories, key=label)  # Sort, as set order varies by process.
        listed = list(categories)
        if not listed:
            raise self._invalid("categories is empty. Give at least one category.")
        return listed

    def _described(self, descriptors: object, listed: list[Any]) -> np.ndarray:
        if self.ordered:
            raise self._invalid(
                "ordered=True and descriptors both say which categories are alike. Give only one."
            )
        try:
            return read_descriptors(descriptors, listed)
        except ValueError as error:
            raise self._invalid(str(error)) from None

    def _probabilities(self, prior: Any, count: int) -> np.ndarray:
        if prior is None:
            return np.full(count, 1 / count)
        weights = np.array(prior if np.ndim(prior) == 1 and all(map(is_number, prior)) else [])
        if len(weights) != count or weights.min() < 0 or not abs(weights.sum() - 1) < 1e-4:
            raise self._invalid(
                f"prior must hold {count} probabilities that sum to 1, got {shown(prior)}."
            )
        return weights / weights.sum()

    @property
    def bounds(self) -> tuple[Any, ...]:
        """The categories, under the name that `Real` and `Integer` use for their range."""
        return self.categories

    def _as_searched(self) -> Categorical:
        """Turn a plain list of mostly numbers into sorted, ordered categories.

        Strings such as "auto" come before the numbers.
        """
        ranked = [c for c in self.categories if c is None or (is_number(c) and c == c)]
        words = [c for c in self.categories if isinstance(c, str)]
        has_others = len(ranked + words) < len(self.categories)
        if not self._is_grid or has_others or len(ranked) <= max(len(words), 2):
            return self
        # None means "no limit" in scikit-learn, as a size of -1 does in LightGBM. Both sort last.
        are_sizes = all(c in (None, -1) or (c > 1 and c % 1 == 0) for c in ranked)
        unlimited = (None, -1) if are_sizes else (None,)
        categories = words + sorted(ranked, key=lambda c: math.inf if c in unlimited else c)
        shares = dict(zip(map(id, self.categories), self.prior_, strict=True))
        prior = None if self.prior is None else [shares[id(c)] for c in categories]
        ordered = Categorical(
            categories, prior, self.transform_, self.name, ordered=True, when=self.when
        )
        ordered._unsorted = self.categories
        return ordered

    def _scale(self) -> Scale:
        return Grid(0, 1, len(self.categories))

    def _values(self, x: np.ndarray) -> list[Any]:
        return [self.categories[index] for index in x.astype(int).tolist()]

    def _draw(self, u: np.ndarray) -> np.ndarray:
        """Turn uniform random numbers into category indices that follow the prior."""
        return np.searchsorted(np.cumsum(self.prior_)[:-1], u, side="right")

    def rvs(self, n_samples: int | None = None, random_state: Seed = None) -> Any:
        """Draw one random category, or a list of ``n_samples``, following the prior."""
        u = as_generator(random_state).uniform(size=1 if n_samples is None else n_samples)
        values = self._values(self._draw(u))
        return values[0] if n_samples is None else values

    def set_transformer(self, transform: str = "onehot") -> None:
        super().set_transformer(transform)

    @property
    def transformer(self) -> Transformer:
        categories = self._unsorted or self.categories
        if self.transform_ == "normalize":
            normalize = Normalize(0, len(categories) - 1, is_int=True)
            return Pipeline([LabelEncoder(categories), normalize])
        return _ENCODERS[self.transform_]().fit(categories)

    def inverse_transform(self, Xt: Any) -> np.ndarray:
        """Map transformed values back to an array of the categories themselves."""
        values = list(self.transformer.inverse_transform(Xt))
        if self.transform_ == "identity":
            # Stacking columns turns integers into floats, so look up the original objects.
            found = Choices(self.categories).find_all(values)
            values = [
                v if i < 0 else self.categories[i] for i, v in zip(found, values, strict=True)
            ]
        return object_array(values)

    @property
    def transformed_size(self) -> int:
        count = len(self.categories)
        return count if self.transform_ == "onehot" and count > 2 else 1

    @property
    def transformed_bounds(self) -> Any:
        """The bounds of the transformed values: a pair, or a pair for each one-hot column."""
        if self.transform_ == "label":
            return 0.0, len(self.categories) - 1.0
        return (0.0, 1.0) if self.transformed_size == 1 else [(0.0, 1.0)] * self.transformed_size

    def distance(self, a: Any, b: Any) -> int:
        """Return 0 if two values are the same category, and 1 otherwise."""
        first, second = Choices(self.categories).find_all([a, b])
        if min(first, second) < 0:
            raise RuntimeError(
                "Can only compute distance for values within the space, "
                f"not {shown(a)} and {shown(b)}."
            )
        return int(first != second)

    def __contains__(self, point: object) -> bool:
        return any(point is category for category in self.categories) or bool(
            Choices(self.categories).matches(point)
        )

    def __eq__(self, other: Any) -> bool:
        return (
            type(self) is type(other)
            and label((self.categories, self.ordered, self.when))
            == label((other.categories, other.ordered, other.when))
            and np.allclose(self.prior_, other.prior_)
            and np.array_equal(self.descriptors, other.descriptors)  # type: ignore[arg-type]
        )

    def __repr__(self) -> str:
        listed = shown_all(self.categories) + "," * (len(self.categories) == 1)
        required = f"categories=({listed}), prior={shown(self.prior)}"
        if self.descriptors is not None:
            required += ", descriptors=<{} by {}>".format(*self.descriptors.shape)
        return self._repr(required, ordered=self.ordered)
