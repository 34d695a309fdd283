"""Local search over integers and categories, at the values that would be evaluated."""

import numpy as np

from ._region import Region
from ._score import Score

_MAX_SWEEPS = 16
_MAX_MOVES = 2048
_PATIENCE = 3


def admissible_values(score: Score, region: Region, batches: np.ndarray) -> np.ndarray:
    """The scores of batches, with minus infinity for any that has a tried or infeasible point."""
    values = np.full(len(batches), -np.inf)
    admitted = region.admits(batches[:, : batches.shape[1] - score.n_auxiliary])
    if admitted.any():
        values[admitted] = score.values(batches[admitted])
    return values


def move_discretely(
    score: Score, region: Region, batches: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Hill-climb each batch by changing one discrete value at a time.

    Returns the batches, and the indices of the batches that moved, best first.
    """
    batches, values = batches.copy(), admissible_values(score, region, batches)
    moved = np.zeros(len(batches), dtype=bool)
    climbing = np.arange(len(batches))
    for _ in range(_MAX_SWEEPS):
        before = values.copy()
        for j in range(batches.shape[1] - score.n_auxiliary):
            points, owners = region.encoding.neighbours(batches[climbing, j])
            inside = np.flatnonzero(region.contains(points))
            if len(inside) > _MAX_MOVES:
                inside = rng.choice(inside, _MAX_MOVES, replace=False)
            owners = climbing[owners[inside]]
            trials = batches[owners]
            trials[:, j] = points[inside]
            trial_values = admissible_values(score, region, trials)
            order = np.argsort(-trial_values, kind="stable")
            best = order[np.unique(owners[order], return_index=True)[1]]
            best = best[trial_values[best] > values[owners[best]] + score.resolution]
            batches[owners[best]] = trials[best]
            values[owners[best]] = trial_values[best]
        climbing = np.flatnonzero(values > before)
        moved[climbing] = True
        # Drop batches that, at their latest gain per sweep, would not soon catch up with the best.
        climbing = climbing[
            values.max() - values[climbing] <= _PATIENCE * (values[climbing] - before[climbing])
        ]
        if not len(climbing):
            break
    order = np.argsort(-values, kind="stable")
    return batches, order[moved[order]]
