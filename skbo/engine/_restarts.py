"""When the default search gives up a basin, and starts again from a new design."""

import numpy as np

from ..maximizers._trust_region import batches

_PROGRESS = 1e-3  # of the best value's lead over a good early trial
_GOOD = 0.9  # that trial's quantile: a typical one can be worse by orders of magnitude


def last_restart(gains: np.ndarray, batch: np.ndarray, n_opening: int, patience: int) -> int:
    """The first trial of the current run. A run ends after `patience` trials without progress.

    Its first `n_opening` trials set the scale of progress, so that polishing the digits of a local
    optimum is none. They do not count towards `patience`. Nor do trials that were not asked for
    (`batch` -1), or those up to the first feasible one (`gains` above minus infinity).
    """
    since = waited = 0
    best = to_beat = -np.inf
    good = None
    for start, end, top in batches(gains, batch):
        counts = start >= since + n_opening and batch[start] >= 0 and best > -np.inf
        if counts and good is None:
            opening = gains[since:start]
            good = np.quantile(opening[opening > -np.inf], _GOOD)
            to_beat = best + _PROGRESS * (best - good)
        best = max(best, top)
        if good is None:
            continue
        if best > to_beat:
            to_beat = best + _PROGRESS * (best - good)
            waited = 0
        elif counts:
            waited += end - start
        if waited >= patience:
            since, waited, best, good = end, 0, -np.inf, None
    return since
