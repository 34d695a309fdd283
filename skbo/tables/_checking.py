"""Check users' points cell by cell, and place them in the unit cube."""

from __future__ import annotations

import math
import re
from decimal import Decimal
from typing import Any

import numpy as np

from .._messages import did_you_mean, shown, shown_all
from ..space._categories import Choices, is_missing
from ..space._cube import Cube
from ..space._dimensions import Integer
from ..space._numbers import as_float, is_number
from ..space._scales import Scale
from ._columns import ABSENT, Table
from ._spellings import spells_a_number

_EMPTY = "Fill it in, or drop the row."
# Text that pandas.read_csv turns into an empty cell.
_READ_AS_EMPTY = {"", "None", "NA", "N/A", "n/a", "NaN", "nan", "null", "NULL"}


def check_points(cube: Cube, X: Any) -> tuple[list[Any], np.ndarray]:
    """Return clean points and their rows of the cube, or raise for the first bad cell."""
    table = Table(cube, X)
    shape = (table.n_rows, len(cube.names))
    numbers, W = np.empty(shape, order="F"), np.empty(shape, order="F")
    active = np.ones(shape, dtype=bool, order="F")
    values: list[Any] = [None] * shape[1]
    for index in cube.conditions.order:
        scale, cells = cube.scales[index], table.columns[index]
        x = _positions(cube, index, cells) if index in cube.choices else admit(cube, index, cells)
        bad = np.isnan(x)
        if index in cube.conditions.rules:
            active[:, index] = on = cube.conditions.holds(index, W, active)
            x, bad = np.where(on, x, scale.low), bad & on
        if bad.any():
            raise ValueError(complaint(cube, table, index, np.flatnonzero(bad)))
        numbers[:, index], W[:, index] = x, scale.to_unit(x)
        values[index] = clean_values(cube, index, x, cells)
    if cube.conditions.rules:
        W = np.where(active, W, cube.resting)
    points = cube.points(values, active)
    _check_constraints(cube, table, points, numbers * active if cube.polytope else numbers)
    return points, np.ascontiguousarray(cube.narrow(W))


def _positions(cube: Cube, index: int, cells: Any) -> np.ndarray:
    choices, numeric = cube.choices[index], isinstance(cells, np.ndarray)
    found = np.array(choices.find_all(cells.tolist() if numeric else cells), dtype=float)
    if numeric and cells.dtype.kind == "f":
        found[np.isin(found, choices.whole_twins)] = -1
    found[found < 0] = np.nan
    return found


def _number(cell: Any) -> float:
    if isinstance(cell, np.ndarray) and cell.ndim == 0:
        cell = cell.item()
    return as_float(cell) if is_number(cell) or isinstance(cell, Decimal) else math.nan


def admit(cube: Cube, index: int, cells: Any) -> np.ndarray:
    """Return the numbers that cells have on a range's scale, with NaN where it has none."""
    scale = cube.scales[index]
    cells = cube.dimensions[index]._numbers(cells)
    if not isinstance(cells, np.ndarray) and not set(map(type, cells)) <= {int, float}:
        cells = [_number(cell) for cell in cells]
    try:
        x = np.array(cells, dtype=float)
    except OverflowError:
        x = np.array([_number(cell) for cell in cells])
    low, high = scale.support
    least, most = (x[0], x[0]) if x.shape == (1,) else (x.min(initial=high), x.max(initial=low))
    if not (low <= least and most <= high and math.isfinite(least) and math.isfinite(most)):
        x[np.isinf(x)] = np.nan
        nearest = np.clip(x, low, high)
        # Forgive a bound's last digits, as arithmetic or float32 leaves them.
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


def clean_values(cube: Cube, index: int, x: np.ndarray, cells: Any) -> list[Any]:
    """Return the entries of points for the admitted numbers ``x``."""
    dimension = cube.dimensions[index]
    if dimension._is_converted:  # Converting there and back would change the last digits.
        return [cell.item() if isinstance(cell, np.generic) else cell for cell in cells]
    values = dimension._values(x)
    if isinstance(dimension, Integer) and max(-dimension.low, dimension.high) >= 2**52:
        # Large integers, such as seeds, keep the digits that floats lose.
        return [int(c) if c in dimension else v for c, v in zip(cells, values, strict=True)]
    return values


