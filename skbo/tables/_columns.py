"""Split points, however they are laid out, into one column for each dimension."""

from collections.abc import Container, Iterable, Mapping
from typing import Any

import numpy as np

from .._messages import did_you_mean, shown, shown_all
from .._types import Params
from ..space._categories import is_missing
from ..space._encoding import Encoding
from ._table import Column, Table, as_column, as_table, is_sequence


class _Absent:
    """The value of a parameter whose key or column was not given."""


ABSENT = _Absent()


def _is_series(x: Any) -> bool:
    return hasattr(x, "iloc") and x.ndim == 1


def _as_mapping(encoding: Encoding, x: Any) -> Mapping[Any, Any] | None:
    """Return a dict, a pandas row or a named tuple as a mapping, or None for an unnamed row."""
    if isinstance(x, Mapping):
        return x
    if (
        _is_series(x)
        and any(isinstance(key, str) for key in x.index)
        and _is_named(encoding, x.index)
    ):
        # A table's row may have extra entries, as the table may have extra columns.
        return {name: x[name] for name in encoding.names if name in x.index} or dict(x)
    if isinstance(x, tuple) and hasattr(x, "_asdict") and _is_named(encoding, x._asdict()):
        return {key: value for key, value in x._asdict().items() if key in encoding.names} or None
    return None


def _is_named(encoding: Encoding, keys: Iterable[Any]) -> bool:
    """Tell whether a point's values go to the dimensions by name, rather than by position."""
    return any(d.name is not None for d in encoding.dimensions) or set(encoding.names) <= set(keys)


def _is_category(encoding: Encoding, index: int, value: object) -> bool:
    return index in encoding.choices and bool(encoding.choices[index].matches(value))


def _is_cell(encoding: Encoding, index: int, value: object) -> bool:
    """Tell whether a value is one parameter's value, rather than a whole point or column."""
    if not (is_sequence(value) or isinstance(value, Mapping)):
        return True
    return _is_category(encoding, index, value)


def is_single(encoding: Encoding, x: Any) -> bool:
    """Tell one point from a batch, even where categories are themselves sequences."""
    if isinstance(x, Mapping):
        cells = [(i, x[name]) for i, name in enumerate(encoding.names) if name in x]
        return not cells or any(
            not is_sequence(v) or _is_category(encoding, i, v) for i, v in cells
        )
    # The class is checked first, because reading a lazy frame's ``columns`` runs its query.
    if hasattr(type(x), "columns") or hasattr(x, "columns") or getattr(x, "ndim", 1) > 1:
        return False
    if not is_sequence(x):
        return not isinstance(x, Iterable) or isinstance(x, str | bytes | np.ndarray)
    if isinstance(x, np.ndarray) and x.dtype.names:
        return False
    if _is_series(x) and encoding.names[0] in x.index:
        return True
    if len(x) != len(encoding.names):
        return len(encoding.names) > 1 and len(x) > 0 and _is_cell(encoding, 0, next(iter(x)))
    nested = [is_sequence(value) or isinstance(value, Mapping) for value in x]
    return not all(nested) or all(_is_category(encoding, i, value) for i, value in enumerate(x))


