"""Make trials of the results that users tell or return: complete, failed or pending."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import inf, isfinite, isinf, nan
from typing import Any

import numpy as np

from .._messages import warn
from ..tables._notes import merged_notes, read_notes
from ..tables._observations import Observations
from ..tables._outputs import (
    check_series_names,
    is_by_name,
    is_scalar,
    ordered_by_name,
    read_noise,
    read_outputs,
)
from ._goal import Goal
from ._trial import COMPLETE, FAILED, WAITING, Cause, Trial

# Templates for a trial that lacks a value. A blank in a table or in a dict of results is pending.
# A None or NaN that a function returns, or that is told as the value, states a failure.
PLANNED = Trial({}, WAITING)
FAILURE = Trial({}, FAILED)


@dataclass(frozen=True)
class Result:
    """A value with its noise and your own notes: for a function to return, or to tell.

    Parameters
    ----------
    value : float, sequence of float, or dict
        What `BayesSearch.tell` takes as ``y``. None or NaN is a failed trial.
    std : float, sequence of float, or dict, optional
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
    n: int | None,
    y: Any,
    goal: Goal,
    y_std: Any = None,
    info: Any = None,
    blank: Trial = FAILURE,
    is_final: bool = False,
) -> list[Trial]:
    """Return a trial for each of `n` told results. The caller adds the parameters.

    If `n` is None, the results are those of a single point. A result that lacks an output takes
    the state of the template trial `blank`: pending or failed. Results that are given by name may
    leave names out, and are then pending, unless they are `is_final`, as a function's are.
    """
    single = n is None
    y, y_std, info = _unpack(y, y_std, info, single)
    if names := list(goal.aims):
        check_series_names(y, names, single)
        if is_by_name(y, names, single):
            y = ordered_by_name(y, names, "y", single, needs_all=is_final, failure=inf)
            blank = blank if is_final else PLANNED
        if isinstance(y_std, Mapping) and n is not None and all(map(is_scalar, y_std.values())):
            y_std = [y_std] * n
        if is_by_name(y_std, names, single):
            y_std = ordered_by_name(y_std, names, "y_std", single)
    Y = read_outputs(y, "y", 1 if n is None else n, single)
    complete = np.isfinite(Y).all(axis=1)
    if np.isfinite(Y).any():
        goal.check(Y[complete])
    noise = [None] * len(Y) if y_std is None else read_noise(y_std, Y, single)
    notes = read_notes(info, len(Y), single)
    return [
        Trial({}, COMPLETE, y=tuple(row), y_std=std, info=note)
        if is_complete
        else _incomplete(row, blank)._replace(y_std=std, info=note)
        for row, std, note, is_complete in zip(
            Y.tolist(), noise, notes, complete.tolist(), strict=True
        )
    ]


def read_observed(
    n: int, observed: Observations, goal: Goal, info: Any = None, blank: Trial = PLANNED
) -> list[Trial]:
    """Return a trial for each of the `n` rows of a table, with the row's other cells as notes."""
    if observed.names:
        goal.check(np.empty((0, len(observed.names))))
    results = read_results(n, observed.y, goal, observed.y_std, info, blank)
    for row, note in enumerate(observed.notes):
        results[row] = results[row]._replace(info=merged_notes(results[row].info, note))
    return results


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
            raise ValueError(
                f"{name} is given twice: as an argument and within a Result. Give only one."
            )
    return value, y_std if stds is None else stds, info if notes is None else notes


def _unless_empty(entries: list) -> list | None:
    return None if all(entry is None for entry in entries) else entries
