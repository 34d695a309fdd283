"""How the search loop evaluates a candidate by cross-validation: one fit on every fold."""

import warnings
from collections.abc import Callable
from math import ceil, inf

import numpy as np

from .._types import Params, Point
from ..execution._outcome import Outcome
from ..execution._progress import Progress
from ..history._history import History
from ..history._trial import Report, Trial
from ..search._budget import Pace
from ..search._core import Core, RunState
from ..search._job import Job, Reports
from ._curves import at_best_round
from ._scores import Record, seconds_of, to_record
from ._sklearn import FitTasks
from ._subspaces import Turn


class CrossValidation(Job):
    """Fits each candidate on every fold, and stores each fold's result as a report of the trial.

    `mean_scores` turns the results of a candidate's folds into the outputs of its trial.

    Attributes
    ----------
    is_halted : bool
        Whether one of scikit-learn's callbacks has asked to stop.
    """

    def __init__(
        self,
        n_folds: int,
        n_points: int,
        mean_scores: Callable[[list[Record]], list[float] | None],
        tasks: FitTasks,
        progress: Progress,
    ) -> None:
        self.batch_size = n_points
        self.is_halted = False
        self._n_folds = n_folds
        self._mean_scores = mean_scores
        self._tasks = tasks
        self.progress = progress
        self._warned: dict = {}  # Lets Python show each of the workers' warnings only once.
        self._best: float | None = None

    def begin_turn(self, turn: Turn, after_batch: Callable[[], bool]) -> None:
        """Turn to a search space. `after_batch` says whether the user's callbacks ask to stop."""
        self._space, self.budget = turn.space, turn.budget
        self._after_batch = after_batch

    def tasks(self, number: int, point: Point, reports: Reports) -> list[tuple]:
        done = {report.step for report in reports}
        folds = [fold for fold in range(self._n_folds) if fold not in done]
        return self._fits(number, point, reports, folds, inf)

    def _fits(
        self, number: int, point: Point, reports: Reports, steps: list[int], seconds: float
    ) -> list[tuple]:
        """The arguments of `Fitters` for these steps. A booster stops after about `seconds`."""
        space = self._space
        records = [report.details for report in reports if report.step >= 0 and report.details]
        options = space.ensemble.fit_options(dict(point), records, seconds)
        progress = number, space.total
        return [(space.estimator, point, options, k, progress, self._tasks.fold()) for k in steps]

    def reports(self, outcomes: list[Outcome], earlier: Reports) -> Reports:
        results = [outcome.value for outcome in outcomes if outcome.is_value]
        fresh = [Report(result["step"], details=to_record(result)) for result in results]
        # A trial that finished ahead of older ones had its folds' results stored while it waited.
        # They now arrive a second time, so keep only one for each fold.
        by_step = {report.step: report for report in (*earlier, *fresh)}
        folds = {step: report.details or {} for step, report in by_step.items() if step >= 0}
        curves = {step: record for step, record in folds.items() if "curve" in record}
        for step, record in zip(curves, at_best_round(list(curves.values())), strict=True):
            by_step[step] = by_step[step]._replace(details=record)
        return tuple(by_step[step] for step in sorted(by_step))

    def result(self, number: int, outcomes: list[Outcome], earlier: Reports) -> Trial:
        for outcome in outcomes:
            self.is_halted |= bool(outcome.value.get("stop"))
            for category, text, file, line in outcome.value.get("warnings", ()):
                warnings.warn_explicit(text, category, file, line, registry=self._warned)
        reports = self.reports(outcomes, earlier)
        records = [report.details or {} for report in reports if report.step >= 0]
        errors = [record["fit_error"] for record in records if record["fit_error"]]
        message = errors[0].strip().splitlines()[-1] if errors else ""
        seconds = sum(seconds_of(report.details or {}) for report in reports)
        return self._finished(
            self._mean_scores(records) if records else None, seconds, reports, message
        )

    def window(self, n_workers: int) -> int:
        # Enough candidates to fill the workers, and one more to keep them busy during a proposal.
        in_flight = 1 if n_workers == 1 else ceil(n_workers / self._n_folds) + 1
        return in_flight + self.batch_size - 1

    def run_state(self, pace: Pace) -> RunState | None:
        return RunState(first=self._neighbours())

    def _neighbours(self) -> list[Params]:
        """The points that the space's coordinate search has yet to try."""
        if (search := self._space.coordinate_search) is None:
            return []
        return search.untried_neighbours(self._history, self._best_first().tolist())

    def _best_first(self) -> np.ndarray:
        """The numbers of the candidates that have a score, best first."""
        numbers, goal = self._history.told(), self.core.goal
        if not len(numbers):
            return numbers
        losses = -goal.signs[0] * goal.values(self._history.Y[numbers])
        return numbers[np.argsort(losses, kind="stable")]

    def promising(self, is_last: bool) -> int | None:
        """A stored candidate that an earlier race dropped, whose missing folds can now be run."""
        stopped = self._history.stopped()
        return min(stopped[self._history.inside[stopped]].tolist(), default=None)

    def best_so_far(self) -> float | None:
        if (best := super().best_so_far()) is not None:
            self._best = best if self._best is None else max(self._best, best)
        return self._best

    def wants_to_stop(self, batch_is_over: bool) -> bool:
        return (batch_is_over and self._after_batch()) or self.is_halted

    @property
    def core(self) -> Core:
        return self._space.core

    @property
    def _history(self) -> History:
        return self.core.study.history
