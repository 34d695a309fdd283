"""The range of one parameter in a ready space, and the dimension that the range becomes."""

from __future__ import annotations

import math
from collections.abc import Container, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np

from ..space import Categorical, Dimension, Integer, Real
from ..space._categories import label
from ..space._numbers import is_number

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
    narrows : bool
        Whether some values give the next step of a pipeline fewer columns.
    """

    _: KW_ONLY
    when: Mapping[str, Container] = field(default_factory=dict)
    unless: Sequence[str] = ()
    none_as: float | None = None
    omitted: bool = False
    narrows: bool = False

    def dimension(self, own: Any, when: dict | None) -> Dimension:
        raise NotImplementedError


@dataclass
class OneOf(Range):
    """A list of choices."""

    values: list
    ordered: bool = False

    def dimension(self, own: Any, when: dict | None) -> Dimension:
        values = self.values if own in self.values else [own, *self.values]
        return Categorical(values, ordered=self.ordered, when=when)


@dataclass
class Span(Range):
    """A range of numbers: integers if `low` is an integer, and on a log scale unless `linear`.

    If the estimator's own value is not on that scale, or if `listed`, the dimension is an ordered
    grid. An own value such as None or ``"scale"`` is sorted into the grid as if it were the number
    `default_at`.
    """

    low: float
    high: float
    linear: bool = False
    default_at: float = math.inf
    listed: bool = False

    def dimension(self, own: Any, when: dict | None) -> Dimension:
        is_whole = isinstance(self.low, int)
        low = self.low if is_whole else _rounded(self.low)
        high = max(int(self.high) if is_whole else _rounded(self.high), low)
        is_on_scale = is_number(own) and (self.linear or own > 0)
        if is_on_scale:
            low = min(low, own)
            high = max(high, own)
        if self.listed or not (is_on_scale or self.omitted):
            grid = {x: x for x in self._grid(low, high)}
            grid[own if is_number(own) else self.default_at] = own
            return Categorical([grid[place] for place in sorted(grid)], ordered=True, when=when)
        prior = "uniform" if self.linear else "log-uniform"
        if is_whole:
            return Integer(int(low), int(high), prior, when=when)
        return Real(low, high, prior, when=when)

    def _grid(self, low: float, high: float) -> list[float]:
        if self.linear:
            grid = np.linspace(low, high, _LINEAR_GRID_POINTS)
        else:
            n_steps = round(_GRID_POINTS_PER_DECADE * math.log10(high / low))
            grid = np.geomspace(low, high, n_steps + 1)
        return [round(x) if isinstance(self.low, int) else _rounded(x) for x in grid.tolist()]


def _rounded(number: float) -> float:
    return float(f"{number:.2g}")
