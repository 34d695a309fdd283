"""Maximisation among the rows of a table of candidates."""

import numpy as np

from ._base import Maximizer, best_batch
from ._discrete import admissible_values
from ._region import Region
from ._score import Score

# The work that a whole batch may spend on scoring rows, in units of a score's `width`.
_BUDGET = 2**25
_MIN_ROWS = 1024
_N_STARTS = 4
_N_NEIGHBOURS = 64
_N_STEPS = 3


class TableSearch(Maximizer):
    """Chooses among ``region.rows``, for a batch of `n_points` in all.

    Every row is scored if the budget allows. Otherwise a random sample is, and then repeatedly the
    rows nearest to the best so far. A joint batch exchanges each of its points in turn.
    """

    def __init__(self, n_points: int, batch: str) -> None:
        self.n_points = n_points
        self.batch = batch

    def maximize(
        self,
        score: Score,
        region: Region,
        q: int,
        rng: np.random.Generator,
        starts: np.ndarray | None = None,
    ) -> np.ndarray:
        rows = region.rows
        assert rows is not None
        inside = region.contains(rows)
        if inside.sum() >= q:  # A trust region with too few rows in it is passed over.
            rows = rows[inside]
        # Untried categories score alike. The shuffle keeps such ties from going to the first rows.
        rows = rows[rng.permutation(len(rows))]
        if starts is None:
            batch = rows[rng.choice(len(rows), q, replace=False)]
        else:
            batch = best_batch(score, region, starts).copy()
            if not region.admits(batch[None, :q])[0]:
                batch[:q] = rows[rng.choice(len(rows), q, replace=False)]
        for j in range(q):
            batch = self._exchange(score, region, rows, batch, j)
        return batch

    def _exchange(
        self,
        score: Score,
        region: Region,
        rows: np.ndarray,
        batch: np.ndarray,
        j: int,
    ) -> np.ndarray:
        """The batch with the best of the shuffled `rows` as its point `j`."""

        def batches_with(points: np.ndarray) -> np.ndarray:
            batches = np.repeat(batch[None], len(points), axis=0)
            batches[:, j] = points
            return batches

        values = np.full(len(rows), -np.inf)
        is_scored = np.zeros(len(rows), dtype=bool)
        due = np.arange(len(rows))[: max(_BUDGET // (score.width * self.n_points), _MIN_ROWS)]
        for _ in range(1 + _N_STEPS):
            for chunk in np.array_split(due, len(due) // _MIN_ROWS + 1):
                values[chunk] = admissible_values(score, region, batches_with(rows[chunk]))
            is_scored[due] = True
            if is_scored.all():
                break
            best = rows[np.argpartition(-values, _N_STARTS)[:_N_STARTS]]
            near = [_nearest(region, rows, point, score.lengthscales) for point in best]
            due = np.unique(near)
            due = due[~is_scored[due]]
        return best_batch(score, region, batches_with(np.stack([rows[values.argmax()], batch[j]])))


def _nearest(
    region: Region, rows: np.ndarray, point: np.ndarray, lengthscales: np.ndarray | None
) -> np.ndarray:
    distances = region.squared_distances(rows, point, lengthscales)
    return np.argpartition(distances, _N_NEIGHBOURS)[:_N_NEIGHBOURS]
