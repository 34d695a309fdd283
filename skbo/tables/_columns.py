"""Split points, however they are laid out, into one column for each dimension."""

from __future__ import annotations

from collections.abc import Container, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from .._messages import did_you_mean, shown, shown_all
from ..space._cube import Cube
from ._sheets import Sheet, listed, native_columns, row_place


class _Absent:
    """Stands in a cell whose key or column was not given."""


ABSENT = _Absent()


def _is_series(x: Any) -> bool:
    return hasattr(x, "iloc") and x.ndim == 1


def _is_sequence(x: Any) -> bool:
    if isinstance(x, Sequence):
        return not isinstance(x, str | bytes)
    return getattr(x, "ndim", 0) > 0 or hasattr(x, "to_list") or hasattr(x, "to_pylist")


def _as_mapping(cube: Cube, x: Any) -> Mapping[Any, Any] | None:
    """Return a row that carries its own names as a mapping."""
    if isinstance(x, Mapping):
        return x
    if _is_series(x) and any(isinstance(key, str) for key in x.index) and _is_named(cube, x.index):
        # A table's row may have extra entries, as the table may have extra columns.
        return {name: x[name] for name in cube.names if name in x.index} or dict(x)
    if isinstance(x, tuple) and hasattr(x, "_asdict") and _is_named(cube, x._asdict()):
        return {key: value for key, value in x._asdict().items() if key in cube.names} or None
    return None


def _is_named(cube: Cube, keys: Iterable[Any]) -> bool:
    """Tell whether entries are to be matched by name, and not by position."""
    return any(d.name is not None for d in cube.dimensions) or set(cube.names) <= set(keys)


def _is_category(cube: Cube, index: int, value: Any) -> bool:
    return index in cube.choices and bool(cube.choices[index].matches(value))


def _is_cell(cube: Cube, index: int, value: Any) -> bool:
    if not (_is_sequence(value) or isinstance(value, Mapping)):
        return True
    return _is_category(cube, index, value)


def is_single(cube: Cube, x: Any) -> bool:
    """Tell one point from a batch, even where categories are themselves sequences."""
    if isinstance(x, Mapping):
        cells = [(i, x[name]) for i, name in enumerate(cube.names) if name in x]
        return not cells or any(not _is_sequence(v) or _is_category(cube, i, v) for i, v in cells)
    # Asked of the class first, as a lazy frame computes its columns.
    if hasattr(type(x), "columns") or hasattr(x, "columns") or getattr(x, "ndim", 1) > 1:
        return False
    if not _is_sequence(x):
        return not isinstance(x, Iterable) or isinstance(x, str | bytes | np.ndarray)
    if isinstance(x, np.ndarray) and x.dtype.names:
        return False
    if _is_series(x) and cube.names[0] in x.index:
        return True
    if len(x) != len(cube.names):
        return len(cube.names) > 1 and len(x) > 0 and _is_cell(cube, 0, next(iter(x)))
    nested = [_is_sequence(value) or isinstance(value, Mapping) for value in x]
    return not all(nested) or all(_is_category(cube, i, value) for i, value in enumerate(x))


