"""Encode users' points in the unit cube, and tell which lie inside the space."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from .._types import Params, Point
from ..space import Integer
from ..space._categories import Choices
from ..space._description import Label, from_plain
from ..space._encoding import Encoding
from ..space._numbers import as_float, is_finite, is_number
from ..space._scales import Masses, Quantiles, Scale
from ._columns import ABSENT
from ._table import Column, as_list

# How far beyond a bound a point still informs the model, in widths of the range. A point further
# out says little about the range, and would dominate the standardisation of the outputs.
_REACH = 3.0


class Placement(NamedTuple):
    """Points, with their rows ``U`` of the unit cube and a mask of those inside the space.

    A number beyond its bounds is encoded outside [0, 1]. A point's whole row is NaN if the space
    cannot encode the point, as when its category has been removed.
    """

    points: list[Point]
    U: np.ndarray
    inside: np.ndarray

    @classmethod
    def within(cls, points: list[Point], U: np.ndarray) -> Placement:
        """Pair points with their unit-cube coordinates `U`, and mark all as inside the space."""
        return cls(points, U, np.ones(len(points), dtype=bool))

    def take(self, rows: Sequence[int]) -> Placement:
        index = np.array(rows, dtype=int)
        return Placement([self.points[row] for row in rows], self.U[index], self.inside[index])


class Placer:
    """Encodes points in the unit cube, from a column of values for each dimension.

    No point is refused here: `check_points` refuses, for the callers that need points inside.

    Attributes
    ----------
    strays : dict
        For each dimension that has any, the rows whose value is outside the dimension.
    active : ndarray of shape (n_rows, n_dimensions)
        Whether each parameter's condition holds in each row.
    unencoded : ndarray of shape (n_rows,)
        A mask of the points that can have no row of the unit cube.
    """

    def __init__(self, encoding: Encoding, columns: Sequence[Column], n_rows: int) -> None:
        self._encoding = encoding
        shape = (n_rows, len(encoding.names))
        self._numbers = np.empty(shape, order="F")
        self._W = np.empty(shape, order="F")
        self._values: list[Any] = [None] * shape[1]
        self.active = np.ones(shape, dtype=bool, order="F")
        self.strays: dict[int, np.ndarray] = {}
        self.unencoded = np.zeros(n_rows, dtype=bool)
        for index in encoding.conditions.order:
            self._place_column(index, columns[index])
        for index, rows in self.strays.items():
            self.active[rows, index] = True

    def placement(
        self, params_of: Callable[[int], Mapping[str, Any]], excluded: Sequence[int] = ()
    ) -> Placement:
        """Return the points, their unit-cube coordinates, and which are feasible in the space.

        The `excluded` rows count as outside the space. Their points, and those with no coordinates,
        keep their original values: `params_of` maps a row to its parameters by name.
        """
        encoding = self._encoding
        points = encoding.points(self._values, self.active)
        inside = ~self.unencoded
        for row in {*self.unencoded.nonzero()[0].tolist(), *excluded}:
            inside[row] = False
            given = {name: from_plain(value) for name, value in params_of(row).items()}
            if encoding.as_dict:
                points[row] = {k: v for k, v in points[row].items() if v is not ABSENT} | given
            else:
                points[row] = [given.get(name) for name in encoding.names]
        for rows in self.strays.values():
            inside[rows] = False
        if encoding.polytope:
            inside &= ~encoding.polytope.breaches(self._numbers[:, encoding.polytope.used]).any(
                axis=1
            )
        if encoding.predicate is not None:
            for row in np.flatnonzero(inside).tolist():
                inside[row] = bool(encoding.predicate(points[row].copy()))
        W = (
            np.where(self.active, self._W, encoding.resting)
            if encoding.conditions.rules
            else self._W
        )
        W[self.unencoded] = np.nan
        return Placement(points, np.ascontiguousarray(encoding.narrow(W)), inside)

    def first_breach(self) -> tuple[int, str] | None:
        """The first row that breaks a linear constraint, and how, or None if no row does."""
        polytope = self._encoding.polytope
        return polytope.first_breach(self._numbers[:, polytope.used]) if polytope else None

    def _place_column(self, index: int, cells: Column) -> None:
        encoding = self._encoding
        scale = encoding.scales[index]
        read = _category_positions if index in encoding.choices else _numbers_in_range
        x = read(encoding, index, cells)
        is_stray = np.isnan(x)
        if is_conditional := index in encoding.conditions.rules:
            self.active[:, index] = encoding.conditions.holds(index, self._W, self.active)
            is_stray &= self.active[:, index]
        strays = is_stray.nonzero()[0]
        if len(strays):
            self.active[strays, index] = False  # Deactivates the parameters conditional on it.
        if len(strays) or is_conditional:
            x = np.where(self.active[:, index], x, scale.low)
        self._numbers[:, index] = x * self.active[:, index] if is_conditional else x
        self._W[:, index] = scale.to_unit(x)
        self._values[index] = _point_values(encoding, index, x, cells)
        if len(strays):
            self._place_strays(index, strays, as_list(cells))

    def _place_strays(self, index: int, rows: np.ndarray, cells: list[Any]) -> None:
        """Encode numbers beyond a dimension's bounds by extending its scale, where that works."""
        encoding = self._encoding
        self.strays[index] = rows
        for row in rows:
            self._values[index][row] = from_plain(cells[row])
        is_parent = any(index in rule for rule in encoding.conditions.rules.values())
        is_converted = encoding.dimensions[index]._is_converted
        if index in encoding.choices or index not in encoding.columns or is_parent or is_converted:
            self.unencoded[rows] = True
        else:
            self._W[rows, index] = u = _beyond(encoding.scales[index], [cells[row] for row in rows])
            self.unencoded[rows] |= np.isnan(u)


