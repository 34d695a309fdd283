"""When the default search gives up a basin, and starts again from a new design."""

import numpy as np

from ..maximizers._trust_region import batches

_PROGRESS = 1e-3  # of the best value's lead over a good early trial
_GOOD = 0.9  # that trial's quantile: a typical one can be worse by orders of magnitude
_TIE = 8  # trials that one tie counts for: at 16, a run can end before the last of several steps


def last_restart(gains: np.ndarray, batch: np.ndarray, n_restart_points: int, patience: int) -> int:
    """The first trial of the current run. A run ends after `patience` trials without progress.

    Its first `n_restart_points` trials set the scale of progress, so that polishing the digits of
    a local optimum is none. They do not count towards `patience`. Nor do trials that were not asked
    for (`batch` -1), or those up to the first feasible one (`gains` above minus infinity). Ties
    with the best count for more, since a plateau has no slope to follow.
    """
    since = waited = 0
    best = last_progress = -np.inf
    good = None  # until the opening is over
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
            if top >= previous:  # Every ask replays all the batches, and few can hold a tie.
                waited += (_TIE - 1) * int(np.count_nonzero(gains[start:end] == previous))
        if waited >= patience:
            since, best, good = end, -np.inf, None
    return since