class PointColumns:
    """The values of some points, as given: ``columns[i]`` holds those of dimension ``i``.

    A table may lack the columns of conditional parameters, and of those named in `optional`.
    """

    def __init__(self, encoding: Encoding, X: Any, optional: Container[str] = ()) -> None:
        self._encoding = encoding
        self._table = as_table(X)
        self.columns: list[Column]
        self.n_rows = 0
        if self._table is not None:
            self._read_table(self._table, optional)
        elif hasattr(X, "__array__") and getattr(X, "ndim", 0) == 2:
            X = np.asanyarray(X) if np.ma.isMaskedArray(X) else np.asarray(X)
            self._check_width(X.shape[1], "The array")
            self.columns = [as_column(column) for column in X.T]
        elif isinstance(X, Iterable) and not isinstance(X, str | bytes):
            self._read_rows(list(X))
        else:
            raise ValueError(f"Expected a table or a list of points, got {shown(X)}.")
        if self.columns:
            self.n_rows = len(self.columns[0])

    def row_name(self, row: int) -> str:
        """Name a row for the start of an error message."""
        if self._table is not None:
            return self._table.row_name(row)
        return "The point" if self.n_rows == 1 else f"Row {row}"

    def params(self, row: int) -> Params:
        """Return a row's values by the names of their parameters, without the blank cells."""
        params = {}
        for index, column in enumerate(self.columns):
            cell = column[row].item() if isinstance(column, np.ndarray) else column[row]
            if not self.is_blank(index, cell):
                params[self._encoding.names[index]] = cell
        return params

    def is_blank(self, index: int, cell: object) -> bool:
        """Tell whether a cell gives no value for a dimension. None may be a category, though."""
        return cell is ABSENT or (
            is_missing(cell) and not _is_category(self._encoding, index, cell)
        )

    def advice_on_missing(self, name: str) -> str:
        """Return the end of the error message for a parameter that has no key or column."""
        headers = [] if self._table is None else self._table.headers
        others = [header for header in headers if header not in self._encoding.names]
        if not others:
            return " Give a value for it."
        for header in map(str, others):
            if name in header and any(mark in header for mark in ";\t|,"):
                return f" The header {shown(header)} looks unsplit: check the file's separator."
        if guess := did_you_mean(name, others):
            return f"{guess} Rename it to {name!r}."
        return f" The other columns are {shown_all(others)}. Rename one, or check the header."

    def _check_width(self, width: int, subject: str) -> None:
        names = self._encoding.names
        if width != len(names):
            raise ValueError(
                f"{subject} has {width} values for each point, but the space has {len(names)} "
                f"dimensions: {shown_all(names)}. Give one value for each, in that order."
            )

    def _read_table(self, table: Table, optional: Container[str]) -> None:
        encoding, headers = self._encoding, table.headers
        is_numbered = headers == list(range(len(headers)))
        if table.is_frame and (is_numbered or not _is_named(encoding, headers)):
            self._check_width(len(headers), "The table")
            headers = encoding.names
        for name in encoding.names:
            if headers.count(name) > 1:
                raise ValueError(f"The table has {headers.count(name)} columns {name!r}. Keep one.")
        found = table.take(
            {name: headers.index(name) for name in encoding.names if name in headers}
        )
        for name, dimension in zip(encoding.names, encoding.dimensions, strict=True):
            if name not in found and not dimension.when and name not in optional:
                raise ValueError(f"The table has no column {name!r}.{self.advice_on_missing(name)}")
        absent = [ABSENT] * max(map(len, found.values()), default=0)
        self.columns = [found.get(name, absent) for name in encoding.names]

    def _read_rows(self, rows: list[Any]) -> None:
        self.n_rows = len(rows)
        names = self._encoding.names
        known = set(names)
        for number, row in enumerate(rows):
            if type(row) is dict and row.keys() <= known and row:
                rows[number] = [row.get(name, ABSENT) for name in names]
            elif type(row) is not list or len(row) != len(names) or len(names) == 1:
                rows[number] = self._row(number, row)
        self.columns = list(zip(*rows, strict=True)) or [()] * len(names)

    def _row(self, number: int, row: Any) -> Any:
        encoding, names = self._encoding, self._encoding.names
        if len(names) == 1:
            wrapped = (
                is_sequence(row) and len(row) == 1 and _is_category(encoding, 0, next(iter(row)))
            )
            if not wrapped and _is_cell(encoding, 0, row):
                return [row]
        mapping = _as_mapping(encoding, row)
        if mapping is not None:
            for key in mapping:
                if key not in names:
                    unused = [name for name in names if name not in mapping]
                    mend = did_you_mean(key, unused) or f" Its parameters are {shown_all(names)}."
                    raise ValueError(
                        f"{self.row_name(number)} has {key!r} = {shown(mapping[key])}, "
                        f"but the space has no such parameter.{mend}"
                    )
            return [mapping.get(name, ABSENT) for name in names]
        if not is_sequence(row):
            raise ValueError(
                f"{self.row_name(number)} is {shown(row)}, not a dict or a list of "
                f"{len(names)} values. Put a single point in a list."
            )
        if len(row) != len(names):
            raise ValueError(
                f"{self.row_name(number)} has {len(row)} values, {shown(row)}, but the space has "
                f"{len(names)} dimensions: {shown_all(names)}. Give one value for each."
            )
        return list(row)
