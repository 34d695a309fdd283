"""Read the results that users tell: numbers, gaps, sequences, tables and notes."""

from __future__ import annotations

import json
import os
import reprlib
from collections.abc import Callable, Mapping, Set
from dataclasses import dataclass
from datetime import date, time
from math import isfinite, isinf, nan
from typing import Any, NoReturn

import numpy as np

from .._messages import shown, warn
from ..space._categories import is_missing
from ..tables._checking import spells_a_number
from ._goal import Goal
from ._trial import COMPLETE, FAILED, WAITING, Cause, Trial

# What a missing value makes of a trial: in a named column, in an array, and as a single result.
PLANNED = Trial({}, WAITING)
BLANK = Trial({}, FAILED, Cause.BLANK)
FAILURE = Trial({}, FAILED)


@dataclass(frozen=True)
class Result:
    """A value with its noise and your own notes: for a function to return, or to tell.

    Parameters
    ----------
    value : float or sequence of float
        What `BayesSearch.tell` takes as ``y``. None or NaN is a failed trial.
    std : float or sequence of float, optional
        The standard deviation of the noise in ``value``, where it is known.
    info : dict, optional
        Notes that JSON can hold, where paths and dates become text, and arrays lists.
        They are stored with the trial, and shown in ``results_["info"]``.

    Examples
    --------
    >>> from skbo import BayesSearch, Result
    >>> search = BayesSearch({"x": (0.0, 1.0)})
    >>> search.tell({"x": 0.5}, Result(1.2, std=0.1, info={"operator": "night shift"}))
    >>> search.results_["info"]
    [{'operator': 'night shift'}]
    """

    value: Any
    std: Any = None
    info: Any = None


def read_results(
    n: int | None, y: Any, goal: Goal, y_std: Any = None, info: Any = None, blank: Trial = FAILURE
) -> list[Trial]:
    """Make trials, still without parameters, of the results at `n` points.

    If `n` is None, the results are those of a single point. A trial that lacks an output is made
    from `blank`.
    """
    single = n is None
    y, y_std, info = _unpack(y, y_std, info, single)
    Y = read_table(y, "y", 1 if n is None else n, single)
    complete = np.isfinite(Y).all(axis=1)
    if np.isfinite(Y).any() or blank is PLANNED:
        goal.check(Y[complete])
    noise = [None] * len(Y) if y_std is None else _read_noise(y_std, Y, single)
    notes = _read_notes(info, len(Y), single)
    return [
        Trial({}, COMPLETE, y=tuple(row), y_std=std, info=note)
        if is_complete
        else _incomplete(row, blank)._replace(y_std=std, info=note)
        for row, std, note, is_complete in zip(
            Y.tolist(), noise, notes, complete.tolist(), strict=True
        )
    ]


def _incomplete(row: list[float], blank: Trial) -> Trial:
    trial = FAILURE._replace(cause=Cause.ERROR) if any(map(isinf, row)) else blank
    if not any(map(isfinite, row)):
        return trial
    return trial._replace(y=tuple(value if isfinite(value) else nan for value in row))


def warn_of_none(func: object) -> None:
    """Warn of an objective that has returned None before any trial has had a value."""
    warn(
        f"{getattr(func, '__name__', 'The objective')} returned None, which counts as a failed "
        "trial, and no trial has had a value yet. Does it lack a return?"
    )


def warn_of_blanks(results: list[Trial]) -> None:
    """Say that missing values were taken for failures, which mislead the model if they are none."""
    if rows := [row for row, result in enumerate(results) if result.cause is Cause.BLANK]:
        warn(
            f"y is missing in {len(rows)} of {len(results)} rows, first row {rows[0]}. Those count "
            "as failed trials, which the search avoids. If they are still to come, name the column "
            "of results, as in fit(table, 'yield'). If they did fail, give inf to say so."
        )


def _unpack(y: Any, y_std: Any, info: Any, single: bool) -> tuple[Any, Any, Any]:
    """Take the values, the noise and the notes out of any `Result` objects."""
    if single:
        if not isinstance(y, Result):
            return y, y_std, info
        value, stds, notes = y.value, y.std, y.info
    else:
        listed = isinstance(y, list | tuple) or getattr(y, "dtype", None) == np.dtype(object)
        if not (listed and any(isinstance(each, Result) for each in y)):
            return y, y_std, info
        results = [each if isinstance(each, Result) else Result(each) for each in y]
        value = [each.value for each in results]
        stds = _unless_empty([each.std for each in results])
        notes = _unless_empty([each.info for each in results])
    for name, given, own in (("y_std", y_std, stds), ("info", info, notes)):
        if given is not None and own is not None:
            raise ValueError(f"{name} is given, and so is its like in a Result. Leave one out.")
    return value, y_std if stds is None else stds, info if notes is None else notes


