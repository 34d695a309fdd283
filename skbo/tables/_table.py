"""One form for every table that has headers: a DataFrame, a dict of columns or a file."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .._messages import shown

# A column of numbers stays an array, which is far quicker to check than a list.
Column: TypeAlias = np.ndarray | Sequence[Any]


class Source(NamedTuple):
    """What is known of a table of experiments besides its rows."""

    file: str | None  # The file's name without its folder.
    units: dict[str, str]  # The unit of each column for which the table states one.


@dataclass
class Table:
    """Columns, each with its header. Headers may repeat, and need not be strings.

    Attributes
    ----------
    headers, columns : list
        The columns are of whatever type the source holds, until `take` converts them.
    row_name : callable
        Maps a row's position to its name in error messages, such as "Line 3 of runs.csv".
    is_frame : bool
        Whether the source is a DataFrame, whose columns an unnamed space reads by position.
    separator : str or None
        What separates the cells, if the source is a text file.
    may_be_garbled : bool
        Whether the source is a file whose code page was guessed, so non-ASCII text may be wrong.
    notes : dict
        The columns that are neither parameters nor results, by their headers.
    source : Source
    """

    headers: list[Any]
    columns: list[Any]
    row_name: Callable[[int], str] = "Row {}".format
    is_frame: bool = False
    separator: str | None = None
    may_be_garbled: bool = False
    notes: dict[str, list[Any]] = field(default_factory=dict)
    source: Source = field(default_factory=lambda: Source(None, {}))

    def column(self, header: str) -> Any:
        """Return the first column that has exactly this header."""
        return self.columns[self.headers.index(header)]

    def take(self, positions: Mapping[str, int]) -> dict[str, Column]:
        """Return the column at each position under its given name. All must be equally long."""
        columns = {}
        for name, position in positions.items():
            if not is_sequence(column := self.columns[position]):
                raise ValueError(
                    f"Column {name!r} is {shown(column)}, not a list of values. "
                    "Put a single point in a list."
                )
            columns[name] = as_column(column)
        lengths = {name: len(column) for name, column in columns.items()}
        if len(set(lengths.values())) > 1:
            raise ValueError(f"The columns differ in length: {lengths}.")
        return columns


def as_table(X: Any) -> Table | None:
    """Return a DataFrame of any library, a dict of columns or a structured array as a `Table`.

    Return None for anything without headers, such as a plain array or a list of points.
    """
    if isinstance(X, Table):
        return X
    if isinstance(X, Sequence):
        return None
    if isinstance(X, Mapping):
        return Table(list(X), list(X.values()))
    if isinstance(X, np.ndarray):
        headers = list(X.dtype.names or ())
        return Table(headers, [X[header] for header in headers]) if headers else None
    # narwhals would hide a pandas frame's index, and refuse headers that repeat.
    if hasattr(X, "iloc") and hasattr(X, "columns"):
        columns = [column for _, column in X.items()]
        return Table(list(X.columns), columns, lambda row: _row_name(row, X.index[row]), True)
    import narwhals

    frame = narwhals.from_native(X, pass_through=True)
    if isinstance(frame, narwhals.LazyFrame):
        frame = frame.collect()
    if isinstance(frame, narwhals.DataFrame):
        columns = [
            column.to_numpy() if column.dtype.is_float() else column.to_list()
            for column in frame.iter_columns()
        ]
        return Table(frame.columns, columns, is_frame=True)
    if hasattr(X, "columns"):
        return Table(list(X.columns), [X[header] for header in X.columns], is_frame=True)
    return None


def _row_name(row: int, label: object) -> str:
    """Name a DataFrame's row by its position, and by its label in the index if that differs."""
    return f"Row {row}" if shown(label) == str(row) else f"Row {row} (index {shown(label)})"


def is_sequence(x: object) -> bool:
    """Tell whether a value is a list, an array or a column of any library. Text is not."""
    if isinstance(x, Sequence):
        return not isinstance(x, str | bytes)
    return getattr(x, "ndim", 0) > 0 or hasattr(x, "to_list") or hasattr(x, "to_pylist")


def as_column(column: Any) -> Column:
    """Return a column as a NumPy array if its type is numeric, and otherwise as a list."""
    dtype = getattr(column, "dtype", None)
    is_numeric = isinstance(dtype, np.dtype) and dtype.kind in "iuf"
    if is_numeric and not np.ma.isMaskedArray(column) and column.ndim == 1:
        return np.asarray(column)
    return as_list(column)


def as_list(column: Any) -> list[Any]:
    """Return the cells of any kind of column as Python objects."""
    # tolist() would turn times in nanoseconds into plain integers, which pass for numbers.
    is_time = getattr(getattr(column, "dtype", None), "kind", "") in ("m", "M")
    return column.tolist() if hasattr(column, "tolist") and not is_time else list(column)
