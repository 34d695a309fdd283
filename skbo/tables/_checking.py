"""Refuse points that should not be outside the space, with an error that names the cell."""

import math
import re
from collections import Counter
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from .._messages import did_you_mean, shown, shown_all, warn
from .._types import Params
from ..space._categories import Choices, is_missing, label
from ..space._description import from_plain
from ..space._encoding import Encoding
from ..space._numbers import is_finite
from ..space._scales import Scale
from ._columns import ABSENT, PointColumns
from ._placing import Placement, Placer, number_in
from ._spellings import spells_a_number
from ._table import as_list

_EMPTY = "Fill it in, or drop the row."
# Text that pandas.read_csv turns into an empty cell.
_READ_AS_EMPTY = {"", "None", "NA", "N/A", "n/a", "NaN", "nan", "null", "NULL"}


def check_points(encoding: Encoding, X: Any) -> tuple[list[Any], np.ndarray]:
    """Return the points in the space's own types, and their rows of the unit cube.

    Raise a `ValueError` that names the row and the cause if any point is outside the space.
    """
    given = PointColumns(encoding, X)
    placer = Placer(encoding, given.columns, given.n_rows)
    for index, rows in placer.strays.items():
        raise _cell_error(encoding, given, index, rows.tolist())
    points, U, inside = placer.placement(given.params)
    if not inside.all():
        row, problem = placer.first_breach() or (inside.argmin(), "breaks the space's constraint")
        raise ValueError(
            f"{given.row_name(int(row))}, {shown(points[row], 200)}, {problem}. "
            "Correct it, leave it out, or loosen the constraint."
        )
    return points, U


def check_experiments(
    encoding: Encoding, X: Any, earlier_values: Params, tried: Callable[[str], Iterable[object]]
) -> Placement:
    """Encode past experiments in the unit cube. Warn of those outside the space; refuse typos.

    `earlier_values` fills in blank cells. `tried` gives the values that a parameter has had in
    the study, which are never taken for typos.
    """
    given = PointColumns(encoding, X, optional=earlier_values)
    columns = list(given.columns)
    for index, name in enumerate(encoding.names):
        if name in earlier_values:
            cells, default = as_list(columns[index]), earlier_values[name]
            columns[index] = [default if given.is_blank(index, cell) else cell for cell in cells]
    placer = Placer(encoding, columns, given.n_rows)
    for index, rows in placer.strays.items():
        cells = as_list(columns[index])
        labels = {row: label(cells[row], loose=True) for row in rows.tolist()}
        counts = Counter(labels.values())
        known = {label(from_plain(value), loose=True) for value in tried(encoding.names[index])}
        typos = [
            row
            for row, text in labels.items()
            if given.is_blank(index, cells[row])
            or _is_int_or_float(encoding, index, cells[row])
            or (text not in known and _is_typo(encoding, index, cells[row], counts[text] > 1))
        ]
        if typos:
            raise _cell_error(encoding, given, index, typos)
    placement = placer.placement(given.params)
    outside = np.flatnonzero(~placement.inside).tolist()
    if outside:
        first = given.row_name(outside[0])
        warn(
            f"{len(outside)} of the {given.n_rows} points lie outside the search space, "
            f"first {first[0].lower()}{first[1:]}: {shown(placement.points[outside[0]], 200)}. "
            "They are kept, and inform the model where they can, but none is ever the best. "
            "If one is a mistake, correct it."
        )
    return placement


def _is_int_or_float(encoding: Encoding, index: int, cell: object) -> bool:
    """Tell whether a cell is one of two categories that a float column confuses, as 1 and 1.0."""
    choices = encoding.choices.get(index)
    return choices is not None and choices.find(cell) in choices.whole_twins


def _is_typo(encoding: Encoding, index: int, cell: Any, is_repeated: bool) -> bool:
    """Tell whether a value outside a dimension is likelier a mistake than a real old setting."""
    cell = from_plain(cell)
    if encoding.dimensions[index]._is_converted:
        return True
    if index not in encoding.choices:
        low, high = encoding.scales[index].support
        return not is_finite(cell) or low <= cell <= high
    categories = encoding.choices[index].categories
    if not any(isinstance(category, str) == isinstance(cell, str) for category in categories):
        return True  # Text among numeric categories, or a number among text ones, is a typo.
    if isinstance(cell, str) and "\0" in cell:
        return True  # No real category has a NUL character, but wrongly decoded text may.
    # A real category can resemble another, as "methanol" does "ethanol". So a word that recurs
    # is a typo only if it differs from a category in nothing but letter case.
    likeness = 1.0 if is_repeated else 0.6
    return isinstance(cell, str) and bool(did_you_mean(cell, categories, likeness))


def _cell_error(encoding: Encoding, given: PointColumns, index: int, rows: list[int]) -> ValueError:
    """The error for the refused `rows` of one dimension: what is wrong, and how to correct it."""
    name, cells = encoding.names[index], given.columns[index]
    # One word in a column of numbers makes pandas read them all as text, so report the word.
    row = next((row for row in rows if not spells_a_number(cells[row])), rows[0])
    cell, where = cells[row], given.row_name(row)
    if cell is ABSENT:
        return ValueError(f"{where} is missing {name!r}.{given.advice_on_missing(name)}")
    if index in encoding.choices:
        problem = _not_a_category(encoding.choices[index], cell)
    else:
        problem = _not_in_range(encoding.scales[index], encoding.dimensions[index], cell)
    more = f" ({len(rows)} rows of this column are refused.)" if len(rows) > 1 else ""
    return ValueError(f"{where} has {name!r} = {shown(cell)}, {problem}{more}")


def _not_a_category(choices: Choices, cell: Any) -> str:
    categories = choices.categories
    if choices.find(cell) in choices.whole_twins:
        return (
            f"which in a column of floats could be the category {int(cell)} or {float(cell)}. "
            "Build the column with dtype=object."
        )
    if alike := choices.matches(cell):
        listed = shown_all([categories[index] for index in alike])
        return f"which could be any of the categories {listed}. Give the very object in the space."
    if is_missing(cell):
        for category in categories:
            if isinstance(category, str) and category in _READ_AS_EMPTY:
                return f"an empty cell. If it was {category!r}, read with keep_default_na=False."
        return f"an empty cell. {_EMPTY}"
    mend = did_you_mean(cell, categories) or " Correct it, or add it to the space."
    return f"which is not one of the categories {shown_all(categories)}.{mend}"


def _not_in_range(scale: Scale, dimension: Any, cell: object) -> str:
    if is_missing(cell):
        return f"an empty cell. {_EMPTY}"
    if isinstance(cell, str):
        return f"which is text, not a number. {_advice_on_text(cell)}"
    x = number_in(cell)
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


def _advice_on_text(text: str) -> str:
    if spells_a_number(text):
        return f"Write {text.strip()} without quotes, or convert with pandas.to_numeric."
    if re.fullmatch(r"\s*[-+]?[\d.]*\d,\d[\d,.]*\s*", text):
        return "Read the file with decimal=',' or thousands=',', whichever the comma means."
    # A spreadsheet's error, such as #DIV/0!, has a digit but holds no number.
    if re.search(r"\d", text) and not text.startswith("#"):
        return "Write the number alone, without units or other marks."
    return _EMPTY
