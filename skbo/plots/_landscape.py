"""What the model says of the whole space: averages, shares of variance, and its best point."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._checks import check_count, check_option
from .._gradients import descend
from ..space._dimensions import as_generator
from ..space._encoding import Encoding
from ._parameters import Parameter
from ._view import View

_CHUNK = 50_000  # rows in one prediction
_POINTS = ("result", "expected_minimum", "expected_minimum_random")


def draw_rows(view: View, n: int) -> np.ndarray:
    """Seeded random rows. Inactive columns are random too, for when their parent changes."""
    check_count("n_samples", n)
    encoding = view.encoding
    uniform, spare = np.random.default_rng(0).random((2, n, encoding.n_columns))
    U = encoding.spread(uniform)
    spare = encoding.narrow(encoding._round(encoding._widen(spare)))
    return np.where(encoding.active(U), U, spare)


def predict(view: View, U: np.ndarray) -> np.ndarray:
    """The mean at rows whose inactive columns may hold anything."""
    encoding = view.encoding
    mean = view.mean(np.where(encoding.active(U), U, encoding.narrow(encoding.resting[None])))
    # If every trial gave the same, the model's relief is its prior's, in units that mean nothing.
    return np.full(len(U), view.y[0]) if np.ptp(view.y) == 0 else mean


def dependence(
    view: View, parameters: Sequence[Parameter], grids: Sequence[np.ndarray], samples: np.ndarray
) -> np.ndarray:
    """The mean on a grid, over the samples in which its parameters exist; NaN if in none."""
    columns = [parameter.column for parameter in parameters]
    units = [parameter.scale.to_unit(x) for parameter, x in zip(parameters, grids, strict=True)]
    nodes = np.stack(np.meshgrid(*units, indexing="ij"), axis=-1).reshape(-1, len(columns))
    if len(columns) == view.encoding.n_columns:
        samples = samples[:1]  # Nothing is left to average over.
    means, stride = [], max(_CHUNK // len(samples), 1)
    for part in np.split(nodes, range(stride, len(nodes), stride)):
        U = np.tile(samples, (len(part), 1))
        U[:, columns] = np.repeat(part, len(samples), axis=0)
        exists, values = view.encoding.active(U)[:, columns].all(axis=1), np.zeros(len(U))
        if exists.any():
            values[exists] = predict(view, U[exists])
        counts = exists.reshape(len(part), -1).sum(axis=1)
        means.append(values.reshape(len(part), -1).sum(axis=1) / np.where(counts, counts, np.nan))
    return np.concatenate(means).reshape([len(grid) for grid in grids])


def total_effects(view: View, n_samples: int) -> np.ndarray:
    """Each column's total Sobol index, ``E[(f(A) - f(A with that column of B))^2] / (2 Var f)``."""
    A, B = np.split(draw_rows(view, 2 * n_samples), 2)
    base = predict(view, A)
    unit = np.concatenate([base, predict(view, B)]).std()
    if unit <= 1e-12 * np.abs(base).max():
        return np.zeros(A.shape[1])
    swaps = (np.where(column, B, A) for column in np.eye(A.shape[1], dtype=bool))
    return np.array([np.mean(((predict(view, U) - base) / unit) ** 2) / 2 for U in swaps])


def find_point(
    view: View, argument: str, source: Any, n_search: int | None, random_state: Any = None
) -> np.ndarray:
    """The row that `source` stands for, as a table of one, or of none if no trial is the best."""
    if not isinstance(source, str):
        point = source if isinstance(source, dict) else list(source)
        return Encoding(view.encoding.dimensions).read([point])[1]
    check_option(argument, source, _POINTS + ("random",) * (argument == "sample_source"))
    best = view.U[[] if view.best is None else [view.best]]
    if source == "result":
        return best
    descend = source == "expected_minimum"
    n_search = (20 if descend else 100_000) if n_search is None else n_search
    check_count("n_minimum_search", n_search)
    rng = np.random.default_rng(0) if random_state is None else as_generator(random_state)
    U = np.concatenate([best, view.encoding.sample(n_search, rng)])
    if descend:
        ends = view.encoding.snap(np.array([_climb(view, start) for start in U]))
        U = np.concatenate([U, ends[view.encoding.feasible(ends)]])
    return U[[np.nanargmax(view.sign * view.mean(U))]]


def _climb(view: View, start: np.ndarray) -> np.ndarray:
    """Move the real parameters of a row towards a better mean."""
    free = np.isinf(view.encoding.n_levels) & view.encoding.active(start[None])[0]
    if not free.any():
        return start
    origin, unit = np.nanmean(view.y), np.nanstd(view.y) or 1.0

    def rows(moved: np.ndarray) -> np.ndarray:
        U = np.tile(start, (len(moved), 1))
        U[:, free] = moved
        return U

    end = descend(lambda moved: view.sign * (origin - view.mean(rows(moved))) / unit, start[free])
    return rows(end[None])[0]
