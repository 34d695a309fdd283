"""Find the columns of a space and of its results in a CSV file or in any DataFrame."""

from __future__ import annotations

import csv
import io
import itertools
import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._messages import did_you_mean, shown, shown_all, warn
from ._spellings import folded, readings, tidy
from ._text_files import read_text

_SEPARATORS = (",", ";", "\t", "|", " ")
_MOST_TITLE_LINES = 200
_UNIT = re.compile(r" ?(\(.*\)|\[.*\]|%| / .+)$")
_SUMMARY = re.compile(r"(mean|average|avg|median|total|sum|std|sd|st\.?dev|min|max)[.:]?")

_Row = tuple[int, list[str]]  # The number of the line on which it begins, and its cells.


@dataclass
class Sheet:
    """Some named columns, and where each row stands in their source."""

    columns: dict[str, list[Any]]
    places: list[str]  # Each can be the subject of a sentence.
    separator: str | None = None


def native_columns(table: Any) -> dict[str, Any] | None:
    """Return the columns of a polars or Arrow table, or of their like. Else return None."""
    if isinstance(table, Mapping | Sequence | np.ndarray) or hasattr(table, "iloc"):
        return None  # pandas keeps its own way, which knows its index and its columns of objects.
    import narwhals

    frame = narwhals.from_native(table, pass_through=True)
    if isinstance(frame, narwhals.LazyFrame):
        frame = frame.collect()
    if not isinstance(frame, narwhals.DataFrame):
        return None
    return {
        column.name: column.to_numpy() if column.dtype.is_float() else column.to_list()
        for column in frame.iter_columns()
    }


def row_place(row: int, label: Any) -> str:
    """Name a row of a table by its position, and by its label in the index if that differs."""
    return f"Row {row}" if shown(label) == str(row) else f"Row {row} (index {shown(label)})"


def sheet_of_table(table: Any, names: Sequence[str], required: Sequence[str]) -> Sheet:
    """Return those of ``names`` that a DataFrame, a dict of columns or a list of dicts has."""
    table = native_columns(table) or table
    if isinstance(table, np.ndarray) and table.dtype.names:
        table = {header: table[header] for header in table.dtype.names}
    elif isinstance(table, Sequence) and all(isinstance(row, Mapping) for row in table):
        headers = dict.fromkeys(itertools.chain.from_iterable(table) if table else names)
        table = {header: [row.get(header) for row in table] for header in headers}
    if not hasattr(table, "items") or not all(map(_is_column, dict(table.items()).values())):
        raise ValueError(
            "A column can be named only in a table that has names: a CSV file, a DataFrame, a "
            f"dict of columns or a list of dicts. Got {shown(table)}."
        )
    pairs = list(table.items())
    found = _positions([header for header, _ in pairs], names, required, "The table")
    columns = {name: listed(pairs[position][1]) for name, position in found.items()}
    lengths = {name: len(column) for name, column in columns.items()}
    if len(set(lengths.values())) > 1:
        raise ValueError(f"The columns differ in length: {lengths}.")
    labels = table.index if hasattr(table, "iloc") else range(max(lengths.values()))
    return Sheet(columns, [row_place(row, label) for row, label in enumerate(labels)])


def _is_column(cells: Any) -> bool:
    return hasattr(cells, "__len__") and not isinstance(cells, str)


def listed(column: Any) -> list[Any]:
    """Return the cells of any kind of column."""
    # tolist() would turn nanoseconds into plain integers.
    is_time = getattr(getattr(column, "dtype", None), "kind", "") in ("m", "M")
    return column.tolist() if hasattr(column, "tolist") and not is_time else list(column)


def sheet_of_file(
    source: Any, names: Sequence[str], required: Sequence[str], words: Sequence[str]
) -> Sheet:
    """Return those of ``names`` that a file has, as text. ``words`` are expected in its cells."""
    path = source if isinstance(source, str | os.PathLike) else getattr(source, "name", "the file")
    file = os.path.basename(str(path))
    text = read_text(source, file, [*names, *words])
    if not tidy(text[:10_000]):
        raise ValueError(f"{file} is empty. Its first line should name {shown_all(required)}.")
    lines = io.StringIO(text, newline=None).readlines()
    separator, header_line, headers = _find_header(lines, file, names)
    later = (row for row in _rows(lines, separator, file) if row[0] > header_line and any(row[1]))
    # A table that is pasted below the first may have its columns in another order.
    tables: list[list[_Row]] = [[(header_line, headers)]]
    for line, cells in later:
        if cells == tables[-1][0][1] or _is_header(cells, required):
            tables.append([])
        tables[-1].append((line, cells))

    rows: dict[str, dict[str, str]] = {}
    labels: dict[str, str] = {}  # The first cell of each row, unless its column is read.
    present: set[str] = set()
    for (line, headers), *body in tables:
        subject = f"The header in line {line} of {file}"
        if separator == " " and headers[:1] == ["#"]:  # As numpy.savetxt writes it.
            headers = headers[1:]
        if _has_row_names(body, len(headers), lines, separator, subject):
            headers = ["", *headers]
        found = _positions(headers, names, required, subject)
        present.update(found)
        wanted = set(found.values())
        for line, cells in body:
            place = f"Line {line} of {file}"
            _check_row(cells, len(headers), wanted, separator, place)
            rows[place] = {name: cells[i] for name, i in found.items() if i < len(cells)}
            labels[place] = "" if 0 in wanted else cells[0]
    for place in _summaries(labels):
        warn(f"{place} holds no experiment, and is passed over: {labels[place]!r}.")
        del rows[place]
    columns = {name: [row.get(name, "") for row in rows.values()] for name in sorted(present)}
    return Sheet(columns, list(rows), separator)


