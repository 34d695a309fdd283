"""Read a sheet of experiments: the space says which columns to look for, and what they hold."""

from __future__ import annotations

import functools
import itertools
import math
import re
from collections.abc import Container, Mapping, Sequence
from decimal import Decimal
from typing import Any

import numpy as np

from .._messages import shown, warn
from ..space import Categorical, Dimension
from ..space._categories import is_missing
from ..space._numbers import as_float, is_number, is_rounding
from ._csv_files import read_csv
from ._files import ENCODING_ADVICE, is_file, read_file
from ._headers import find_columns, note_columns
from ._spellings import CategorySpellings, is_blank, is_pending, readings, states_failure, tidy
from ._table import Source, Table, as_list, as_table, is_sequence
from ._units import Units
from ._workbooks import read_workbook

# Digits with marks but no letters, such as $5, (9.5) or 5-, which are no note or unit.
_MARKED_NUMBER = re.compile(r"\W*\d[\W\d]*")


def read_sheet(
    source: Any, dimensions: dict[str, Dimension], outputs: Sequence[str], optional: Container[str]
) -> tuple[Table, np.ndarray]:
    """Return the parameters' columns of a file or a table, and the columns `outputs` as an array.

    In the array a blank is NaN and a failure is infinite. A parameter's cell that cannot be read
    stays text, and is refused when the points are checked. `optional` parameters need no column.
    """
    for name in outputs:
        if name in dimensions:
            raise ValueError(f"{name!r} is a parameter of the space. Name the column of results.")
    names = [*dimensions, *outputs]
    required = [name for name, d in dimensions.items() if not d.when and name not in optional]
    required += outputs
    if is_file(source):
        file = read_file(source)
        sheet = (read_workbook if file.is_workbook else read_csv)(file, names, required)
    else:
        sheet = _named_columns(source, names, required, with_notes=bool(outputs))

    numbers = _Numbers(sheet, dimensions)
    columns = {
        name: _read_column(sheet, name, dimensions.get(name), numbers) for name in sheet.headers
    }
    n_rows = max(map(len, sheet.columns), default=0)
    rows = [row for row in range(n_rows) if _is_experiment(sheet, columns, dimensions, row)]
    Y = [[_result(columns[name][row], name, sheet, row) for name in outputs] for row in rows]
    present = [name for name in dimensions if name in columns]
    settings = [[columns[name][row] for row in rows] for name in present]
    notes = {name: [cells[row] for row in rows] for name, cells in sheet.notes.items()}
    points = Table(
        present, settings, lambda kept: sheet.row_name(rows[kept]), notes=notes, source=sheet.source
    )
    if sheet.may_be_garbled:
        _check_decoded_categories(points, dimensions)
    return points, np.array(Y, dtype=float).reshape(len(rows), len(outputs))


def _named_columns(
    source: Any, names: Sequence[str], required: Sequence[str], with_notes: bool
) -> Table:
    """Return the columns that a table or a list of dicts has of those in `names`, as lists."""
    if isinstance(source, Sequence) and all(isinstance(row, Mapping) for row in source):
        keys = dict.fromkeys(itertools.chain.from_iterable(source) if source else names)
        source = {key: [row.get(key) for row in source] for key in keys}
    table = as_table(source)
    if table is None:
        raise ValueError(
            "A column can be named only in a table that has names: a CSV file, a workbook, a "
            f"DataFrame, a dict of columns or a list of dicts. Got {shown(source)}."
        )
    positions = find_columns(table.headers, names, required, "The table")
    found = table.take(positions)
    headers = [name for name in names if name in found]
    units = Units()
    units.read_headers(table.headers, positions, "the header")
    for name, column in table.take(units.columns(table.headers, positions)).items():
        for row, cell in enumerate(column):
            units.add(name, cell, table.row_name(row).replace("Row", "row", 1))
    notes = {}
    if with_notes:
        others = {k: table.columns[i] for k, i in note_columns(table.headers, positions).items()}
        if hasattr(source, "iloc") and source.index.name is not None:
            others.setdefault(str(source.index.name), source.index)
        n_rows = len(found[headers[0]])
        notes = {k: as_list(c) for k, c in others.items() if is_sequence(c) and len(c) == n_rows}
    columns = [as_list(found[name]) for name in headers]
    return Table(
        headers, columns, table.row_name, notes=notes, source=Source(None, units.by_name())
    )


def _check_decoded_categories(points: Table, dimensions: dict[str, Dimension]) -> None:
    """Refuse unknown non-ASCII text, which may be a category garbled by a wrong code page."""
    for name, cells in zip(points.headers, points.columns, strict=True):
        for row, cell in enumerate(cells):
            if isinstance(cell, str) and not cell.isascii() and cell not in dimensions[name]:
                raise ValueError(
                    f"{points.row_name(row)} has {name!r} = {shown(cell)}, which is not in the "
                    "space. If the file spells it otherwise, it was read in the wrong encoding. "
                    f"{ENCODING_ADVICE}"
                )


