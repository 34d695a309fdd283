"""Read a sheet of experiments: the space says which columns to look for, and what they hold."""

from __future__ import annotations

import functools
import math
import re
from collections.abc import Container, Sequence
from decimal import Decimal
from typing import Any

import numpy as np

from .._messages import shown, warn
from ..space._categories import is_missing
from ..space._dimensions import Categorical, Dimension
from ..space._numbers import as_float, is_number, is_rounding
from ._sheets import Sheet, sheet_of_file, sheet_of_table
from ._spellings import CategorySpellings, folded, is_blank, readings, tidy
from ._text_files import is_file

_FAILURES = ("failed", "fail", "inf", "-inf")


def read_sheet(
    source: Any, dimensions: dict[str, Dimension], outputs: Sequence[str], optional: Container[str]
) -> tuple[Sheet, np.ndarray]:
    """Return the settings in a file or a table, and the columns ``outputs`` as an array.

    In the array a blank is NaN and a failure is infinite. A setting that cannot be read stays
    as it is, for `Encoding.read` to refuse. The `optional` parameters need have no column.
    """
    for name in outputs:
        if name in dimensions:
            raise ValueError(f"{name!r} is a parameter of the space. Name the column of results.")
    names = [*dimensions, *outputs]
    required = [name for name, d in dimensions.items() if not d.when and name not in optional]
    required += outputs
    if is_file(source):
        categories = [c for d in dimensions.values() for c in getattr(d, "categories", ())]
        words = [category for category in categories if isinstance(category, str)]
        sheet = sheet_of_file(source, names, required, words)
    else:
        sheet = sheet_of_table(source, names, required)

    numbers = _Numbers(sheet, dimensions)
    columns = {name: _read_column(sheet, name, dimensions.get(name), numbers) for name in names}
    rows = [
        row for row in range(len(sheet.places)) if _is_experiment(sheet, columns, dimensions, row)
    ]
    Y = [[_result(columns[name][row], name, sheet.places[row]) for name in outputs] for row in rows]
    settings = {
        name: [columns[name][row] for row in rows] for name in dimensions if name in sheet.columns
    }
    kept = Sheet(settings, [sheet.places[row] for row in rows])
    return kept, np.array(Y, dtype=float).reshape(len(rows), len(outputs))


def _read_column(
    sheet: Sheet, name: str, dimension: Dimension | None, numbers: _Numbers
) -> list[Any]:
    """Return the cells of a column, with text turned into what it spells."""
    categories = CategorySpellings(getattr(dimension, "categories", ()))

    @functools.cache
    def read(text: str) -> Any:
        if isinstance(dimension, Categorical) and len(found := categories.find(text)) == 1:
            return found[0]
        cell = numbers.read(text, name)
        return None if cell is text and is_blank(text) else cell

    cells = sheet.columns.get(name, [None] * len(sheet.places))
    if isinstance(dimension, Categorical) and all(isinstance(c, str) for c in dimension.categories):
        # Readers of CSV files turn a label such as "12" into a number.
        cells = [str(cell) if type(cell) in (int, bool) else cell for cell in cells]
    cells = [read(cell) if isinstance(cell, str) else cell for cell in cells]
    if isinstance(dimension, Categorical):
        floats = {cell for cell in cells if type(cell) is float}
        exact = {cell: _unrounded(cell, dimension) for cell in floats}
        cells = [exact.get(cell, cell) if type(cell) is float else cell for cell in cells]
    return cells


def _unrounded(cell: float, dimension: Categorical) -> Any:
    """Return the category that a spreadsheet has shortened to this, as to 2.59E-03."""
    near = [
        category
        for category in dimension.categories
        if isinstance(category, float) and math.isclose(category, cell, rel_tol=0.01)
    ]
    found = [category for category in near if is_rounding(cell, category)]
    return found[0] if len(found) == 1 else cell