class Table:
    """The cells of some points: ``columns[i]`` is an array or a list for dimension ``i``.

    The columns of conditional parameters, and those named `optional`, may be left out.
    """

    def __init__(self, cube: Cube, X: Any, optional: Container[str] = ()) -> None:
        self._cube = cube
        self._optional = optional
        self._index = X.index if hasattr(X, "iloc") else None
        self._headers: list[Any] = []
        self.columns: list[Any]
        self.n_rows = 0
        self._places = X.places if isinstance(X, Sheet) else None
        if isinstance(X, Sheet):
            self._read_headed(X.columns, list(X.columns))
        elif (native := native_columns(X)) is not None:
            self._read_frame(native, list(native))
        elif hasattr(X, "columns"):
            self._read_frame(X, list(X.columns))
        elif isinstance(X, Mapping):
            self._read_headed(X, list(X))
        elif isinstance(X, np.ndarray) and X.dtype.names:
            self._read_headed(X, list(X.dtype.names))
        elif hasattr(X, "__array__") and getattr(X, "ndim", 0) == 2:
            X = np.asanyarray(X) if np.ma.isMaskedArray(X) else np.asarray(X)
            self._check_width(X.shape[1], "The array")
            self.columns = [_cells(column) for column in X.T]
        elif isinstance(X, Iterable) and not isinstance(X, str | bytes):
            self._read_rows(list(X))
        else:
            raise ValueError(f"Expected a table or a list of points, got {shown(X)}.")
        if self.columns:
            self.n_rows = len(self.columns[0])

    def _check_width(self, width: int, subject: str) -> None:
        names = self._cube.names
        if width != len(names):
            raise ValueError(
                f"{subject} has {width} values for each point, but the space has {len(names)} "
                f"dimensions: {shown_all(names)}. Give one value for each, in that order."
            )

    def _read_frame(self, frame: Any, headers: list[Any]) -> None:
        unheaded = headers == list(range(len(headers)))
        if not unheaded and _is_named(self._cube, headers):
            self._read_headed(frame, headers)
            return
        self._check_width(len(headers), "The table")
        self.columns = [_cells(frame[header]) for header in headers]

    def _read_headed(self, table: Any, headers: list[Any]) -> None:
        self._headers = [header for header in headers if header not in self._cube.names]
        found = {}
        for name, dimension in zip(self._cube.names, self._cube.dimensions, strict=True):
            if headers.count(name) > 1:
                raise ValueError(f"The table has {headers.count(name)} columns {name!r}. Keep one.")
            if name in headers and not _is_sequence(table[name]):
                raise ValueError(
                    f"Column {name!r} is {shown(table[name])}, not a list of values. "
                    "Put a single point in a list."
                )
            if name in headers:
                found[name] = _cells(table[name])
            elif not dimension.when and name not in self._optional:
                raise ValueError(f"The table has no column {name!r}.{self.mend_absence(name)}")
        lengths = {name: len(column) for name, column in found.items()}
        if len(set(lengths.values())) > 1:
            raise ValueError(f"The columns differ in length: {lengths}.")
        absent = [ABSENT] * max(lengths.values(), default=0)
        self.columns = [found.get(name, absent) for name in self._cube.names]

    def mend_absence(self, name: str) -> str:
        """Return advice on a key or column that is needed but was not given."""
        if not self._headers:
            return " Give a value for it."
        for header in map(str, self._headers):
            if name in header and any(mark in header for mark in ";\t|,"):
                return f" The header {shown(header)} looks unsplit: check the file's separator."
        if guess := did_you_mean(name, self._headers):
            return f"{guess} Rename it to {name!r}."
        return (
            f" The other columns are {shown_all(self._headers)}. Rename one, or check the header."
        )

    def _read_rows(self, rows: list[Any]) -> None:
        self.n_rows = len(rows)
        names = self._cube.names
        known = set(names)
        for number, row in enumerate(rows):
            if type(row) is dict and row.keys() <= known and row:
                rows[number] = [row.get(name, ABSENT) for name in names]
            elif type(row) is not list or len(row) != len(names) or len(names) == 1:
                rows[number] = self._row(number, row)
        self.columns = list(zip(*rows, strict=True)) or [()] * len(names)

    def _row(self, number: int, row: Any) -> Any:
        cube, names = self._cube, self._cube.names
        if len(names) == 1:
            wrapped = _is_sequence(row) and len(row) == 1 and _is_category(cube, 0, next(iter(row)))
            if not wrapped and _is_cell(cube, 0, row):
                return [row]
        mapping = _as_mapping(cube, row)
        if mapping is not None:
            for key in mapping:
                if key not in names:
                    unused = [name for name in names if name not in mapping]
                    mend = did_you_mean(key, unused) or f" Its parameters are {shown_all(names)}."
                    raise ValueError(
                        f"{self.place(number)} has {key!r} = {shown(mapping[key])}, "
                        f"but the space has no such parameter.{mend}"
                    )
            return [mapping.get(name, ABSENT) for name in names]
        if not _is_sequence(row):
            raise ValueError(
                f"{self.place(number)} is {shown(row)}, not a dict or a list of "
                f"{len(names)} values. Put a single point in a list."
            )
        if len(row) != len(names):
            raise ValueError(
                f"{self.place(number)} has {len(row)} values, {shown(row)}, but the space has "
                f"{len(names)} dimensions: {shown_all(names)}. Give one value for each."
            )
        return list(row)

    def place(self, row: int) -> str:
        """Name a row, as the subject of a sentence."""
        if self._places is not None:
            return self._places[row]
        if self._index is None:
            return "The point" if self.n_rows == 1 else f"Row {row}"
        return row_place(row, self._index[row])


def _cells(column: Any) -> Any:
    """Return a column as a numeric array if it is one, and otherwise as a list."""
    dtype = getattr(column, "dtype", None)
    is_numeric = isinstance(dtype, np.dtype) and dtype.kind in "iuf"
    if is_numeric and not np.ma.isMaskedArray(column) and column.ndim == 1:
        return np.asarray(column)
    return listed(column)
