"""Read the outputs that users tell, and their noise, into arrays of floats."""

import reprlib
from collections.abc import Mapping, Sequence, Set
from math import inf, isfinite, nan
from typing import Any

import numpy as np

from .._messages import did_you_mean, shown, shown_all
from ..space._categories import is_missing
from ._headers import count_names, find_columns
from ._spellings import spells_a_number, states_failure
from ._table import as_list, as_table


def read_noise(y_std: Any, Y: np.ndarray, single: bool) -> list[tuple[float, ...] | None]:
    """Return the standard deviations of each row of outputs `Y`, or None where none is known."""
    if is_scalar(y_std):
        std = read_outputs(y_std, "y_std", 1, single=True)
    else:
        std = read_outputs(y_std, "y_std", len(Y), single)
    measured = np.isfinite(Y)
    if not measured.any():
        return [None] * len(Y)
    if std.shape[1] not in (1, Y.shape[1]):
        raise ValueError(f"y_std has {std.shape[1]} values a trial, but y has {Y.shape[1]}.")
    std = np.where(measured, np.broadcast_to(std, Y.shape), nan)
    bad = (std < 0) | np.isinf(std)
    if bad.any():
        raise ValueError(
            f"y_std must be finite and at least 0, or NaN where unknown, got {std[bad][0]}."
        )
    unknown = np.isnan(std).all(axis=1)
    return [None if gap else tuple(row) for row, gap in zip(std.tolist(), unknown, strict=True)]


def read_outputs(given: Any, name: str, n: int, single: bool) -> np.ndarray:
    """Return the outputs of `n` points as an ``(n, n_outputs)`` array, with NaN for blanks.

    With `single`, `given` is the output or outputs of one point. Errors call the argument `name`.
    """
    if single:
        return np.array([_read_row(given, name)])
    if is_scalar(given) or len(given) != n:
        got = reprlib.repr(given) if is_scalar(given) else len(given)
        raise ValueError(f"{name} needs one entry for each of the {n} points, got {got}.")
    labels = given.index if hasattr(given, "iloc") else range(n)
    given = _unwrap(given)
    if isinstance(given, np.ndarray) and given.dtype.kind in "fiub" and all(given.shape[1:]):
        if given.ndim > 2:
            raise ValueError(f"{name} must have one or two dimensions, got shape {given.shape}.")
        return given.astype(float).reshape(n, *given.shape[1:] or [1])

    # One word in a column of numbers makes pandas read them all as text, so report the word.
    for label, row in zip(labels, given, strict=True):
        for cell in [row] if is_scalar(row) else row:
            if isinstance(cell, str) and not spells_a_number(cell):
                _read_number(cell, f"{name} in row {label!r}")
    rows = [
        _read_row(row, f"{name} in row {label!r}") for label, row in zip(labels, given, strict=True)
    ]
    table = np.full((n, max(map(len, rows), default=1)), nan)
    for i, row in enumerate(rows):
        if len(row) == table.shape[1]:
            table[i] = row
        elif any(map(isfinite, row)):  # A bare None or NaN stands for a whole failed row.
            raise ValueError(
                f"{name} in row {labels[i]!r} has {len(row)} outputs, but other rows have "
                f"{table.shape[1]}."
            )
    return table


def is_by_name(given: Any, names: Sequence[str], single: bool) -> bool:
    """Whether one point's or several points' outputs come with their names."""
    if single:
        return isinstance(given, Mapping) or (_has_labels(given) and any(n in given for n in names))
    if isinstance(given, list | tuple):
        return any(is_by_name(row, names, single=True) for row in given)
    table = (
        None if given is None or is_scalar(given) != isinstance(given, Mapping) else as_table(given)
    )
    return table is not None and any(isinstance(header, str) for header in table.headers)