def _unless_empty(entries: list) -> list | None:
    return None if all(entry is None for entry in entries) else entries


def _read_notes(info: Any, n: int, single: bool) -> list[str | None]:
    if single or _is_scalar(info):
        return [_note_as_json(info)] * n
    if hasattr(info, "columns"):
        raise TypeError("info must be a list with a note for each point: use to_dict('records').")
    if len(info) != n:
        raise ValueError(f"info needs one entry for each of the {n} points, got {len(info)}.")
    return [_note_as_json(each) for each in info]


def _refuse_note(value: Any) -> NoReturn:
    raise TypeError(
        f"info must hold only what JSON can: text, numbers, None, lists and dicts. It holds "
        f"{shown(value)}: convert that, or save it to a file and give the path."
    )


def plain_note(info: Any, otherwise: Callable[[Any], Any], within: tuple[int, ...] = ()) -> Any:
    """A user's note in the types of JSON. What has no such form is handed to `otherwise`."""
    if isinstance(info, os.PathLike):
        return os.fsdecode(info)
    if isinstance(info, np.datetime64):
        return str(info)
    if hasattr(info, "tolist"):  # NumPy's arrays and numbers, and tensors.
        info = info.tolist()
    if isinstance(info, date | time):
        return info.isoformat()
    if info is None or isinstance(info, str | int | float):
        return info
    if id(info) in within or not isinstance(info, Mapping | list | tuple):
        return otherwise(info)
    within = (*within, id(info))
    if isinstance(info, Mapping):
        return {str(key): plain_note(item, otherwise, within) for key, item in info.items()}
    return [plain_note(item, otherwise, within) for item in info]


def _note_as_json(info: Any) -> str | None:
    return None if info is None else json.dumps(plain_note(info, _refuse_note))


def _read_noise(y_std: Any, Y: np.ndarray, single: bool) -> list:
    if _is_scalar(y_std):
        std = read_table(y_std, "y_std", 1, single=True)
    else:
        std = read_table(y_std, "y_std", len(Y), single)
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


def read_table(given: Any, name: str, n: int, single: bool) -> np.ndarray:
    """Give an ``(n, m)`` array, with NaN for what is missing."""
    if single:
        return np.array([_read_row(given, name)])
    if _is_scalar(given) or len(given) != n:
        got = reprlib.repr(given) if _is_scalar(given) else len(given)
        raise ValueError(f"{name} needs one entry for each of the {n} points, got {got}.")
    labels = given.index if hasattr(given, "iloc") else range(n)
    given = _unwrap(given)
    if isinstance(given, np.ndarray) and given.dtype.kind in "fiub" and all(given.shape[1:]):
        if given.ndim > 2:
            raise ValueError(f"{name} must have one or two dimensions, got shape {given.shape}.")
        return given.astype(float).reshape(n, *given.shape[1:] or [1])

    # One stray word makes a CSV reader leave the whole column as text: point at that word.
    for label, row in zip(labels, given, strict=True):
        for cell in [row] if _is_scalar(row) else row:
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


def _read_row(given: Any, name: str) -> list[float]:
    given = _unwrap(given)
    row = [_read_number(value, name) for value in ([given] if _is_scalar(given) else given)]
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
    raise ValueError(
        f"{name} must be a number, or None or NaN where there is none, got {reprlib.repr(value)}."
    )


def _unwrap(given: Any) -> Any:
    """Turn tensors, tables and masked arrays into plain arrays."""
    if hasattr(given, "detach"):
        return given.detach().cpu().double().numpy()
    if isinstance(given, np.ma.MaskedArray):
        return np.ma.filled(given.astype(float), nan)
    if hasattr(given, "to_pylist"):  # Arrow's to_numpy refuses nulls, and its tables have none.
        return np.asarray(given)
    return given.to_numpy() if hasattr(given, "to_numpy") else given


def _is_scalar(given: Any) -> bool:
    """Whether this is no sequence. A dict is none, so it is refused and not read by its keys."""
    return (
        isinstance(given, str | bytes | Mapping | Set)
        or not hasattr(given, "__len__")
        or getattr(given, "ndim", 1) == 0
    )
