"""A search space: dimensions, and the constraints between them."""

import copy
import os
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .._messages import shown
from .._pickles import stable_name
from .._types import Point
from ._base import Dimension, Seed, as_generator
from ._categorical import Categorical
from ._categories import is_missing, object_array
from ._constraints import LinearConstraint
from ._dimensions import Real
from ._encoding import Encoding
from ._shorthands import search_dimension, skopt_dimension
from ._subclasses import skopt_class
from ._yaml_and_frames import dimensions_from_frame, dimensions_from_yaml

Constraint = Callable[[Any], object]  # Tells whether a point, a dict or a list, is allowed.

_EMPTY = "The space is empty. Give it at least one dimension."


class Space:
    """The parameters of a search, and the constraints between them.

    Parameters
    ----------
    dimensions : dict, list or Space
        A dict, from names to dimensions, gives points that are dicts; in it a tuple is a range
        and a list is a set of choices. A list gives points that are lists, and its shorthands
        are those of `check_dimension`. The space keeps its own copy of each dimension.
    constraint : callable, optional
        Takes a point, and returns whether it is allowed.
    linear_constraints : sequence of LinearConstraint, default=()
        Equalities and inequalities that every proposed point meets.

    Attributes
    ----------
    dimensions : list of Dimension

    Examples
    --------
    >>> space = Space(
    ...     {"a": (0.0, 1.0), "b": (0.0, 1.0)},
    ...     linear_constraints=[LinearConstraint({"a": 1, "b": 1}, upper=1)],
    ... )
    >>> {"a": 0.5, "b": 0.25} in space, {"a": 0.5, "b": 0.75} in space
    (True, False)
    """

    def __init__(
        self,
        dimensions: Any,
        constraint: Constraint | None = None,
        *,
        linear_constraints: Iterable[LinearConstraint] = (),
    ) -> None:
        if constraint is not None and not callable(constraint):
            raise ValueError(
                f"constraint must be a function of a point, got {shown(constraint)}. "
                "A LinearConstraint goes in linear_constraints=[...]."
            )
        self.constraint = constraint
        self.linear_constraints = _linear_constraints(linear_constraints)
        self._as_dict = isinstance(dimensions, Mapping)
        if isinstance(dimensions, Space):
            self._as_dict = dimensions._as_dict
            self.linear_constraints = dimensions.linear_constraints + self.linear_constraints
        if isinstance(dimensions, Space) or skopt_class(dimensions) == "Space":
            self.constraint = _both(getattr(dimensions, "constraint", None), constraint)
        self.dimensions = _dimensions(dimensions)
        if self._is_structured():
            check_distinct([dimension.name for dimension in self.dimensions])
            # Building the encoding raises an error for an invalid condition or linear constraint.
            self._encoding()

    @classmethod
    def from_yaml(cls, yml_path: str | os.PathLike[str], namespace: str | None = None) -> Self:
        """Read a space from a YAML file. This needs PyYAML.

        Parameters
        ----------
        yml_path : path
            The file holds a list of entries such as ``- Real: {low: 0.0, high: 1.0}``, or a
            mapping from namespaces to such lists.
        namespace : str, optional
            The list to read; by default, the first.
        """
        return cls(dimensions_from_yaml(yml_path, namespace))

    @classmethod
    def from_df(
        cls,
        df: Any,
        priors: Mapping[str, Any] | None = None,
        bases: Mapping[str, float] | None = None,
        transforms: Mapping[str, str] | None = None,
    ) -> Self:
        """Make the smallest space that holds the rows of a DataFrame.

        Parameters
        ----------
        df : DataFrame
            Integer and float columns become ranges, and the others categories.
        priors, bases, transforms : dict, optional
            The ``prior``, ``base`` and ``transform`` of dimensions, by column.
        """
        return cls(dimensions_from_frame(df, prior=priors, base=bases, transform=transforms))

    def _is_structured(self) -> bool:
        return bool(self.linear_constraints) or any(d.when for d in self.dimensions)

    def _encoding(self) -> Encoding:
        return Encoding(self, sort_grids=False)

    def _as_list(self, point: Any) -> list[Any]:
        if isinstance(point, Mapping):
            return [point.get(d.name) if d.when else point[d.name] for d in self.dimensions]
        if len(point) != self.n_dims:
            raise ValueError(f"Expected a point of {self.n_dims} values, got {shown(point)}.")
        return list(point)

    @property
    def n_dims(self) -> int:
        """The number of dimensions."""
        return len(self.dimensions)

    @property
    def dimension_names(self) -> list[str]:
        """The name of each dimension, with ``X_0``, ``X_1``, ... for those that have none."""
        return [f"X_{i}" if d.name is None else d.name for i, d in enumerate(self.dimensions)]

    @dimension_names.setter
    def dimension_names(self, names: list[str]) -> None:
        if isinstance(names, str) or len(names) != self.n_dims:
            raise ValueError(
                f"dimension_names must have the same length as dimensions, {self.n_dims}, "
                f"got {shown(names)}."
            )
        if self._is_structured():
            raise ValueError(
                "The dimensions cannot be renamed, since conditions or linear constraints use "
                "their names. Make a new Space with the new names."
            )
        if self._as_dict:
            check_distinct(names)
        for dimension, name in zip(self.dimensions, names, strict=True):
            dimension.name = name

    @property
    def bounds(self) -> list[tuple[Any, ...]]:
        """The bounds, or the categories, of each dimension."""
        return [dimension.bounds for dimension in self.dimensions]

    @property
    def n_constant_dimensions(self) -> int:
        """The number of dimensions that hold a single value."""
        return sum(dimension.is_constant for dimension in self.dimensions)

    @property
    def is_real(self) -> bool:
        """Whether all dimensions are real."""
        return all(isinstance(dimension, Real) for dimension in self.dimensions)

    @property
    def is_categorical(self) -> bool:
        """Whether all dimensions are categorical."""
        return all(isinstance(dimension, Categorical) for dimension in self.dimensions)

    @property
    def is_partly_categorical(self) -> bool:
        """Whether any dimension is categorical."""
        return any(isinstance(dimension, Categorical) for dimension in self.dimensions)

    def rvs(self, n_samples: int = 1, random_state: Seed = None) -> list[Any]:
        """Draw ``n_samples`` random points that follow the priors and meet the constraints."""
        rng = as_generator(random_state)
        encoding = self._encoding()
        if encoding.predicate is not None or self._is_structured():
            return encoding.decode(encoding.sample(n_samples, rng))
        columns = [d._as_entries(d.rvs(n_samples, rng)) for d in self.dimensions]
        return encoding.points(columns, np.ones((n_samples, self.n_dims), dtype=bool))

    def set_transformer(self, transform: str | list[str]) -> None:
        """Choose the transform of all dimensions, or of each with a list."""
        names = [transform] * self.n_dims if isinstance(transform, str) else transform
        if len(names) != self.n_dims:
            raise ValueError(f"Expected {self.n_dims} transforms, got {transform!r}.")
        for dimension, name in zip(self.dimensions, names, strict=True):
            dimension.set_transformer(name)

    def set_transformer_by_type(self, transform: str, dim_type: type[Dimension]) -> None:
        """Choose the transform of the dimensions of one class."""
        for dimension in self.dimensions:
            if isinstance(dimension, dim_type):
                dimension.set_transformer(transform)

    def get_transformer(self) -> list[str]:
        """Return the name of each dimension's transform."""
        return [dimension.transform_ for dimension in self.dimensions]

    def transform(self, X: Iterable[Point]) -> np.ndarray:
        """Map points to an array of shape ``(n_points, transformed_n_dims)``."""
        rows = [self._as_list(point) for point in X]
        blocks = [_transformed(d, [row[i] for row in rows]) for i, d in enumerate(self.dimensions)]
        return np.hstack([np.empty((len(rows), 0), dtype=bool), *blocks])

    def inverse_transform(self, Xt: ArrayLike) -> list[list[Any]]:
        """Map the rows that `transform` gives back to points, as lists."""
        Xt = np.asarray(Xt)
        if Xt.ndim != 2 or Xt.shape[1] != self.transformed_n_dims:
            raise ValueError(f"Xt must have shape (n, {self.transformed_n_dims}), got {Xt.shape}.")
        edges = np.cumsum([dimension.transformed_size for dimension in self.dimensions])
        columns = [
            d._as_entries(d.inverse_transform(block[:, 0] if block.shape[1] == 1 else block))
            for d, block in zip(self.dimensions, np.hsplit(Xt, edges[:-1]), strict=True)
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

    def distance(self, point_a: Point, point_b: Point) -> float:
        """Return the sum of the distances along each dimension.

        A conditional parameter that only one of the points has counts as 1.
        """
        total = 0.0
        pairs = zip(self._as_list(point_a), self._as_list(point_b), strict=True)
        for dimension, (a, b) in zip(self.dimensions, pairs, strict=True):
            inactive = dimension.when and (a is None or b is None)
            total += (a is not b) if inactive else dimension.distance(a, b)
        return total

    def __contains__(self, point: Point) -> bool:
        encoding = self._encoding()
        if isinstance(point, Mapping):
            if not point.keys() <= set(encoding.names):
                return False
            values = [point.get(name) for name in encoding.names]
        elif len(values := list(point)) != self.n_dims:
            return False
        W = encoding.resting[None].copy()
        held = np.zeros(self.n_dims, dtype=bool)
        for index, value in enumerate(values):
            if index in encoding.choices:
                held[index] = (value := encoding.choices[index].find(value)) >= 0
            else:
                held[index] = not is_missing(value) and value in self.dimensions[index]
            if held[index]:
                number = self.dimensions[index]._numbers([value])
                W[:, index] = encoding.scales[index].to_unit(np.array(number, dtype=float).ravel())
        active = encoding.conditions.active(W)
        if not held[active[0]].all() or (
            encoding.polytope and not encoding.polytope.feasible(W, active)[0]
        ):
            return False
        clean = encoding.points([[value] for value in values], active)[0]
        return self.constraint is None or bool(self.constraint(clean))

    def __iter__(self) -> Iterator[Dimension]:
        return iter(self.dimensions)

    def __len__(self) -> int:
        return self.n_dims

    def __getitem__(self, dimension_names: Any) -> Any:
        """Return ``(index, dimension)`` for a name or an index, or a list for a list of them.

        The pair is ``(None, None)`` if there is no such dimension.
        """
        if isinstance(dimension_names, list | tuple):
            return [self[key] for key in dimension_names]
        if not isinstance(dimension_names, str | int | np.integer):
            raise ValueError(
                f"Index a space by a name, an integer or a list, not {shown(dimension_names)}."
            )
        for index, dimension in enumerate(self.dimensions):
            if dimension_names in (index, dimension.name):
                return index, dimension
        return None, None

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Space)
            and self.dimensions == other.dimensions
            and self.linear_constraints == other.linear_constraints
            and self.constraint == other.constraint
            and self._as_dict == other._as_dict
            and (not self._as_dict or self.dimension_names == other.dimension_names)
        )

    def __repr__(self) -> str:
        lines = list(map(_as_entry if self._as_dict else repr, self.dimensions))
        if len(lines) > 31:
            lines[15:-15] = ["..."]
        opening, closing = "{}" if self._as_dict else "[]"
        parts = [opening + ",\n       ".join(lines) + closing]
        if self.constraint is not None:
            parts.append(f"constraint={shown(self.constraint)}")
        if self.linear_constraints:
            parts.append(f"linear_constraints={list(self.linear_constraints)}")
        return "Space(" + ",\n      ".join(parts) + ")"


