"""The history as a table for users."""

from __future__ import annotations

from collections.abc import Iterable
from math import nan
from typing import Any

import numpy as np

from skbo.search._goal import Goal
from skbo.search._trials import Trials


def tabulate(trials: Trials, goal: Goal, numbers: Iterable[int]) -> dict[str, Any]:
    """Give fresh columns for these trials, each of one dimension, as pandas wants them."""
    index = np.fromiter(numbers, int)
    rows = [trials[number] for number in index.tolist()]
    points = [row.point for row in rows]
    columns: dict[str, Any] = {"trial": index, "params": points}
    for i, name in enumerate(trials.encoding.names):
        if trials.encoding.as_dict:
            columns[f"param_{name}"] = _column([point.get(name) for point in points])
        else:
            columns[f"param_{name}"] = _column([point[i] for point in points])

    width = trials.n_outputs or len(goal.directions)
    Y, Y_std = _matrix([row.y for row in rows], width), _matrix([row.y_std for row in rows], width)
    columns["value"] = _values(goal, Y)
    if not goal.is_plain:
        columns.update({f"output_{j}": Y[:, j].copy() for j in range(width)})
    if not np.isnan(Y_std).all():
        names = ["value_std"] if goal.is_plain else [f"output_{j}_std" for j in range(width)]
        columns.update(zip(names, Y_std.T.copy(), strict=True))
    if goal.constraints:
        columns["feasible"] = goal.feasible(Y)

    for field in ("status", "message"):
        columns[field] = [getattr(row, field) for row in rows]
    for field in ("asked_at", "told_at", "seconds"):
        columns[field] = np.array([getattr(row, field) for row in rows], dtype=float)
    return columns


def _column(values: list) -> Any:
    """Plain numbers become an array. Anything else stays the very objects, in a list."""
    return np.array(values) if set(map(type, values)) in ({float}, {int}) else values


def _matrix(rows: list, width: int) -> np.ndarray:
    filled = [row if row and len(row) == width else (nan,) * width for row in rows]
    return np.array(filled, dtype=float).reshape(len(rows), width)


def _values(goal: Goal, Y: np.ndarray) -> Any:
    complete = np.isfinite(Y).all(axis=1)
    values = np.full((len(Y), len(goal.directions)), nan)
    if complete.any():
        values[complete] = goal.values(Y[complete]).reshape(-1, values.shape[1])
    return values.tolist() if goal.is_pareto else values[:, 0]