def _read_column(
    sheet: Table, name: str, dimension: Dimension | None, numbers: _Numbers
) -> list[Any]:
    """Return the cells of a column, with text turned into what it spells."""
    categories = CategorySpellings(getattr(dimension, "categories", ()))

    @functools.cache
    def read(text: str) -> Any:
        if isinstance(dimension, Categorical) and len(found := categories.find(text)) == 1:
            return found[0]
        cell = numbers.read(text, name)
        return None if cell is text and is_blank(text) else cell

    cells = sheet.column(name)
    if isinstance(dimension, Categorical) and all(isinstance(c, str) for c in dimension.categories):
        # Spreadsheets and pandas turn a category such as "12" into a number, so turn it back.
        cells = [str(cell) if type(cell) in (int, bool) else cell for cell in cells]
        cells = [str(c) if type(c) is float and str(c) in dimension else c for c in cells]
    cells = [read(cell) if isinstance(cell, str) else cell for cell in cells]
    if isinstance(dimension, Categorical):
        floats = {cell for cell in cells if type(cell) is float}
        exact = {cell: _unrounded(cell, dimension) for cell in floats}
        cells = [exact.get(cell, cell) if type(cell) is float else cell for cell in cells]
    return cells


def _unrounded(cell: float, dimension: Categorical) -> Any:
    """Return the numeric category that a spreadsheet rounded to `cell`, or else `cell` itself."""
    near = [
        category
        for category in dimension.categories
        if isinstance(category, float) and math.isclose(category, cell, rel_tol=0.01)
    ]
    found = [category for category in near if is_rounding(cell, category)]
    return found[0] if len(found) == 1 else cell


class _Numbers:
    """Reads text as numbers. The rest of the sheet decides what ``1,234`` or ``5%`` means."""

    def __init__(self, sheet: Table, dimensions: dict[str, Dimension]) -> None:
        self._sheet = sheet
        self._dimensions = dimensions
        self._readings: dict[str, dict[str, float]] = {}
        # For each column: the decimal marks of its unambiguous numbers, whether each number has
        # a per cent sign, and the largest unambiguous number.
        self._marks: dict[str, set[str]] = {}
        self._percent: dict[str, set[bool]] = {}
        self._largest: dict[str, float] = {}
        for name, cells in zip(sheet.headers, sheet.columns, strict=True):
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
            # The point in 1.234 is taken for a decimal point, except in a file with semicolons
            # between its cells. Such files come from countries where a point groups thousands.
            if not marks and "." in text and self._sheet.separator != ";":
                marks = {"."}
            likely = {mark: found[mark] for mark in marks} or found
            # In a column of 12,5 and 14, the cell 9.876 would be an outlier if read as 9876. It
            # may have been typed with the wrong decimal mark, so both readings stay open.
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
            place = self._sheet.row_name(self._sheet.column(name).index(text))
            raise ValueError(
                f"{place} has {name!r} = {shown(text)}, which could be {options[0]} or "
                f"{options[-1]}. Write the column as plain numbers: without a per cent sign or a "
                "mark between thousands, and with other than three decimals."
            )
        return options[0]


def _is_experiment(
    sheet: Table, columns: dict[str, list[Any]], dimensions: dict[str, Dimension], row: int
) -> bool:
    """Tell an experiment's row, even one with errors, from an empty row, a note or a total."""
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
    if not is_comment and any(_MARKED_NUMBER.fullmatch(cell) for cell in settings):
        is_heading = len(filled) == 1 < len(dimensions)  # A lone cell, like a date, is a heading.
        if not is_heading:
            return True
    # A summary has its label in one parameter's column, as in "Mean,,,54.7".
    is_labelled = is_comment or len(settings) == 1 < len(dimensions)
    has_numbers = len(words) < len(filled) or any(tidy(word)[:1].isdigit() for word in words)
    if has_numbers and not is_labelled:
        return True
    warn(f"{sheet.row_name(row)} holds no experiment, and is passed over: {shown(words)}.")
    return False


def _result(cell: Any, name: str, sheet: Table, row: int) -> float:
    """Return the number in a cell of results: NaN for a blank, and infinity for a failure."""
    if states_failure(cell):
        return math.inf
    if is_pending(cell):
        return math.nan
    if is_number(cell) or isinstance(cell, Decimal | bool):
        return as_float(cell)
    raise ValueError(
        f"{sheet.row_name(row)} has {name!r} = {shown(cell)}, which is not a number. Write the "
        "number alone, 'failed' for an experiment that failed, or nothing for one that is still "
        "to come."
    )
