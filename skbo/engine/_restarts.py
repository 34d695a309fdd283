"""When the default search gives up a basin, and starts again from a new design."""

import numpy as np

from ..maximizers._trust_region import batches

# An improvement is progress if it exceeds this share of the best value's lead over a good trial of
# the initial design.
_PROGRESS = 1e-3
# A good trial of the initial design is one at this quantile. The median trial can be worse by
# orders of magnitude.
_GOOD = 0.9
# A trial that equals the best value counts as this many trials without progress. With 16, a search
# on a staircase-shaped objective could restart before it reached the best stair.
_TIE = 8


def last_restart(gains: np.ndarray, batch: np.ndarray, n_restart_points: int, patience: int) -> int:
    """The row of the first trial since the last restart.

    The search restarts after `patience` trials without progress.

    The first `n_restart_points` trials after a restart set the scale of progress, so that refining
    the last digits of a local optimum is no progress. They do not count towards `patience`. Nor do
    trials that were not asked for (`batch` -1), or trials up to the first feasible one (`gains`
    above minus infinity). Ties with the best count for more, since a plateau has no slope to
    follow.
    """
    since = waited = 0
    best = last_progress = -np.inf
    good = None  # A good value of the initial design, or None until that design is over.
    for start, end, top in batches(gains, batch):
        counts = start >= since + n_restart_points and batch[start] >= 0 and best > -np.inf
        if counts and good is None:
            earlier = gains[since:start]
            good = np.quantile(earlier[earlier > -np.inf][:n_restart_points], _GOOD)
        previous, best = best, max(best, top)
        if good is None or best - last_progress > _PROGRESS * (best - good):
            last_progress = best
            waited = 0
        elif counts:
            waited += end - start
            # The test only saves time: a batch that stays below the best value has no tie with it.
            if top >= previous:
                waited += (_TIE - 1) * int(np.count_nonzero(gains[start:end] == previous))
        if waited >= patience:
            since, best, good = end, -np.inf, None
    return since
