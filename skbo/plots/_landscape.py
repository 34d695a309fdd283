"""Compute a model's partial dependence on a grid, and find the model's optimum."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._checks import check_count, check_option
from .._gradients import descend
from .._types import Point
from ..analysis._view import View
from ..effects._effects import with_placeholders
from ..space._base import as_generator
from ..space._space import encoding_of
from ..tables._checking import check_points
from ._parameters import Parameter

_CHUNK = 50_000  # The most rows in one call of predict, to limit memory.
_POINTS = ("result", "expected_minimum", "expected_minimum_random")


def dependence(
    view: View, parameters: Sequence[Parameter], grids: Sequence[np.ndarray], samples: np.ndarray
) -> np.ndarray:
    """The partial dependence on a grid. It is NaN where no sample has the parameters active."""
    columns = [parameter.column for parameter in parameters]
    units = [parameter.scale.to_unit(x) for parameter, x in zip(parameters, grids, strict=True)]
    nodes = np.stack(np.meshgrid(*units, indexing="ij"), axis=-1).reshape(-1, len(columns))
    if view.has_custom_model:
        means = _average_predictions(view, columns, nodes, samples)
    else:
        means = view.effects.dependence(columns, nodes, samples)
    return means.reshape([len(grid) for grid in grids])


def _average_predictions(
    view: View, columns: list[int], nodes: np.ndarray, samples: np.ndarray
) -> np.ndarray:
    if len(columns) == view.encoding.n_columns:
        samples = samples[:1]  # Every parameter is on the grid, so there is nothing to average.
    means = []
    stride = max(_CHUNK // len(samples), 1)
    for part in np.split(nodes, range(stride, len(nodes), stride)):
        U = np.tile(samples, (len(part), 1))
        U[:, columns] = np.repeat(part, len(samples), axis=0)
        exists = view.encoding.active(U)[:, columns].all(axis=1)
        values = np.zeros(len(U))
        if exists.any():
            values[exists] = view.mean(with_placeholders(view.encoding, U[exists]))
        counts = exists.reshape(len(part), -1).sum(axis=1)
        means.append(values.reshape(len(part), -1).sum(axis=1) / np.where(counts, counts, np.nan))
    return np.concatenate(means)


def find_point(
    view: View, argument: str, source: str | Point, n_search: int | None, random_state: Any = None
) -> np.ndarray:
    """Turn a point, or an option such as "result", into an array of one row of the unit cube.

    The array has no row if the best trial is asked for and no trial is feasible.
    """
    if not isinstance(source, str):
        point = source if isinstance(source, dict) else list(source)
        return check_points(encoding_of(view.encoding.dimensions), [point])[1]
    check_option(argument, source, _POINTS + ("random",) * (argument == "sample_source"))
    best = view.U[[] if view.best is None else [view.best]]
    if source == "result":
        return best
    is_local = source == "expected_minimum"
    n_search = (20 if is_local else 100_000) if n_search is None else n_search
    check_count("n_minimum_search", n_search)
    rng = np.random.default_rng(0) if random_state is None else as_generator(random_state)
    U = np.concatenate([best, view.encoding.sample(n_search, rng)])
    if is_local:
        ends = view.encoding.snap(np.array([_climb(view, start) for start in U]))
        U = np.concatenate([U, ends[view.encoding.feasible(ends)]])
    return U[[np.nanargmax(view.sign * view.mean(U))]]


def _climb(view: View, start: np.ndarray) -> np.ndarray:
    """Optimise the model's mean locally from `start`, over the continuous parameters."""
    free = np.isinf(view.encoding.n_levels) & view.encoding.active(start[None])[0]
    if not free.any():
        return start
    origin = np.nanmean(view.y)
    unit = np.nanstd(view.y) or 1.0

    def rows(moved: np.ndarray) -> np.ndarray:
        U = np.tile(start, (len(moved), 1))
        U[:, free] = moved
        return U

    end = descend(lambda moved: view.sign * (origin - view.mean(rows(moved))) / unit, start[free])
    return rows(end[None])[0]
