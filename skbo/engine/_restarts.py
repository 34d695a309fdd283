"""When the default search turns from the whole space to one basin, and when it gives that up.

A *run* is the trials from one start to the next. The rules read only the trials' results.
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
# A run gets at least so many asks to improve, since the model learns only between them.
_FEWEST_ASKS = 5
_NEARER = 0.99  # Until a trial is feasible, a run improves by cutting its violation to this share.
_LATEST_ARRIVAL = 4_000  # A trial that was running at a restart is expected within so many rows.


class _Generations(NamedTuple):
    """Each generation's best and median gain, its least violation, and its last trial's batch."""

    top: list[float]
    median: list[float]
    violation: list[float]
    batch: list[int]


@dataclass
class _Progress:
    """A run's best gain, its best median gain of a generation, and its least violation."""

    best: float
    median: float = -np.inf
    violation: float = np.inf

    def improves(self, top: float, median: float, violation: float) -> bool:
        """Take in a generation, and say whether it betters any of the three."""
        is_nearer = self.best == -np.inf and violation < _NEARER * self.violation
        is_better = top > self.best or median > self.median
        self.best, self.median = max(self.best, top), max(self.median, median)
        if is_nearer:
            self.violation = violation
        return is_nearer or is_better

    def has_converged(self, median: float, lead: float, record: float) -> bool:
        """Whether a generation's `median` is all but the best. `record` is earlier runs' best."""
        if self.best == -np.inf:
            return False
        return self.best - median <= max(_PRECISION * lead, _HOPELESS * (record - self.best))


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

    def current_run(self, gains: np.ndarray, violations: np.ndarray, batch: np.ndarray) -> Run:
        """`gains` are minus infinity where infeasible, and `batch` is -1 where nobody asked."""
        gains = gains / 2  # The difference of two gains must not overflow.
        run = Run(0, self._first_handover(gains, batch))
        if len(gains) < self.latest:
            return Run() if self._is_polishing(gains, run.handover) else run
        size = self.generation
        whole = len(gains) // size * size
        ranked = np.sort(gains[:whole].reshape(-1, size))
        least = violations[:whole].reshape(-1, size).min(axis=1)
        columns = ranked[:, -1], ranked[:, size // 2], least, batch[size - 1 :: size]
        generations = _Generations(*(each.tolist() for each in columns))
        while (end := self._end(run, gains, generations)) is not None:
            since = _after_stragglers(end, _good(gains[slice(*run)]), gains, batch)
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

    def _end(self, run: Run, gains: np.ndarray, generations: _Generations) -> int | None:
        """The number of rows at which a run ended, or None if it goes on."""
        size, batch = self.generation, generations.batch
        first = -(-max(run.handover, self.latest) // size)
        # The rest of the batch in which the run turned local was not drawn locally.
        while first < len(batch) and batch[first] == batch[first - 1] >= 0:
            first += 1
        if first >= len(batch):
            return None
        record, lead = gains[: run.since].max(initial=-np.inf), _lead(gains[slice(*run)])
        progress = _Progress(best=gains[run.since : first * size].max())
        waited = n_asks = 0
        for i in range(first, len(batch)):
            median = generations.median[i]
            if progress.improves(generations.top[i], median, generations.violation[i]):
                waited = n_asks = 0
            elif batch[i] >= 0:  # Trials that nobody asked for tell nothing of how the run fares.
                waited, n_asks = waited + size, n_asks + (batch[i] != batch[i - 1])
            has_converged = batch[i] >= 0 and progress.has_converged(median, lead, record)
            if has_converged or (waited >= self.patience and n_asks >= _FEWEST_ASKS):
                return (i + 1) * size
        return None


def _after_stragglers(end: int, good: float, gains: np.ndarray, batch: np.ndarray) -> int:
    """The row after the last trial that was asked for before a run's `end`, and told after it.

    Such a trial would lead the next run back to the same optimum. The history does not say when a
    trial was asked for, but the next run's design shows itself by a gain that is not `good`.
    """
    rows = slice(end, end + _LATEST_ARRIVAL)
    later = batch[rows]
    designs = later[(gains[rows] <= good) & (later > batch[:end].max())]
    stragglers = np.flatnonzero((later >= 0) & (later < designs.min(initial=sys.maxsize)))
    return end + int(stragglers.max(initial=-1)) + 1


def _good(gains: np.ndarray) -> float:
    """The gain of a good feasible trial, or minus infinity if none is feasible."""
    feasible = np.sort(gains[gains > -np.inf])
    return feasible[int(_GOOD * (len(feasible) - 1))] if len(feasible) else -np.inf


def _lead(gains: np.ndarray) -> float:
    """The best gain less a good one, or zero if none is feasible."""
    return gains.max() - good if (good := _good(gains)) > -np.inf else 0.0
