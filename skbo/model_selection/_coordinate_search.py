"""Coordinate search on a coarse grid, with which the search of a booster begins.

A short budget allows too few fits for a surrogate to learn which parameters matter, and a fixed
list of settings cannot go on in a direction that has proved good.
"""

from collections.abc import Iterable

import numpy as np

from .._types import Params
from ..estimators._starting_points import Grid
from ..history._history import History


def untried_neighbours(grid: Grid, history: History, ranked: Iterable[int]) -> list[Params]:
    """The points one step from the best trial on the `grid`, in the grid's order of parameters.

    `ranked` are trials' numbers, best first. Each value of a parameter is tried only once, so a
    step that has lost is not repeated after another parameter has changed.
    """
    points = ((n, history.point(n)) for n in np.flatnonzero(history.inside).tolist())
    on_grid = {n: x for n, x in points if all(x.get(name) in grid[name] for name in grid)}
    if not on_grid:
        return []
    # With several workers, the first neighbours are wanted before the starting point has a score.
    best = on_grid[next((number for number in ranked if number in on_grid), min(on_grid))]
    neighbours = []
    for name, values in grid.items():
        tried = {point[name] for point in on_grid.values()}
        i = values.index(best[name])
        adjacent = values[max(i - 1, 0) : i + 2]
        neighbours += [best | {name: value} for value in adjacent if value not in tried]
    return neighbours