def place_params(
    encoding: Encoding,
    params: Sequence[Mapping[str, Any]],
    earlier_values: Params,
    as_tried: bool = False,
) -> tuple[Placement, dict[str, int]]:
    """Encode dicts of parameters in the unit cube. Those outside the space are marked, not refused.

    `earlier_values` fills in the parameters that a point lacks. Also return, for each parameter
    that is still lacking, the number of points that lack it.

    With `as_tried`, a point is outside if it has a value for a parameter whose condition no
    longer holds there, because that value may have affected its result.
    """
    defaults = {name: earlier_values.get(name, ABSENT) for name in encoding.names}
    columns = [[each.get(name, default) for each in params] for name, default in defaults.items()]
    placer = Placer(encoding, columns, len(params))
    placer.unencoded[[not each.keys() <= defaults.keys() for each in params]] = True
    excluded = [
        row
        for index in (encoding.conditions.rules if as_tried else ())
        for row in np.flatnonzero(~placer.active[:, index]).tolist()
        if params[row].get(encoding.names[index]) is not None
    ]
    lacking = Counter(
        encoding.names[index]
        for index, rows in placer.strays.items()
        for row in rows
        if columns[index][row] is ABSENT
    )
    return placer.placement(params.__getitem__, excluded), lacking


def _category_positions(encoding: Encoding, index: int, cells: Column) -> np.ndarray:
    """Return the position of each cell among a dimension's categories, or NaN if it has none."""
    choices = encoding.choices[index]
    values = as_list(cells)
    if Label in map(type, values):
        found = np.array(_label_positions(choices, values), dtype=float)
    else:
        found = np.array(choices.find_all(values), dtype=float)
    if isinstance(cells, np.ndarray) and cells.dtype.kind == "f":
        # If both 1 and 1.0 are categories, a float 1.0 could mean either, so it matches neither.
        found[np.isin(found, choices.whole_twins)] = -1
    found[found < 0] = np.nan
    return found


