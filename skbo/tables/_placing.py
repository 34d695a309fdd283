"""Find where points lie in a space that may have changed since they were tried."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._messages import did_you_mean
from ..space._categories import is_missing, label
from ..space._cube import Cube
from ..space._description import Label, from_plain
from ..space._numbers import is_finite
from ..space._scales import Masses, Quantiles, Scale
from ._checking import admit, clean_values, complaint
from ._columns import ABSENT, Table

# How far beyond a bound a point still informs the model, in widths of the range. Further out it
# says little about the range, and would set the scale on which the values are standardised.
_REACH = 3.0


class Placement(NamedTuple):
    """Points, with their rows ``U`` of the unit cube and a mask of those inside the space.

    The row of a point outside leaves the cube where a number is beyond its bounds. It is NaN if
    the space has no place for the point, as when its category is gone.
    """

    points: list[Any]
    U: np.ndarray
    inside: np.ndarray

    @classmethod
    def within(cls, points: list[Any], U: np.ndarray) -> Placement:
        """The placement of points that are known to be inside."""
        return cls(points, U, np.ones(len(points), dtype=bool))

    def take(self, rows: Sequence[int]) -> Placement:
        """The placement of some of the points."""
        index = np.array(rows, dtype=int)
        return Placement([self.points[row] for row in rows], self.U[index], self.inside[index])


class Placer:
    """Places points that are given as parameters by name. It refuses none.

    `earlier_values` fills in the parameters that a point lacks. If the points are `as_tried`, one
    that has a value for a parameter which no longer applies there is outside: the value may have
    mattered.

    Attributes
    ----------
    placement : Placement
    strays : dict
        For each dimension, the rows whose value it does not hold.
    """

    def __init__(
        self,
        cube: Cube,
        params: Sequence[Mapping[str, Any]],
        earlier_values: Mapping[str, Any],
        as_tried: bool = False,
    ) -> None:
        self._cube = cube
        shape = (len(params), len(cube.names))
        self._numbers = np.empty(shape, order="F")
        self._W = np.empty(shape, order="F")
        self._active = np.ones(shape, dtype=bool, order="F")
        self._values: list[Any] = [None] * shape[1]
        self.strays: dict[int, np.ndarray] = {}
        names = set(cube.names)
        self._placeless = np.array([not each.keys() <= names for each in params], dtype=bool)
        for index in cube.conditions.order:
            name = cube.names[index]
            default = earlier_values.get(name, ABSENT)
            self._place_column(index, [each.get(name, default) for each in params])
        self._surplus = np.zeros(len(params), dtype=bool)
        for index in cube.conditions.rules if as_tried else ():
            name = cube.names[index]
            for row in np.flatnonzero(~self._active[:, index]).tolist():
                self._surplus[row] |= params[row].get(name) is not None
        self.placement = self._assemble(params)

    def lacking(self) -> dict[str, int]:
        """The parameters that some points have no value for, and how many points those are."""
        counts = {
            self._cube.names[index]: sum(self._values[index][row] is ABSENT for row in rows)
            for index, rows in self.strays.items()
        }
        return {name: count for name, count in counts.items() if count}

    def _place_column(self, index: int, cells: list[Any]) -> None:
        cube = self._cube
        scale = cube.scales[index]
        x = _positions(cube, index, cells) if index in cube.choices else admit(cube, index, cells)
        active = cube.conditions.holds(index, self._W, self._active)
        held = active & ~np.isnan(x)
        x = np.where(held, x, scale.low)
        self._numbers[:, index] = x * active
        self._W[:, index] = scale.to_unit(x)
        self._active[:, index] = held  # What depends on a stray value does not exist here.
        self._values[index] = values = clean_values(cube, index, x, cells)
        strays = np.flatnonzero(active & ~held)
        if not len(strays):
            return
        self.strays[index] = strays
        for row in strays:
            values[row] = from_plain(cells[row])
        is_parent = any(index in rule for rule in cube.conditions.rules.values())
        is_converted = cube.dimensions[index]._is_converted
        if index in cube.choices or index not in cube.columns or is_parent or is_converted:
            self._placeless[strays] = True
            return
        self._W[strays, index] = u = _beyond(scale, [cells[row] for row in strays])
        self._placeless[strays] |= np.isnan(u)
        self._W[self._placeless, index] = 0.5

    def _assemble(self, params: Sequence[Mapping[str, Any]]) -> Placement:
        cube = self._cube
        inside = ~self._placeless & ~self._surplus
        for index, rows in self.strays.items():
            inside[rows] = False
            self._active[rows, index] = True
        points = cube.points(self._values, self._active)
        for row in np.flatnonzero(self._placeless | self._surplus).tolist():  # Shown as tried.
            given = {name: from_plain(value) for name, value in params[row].items()}
            if cube.as_dict:
                points[row] = {k: v for k, v in points[row].items() if v is not ABSENT} | given
            else:
                points[row] = [given.get(name) for name in cube.names]
        if cube.polytope:
            inside &= ~cube.polytope.breaches(self._numbers[:, cube.polytope.used]).any(axis=1)
        if cube.predicate is not None:
            for row in np.flatnonzero(inside).tolist():
                inside[row] = bool(cube.predicate(points[row].copy()))
        W = np.where(self._active, self._W, cube.resting)
        W[self._placeless] = np.nan
        return Placement(points, np.ascontiguousarray(cube.narrow(W)), inside)


def _positions(cube: Cube, index: int, cells: list[Any]) -> np.ndarray:
    choices = cube.choices[index]
    by_label = {text: position for position, text in enumerate(choices.labels)}
    found = choices.find_all(cells if Label not in map(type, cells) else _objects(cells))
    for row, cell in enumerate(cells):
        if isinstance(cell, Label) and (found[row] < 0 or "object" not in vars(cell)):
            found[row] = by_label.get(cell, -1)
            if found[row] < 0 and cell in choices.raw_labels:
                found[row] = choices.raw_labels.index(cell)
    return np.where(np.array(found) < 0, np.nan, found)


def _objects(cells: list[Any]) -> list[Any]:
    return [vars(cell).get("object") if isinstance(cell, Label) else cell for cell in cells]


def _beyond(scale: Scale, cells: list[Any]) -> np.ndarray:
    """Continue a scale past its bounds and between its steps. NaN is where it cannot go."""
    x = np.array([cell if is_finite(cell) else np.nan for cell in cells], dtype=float)
    if isinstance(scale, Quantiles | Masses):
        return np.full(len(x), np.nan)
    with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
        u = ((np.log(x) if scale.log else x) - scale.origin) / scale.span
    return np.where(np.abs(u - 0.5) <= 0.5 + _REACH, u, np.nan)


def cells_by_name(table: Table, cube: Cube) -> list[dict[str, Any]]:
    """Return the cells of each row by name, without the empty ones."""
    columns = [cells.tolist() if hasattr(cells, "tolist") else cells for cells in table.columns]

    def is_given(index: int, cell: Any) -> bool:
        if is_missing(cell):
            return index in cube.choices and cube.choices[index].find(cell) >= 0
        return cell is not ABSENT

    return [
        {cube.names[index]: cell for index, cell in enumerate(row) if is_given(index, cell)}
        for row in zip(*columns, strict=True)
    ]


def read_experiments(
    cube: Cube, X: Any, earlier_values: Mapping[str, Any], tried: Callable[[str], Iterable[Any]]
) -> Placement:
    """Read points that may be older than the space. What looks like a slip is still refused.

    `tried` gives the values that a parameter has had in the study, which are no slips.
    """
    table = Table(cube, X, optional=earlier_values)
    params = cells_by_name(table, cube)
    placer = Placer(cube, params, earlier_values)
    for index, rows in placer.strays.items():
        name = cube.names[index]
        cells = {row: params[row].get(name, earlier_values.get(name, ABSENT)) for row in rows}
        known = {label(from_plain(value), loose=True) for value in tried(name)}
        counts = Counter(label(cell, loose=True) for cell in cells.values())
        slips = [
            row
            for row, cell in cells.items()
            if (text := label(cell, loose=True)) not in known
            and _is_slip(cube, index, from_plain(cell), is_alone=counts[text] == 1)
        ]
        if slips:
            raise ValueError(complaint(cube, table, index, np.array(slips)))
    return placer.placement


def _is_slip(cube: Cube, index: int, cell: Any, is_alone: bool) -> bool:
    """Whether a value that a dimension does not hold is likelier a mistake than an old value."""
    if cell is ABSENT or cube.dimensions[index]._is_converted:
        return True
    if index not in cube.choices:
        low, high = cube.scales[index].support
        return not is_finite(cell) or low <= cell <= high
    categories = cube.choices[index].categories
    if not any(isinstance(category, str) == isinstance(cell, str) for category in categories):
        return True  # Text among numbers, or a number among words.
    # "methanol" is much like "ethanol". But only an error of case is likely to recur.
    return isinstance(cell, str) and bool(did_you_mean(cell, categories, 0.6 if is_alone else 1.0))
