"""Racing: a candidate is fitted on one fold after another, for as long as it may still win."""

from __future__ import annotations

from collections.abc import Callable
from math import nan
from typing import TypeGuard

import numpy as np

from .._types import Point
from ..execution._outcome import Outcome
from ..execution._progress import Progress
from ..history._evidence import Estimates
from ..history._told import Result
from ..history._trial import FAILED, RUNNING, Trial
from ..search._budget import Pace
from ..search._core import Core, RunState
from ..search._job import Reports
from ..stopping._ranking import Ranking
from ._cross_validation import CrossValidation
from ._scores import Record, seconds_of
from ._sklearn import FitTasks
from ._steps import Steps

_N_RECONSIDERED = 32  # Only this many of the best dropped candidates are considered for resuming.


class Race(CrossValidation):
    """Runs one step of a candidate at a time, and drops a candidate that is unlikely to win.

    A *step* is a fit on a fold or on a subsample. A *position* is a step's index in `Steps.order`.
    """

    is_race = True
    min_win_probability = 0.1  # A candidate that is less likely than this to win is dropped.

    def __init__(
        self,
        steps: Steps,
        n_points: int,
        mean_scores: Callable[[list[Record]], list[float] | None],
        tasks: FitTasks,
        progress: Progress,
    ) -> None:
        super().__init__(
            len(steps.order) - steps.n_subsamples, n_points, mean_scores, tasks, progress
        )
        self._steps = steps
        self._positions: dict[float, int] = {
            step: position for position, step in enumerate(steps.order)
        }

    def begin_space(
        self, core: Core, total: float, after_batch: Callable[[], bool], share: float
    ) -> None:
        super().begin_space(core, total, after_batch, share)
        n_positions = len(self._positions)
        # Test scores of shape (trials, subsamples and folds, scorers). NaN marks a missing fit.
        self._scores = np.empty((0, n_positions, 1))
        self._seconds = np.empty((0, n_positions))
        self._n_read = 0  # The rank, in finishing order, of the first trial with unread scores.
        self._ranking: Ranking | None = None

    def tasks(self, number: int, point: Point, reports: Reports) -> list[tuple]:
        steps = self._steps.order[self._next_position(reports) :][:1]
        return [(point, step, (number, self._total), self._tasks.fold()) for step in steps]

    def result(self, number: int, outcomes: list[Outcome], earlier: Reports) -> Trial:
        whole = super().result(number, outcomes, earlier)
        reports = whole.reports
        has_failed = reports[-1].step >= 0 and whole.state is FAILED
        self._record_scores(number, reports, may_win=not has_failed)
        if has_failed or self._next_position(reports) == len(self._positions):
            return whole
        if not self.is_halted and self._should_continue(number, self._next_position(reports)):
            return Trial({}, RUNNING, seconds=whole.seconds, reports=reports)
        return self._dropped(number, whole.seconds, reports)

    def cut_short(self, number: int, seconds: float, reports: Reports) -> Trial:
        return self._dropped(number, seconds, reports)

    def window(self, n_workers: int) -> int:
        # One candidate for each worker, and one more to keep them busy during a proposal.
        return n_workers + (n_workers > 1) + self.batch_size - 1

    def run_state(self, pace: Pace) -> RunState | None:
        return RunState(self._estimates())

    def promising(self, is_last: bool) -> int | None:
        # Resuming takes twice the probability at which a candidate is dropped, so that no candidate
        # is dropped and resumed over and over.
        return next(iter(self._contenders(2 * self.min_win_probability)), None)

    def ranking(self) -> Ranking:
        """The ranking of the candidates so far, including those of other runs on the storage."""
        history = self._history
        for number in history.told()[::-1]:
            trial = history[number]
            if trial.order < self._n_read:
                break
            self._record_scores(
                number, trial.reports, trial.state is not FAILED and history.inside[number]
            )
        self._n_read = history.next_order
        if self._ranking is None:
            goal = self.core.goal
            self._ranking = Ranking(self._scores, self._steps.n_subsamples, goal)
        return self._ranking

    def _estimates(self) -> Estimates:
        """The estimated final scores of the dropped candidates, for the surrogate to learn from."""
        ranking = self.ranking()
        rows = np.intersect1d(ranking.order, self._history.stopped())
        # Similar candidates have similar errors on the same fold, so only half of the standard
        # error is passed to the surrogate as independent noise.
        return Estimates(rows, ranking.Y[rows], ranking.std_error[rows] / 2)

    def _next_position(self, reports: Reports) -> int:
        """The index of the next subsample or fold to fit, skipping those that `reports` cover."""
        done = {report.step for report in reports}
        start = min(
            (self._positions[step] for step in done if step in self._positions), default=None
        )
        start = self._first_position() if start is None else min(start, self._steps.n_subsamples)
        order = self._steps.order
        return next((i for i in range(start, len(order)) if order[i] not in done), len(order))

    def _first_position(self) -> int:
        return 0

    def _should_continue(self, number: int, position: int) -> bool:
        # Until some candidate has run every fold, there is no full score to compare with.
        if self.ranking().deepest_step < len(self._positions) - 1:
            return True
        return self._win_probability(number) >= self.min_win_probability

    def _win_probability(self, number: int) -> float:
        return self.ranking().win_probabilities(np.array([number]))[0]

    def _contenders(self, min_win_probability: float) -> list[int]:
        """The dropped candidates that are at least this likely to win, the likeliest first."""
        ranking = self.ranking()
        is_stopped = np.zeros(max(len(self._scores), len(self._history)), dtype=bool)
        is_stopped[self._history.stopped()] = True
        rows = ranking.order[is_stopped[ranking.order]]
        if not len(rows := rows[:_N_RECONSIDERED]):
            return []
        chances = ranking.win_probabilities(rows)
        order = np.argsort(-chances, kind="stable")
        return rows[order[chances[order] >= min_win_probability]].tolist()

    def _dropped(self, number: int, seconds: float, reports: Reports) -> Trial:
        ranking = self.ranking()
        y = None
        if ranking.deepest_step == len(self._positions) - 1 and number in ranking.order:
            y = Result(ranking.Y[number].tolist(), ranking.std_error[number].tolist())
        return self._stopped(y, seconds, reports)

    def _record_scores(self, number: int, reports: Reports, may_win: bool) -> None:
        """Note the seconds of a trial's fits and, if it `may_win`, their scores for ranking."""
        if number >= len(self._scores):
            room = max(number + 1 - len(self._scores), 16)
            self._scores = _padded(self._scores, room)
            self._seconds = _padded(self._seconds, room)
            self._ranking = None
        before = self._scores[number].copy()
        self._scores[number] = nan
        records = {report.step: report.details or {} for report in reports}
        for position, step in enumerate(self._steps.order):
            if step not in records or not _is_finite(y := self._mean_scores([records[step]])):
                if step >= 0:
                    break
                continue
            # The number of outputs is not known until the first score arrives.
            if len(y) > self._scores.shape[2]:
                self._scores = self._scores.repeat(len(y), axis=2)
            self._seconds[number, position] = seconds_of(records[step])
            if may_win:
                self._scores[number, position] = y
        if not np.array_equal(before, self._scores[number], equal_nan=True):
            self._ranking = None


def _is_finite(y: list[float] | None) -> TypeGuard[list[float]]:
    return y is not None and bool(np.isfinite(y).all())


def _padded(array: np.ndarray, n: int) -> np.ndarray:
    return np.concatenate([array, np.full((n, *array.shape[1:]), nan)])