def _is_header(cells: list[str], required: Sequence[str]) -> bool:
    if any(cell[:1].isdigit() for cell in cells):  # Most rows, and far quicker to see.
        return False
    spellings = {each for cell in cells for each in _header_spellings(cell)[1:]}
    return bool(required) and spellings >= set(map(folded, required))


def _has_row_names(
    body: list[_Row], width: int, lines: list[str], separator: str, subject: str
) -> bool:
    """Tell whether the header lacks a cell above the names of the rows, as R writes a table.

    A last column without a name, or a bare decimal comma, makes every row one cell longer too.
    """
    body = [row for row in body if not row[1][0].startswith("#")]
    if not body or any(len(cells) != width + 1 for _, cells in body):
        return False
    firsts = {cells[0] for _, cells in body}
    start = 0 if "0" in firsts else 1
    are_counted = firsts == set(map(str, range(start, start + len(firsts))))
    are_quoted = all(lines[line - 1].startswith('"') for line, _ in body)
    if are_quoted and are_counted:
        return True
    if "" in firsts or not any(tidy(cells[-1]) for _, cells in body):
        return False
    if are_quoted:
        return True
    if separator == "," and not any(re.fullmatch(r"-?\d+\.\d+", c) for _, r in body for c in r):
        return False
    # A spreadsheet gives an unnamed last column its own tab.
    if are_counted or separator == "\t" or not any(map(readings, firsts)):
        warn(
            f"{subject} is one cell shorter than its rows, so their first cell is taken for the "
            "name of the row. If it is the last column that has no name, give it one."
        )
        return True
    return False


def _summaries(labels: dict[str, str]) -> list[str]:
    """Return the rows at the foot that are labelled as a mean or the like, if no others are."""
    marked = [place for place, label in labels.items() if _SUMMARY.fullmatch(label.strip().lower())]
    is_foot = marked == list(labels)[-len(marked) :] and len(marked) < len(labels)
    return marked if is_foot else []


def _rows(lines: Iterable[str], separator: str, file: str) -> Iterator[_Row]:
    if separator == " ":
        lines = map(str.strip, lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise ValueError(
            f"Line {line} of {file} cannot be read as CSV: {error}. Look for an unclosed quote."
        ) from None


def _check_row(cells: list[str], width: int, wanted: set[int], separator: str, place: str) -> None:
    """Refuse a row whose cells may have slipped into other columns or rows."""
    # A bare decimal comma pushes its decimals into the next column, which may have been empty.
    is_split = (
        separator == ","
        and len(cells) > width
        and any(
            re.fullmatch(r"-?\d+,\d+", f"{cells[i]},{cells[i + 1]}")
            for i in wanted
            if i + 1 not in wanted
        )
    )
    if is_split or any(map(tidy, cells[width:])) or (separator == " " and len(cells) < width):
        raise ValueError(
            f"{place} has {len(cells)} cells, {shown(cells, 120)}, but the header has {width}. "
            "Give each column a name, even one that names the rows, and put quotes round a cell "
            f"that holds {separator!r}."
        )
    for cell in cells:
        if "\n" in cell and any(
            line.count(separator) >= max(width - 1, 1) and re.search(r"\d", line)
            for line in cell.split("\n")[1:]
        ):
            raise ValueError(
                f"{place} has a quote that runs on over the next rows: {shown(cell)}. Remove it."
            )


def _find_header(lines: list[str], file: str, names: Sequence[str]) -> tuple[str, int, list[str]]:
    """Return the separator, the line and the cells of the row that is most like the header."""
    head = "".join(lines[:_MOST_TITLE_LINES])[: csv.field_size_limit()]
    candidates = [
        (separator, line, cells)
        for separator in _SEPARATORS
        for line, cells in _rows(io.StringIO(head), separator, file)
        if any(cells)
    ]
    wanted = set(map(folded, names))

    def likeness(candidate: tuple[str, int, list[str]]) -> tuple[float, int]:
        separator, _, cells = candidate
        spellings = {each for cell in cells for each in _header_spellings(cell)[1:]}
        count = len(wanted & spellings)
        # Split at its spaces, a title may name the columns too.
        is_prose = separator == " " and any(mark in "".join(cells) for mark in _SEPARATORS[:-1])
        return 0 if is_prose else count - (separator == " ") / 2, 0 if count else len(cells)

    return max(candidates, key=likeness, default=(",", 1, []))


def _header_spellings(header: object) -> tuple[str, str, str]:
    """Return a header as it is, without its case and spaces, and without its unit too."""
    loose = folded(header).removeprefix("#").strip()
    return str(header), loose, _UNIT.sub("", loose)


def _positions(
    headers: Sequence[Any], names: Sequence[str], required: Sequence[str], subject: str
) -> dict[str, int]:
    """Return the position of each name among the headers. Closer spellings are matched first."""
    spellings = [_header_spellings(header) for header in headers]
    found: dict[str, int] = {}
    for closeness, name in itertools.product(range(3), names):
        wanted = folded(name) if closeness else name
        matches = [
            position
            for position, spelling in enumerate(spellings)
            if spelling[closeness] == wanted and position not in found.values()
        ]
        if name in found or not matches:
            continue
        if len(matches) > 1:
            twins = shown_all([headers[position] for position in matches])
            raise ValueError(f"{subject} has several columns for {name!r}: {twins}. Keep one.")
        found[name] = matches[0]
    for name in required:
        if name not in found:
            others = [header for i, header in enumerate(headers) if i not in found.values()]
            mend = did_you_mean(name, others) or f" Its columns are {shown_all(headers, 12)}."
            raise ValueError(f"{subject} has no column {name!r}.{mend}")
    return found
