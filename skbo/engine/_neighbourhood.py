"""For long histories, model only the trials nearest to the best trial, and search among them.

The box that these neighbours span moves with the best point, and shrinks as trials crowd there. The
GP rescales that box to its unit cube, so its priors suit a box of any size.

A search with several objectives has no best trial. Its models are fitted to a sample of the trials
that favours the Pareto front.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from ..history._evidence import Evidence
from ..history._goal import Goal
from ..maximizers._trust_region import level_steps
from ..space._encoding import Encoding
from ._modelling import Modeller

Box = tuple[np.ndarray, np.ndarray]  # The lower and the upper corner of a box.

# The box's half-width, in root mean square distances of the neighbours from the best trial.
_REACH = 2.0
_MIN_REACH = 1e-9
_MIN_SHARE = 0.1  # The box's least half-width in any column, as a share of the mean half-width.


class Neighbourhood:
    """Selects the `size` trials that model a long history, and has its own `Modeller` for them."""

    def __init__(
        self, size: int, n_initial: int, encoding: Encoding, goal: Goal, modeller: Modeller
    ) -> None:
        self.size = size
        self.n_restart_points = max(size, n_initial)  # The size of the design after a restart.
        self.modeller = modeller
        self._encoding = encoding
        self._goal = goal

    def select(self, evidence: Evidence, since: int) -> tuple[Evidence, Box, Box]:
        """Choose the trials nearest to the best one, among the rows from `since` on.

        Returns those trials, the box that the GP scales to its unit cube, and the box to search.
        """
        candidates = since + np.flatnonzero(evidence.eligible[since:])
        while True:
            incumbents = self._incumbents(evidence, candidates)
            best = incumbents[0]
            rows, reach = self._around(evidence, best, since)
            bounds = self._box(evidence.X[best], reach)
            neighbours = evidence.take(rows, partial(self._is_close, evidence.X[best], reach))
            is_outlier = self.modeller.screen(neighbours, 0, bounds).outliers[
                rows.searchsorted(best)
            ]
            if not is_outlier or len(candidates) == 1:
                share = self._share(evidence.batch, incumbents[-1], since)
                return neighbours, bounds, self._box(evidence.X[best], share * reach)
            candidates = candidates[candidates != best]

    def sample(self, evidence: Evidence, rng: np.random.Generator) -> Evidence:
        """Sample trials to model: up to half from the Pareto front, a quarter from the latest."""
        outliers = self.modeller.screen(evidence).outliers
        eligible = evidence.eligible & ~outliers
        front = rng.permutation(self._goal.pareto_indices(evidence.Y, eligible))
        if not len(front):
            rows = np.flatnonzero(eligible)
            front = rows[self._goal.violation(evidence.Y[rows]).argsort()]
        priority = rng.random(len(evidence.X))
        priority[front[: self.size // 2]] = -1.0
        # Always keep the latest trials, or the model would propose their points again.
        priority[-(self.size // 4) :] = -1.0
        rows = self._least(priority)
        # Known outliers are dropped here, since the sample may lack the replicates that expose
        # them.
        return evidence.take(rows[~outliers[rows]])

    def _incumbents(self, evidence: Evidence, rows: np.ndarray) -> np.ndarray:
        """The best feasible trials among `rows`, or else the trials nearest to being feasible."""
        violations = np.nan_to_num(self._goal.violation(evidence.Y[rows]), nan=np.inf)
        rows = rows[violations == violations.min()]
        gains = np.nan_to_num(self._goal.signs * self._goal.values(evidence.Y[rows]), nan=-np.inf)
        return rows[gains == gains.max()]

    def _share(self, batch: np.ndarray, last_best: int, since: int) -> float:
        """The share of the neighbours' box to search, which falls while no trial matches the best.

        Most points of a batch go to the box's corners, and so never become the best trial's nearest
        neighbours. Their poor results alone would therefore never shrink the box.
        """
        if np.isfinite(self._encoding.size):
            return 1.0  # Never shrink in a finite space: the box would run out of untried points.
        later = batch[max(last_best + 1, since + self.n_restart_points) :]
        n_misses = int(np.count_nonzero(later > batch[last_best]))
        return min(1.0, self.size / 4 / max(n_misses, 1))

    def _around(self, evidence: Evidence, best: int, since: int) -> tuple[np.ndarray, np.ndarray]:
        """The rows of the trials nearest to row `best`, and the half-widths of a box over them."""
        centre = evidence.X[best]
        offsets = evidence.X[since:] - centre
        unordered = self._encoding.n_categories > 0
        offsets[:, unordered] = offsets[:, unordered] != 0
        distances = np.square(offsets) @ _column_weights(self.modeller.warm, len(unordered))
        distances[best - since] = -2.0  # The best trial must be nearer than its replicates, at 0.
        reach = _REACH * np.sqrt(np.square(offsets[self._least(distances)]).mean(axis=0))

        # The latest trials in the box are selected too. A corner of the box is further off than any
        # neighbour, and a model that never saw the result there would keep proposing that corner.
        latest = np.arange(len(distances) - self.size // 4, len(distances))
        is_close = self._is_close(centre, reach, evidence.X[since + latest])
        distances[latest[is_close]] = distances[latest[is_close]].clip(max=-1.0)
        return since + self._least(distances), reach

    def _is_close(self, centre: np.ndarray, reach: np.ndarray, X: np.ndarray) -> np.ndarray:
        """A mask of the rows of `X` within twice the half-widths `reach` of `centre`.

        The margin keeps points that were proposed before the searched box last moved.
        """
        lower, upper = self._box(centre, reach)
        halfway = (centre + X) / 2
        return ((lower <= halfway) & (halfway <= upper) | ~self._encoding.active(X)).all(axis=1)

    def _least(self, keys: np.ndarray) -> np.ndarray:
        return np.sort(np.argpartition(keys, self.size)[: self.size])

    def _box(self, centre: np.ndarray, reach: np.ndarray) -> Box:
        encoding = self._encoding
        confined = encoding.confinable(centre)
        if confined.any():
            # The box needs some width even in a column where all the neighbours are equal.
            reach = reach.clip(max(_MIN_SHARE * reach[confined].mean(), _MIN_REACH))
        down, up = np.where(confined, np.maximum(reach, level_steps(encoding, centre)), 1.0)
        return (centre - down).clip(0, 1), (centre + up).clip(0, 1)


def _column_weights(models: Sequence[Any], d: int) -> np.ndarray:
    """Column weights that measure distance in the last model's lengthscales.

    Long lengthscales are capped, so that no column is ignored.
    """
    if not models:
        return np.ones(d)
    lower, upper = models[0].bounds
    lengthscales = models[0].lengthscales_ * (upper - lower)
    return lengthscales.clip(max=2 * np.median(lengthscales)) ** -2.0
