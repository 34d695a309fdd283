"""When the default search turns from the whole space to one basin, and when it gives that up.

A *run* is the trials from one start to the next. The rules read only the trials' gains.
"""

import sys
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

# The rules measure gains against the best trial's *lead* over the trial at this quantile. The
# median trial can be worse by orders of magnitude.
_GOOD = 0.75
# The model of the whole space has stalled when the later half of the trials added less than this
# share of the lead.
_STALLED = 0.5
# An early local search must add this share of the lead in so many generations. Otherwise it is only
# polishing, and the model of the whole space goes on looking for a better basin.
_WORTHWHILE, _N_GENERATIONS = 0.01, 3
# A run has converged when its latest gains lie this close together, as a share of the lead, or of
# the gap to an earlier run's best.
_PRECISION, _HOPELESS = 1e-12, 0.05


class Run(NamedTuple):
    """The row of a run's first trial, and the number of rows from which it searches locally."""

    since: int = 0
    handover: int = sys.maxsize


@dataclass(frozen=True)
class Restarts:
    """Finds the current run. Its attributes are numbers of trials.

    Attributes
    ----------
    earliest : int
        The first run may hand over once so many trials were asked for.
    latest : int
        From here on, the model of the whole space is too costly to be used.
    n_design : int
        The size of a later run's design, at the end of which it hands over.
    generation : int
        The interval at which the rules are applied.
    patience : int
        A run ends when neither its best nor its typical gain has improved for so long.
    """

    earliest: int
    latest: int
    n_design: int
    generation: int
    patience: int

    def current_run(self, gains: np.ndarray, batch: np.ndarray) -> Run:
        """`gains` are minus infinity where infeasible, and `batch` is -1 where nobody asked."""
        run = Run(0, self._first_handover(gains, batch))
        if len(gains) < self.latest:
            return Run() if self._is_polishing(gains, run.handover) else run
        size = self.generation
        generations = np.sort(gains[: len(gains) // size * size].reshape(-1, size))
        # Trials that were not asked for tell nothing of how the local search fares.
        is_asked = batch[size - 1 :: size] >= 0
        while (end := self._end(run, gains, generations, is_asked)) is not None:
            # The rest of the last batch would lead the next run back to the same optimum.
            since = end + int(np.append(batch[end:] != batch[end - 1], True).argmax())
            run = Run(since, since + self.n_design)
        return run

    def _first_handover(self, gains: np.ndarray, batch: np.ndarray) -> int:
        # Trials that were given tell nothing of how the model of the whole space fares.
        asked = np.flatnonzero(batch[: self.latest] >= 0)
        for n in (asked[self.earliest - 1 :: self.generation] + 1).tolist():
            best, earlier = gains[:n].max(), gains[: n // 2].max()
            if earlier > -np.inf and best - earlier < _STALLED * _lead(gains[:n]):
                return n
        return self.latest

    def _is_polishing(self, gains: np.ndarray, handover: int) -> bool:
        """Whether the local search has ever gone a few generations without a worthwhile gain."""
        best = np.maximum.accumulate(gains)[handover - 1 :: self.generation]
        added = best[_N_GENERATIONS:] - best[:-_N_GENERATIONS]
        return bool((added < _WORTHWHILE * _lead(gains[:handover])).any())

    def _end(
        self, run: Run, gains: np.ndarray, generations: np.ndarray, is_asked: np.ndarray
    ) -> int | None:
        """The number of rows at which a run ended, or None if it goes on."""
        size = self.generation
        first = -(-max(run.handover, self.latest) // size)
        if first >= len(generations):
            return None
        record, lead = gains[: run.since].max(initial=-np.inf), _lead(gains[slice(*run)])
        best, best_median, waited = gains[run.since : first * size].max(), -np.inf, 0
        for i in range(first, len(generations)):
            top, median = generations[i, -1], generations[i, size // 2]
            has_improved = top > best or median > best_median
            best, best_median = max(best, top), max(best_median, median)
            if not is_asked[i] or best == -np.inf:
                continue
            waited = 0 if has_improved else waited + size
            has_converged = best - median <= max(_PRECISION * lead, _HOPELESS * (record - best))
            if has_converged or waited >= self.patience:
                return (i + 1) * size
        return None


def _lead(gains: np.ndarray) -> float:
    """The best gain less a good one, or zero if none is feasible."""
    feasible = np.sort(gains[gains > -np.inf])
    return feasible[-1] - feasible[int(_GOOD * (len(feasible) - 1))] if len(feasible) else 0.0