def _label_positions(choices: Choices, cells: list[Any]) -> list[int]:
    """Find categories that a study has stored as text: by their object if at hand, else by text."""
    by_label = {text: position for position, text in enumerate(choices.labels)}
    objects = [vars(cell).get("object") if isinstance(cell, Label) else cell for cell in cells]
    found = choices.find_all(objects)
    for row, cell in enumerate(cells):
        if isinstance(cell, Label) and (found[row] < 0 or "object" not in vars(cell)):
            found[row] = by_label.get(cell, -1)
            if found[row] < 0 and cell in choices.raw_labels:
                found[row] = choices.raw_labels.index(cell)
    return found


def number_in(cell: object) -> float:
    """Return the number in a cell, or NaN if the cell holds anything else."""
    if isinstance(cell, np.ndarray) and cell.ndim == 0:
        cell = cell.item()
    return as_float(cell) if is_number(cell) or isinstance(cell, Decimal) else math.nan


def _numbers_in_range(encoding: Encoding, index: int, cells: Any) -> np.ndarray:
    """Return each cell's number, or NaN if it is no number, is out of bounds or misses a step."""
    scale = encoding.scales[index]
    cells = encoding.dimensions[index]._numbers(cells)
    if not isinstance(cells, np.ndarray) and not set(map(type, cells)) <= {int, float}:
        cells = [number_in(cell) for cell in cells]
    try:
        x = np.array(cells, dtype=float)
    except OverflowError:
        x = np.array([number_in(cell) for cell in cells])
    low, high = scale.support
    least, most = (x[0], x[0]) if x.shape == (1,) else (x.min(initial=high), x.max(initial=low))
    if not (low <= least and most <= high and math.isfinite(least) and math.isfinite(most)):
        x[np.isinf(x)] = np.nan
        nearest = np.clip(x, low, high)
        # A number that passes a bound only by the error of arithmetic or float32 is the bound.
        slack = 1e-14 * np.abs(nearest) + (0 if scale.log else 1e-12 * (scale.high - scale.low))
        with np.errstate(over="ignore"):
            close = (np.abs(x - nearest) <= slack) | (x == nearest.astype("f4"))
        x = np.where(
            close & (np.abs(x - nearest) < (scale.step or high - low) / 1e3), nearest, np.nan
        )
    if not scale.step:
        return x
    nearest = scale.nearest(x)
    slack = np.minimum(1e-7 * np.abs(x) + 1e-9 * scale.step, 1e-3 * scale.step)
    return np.where(np.abs(x - nearest) <= slack + 4e-16 * np.abs(x), nearest, np.nan)


def _point_values(encoding: Encoding, index: int, x: np.ndarray, cells: Column) -> list[Any]:
    """Convert one parameter's floats `x`, read from `cells`, to its own type or its categories."""
    dimension = encoding.dimensions[index]
    if dimension._is_converted:
        # Keep a subclass's values as given: a round trip through floats could alter their digits.
        return [cell.item() if isinstance(cell, np.generic) else cell for cell in cells]
    values = dimension._values(x)
    if isinstance(dimension, Integer) and max(-dimension.low, dimension.high) >= 2**52:
        # Large integers, such as seeds, keep the digits that floats lose.
        return [int(c) if c in dimension else v for c, v in zip(cells, values, strict=True)]
    return values


def _beyond(scale: Scale, cells: list[Any]) -> np.ndarray:
    """Encode numbers beyond a range's bounds or between its steps. Give NaN for those too far."""
    x = np.array([cell if is_finite(cell) else np.nan for cell in cells], dtype=float)
    if isinstance(scale, Quantiles | Masses):
        return np.full(len(x), np.nan)
    with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
        u = ((np.log(x) if scale.log else x) - scale.origin) / scale.span
    return np.where(np.abs(u - 0.5) <= 0.5 + _REACH, u, np.nan)
