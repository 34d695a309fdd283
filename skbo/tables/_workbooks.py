"""Read the worksheet of a workbook (.xlsx, .xls or .ods) that has the columns of an experiment."""

import io
import zipfile
from collections.abc import Sequence
from typing import Any

from .._messages import did_you_mean, shown_all
from ._files import PANDAS_ADVICE, File
from ._headers import count_names
from ._parts import MOST_TITLE_LINES, Row, join_parts, split_parts
from ._table import Table

# About as much as a CSV file of the largest size holds.
MAX_CELLS = 10_000_000
MAX_UNPACKED_BYTES = 500_000_000


def read_workbook(file: File, names: Sequence[str], required: Sequence[str]) -> Table:
    """Return the columns that a worksheet has of those in `names`. Numbers stay numbers."""
    import python_calamine as calamine

    try:
        if zipfile.is_zipfile(io.BytesIO(file.data)):
            with zipfile.ZipFile(io.BytesIO(file.data)) as archive:
                if sum(entry.file_size for entry in archive.infolist()) > MAX_UNPACKED_BYTES:
                    limit = f"{MAX_UNPACKED_BYTES // 10**6} MB"
                    raise ValueError(f"{file.name} unpacks to more than {limit}. {PANDAS_ADVICE}")
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(file.data))
        sheets = {
            name: _rows(book.get_sheet_by_name(name, load_merged_cells=False), file)
            for name in _choices(book, file)
        }
    except (calamine.CalamineError, zipfile.BadZipFile) as error:
        raise ValueError(
            f"{file.name} cannot be read as a workbook: {error}. Save it as .xlsx without a "
            "password, or as CSV."
        ) from error
    sheets = {name: rows for name, rows in sheets.items() if rows}
    if not sheets:
        raise ValueError(f"{file.name} is empty. Its first row should name {shown_all(required)}.")

    headers = {
        name: max(rows[:MOST_TITLE_LINES], key=lambda row: count_names(row[1], names))
        for name, rows in sheets.items()
    }
    counts = {name: count_names(cells, required) for name, (_, cells) in headers.items()}
    complete = [name for name, count in counts.items() if count == len(required)]
    if len(complete) > 1:
        raise ValueError(
            f"{file.name} has the columns on several sheets: {shown_all(complete)}. Name one "
            f"after the path, as in {f'{file.name}#{complete[0]}'!r}."
        )
    # If no sheet has all the columns, the error is to name what the likeliest sheet lacks.
    chosen = max(counts, key=counts.__getitem__)
    parts = split_parts(headers[chosen], sheets[chosen], required)
    subject = file.name if len(book.sheet_names) == 1 else f"sheet {chosen!r} of {file.name}"
    origin = file.name if file.sheet is None else f"{file.name}#{chosen}"
    return join_parts(parts, names, required, origin, lambda row: f"row {row} of {subject}")


def _choices(book: Any, file: File) -> list[str]:
    """The names of the sheets to look at: the one that the user named, or the visible ones."""
    from python_calamine import SheetTypeEnum, SheetVisibleEnum

    sheets = [each for each in book.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet]
    if file.sheet is None:
        return [each.name for each in sheets if each.visible == SheetVisibleEnum.Visible]
    names = [each.name for each in sheets]
    if file.sheet not in names:
        mend = did_you_mean(file.sheet, names) or f" Its sheets are {shown_all(names, 12)}."
        raise ValueError(f"{file.name} has no sheet {file.sheet!r}.{mend}")
    return [file.sheet]


def _rows(sheet: Any, file: File) -> list[Row]:
    """A sheet's rows that are not empty, with the numbers that a spreadsheet shows for them."""
    if sheet.height * sheet.width > MAX_CELLS:
        raise ValueError(
            f"Sheet {sheet.name!r} of {file.name} spans more than {MAX_CELLS:,} cells. Delete any "
            f"stray cells far from the table. If there are none: {PANDAS_ADVICE}"
        )
    rows = enumerate(sheet.to_python(preserve_errors=True), (sheet.start or (0, 0))[0] + 1)
    return [(n, list(map(_cell, cells))) for n, cells in rows if cells.count("") < len(cells)]


def _cell(cell: Any) -> Any:
    """A whole number as an int, since workbooks hold only floats, and an error as its text."""
    if type(cell) is float:
        return int(cell) if cell.is_integer() and abs(cell) < 2**53 else cell
    return getattr(cell, "value", cell)
