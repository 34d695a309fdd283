"""Build ``results_``, the table of a search's trials."""

import json
from collections.abc import Iterable
from math import nan
from typing import Any

import numpy as np

from ._goal import Goal
from ._history import History
from ._trial import RETRACTED, STOPPED


def tabulate(history: History, goal: Goal, numbers: Iterable[int]) -> dict[str, Any]:
    """Return new one-dimensional columns for these trials, fit for a pandas DataFrame."""
    index = np.fromiter(numbers, int)
    trials = [history[number] for number in index.tolist()]
    points = [history.point(number) for number in index.tolist()]
    columns: dict[str, Any] = {"trial": index, "params": points}
    if history.encoding.as_dict:
        names = dict.fromkeys(history.encoding.names)
        # A trial outside the space may have parameters that the space no longer has.
        for row in np.flatnonzero(~history.inside[index]):
            names |= dict.fromkeys(points[row])
        for name in names:
            columns[f"param_{name}"] = _column([point.get(name) for point in points])
    else:
        for i, name in enumerate(history.encoding.names):
            columns[f"param_{name}"] = _column([point[i] for point in points])

    width = history.n_outputs or len(history.output_names) or len(goal.directions)
    Y = _matrix([trial.y for trial in trials], width)
    Y_std = _matrix([trial.y_std for trial in trials], width)
    is_estimate = [trial.state is STOPPED for trial in trials]
    Y[is_estimate] = Y_std[is_estimate] = nan
    columns["value"] = _values(goal, Y)
    numbered = [] if goal.is_plain or goal.aims else range(width)
    outputs = [*enumerate(history.output_names), *enumerate(numbered)]
    columns |= {f"output_{name}": Y[:, j].copy() for j, name in outputs}
    if not np.isnan(Y_std).all():
        noises = {f"output_{name}_std": Y_std[:, j].copy() for j, name in outputs}
        columns |= {"value_std": Y_std[:, 0]} if goal.is_plain else noises
    if goal.constraints:
        is_kept = np.array([trial.state is not RETRACTED for trial in trials], dtype=bool)
        columns["feasible"] = goal.feasible(Y) & is_kept
    if not history.inside.all():
        columns["in_space"] = history.inside[index]

    for field in ("status", "message"):
        columns[field] = [getattr(trial, field) for trial in trials]
    for field in ("asked_at", "told_at", "seconds"):
        columns[field] = np.array([getattr(trial, field) for trial in trials], dtype=float)
    columns["attempts"] = np.array([trial.attempts for trial in trials], dtype=int)
    columns["info"] = [trial.info and json.loads(trial.info) for trial in trials]
    if any(report.y for trial in trials for report in trial.reports):
        columns["reports"] = [{r.step: r.y[0] for r in trial.reports if r.y} for trial in trials]
    return columns


def _column(values: list) -> Any:
    """Return a column of floats or of ints as an array, and any other as the same list."""
    return np.array(values) if set(map(type, values)) in ({float}, {int}) else values


def _matrix(rows: list, width: int) -> np.ndarray:
    filled = [row if row and len(row) == width else (nan,) * width for row in rows]
    return np.array(filled, dtype=float).reshape(len(rows), width)


def _values(goal: Goal, Y: np.ndarray) -> Any:
    values = goal.table(Y)
    return values.tolist() if goal.is_pareto else values[:, 0]
