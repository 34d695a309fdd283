"""Join the rows of a CSV file or a worksheet, which may hold several tables one below another."""

import re
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

from .._messages import warn
from ._headers import count_names, find_columns, note_columns
from ._table import Source, Table
from ._units import Units

MOST_TITLE_LINES = 200
_SUMMARY = re.compile(r"(mean|average|avg|median|total|sum|std|sd|st\.?dev|min|max)[.:]?")

Row = tuple[int, list[Any]]  # The number of the line on which a row begins, and the row's cells.


class Part(NamedTuple):
    """A header with the number of its line, and the rows below it."""

    line: int
    headers: list[Any]
    body: list[Row]


def split_parts(header: Row, rows: Iterable[Row], required: Sequence[str]) -> list[Part]:
    """Split the rows below the first header at each further header. Empty rows are dropped."""
    parts = [Part(*header, [])]
    for line, cells in rows:
        if line <= header[0] or cells.count("") == len(cells):
            continue
        if cells == parts[-1].headers or _is_header(cells, required):
            parts.append(Part(line, cells, []))
        else:
            parts[-1].body.append((line, cells))
    return parts


def join_parts(
    parts: list[Part],
    names: Sequence[str],
    required: Sequence[str],
    file: str,
    place: Callable[[int], str],
) -> Table:
    """Return the columns that the parts have of those in `names`, and the others as notes.

    Each part may have its columns in another order. `place` names a line, as in "line 3 of a.csv".
    """
    rows: dict[str, tuple[list[Any], dict[str, int], dict[str, int]]] = {}
    labels: dict[str, str] = {}  # Each row's first cell, where a label such as "Mean" stands.
    present: set[str] = set()
    others: dict[str, None] = {}
    units = Units()
    for line, headers, body in parts:
        subject = f"The header in {place(line)}"
        found = find_columns(headers, names, required, subject)
        notes = note_columns(headers, found)
        present.update(found)
        others |= dict.fromkeys(notes)
        units.read_headers(headers, found, place(line))
        if body:
            units.read_first_row(
                body[0][1], body[1][1] if body[1:] else [], found, place(body[0][0])
            )
        for name, position in units.columns(headers, found).items():
            for number, cells in body:
                units.add(name, cells[position] if position < len(cells) else "", place(number))
        for number, cells in body:
            where = place(number)
            where = where[0].upper() + where[1:]
            rows[where] = cells, found, notes
            labels[where] = "" if 0 in found.values() else str(cells[0])
    for where in _summaries(labels):
        warn(f"{where} holds no experiment, and is passed over: {labels[where]!r}.")
        del rows[where]

    def cell(cells: list[Any], position: int | None) -> Any:
        return "" if position is None or position >= len(cells) else cells[position]

    headers = [name for name in names if name in present]
    return Table(
        headers,
        [[cell(cells, found.get(name)) for cells, found, _ in rows.values()] for name in headers],
        list(rows).__getitem__,
        notes={
            name: [cell(cells, notes.get(name)) for cells, _, notes in rows.values()]
            for name in others
        },
        source=Source(file, units.by_name()),
    )


def _is_header(cells: list[Any], required: Sequence[str]) -> bool:
    # Rule out data rows first by a cell that starts with a digit: matching names is far slower.
    if any(str(cell)[:1].isdigit() for cell in cells):
        return False
    return count_names(cells, required) == len(required) > 0


def _summaries(labels: dict[str, str]) -> list[str]:
    """Return the last rows if they are labelled "Mean", "Total" or the like, and no others are."""
    marked = [place for place, label in labels.items() if _SUMMARY.fullmatch(label.strip().lower())]
    is_foot = marked == list(labels)[-len(marked) :] and len(marked) < len(labels)
    return marked if is_foot else []
