"""Coordinate search on a coarse grid, with which the search of a booster begins.

A short budget allows too few fits for a surrogate to learn which parameters matter, and a fixed
list of settings cannot go on in a direction that has proved good.
"""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from .._types import Params
from ..estimators._starting_points import Grid
from ..history._history import History


class CoordinateSearch(NamedTuple):
    """Moves from `start` to the adjacent values in the `grid`, one parameter at a time."""

    start: Params
    grid: Grid

    def untried_neighbours(self, history: History, best_first: Iterable[int]) -> list[Params]:
        """The points one step from the best trial on the grid, in the grid's order of parameters.

        A step that has lost is not repeated after another parameter has changed.
        """
        points = ((n, history.point(n)) for n in np.flatnonzero(history.inside).tolist())
        on_grid = {n: point for n, point in points if self._holds(point)}
        # A batch needs neighbours before any trial has a score.
        best = next((on_grid[n] for n in best_first if n in on_grid), self.start)
        neighbours = []
        for name, values in self.grid.items():
            tried = {best[name], *self._compared(name, [self.start, *on_grid.values()])}
            i = values.index(best[name])
            adjacent = values[max(i - 1, 0) : i + 2]
            neighbours += [best | {name: value} for value in adjacent if value not in tried]
        return neighbours

    def _holds(self, point: Params) -> bool:
        return all(point.get(name) in values for name, values in self.grid.items())

    def _compared(self, name: str, points: list[Params]) -> set:
        """The values of a parameter among points that differ in no other parameter of the grid.

        A user's initial point may differ in several, and then says little about any one of them.
        """
        lines = defaultdict(set)
        for point in points:
            lines[tuple(point[other] for other in self.grid if other != name)].add(point[name])
        return {value for line in lines.values() if len(line) > 1 for value in line}
