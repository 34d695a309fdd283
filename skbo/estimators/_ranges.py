"""The entries of the table of ready spaces, and the dimensions that they become."""

from __future__ import annotations

import math
from collections.abc import Container, Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np

from ..space._categories import label
from ..space._dimensions import Categorical, Dimension, Integer, Real
from ..space._numbers import is_number

_RUNGS_PER_DECADE = 5
_LINEAR_RUNGS = 11


class AllBut:
    """Every value but the given ones, as a condition on a parameter. 1 and 1.0 differ here."""

    def __init__(self, *values: object) -> None:
        self._labels = set(map(label, values))

    def __contains__(self, value: object) -> bool:
        return label(value) not in self._labels


@dataclass
class Entry:
    """How to search one parameter. Its dimension always holds the estimator's own value.

    Attributes
    ----------
    when : dict
        The values of other parameters, searched or not, at which this one has an effect. A
        condition on a parameter that the estimator lacks always holds.
    unless : str
        Parameters, such as its aliases, that leave this one alone if the user gave any of them.
    means : optional
        The value that the library documents for a default of None.
    omitted : bool
        Whether the default has no value, and is had only by leaving the parameter out.
    narrows : bool
        Whether some values give the next step fewer columns.
    """

    _: KW_ONLY
    when: Mapping[str, Container] = field(default_factory=dict)
    unless: str = ""
    means: Any = None
    omitted: bool = False
    narrows: bool = False

    def dimension(self, own: Any, when: dict | None) -> Dimension:
        raise NotImplementedError


@dataclass
class OneOf(Entry):
    values: list
    ordered: bool = False

    def dimension(self, own: Any, when: dict | None) -> Dimension:
        values = self.values if own in self.values else [own, *self.values]
        return Categorical(values, ordered=self.ordered, when=when)


@dataclass
class Span(Entry):
    """Numbers, whole if `low` is, on a log scale unless `linear`.

    Where the own value has no place on that scale, or if `listed`, the dimension is a ladder: an
    ordered list of numbers, with an own value such as None or ``"scale"`` at the place of `at`.
    """

    low: float
    high: float
    linear: bool = False
    at: float = math.inf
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
            rungs = {rung: rung for rung in self._rungs(low, high)}
            rungs[own if is_number(own) else self.at] = own
            return Categorical([rungs[place] for place in sorted(rungs)], ordered=True, when=when)
        prior = "uniform" if self.linear else "log-uniform"
        if is_whole:
            return Integer(int(low), int(high), prior, when=when)
        return Real(low, high, prior, when=when)

    def _rungs(self, low: float, high: float) -> list[float]:
        if self.linear:
            rungs = np.linspace(low, high, _LINEAR_RUNGS)
        else:
            rungs = np.geomspace(low, high, round(_RUNGS_PER_DECADE * math.log10(high / low)) + 1)
        return [round(x) if isinstance(self.low, int) else _rounded(x) for x in rungs.tolist()]


def _rounded(number: float) -> float:
    return float(f"{number:.2g}")