def as_space(search_space: Any) -> Space:
    """Make a new `Space` from `BayesSearch`'s ``search_space``. A list of values is choices."""
    if isinstance(search_space, list | tuple):
        search_space = _by_position(search_dimension, search_space)
        if not search_space:
            raise ValueError(_EMPTY)
        check_distinct(dimension.name for dimension in search_space)
    return Space(search_space)


def encoding_of(search_space: Any) -> Encoding:
    """Return a search's map between points and the unit cube, made from a copy of the space."""
    return Encoding(as_space(search_space), sort_grids=True)


def no_parameters() -> Space:
    """Return the space whose only point is the empty dict."""
    space = Space([])
    space._as_dict = True
    return space


def _transformed(dimension: Dimension, values: list[Any]) -> np.ndarray:
    """Transform the values of one parameter to an array ``(n, transformed_size)``."""
    if dimension.when:  # A model needs a value for an inactive parameter too.
        middle = dimension._values(dimension._scale().from_unit(np.array([0.5])))[0]
        values = [middle if is_missing(v) and v not in dimension else v for v in values]
    block = dimension.transform(values)
    if isinstance(block, list) and not all(isinstance(v, int | float | np.number) for v in block):
        block = object_array(block)
    return np.reshape(block, (-1, dimension.transformed_size))