class _Numbers:
    """Reads text as numbers. The rest of the sheet decides what ``1,234`` or ``5%`` means."""

    def __init__(self, sheet: Sheet, dimensions: dict[str, Dimension]) -> None:
        self._sheet = sheet
        self._dimensions = dimensions
        self._readings: dict[str, dict[str, float]] = {}
        self._marks: dict[str, set[str]] = {}  # The decimal marks that a column surely uses.
        self._percent: dict[str, set[bool]] = {}  # Whether its numbers end in a per cent sign.
        self._largest: dict[str, float] = {}  # Of its numbers that can be read in one way only.
        for name, cells in sheet.columns.items():
            categories = getattr(dimensions.get(name), "categories", [0])
            texts = {cell for cell in cells if isinstance(cell, str)}
            self._marks[name] = set()
            self._percent[name] = set()
            if not any(map(is_number, categories)):
                continue
            for text in texts:
                found = self._readings[text] = readings(text)
                if len(found) == 1:
                    self._marks[name].update(found)
                if len(sure := set(found.values())) == 1:
                    self._largest[name] = max(abs(sure.pop()), self._largest.get(name, 0))
                if found:
                    self._percent[name].add("%" in text)
            _check_brackets(sheet, name, [text for text in texts if self._readings.get(text)])
        self._warned: set[str] = set()

    def read(self, text: str, name: str) -> Any:
        """Return the number in a cell of a column, or else its text."""
        found = self._readings.get(text)
        if not found or not self._percent[name]:
            return text
        if len(found) == 1 and "%" not in text:
            return next(iter(found.values()))
        if len(set(found.values())) > 1:
            marks = self._marks[name] or set().union(*self._marks.values())
            # Only where cells end at a semicolon is a point likely to group thousands.
            if not marks and "." in text and self._sheet.separator != ";":
                marks = {"."}
            likely = {mark: found[mark] for mark in marks} or found
            # Beside 12,5 and 14, it is as likely that 9.876 was typed with the other mark.
            small, large = sorted(map(abs, found.values()))
            is_outlier = 0 < self._largest.get(name, 0) < math.sqrt(small * large)
            if not is_outlier or self._sheet.separator == "," or small in map(abs, likely.values()):
                found = likely
        options = sorted(set(found.values()))
        dimension = self._dimensions.get(name)
        if "%" in text and (dimension is not None or len(self._percent[name]) > 1):
            options += [float(Decimal(repr(number)) / 100) for number in options if number]
        elif "%" in text and name not in self._warned:
            self._warned.add(name)
            warn(f"Column {name!r} is read in per cent: {shown(text)} is {options[0]}.")
        if len(options) > 1 and dimension is not None:
            options = [number for number in options if number in dimension] or options[:1]
        if len(options) > 1:
            place = self._sheet.places[self._sheet.columns[name].index(text)]
            raise ValueError(
                f"{place} has {name!r} = {shown(text)}, which could be {options[0]} or "
                f"{options[-1]}. Write the column as plain numbers: without a per cent sign or a "
                "mark between thousands, and with other than three decimals."
            )
        return options[0]


def _check_brackets(sheet: Sheet, name: str, numbers: list[str]) -> None:
    """Say that numbers in brackets are negative, or refuse them if the column leaves a doubt."""
    bracketed = min((text for text in numbers if "(" in text), default=None)
    if bracketed is None:
        return
    for place, cell in zip(sheet.places, sheet.columns[name], strict=True):
        # Beside a minus, brackets may mark a doubtful value. Beside brackets, a dash may be zero.
        if re.fullmatch(r"-([\d.,].*)?", tidy(str(cell))):
            raise ValueError(
                f"{place} has {name!r} = {shown(cell)}, and its column has {shown(bracketed)} too. "
                "Write each negative number with a minus, zero as 0, and a blank as nothing."
            )
    warn(f"In column {name!r}, a number in brackets is read as negative: {shown(bracketed)}.")


def _is_experiment(
    sheet: Sheet, columns: dict[str, list[Any]], dimensions: dict[str, Dimension], row: int
) -> bool:
    """Tell an experiment, sound or not, from an empty row, a note, units or a total."""
    filled = {name: cells[row] for name, cells in columns.items() if not is_missing(cells[row])}
    words = [
        cell
        for name, cell in filled.items()
        if isinstance(cell, str) and not (name in dimensions and cell in dimensions[name])
    ]
    if not words:
        return bool(filled)
    settings = [cell for name, cell in filled.items() if name in dimensions]
    if not all(isinstance(cell, str) and cell in words for cell in settings):
        return True
    is_comment = tidy(words[0]).startswith("#") and bool(settings)
    if is_comment and len(words) == len(filled):
        return False
    is_labelled = is_comment or len(settings) == 1 < len(dimensions)  # As in "Mean,,,54.7".
    has_numbers = len(words) < len(filled) or any(tidy(word)[:1].isdigit() for word in words)
    if has_numbers and not is_labelled:
        return True
    warn(f"{sheet.places[row]} holds no experiment, and is passed over: {shown(words)}.")
    return False


def _result(cell: Any, name: str, place: str) -> float:
    if isinstance(cell, str) and folded(cell) in _FAILURES:
        return math.inf
    if is_blank(cell):
        return math.nan
    if is_number(cell) or isinstance(cell, Decimal | bool):
        return as_float(cell)
    raise ValueError(
        f"{place} has {name!r} = {shown(cell)}, which is not a number. Write the number alone, "
        "'failed' for an experiment that failed, or nothing for one that is still to come."
    )