def _check_constraints(cube: Cube, table: Table, points: list[Any], numbers: np.ndarray) -> None:
    breach = cube.polytope.first_breach(numbers[:, cube.polytope.used]) if cube.polytope else None
    if breach is None and cube.predicate is not None:
        rows = (row for row, point in enumerate(points) if not cube.predicate(point.copy()))
        breach = next(((row, "breaks the space's constraint") for row in rows), None)
    if breach is not None:
        row, problem = breach
        raise ValueError(
            f"{table.place(row)}, {shown(points[row], 200)}, {problem}. "
            "Correct it, leave it out, or loosen the constraint."
        )


def complaint(cube: Cube, table: Table, index: int, rows: np.ndarray) -> str:
    """Say what is wrong with the first of these cells of a column, and how to mend it."""
    name, cells = cube.names[index], table.columns[index]
    # One stray word makes a CSV reader leave the whole column as text: point at that word.
    culprits = (row for row in rows if not spells_a_number(cells[row]))
    row = int(next(culprits, rows[0]))
    cell = cells[row]
    if cell is ABSENT:
        return f"{table.place(row)} is missing {name!r}.{table.mend_absence(name)}"
    if index in cube.choices:
        problem = _not_a_category(cube.choices[index], cell)
    else:
        problem = _not_in_range(cube.scales[index], cube.dimensions[index], cell)
    more = f" ({len(rows)} rows of this column are refused.)" if len(rows) > 1 else ""
    return f"{table.place(row)} has {name!r} = {shown(cell)}, {problem}{more}"


def _not_a_category(choices: Choices, cell: Any) -> str:
    categories = choices.categories
    if choices.find(cell) in choices.whole_twins:
        return (
            f"which in a column of floats could be the category {int(cell)} or {float(cell)}. "
            "Build the column with dtype=object."
        )
    if alike := choices.matches(cell):
        listed = shown_all([categories[index] for index in alike])
        return f"which could be any of the categories {listed}. Give the very object."
    if is_missing(cell):
        for category in categories:
            if isinstance(category, str) and category in _READ_AS_EMPTY:
                return f"an empty cell. If it was {category!r}, read with keep_default_na=False."
        return f"an empty cell. {_EMPTY}"
    mend = did_you_mean(cell, categories) or " Correct it, or add it to the space."
    return f"which is not one of the categories {shown_all(categories)}.{mend}"


def _not_in_range(scale: Scale, dimension: Any, cell: Any) -> str:
    if is_missing(cell):
        return f"an empty cell. {_EMPTY}"
    if isinstance(cell, str):
        return f"which is text, not a number. {_mend_text(cell)}"
    x = _number(cell)
    if math.isnan(x):
        return f"which is a {type(cell).__name__}, not a number. Convert it to one."
    if dimension._is_converted:
        return f"which {shown(dimension)} does not hold. Correct it, or widen the space."
    low, high = scale.support if hasattr(dimension, "distribution") else dimension.bounds
    if math.isinf(x) or not low <= x <= high:
        return f"which is not within the bounds [{low}, {high}]. Correct it, or widen the space."
    nearest = dimension._values(scale.nearest(np.array([x])))[0]
    if dimension.step is None:
        return f"which is not an integer. Round it to {nearest}, or make the parameter a Real."
    return (
        f"which is not {low} plus a multiple of the step {dimension.step}. "
        f"Round it to {nearest}, or change the step."
    )


def _mend_text(text: str) -> str:
    if spells_a_number(text):
        return f"Write {text.strip()} without quotes, or convert with pandas.to_numeric."
    if re.fullmatch(r"\s*[-+]?[\d.]*\d,\d[\d,.]*\s*", text):
        return "Read the file with decimal=',' or thousands=',', whichever the comma means."
    if re.search(r"\d", text) and not text.startswith("#"):  # Not a spreadsheet's #DIV/0!.
        return "Write the number alone, without units or other marks."
    return _EMPTY
