"""The trials that model a long search with several objectives, which has no best trial."""

import numpy as np

from ..history._evidence import Evidence
from ..history._goal import Goal


def front_sample(
    evidence: Evidence, outliers: np.ndarray, goal: Goal, size: int, rng: np.random.Generator
) -> Evidence:
    """Up to `size` trials: half from the Pareto front, a quarter the latest, the rest at random."""
    eligible = evidence.eligible & ~outliers
    front = rng.permutation(goal.pareto_indices(evidence.Y, eligible))
    if not len(front):
        rows = np.flatnonzero(eligible)
        front = rows[goal.violation(evidence.Y[rows]).argsort()]
    priority = rng.random(len(evidence.X))
    priority[front[: size // 2]] = -1.0
    # Always keep the latest trials, or the model would propose their points again.
    priority[-(size // 4) :] = -1.0
    rows = np.sort(np.argpartition(priority, size)[:size])
    # Known outliers are dropped here, since the sample may lack the replicates that expose them.
    return evidence.take(rows[~outliers[rows]])
