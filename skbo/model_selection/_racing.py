"""The job of a race: a candidate meets one fold after another, for as long as it may win."""

from __future__ import annotations

from collections.abc import Callable
from math import nan
from typing import Any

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

_N_RECONSIDERED = 32  # The best of the stopped candidates.


class Race(CrossValidation):
    """Each task is one step of a candidate. A *place* is a step's index in their order."""

    is_race = True
    least_chance = 0.1  # Of winning, for a candidate to go on.

    def __init__(
        self,
        steps: Steps,
        n_points: int,
        told: Callable[[list[Record]], Any],
        tasks: FitTasks,
        progress: Progress,
    ) -> None:
        super().__init__(len(steps.order) - steps.n_shares, n_points, told, tasks, progress)
        self._steps = steps
        self._places: dict[float, int] = {step: place for place, step in enumerate(steps.order)}

    def turn_to(
        self, core: Core, total: float, after_batch: Callable[[], bool], share: float
    ) -> None:
        super().turn_to(core, total, after_batch, share)
        n_places = len(self._places)
        self._scores = np.empty((0, n_places, 1))  # By trial. NaN where a step has not been run.
        self._seconds = np.empty((0, n_places))
        self._n_read = 0  # The order of the first finished trial that has not been read.
        self._ranking: Ranking | None = None

    def tasks(self, number: int, point: Point, reports: Reports) -> list[tuple]:
        steps = self._steps.order[self._next_place(reports) :][:1]
        return [(point, step, (number, self._total), self._tasks.fold()) for step in steps]

    def result(self, number: int, outcomes: list[Outcome], earlier: Reports) -> Trial:
        whole = super().result(number, outcomes, earlier)
        reports = whole.reports
        has_failed = reports[-1].step >= 0 and whole.state is FAILED
        self._note(number, reports, may_win=not has_failed)
        if has_failed or self._next_place(reports) == len(self._places):
            return whole
        if not self.is_halted and self._goes_on(number, self._next_place(reports)):
            return Trial({}, RUNNING, seconds=whole.seconds, reports=reports)
        return self._dropped(number, whole.seconds, reports)

    def cut_short(self, number: int, seconds: float, reports: Reports) -> Trial:
        return self._dropped(number, seconds, reports)

    def window(self, n_workers: int) -> int:
        # One more than the workers, for them to take while the next is chosen.
        return n_workers + (n_workers > 1) + self.batch_size - 1

    def run_state(self, pace: Pace) -> RunState | None:
        return RunState(self._estimates())

    def promising(self, is_last: bool) -> int | None:
        # Twice the chance, so that no candidate is stopped and taken up by turns.
        return next(iter(self._contenders(2 * self.least_chance)), None)

    def ranking(self) -> Ranking:
        """The standings of the trials so far, those of other runs included."""
        history = self._history
        for number in history.told()[::-1]:
            trial = history[number]
            if trial.order < self._n_read:
                break
            self._note(number, trial.reports, trial.state is not FAILED and history.inside[number])
        self._n_read = history.next_order
        if self._ranking is None:
            goal = self.core.goal
            self._ranking = Ranking(self._scores, self._steps.n_shares, goal)
        return self._ranking

    def _estimates(self) -> Estimates:
        ranking = self.ranking()
        rows = np.intersect1d(ranking.order, self._history.stopped())
        # Neighbours have much the same luck on a fold, so only a part of the doubt acts as noise.
        return Estimates(rows, ranking.Y[rows], ranking.std_error[rows] / 2)

    def _next_place(self, reports: Reports) -> int:
        """Where a candidate goes on. A stored one may have met the folds in another order."""
        done = {report.step for report in reports}
        start = min((self._places[step] for step in done if step in self._places), default=None)
        start = self._first_place() if start is None else min(start, self._steps.n_shares)
        order = self._steps.order
        return next((i for i in range(start, len(order)) if order[i] not in done), len(order))

    def _first_place(self) -> int:
        return 0

    def _goes_on(self, number: int, place: int) -> bool:
        if self.ranking().deepest_step < len(self._places) - 1:  # There is nothing to beat yet.
            return True
        return self._chance(number) >= self.least_chance

    def _chance(self, number: int) -> float:
        return self.ranking().chances(np.array([number]))[0]

    def _contenders(self, least_chance: float) -> list[int]:
        """The stopped candidates that have such a chance, the likeliest first."""
        ranking = self.ranking()
        is_stopped = np.zeros(max(len(self._scores), len(self._history)), dtype=bool)
        is_stopped[self._history.stopped()] = True
        rows = ranking.order[is_stopped[ranking.order]]
        if not len(rows := rows[:_N_RECONSIDERED]):
            return []
        chances = ranking.chances(rows)
        order = np.argsort(-chances, kind="stable")
        return rows[order[chances[order] >= least_chance]].tolist()

    def _dropped(self, number: int, seconds: float, reports: Reports) -> Trial:
        ranking = self.ranking()
        y = None
        if ranking.deepest_step == len(self._places) - 1 and number in ranking.order:
            y = Result(ranking.Y[number].tolist(), ranking.std_error[number].tolist())
        return self._stopped(y, seconds, reports)

    def _note(self, number: int, reports: Reports, may_win: bool) -> None:
        if number >= len(self._scores):
            room = max(number + 1 - len(self._scores), 16)
            self._scores = _padded(self._scores, room)
            self._seconds = _padded(self._seconds, room)
            self._ranking = None
        before = self._scores[number].copy()
        self._scores[number] = nan
        records = {report.step: report.details or {} for report in reports}
        for place, step in enumerate(self._steps.order):
            if step not in records or not _is_finite(y := self._told([records[step]])):
                if step >= 0:
                    break
                continue
            if len(y) > self._scores.shape[2]:  # The first score tells the number of outputs.
                self._scores = self._scores.repeat(len(y), axis=2)
            self._seconds[number, place] = seconds_of(records[step])
            if may_win:
                self._scores[number, place] = y
        if not np.array_equal(before, self._scores[number], equal_nan=True):
            self._ranking = None


def _is_finite(y: list[float] | None) -> bool:
    return y is not None and bool(np.isfinite(y).all())


def _padded(array: np.ndarray, n: int) -> np.ndarray:
    return np.concatenate([array, np.full((n, *array.shape[1:]), nan)])