def _as_entry(dimension: Dimension) -> str:
    nameless = copy.copy(dimension)
    nameless.name = None
    return f"{dimension.name!r}: {nameless!r}"


def _by_position(read: Callable[[Any], Dimension], specs: Iterable[Any]) -> list[Dimension]:
    dimensions = []
    for index, spec in enumerate(specs):
        try:
            dimensions.append(read(spec))
        except ValueError as error:
            raise ValueError(f"Dimension {index}: {error}") from None
    return dimensions


def _dimensions(specs: Any) -> list[Dimension]:
    if isinstance(specs, Mapping):
        if not specs:
            raise ValueError(_EMPTY)
        return [search_dimension(spec, name) for name, spec in specs.items()]
    if isinstance(specs, Iterable) and not isinstance(specs, str):
        return _by_position(skopt_dimension, specs)
    raise ValueError(f"A space is a dict or a list of dimensions, got {shown(specs)}.")


def check_distinct(names: Iterable[str | None]) -> None:
    """Raise a ValueError if two dimensions have the same name."""
    for name, count in Counter(names).items():
        if name is not None and count > 1:
            raise ValueError(f"Several dimensions are named {name!r}. Give each its own name.")


def _linear_constraints(given: Any) -> tuple[LinearConstraint, ...]:
    constraints = tuple(given) if isinstance(given, Iterable) else (given,)
    for constraint in constraints:
        if not isinstance(constraint, LinearConstraint):
            raise ValueError(
                f"linear_constraints must hold skbo.space.LinearConstraint objects, "
                f"got {shown(constraint)}."
            )
    return constraints


@stable_name
class _Both:
    """A constraint that holds where two others do. Unlike a closure, it can be pickled."""

    def __init__(self, first: Constraint, second: Constraint) -> None:
        self.first = first
        self.second = second

    def __call__(self, point: Point) -> bool:
        return bool(self.first(point) and self.second(point))


def _both(first: Constraint | None, second: Constraint | None) -> Constraint | None:
    if first is None or first is second:
        return second
    return first if second is None else _Both(first, second)
