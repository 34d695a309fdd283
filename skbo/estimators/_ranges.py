"""The range of one parameter in a ready space, and the dimension that the range becomes."""

import math
from collections.abc import Container, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from numbers import Integral
from typing import Any

import numpy as np

from ..space import Categorical, Dimension, Integer, Real
from ..space._categories import label
from ..space._numbers import is_finite, is_number

_GRID_POINTS_PER_DECADE = 5
_LINEAR_GRID_POINTS = 11


class AllBut:
    """A container of every value except the given ones. It tells 1 from 1.0."""

    def __init__(self, *values: object) -> None:
        self._labels = set(map(label, values))

    def __contains__(self, value: object) -> bool:
        return label(value) not in self._labels


@dataclass
class Range:
    """How to search one parameter. The dimension always includes the estimator's own value.

    It also includes the numbers in `given`, which come from initial points and stored trials.

    Attributes
    ----------
    when : dict
        The values of other parameters, searched or not, at which this parameter has an effect. A
        condition on a parameter that the estimator lacks always holds.
    unless : sequence of str
        If the user set any of these other parameters, this parameter is not searched. The aliases
        in the family's record count too, and need not be listed.
    none_as : float, optional
        A number that gives the same model as the default of None, and replaces None in the space.
    omitted : bool
        Whether no value equals the default, so that a point gets it only by omitting the parameter.
        If no point can omit it, `none_as` stands for the default, or else `Span.default_at`.
    if_given : bool
        Whether the parameter is searched only if an initial point or a stored trial has it.
    narrows : bool
        Whether some values give the next step of a pipeline fewer columns.
    """

    _: KW_ONLY
    when: Mapping[str, Container] = field(default_factory=dict)
    unless: Sequence[str] = ()
    none_as: float | None = None
    omitted: bool = False
    if_given: bool = False
    narrows: bool = False

    def dimension(self, own: Any, given: list, when: dict | None) -> Dimension:
        raise NotImplementedError

    def nearest(self, value: Any, dimension: Dimension) -> object:
        """The value of this range's `dimension` that is nearest to a starting point's `value`."""
        return value


@dataclass
class OneOf(Range):
    """A list of choices."""

    values: list
    ordered: bool = False

    def dimension(self, own: Any, given: list, when: dict | None) -> Dimension:
        values = list(self.values) if own in self.values else [own, *self.values]
        # A new word is not added to the choices, because it is likely to be a misspelling.
        kinds = {_kind(value) for value in values} - {str}
        values += [value for value in given if _kind(value) in kinds and value not in values]
        values.sort(key=lambda value: value if is_number(value) else math.inf)
        return Categorical(values, ordered=self.ordered, when=when)


@dataclass
class Span(Range):
    """A range of numbers: integers if `low` is an integer, and on a log scale unless `linear`.

    If a value that the dimension must include is not on that scale, or if `listed`, the dimension
    is an ordered grid. An own value such as None or ``"scale"`` is sorted into the grid as if it
    were the number `default_at`.

    `low` and `high` are multiplied by `unit`, the factor by which the weights and the target
    rescale the parameter. Integer bounds are not, but a starting point's value always is.
    If `is_share`, an integer is a count, and so is not on the scale.
    """

    low: float
    high: float
    linear: bool = False
    default_at: float = math.inf
    listed: bool = False
    unit: float = 1
    is_share: bool = False

    def dimension(self, own: Any, given: list, when: dict | None) -> Dimension:
        is_whole = isinstance(self.low, int)
        low = self.low if is_whole else _rounded(self.low * self.unit)
        high = max(int(self.high) if is_whole else _rounded(self.high * self.unit), low)
        numbers = [x for x in given if is_finite(x) and x >= 0]
        if is_whole:  # A row of a data frame gives whole numbers as floats.
            numbers = [int(x) if x == int(x) else x for x in numbers]
        elif not self.is_share:
            numbers = [float(x) for x in numbers]
        values = numbers if own is None and self.omitted else [*numbers, own]
        if self.listed or not all(self._is_on_scale(x, low, high) for x in values):
            grid = [x for x in self._grid(low, high) if is_number(own) or x != self.default_at]
            # A float beside an equal integer is kept: as a share and a count, they differ.
            distinct = {label(x): x for x in (*grid, *values)}.values()
            ordered = sorted(distinct, key=lambda x: x if is_number(x) else self.default_at)
            return Categorical(ordered, ordered=True, when=when)
        low, high = min([low, *values]), max([high, *values])
        prior = "uniform" if self.linear else "log-uniform"
        if is_whole:
            return Integer(int(low), int(high), prior, when=when)
        return Real(low, high, prior, when=when)

    def nearest(self, value: Any, dimension: Dimension) -> object:
        if not isinstance(dimension, Categorical):
            low, high = dimension.bounds
            return type(low)(min(max(value * self.unit, low), high))
        # None stands for the default, such as no limit on the depth.
        numbers = [self.default_at if not is_number(x) else x for x in dimension.categories]
        wanted = self.default_at if value is None else value * self.unit
        distances = [0 if x == wanted else abs(x - wanted) for x in numbers]
        return dimension.categories[np.argmin(distances)]

    def _is_on_scale(self, value: Any, low: float, high: float) -> bool:
        """Whether the range from `low` to `high` can be stretched to include this value."""
        if not is_number(value) or not (self.linear or value > 0):
            return False
        if isinstance(self.low, int) or self.is_share:
            return isinstance(value, Integral) != self.is_share
        # A default that ignores the unit can be so far away that most of the range would be wasted.
        reach = math.inf if self.unit == 1 else math.sqrt(high / low)
        return self.linear or low / reach <= value <= high * reach

    def _grid(self, low: float, high: float) -> list[float]:
        if self.linear:
            grid = np.linspace(low, high, _LINEAR_GRID_POINTS)
        else:
            n_steps = round(_GRID_POINTS_PER_DECADE * math.log10(high / low))
            grid = np.geomspace(low, high, n_steps + 1)
        return [round(x) if isinstance(self.low, int) else _rounded(x) for x in grid.tolist()]


def _kind(value: object) -> type:
    return float if is_number(value) else type(value)


def _rounded(number: float) -> float:
    return float(f"{number:.2g}")