def check_series_names(given: Any, names: Sequence[str], single: bool) -> None:
    """Refuse a Series of results whose name or labels say that it holds none of the `names`."""
    if not single and isinstance(given, list | tuple):
        for row in given:
            check_series_names(row, names, single=True)
        return
    if not hasattr(given, "to_numpy") or hasattr(given, "columns"):
        return
    # One point's Series is a row, whose labels name the outputs, or else a column with one entry.
    labels = list(given.index) if single and _has_labels(given) else []
    own = [getattr(given, "name", None)] if len(labels) <= 1 else []
    said = [each for each in own + labels if isinstance(each, str) and each]
    if said and not count_names(own, names) and set(names).isdisjoint(labels):
        raise ValueError(
            f"y is a Series of {shown_all(said)}, but direction names {shown_all(names)}. Give "
            "the results under those names, or y.to_numpy() to take these values as they stand."
        )


def ordered_by_name(
    given: Any,
    names: Sequence[str],
    argument: str,
    single: bool,
    needs_all: bool = False,
    failure: float = nan,
) -> list:
    """Put outputs that come with their names in the order of `names`, with None for any left out.

    Among the results of several points, a bare None or NaN becomes `failure`.
    """
    if single:
        return _ordered_row(given, names, argument, needs_all)
    if (table := as_table(given)) is not None:
        # A frame may have other columns, but a dict's keys are checked for misspellings.
        found = {header: i for i, header in enumerate(table.headers)}
        if table.is_frame:
            found = find_columns(table.headers, names, names, argument)
        columns = {name: as_list(column) for name, column in table.take(found).items()}
        given = [
            dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)
        ]
    return [
        _ordered_row(row, names, argument, needs_all)
        if is_by_name(row, names, single=True)
        else [failure] * len(names)
        if is_missing(row)
        else row
        for row in given
    ]


def _has_labels(given: object) -> bool:
    return hasattr(given, "iloc") and getattr(given, "ndim", 0) == 1


def _ordered_row(row: Any, names: Sequence[str], argument: str, needs_all: bool) -> list:
    if isinstance(row, Mapping):  # A frame's row, unlike a dict, may have other entries.
        for key in row:
            if key not in names:
                mend = did_you_mean(key, names) or " Give notes as info, or in a Result."
                raise ValueError(
                    f"{argument} has {shown(key)}, but direction names {shown_all(names)}.{mend}"
                )
    if needs_all and (lacking := [name for name in names if name not in row]):
        raise ValueError(
            f"The function's result lacks {shown_all(lacking)}, which direction names."
        )
    cells = {name: row.get(name) for name in names}
    return [
        inf if states_failure(cell) else _read_number(cell, f"{argument}[{name!r}]")
        for name, cell in cells.items()
    ]


def _read_row(given: object, name: str) -> list[float]:
    given = _unwrap(given)
    row = [_read_number(value, name) for value in ([given] if is_scalar(given) else given)]
    if not row:
        raise ValueError(f"{name} is empty. Give a number, or None for a failed trial.")
    return row


def _read_number(value: Any, name: str) -> float:
    if is_missing(value):
        return nan
    value = _unwrap(value)
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    if not isinstance(value, str | bytes | np.complexfloating):
        try:
            return float(value)
        except (TypeError, OverflowError):
            pass
    mend = " To give results by name, name them in direction." if isinstance(value, dict) else ""
    raise ValueError(
        f"{name} must be a number, or None or NaN where there is none, got {reprlib.repr(value)}."
        + mend
    )


def _unwrap(given: Any) -> Any:
    """Turn tensors, tables and masked arrays into plain arrays."""
    if hasattr(given, "detach"):
        return given.detach().cpu().double().numpy()
    if isinstance(given, np.ma.MaskedArray):
        return np.ma.filled(given.astype(float), nan)
    # An Arrow array's to_numpy refuses nulls, and an Arrow table has no to_numpy.
    if hasattr(given, "to_pylist"):
        return np.asarray(given)
    return given.to_numpy() if hasattr(given, "to_numpy") else given


def is_scalar(given: object) -> bool:
    """Whether a value is a single item. Dicts and sets count, to be refused as non-numbers."""
    return (
        isinstance(given, str | bytes | Mapping | Set)
        or not hasattr(given, "__len__")
        or getattr(given, "ndim", 1) == 0
    )
