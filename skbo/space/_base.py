"""`Dimension`, the base class of the real, integer and categorical parameters."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from sklearn.utils import check_random_state

from .._messages import shown
from ._scales import Scale
from ._subclasses import converted_numbers
from .transformers import Transformer

Generator = np.random.Generator | np.random.RandomState
Seed = int | Generator | None


def as_generator(random_state: Seed) -> Generator:
    """Return a NumPy ``Generator`` or ``RandomState`` for a ``random_state`` argument."""
    if isinstance(random_state, np.random.Generator):
        return random_state
    return check_random_state(random_state)


class Dimension:
    """Base class of `Real`, `Integer` and `Categorical`.

    Notes
    -----
    A subclass of those may override ``__contains__``, and a search then proposes only values that
    it admits. If it overrides ``inverse_transform``, the search runs from ``low`` to ``high``, and
    points hold what that method gives, such as euros for whole cents. Those numbers must only rise
    or only fall, and no `LinearConstraint` can mention them. A search does not call ``rvs``, so
    use `from_distribution` in place of overriding that.
    """

    prior: Any = None
    when: dict[str, Any] | None = None
    transform_: str
    _name: str | None = None
    _transform_names: tuple[str, ...] = ()

    @property
    def name(self) -> str | None:
        """The name of the parameter, if it has one."""
        return self._name

    @name.setter
    def name(self, value: str | None) -> None:
        if value is not None and not isinstance(value, str):
            raise ValueError(f"Dimension's name must be either string or None, got {shown(value)}.")
        self._name = value

    @property
    def bounds(self) -> tuple[Any, ...]:
        """The two ends of a range, or all the categories."""
        raise NotImplementedError

    @property
    def is_constant(self) -> bool:
        """Whether the dimension holds a single value."""
        return self._scale().n_levels == 1

    def rvs(self, n_samples: int = 1, random_state: Seed = None) -> Any:
        """Draw ``n_samples`` random values, following the prior."""
        raise NotImplementedError

    def distance(self, a: Any, b: Any) -> float:
        """Return the distance between two values of the dimension."""
        raise NotImplementedError

    def __contains__(self, point: object) -> bool:
        raise NotImplementedError

    def set_transformer(self, transform: str = "identity") -> None:
        """Choose the mapping that `transform` applies, by a name such as ``"normalize"``."""
        if transform not in self._transform_names:
            names = " or ".join(map(repr, self._transform_names))
            raise ValueError(f"transform should be {names}, got {transform!r}.")
        self.transform_ = transform

    @property
    def transformer(self) -> Transformer:
        """The transformer object to which `transform` and `inverse_transform` delegate."""
        raise NotImplementedError

    def transform(self, X: Any) -> Any:
        """Map values of the parameter to the features that the regressors in ``models`` take."""
        return self.transformer.transform(X)

    def inverse_transform(self, Xt: Any) -> Any:
        """Map transformed values back to values of the parameter."""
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
        """The lower and upper bound of the transformed values."""
        raise NotImplementedError

    def _as_entries(self, values: Any) -> list[Any]:
        """Convert the output of `rvs` or `inverse_transform` to a list of values for points."""
        return list(values)

    def _as_searched(self) -> Dimension:
        """Return the dimension as a search uses it: unchanged, or with its numbers sorted."""
        return self

    def _scale(self) -> Scale:
        """Return the map between the dimension and [0, 1]. Categories are mapped by index."""
        raise NotImplementedError

    def _values(self, x: np.ndarray) -> list[Any]:
        """Convert floats (for categories, their indices) to the values that users see in points."""
        raise NotImplementedError

    @property
    def _is_converted(self) -> bool:
        """Whether a user's subclass overrides ``inverse_transform`` to give other values."""
        return False

    def _numbers(self, cells: Any) -> Any:
        """Undo a subclass's own ``inverse_transform``, if any, to get numbers within the bounds."""
        return converted_numbers(self, cells) if self._is_converted else cells

    def _invalid(self, problem: str) -> ValueError:
        named = f" {self.name!r}" if self.name else ""
        return ValueError(f"{type(self).__name__}{named}: {problem}")

    def _set_when(self, when: Mapping[str, Any] | None) -> None:
        if when is not None and not isinstance(when, Mapping):
            raise self._invalid(
                f"when must be a dict such as {{'kernel': 'poly'}}, got {shown(when)}."
            )
        self.when = dict(when) if when else None

    def _repr(self, required: str, maker: str = "", **options: object) -> str:
        options |= {"name": self.name, "when": self.when}
        given = [f"{key}={shown(value)}" for key, value in options.items() if value]
        return f"{maker or type(self).__name__}({', '.join([required, *given])})"
