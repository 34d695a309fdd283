"""Read a CSV file as people save it: under a title, with any separator, in several parts."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from .._messages import shown, shown_all, warn
from ._files import ENCODING_ADVICE, File, text_of
from ._headers import count_names, find_columns
from ._parts import MOST_TITLE_LINES, Row, join_parts, split_parts
from ._spellings import readings, tidy
from ._table import Table

_SEPARATORS = (",", ";", "\t", "|", " ")


def read_csv(source: File, names: Sequence[str], required: Sequence[str]) -> Table:
    """Return the columns that a file has of those in `names`, with every cell as text."""
    file = source.name
    text, is_certain = text_of(source)
    if not tidy(text[:10_000]):
        raise ValueError(f"{file} is empty. Its first line should name {shown_all(required)}.")
    lines = io.StringIO(text, newline=None).readlines()
    separator, header_line, headers = _find_header(lines, file, names)
    parts = split_parts((header_line, headers), _rows(lines, separator, file), required)
    for i, (line, headers, body) in enumerate(parts):
        subject = f"The header in line {line} of {file}"
        if separator == " " and headers[:1] == ["#"]:  # numpy.savetxt begins its header with #.
            headers = headers[1:]
        if _has_row_names(body, len(headers), lines, separator, subject):
            headers = ["", *headers]
        if not is_certain:
            _check_decoded_names(headers, names, subject)
        wanted = set(find_columns(headers, names, required, subject).values())
        for number, cells in body:
            _check_row(cells, len(headers), wanted, separator, f"Line {number} of {file}")
        parts[i] = parts[i]._replace(headers=headers)
    table = join_parts(parts, names, required, file, lambda line: f"line {line} of {file}")
    return replace(table, separator=separator, may_be_garbled=not is_certain)


def _check_decoded_names(headers: list[str], names: Sequence[str], subject: str) -> None:
    """Refuse a header that lacks a non-ASCII name, which a wrong code page may have garbled."""
    for name in names:
        if not name.isascii() and not count_names(headers, [name]):
            raise ValueError(
                f"{subject} has no column {name!r}. Its columns are {shown_all(headers, 12)}, "
                f"which may have been read in the wrong encoding. {ENCODING_ADVICE}"
            )


def _has_row_names(
    body: list[Row], width: int, lines: list[str], separator: str, subject: str
) -> bool:
    """Tell whether the header lacks a cell above the names of the rows, as R writes a table.

    Two other causes also make every row one cell longer than the header, and must be ruled out:
    a last column without a name, and an unquoted decimal comma.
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
    # A spreadsheet writes a tab in the header even for an unnamed last column. So with tabs, a
    # short header means row names.
    if are_counted or separator == "\t" or not any(map(readings, firsts)):
        warn(
            f"{subject} is one cell shorter than its rows, so their first cell is taken for the "
            "name of the row. If it is the last column that has no name, give it one."
        )
        return True
    return False


def _rows(lines: Iterable[str], separator: str, file: str) -> Iterator[Row]:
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
    """Refuse a row whose cells may have shifted into other columns or rows."""
    # An unquoted decimal comma splits a number in two, and pushes its decimals into the next
    # column. If that column was empty, the only sign is an extra empty cell at the row's end.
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
    head = "".join(lines[:MOST_TITLE_LINES])[: csv.field_size_limit()]
    candidates = [
        (separator, line, cells)
        for separator in _SEPARATORS
        for line, cells in _rows(io.StringIO(head), separator, file)
        if any(cells)
    ]

    def likeness(candidate: tuple[str, int, list[str]]) -> tuple[float, int]:
        separator, _, cells = candidate
        count = count_names(cells, names)
        # A title such as "Yield by heat, dose" looks like a header when it is split at spaces.
        is_prose = separator == " " and any(mark in "".join(cells) for mark in _SEPARATORS[:-1])
        return 0 if is_prose else count - (separator == " ") / 2, 0 if count else len(cells)

    return max(candidates, key=likeness, default=(",", 1, []))
