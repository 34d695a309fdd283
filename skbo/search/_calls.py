"""The job of `BayesSearch.run`: each trial is one call of the user's function."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any

import numpy as np

from ..engine._cost import CUT_SHORT, MOST_TRIALS, CostModel
from ..execution._outcome import Outcome
from ..execution._progress import Progress
from ..history._history import History
from ..history._told import Result, warn_of_none
from ..history._trial import COMPLETE, Cause, Report, Trial
from ..stopping._reporting import Reported, Reporting, wants_report
from ._budget import PATIENCE, Budget
from ._core import RunState
from ._job import Evaluation, Job
from ._readable import Readable, core_of

_SAFETY = 1.3  # A call may well take so much longer than predicted.
# The time of a user's function may change a hundredfold across a range. A call in the caller's
# process cannot be cut off, so the model of cost must not underrate such a slope.
_SLOPE_VARIANCE = 9.0


class Calls(Job):
    """Calls a function of the point, and shows the search to the callbacks.

    `task` is what the workers call.
    """

    def __init__(
        self,
        search: Readable,
        func: Callable,
        callbacks: list[Callable],
        progress: Progress,
        records_errors: bool,
    ) -> None:
        self._search = search
        self._func = func
        self._is_reporting = wants_report(func)
        self.task = Reporting(func) if self._is_reporting else func
        self._callbacks = callbacks
        self.progress = progress
        self.records_errors = records_errors
        if self._is_reporting:
            core_of(search).judge()  # A search that cannot judge reports is refused now.

    def tasks(self, number: int, point: Any, reports: tuple[Report, ...]) -> list[tuple]:
        if not self._is_reporting:
            return [(point,)]
        return [(point, core_of(self._search).judge(), self.deadline() - time.monotonic())]

    def evaluation(
        self, number: int, outcomes: list[Outcome], earlier: tuple[Report, ...]
    ) -> Evaluation:
        (outcome,) = outcomes
        value, reports = outcome.value, earlier
        if isinstance(value, Reported):
            value, reports, is_stopped, estimate = value
            if is_stopped:  # What it returned is not what it would have ended at.
                y = Result(*estimate, info=value.info if isinstance(value, Result) else None)
                return Evaluation(y, outcome.seconds, "", reports, is_stopped=True)
        returned_none = value is None and not outcome.message
        if returned_none and core_of(self._search).study.history.n_outputs is None:
            warn_of_none(self._func)
        return Evaluation(value, outcome.seconds, outcome.message, reports)

    def wants_to_stop(self, batch_is_over: bool) -> bool:
        if not batch_is_over:
            return False
        answers = [callback(self._search) for callback in self._callbacks]  # Each gets its turn.
        return any(answers)


class TimedCalls(Calls):
    """The same under a ``time_budget``: it learns what calls cost, and sets a limit for each."""

    budget: Budget

    def __init__(self, budget: Budget, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.budget = budget

    def run_state(self) -> RunState | None:
        history = core_of(self._search).study.history
        timed = _timed(history)
        seconds = [t.seconds * (1 if t.state is COMPLETE else CUT_SHORT) for t in timed.values()]
        cost = CostModel(
            history.encoding, history.U[list(timed)], np.array(seconds), _SLOPE_VARIANCE
        )
        weighting = self.budget.weighting(cost, self.budget.left() / _SAFETY)
        return (
            RunState(weighting=weighting)
            if history.n_outputs is None or weighting.allows_any()
            else None
        )

    def limit(self, number: int) -> float:
        timed = _timed(core_of(self._search).study.history)
        seconds = [trial.seconds for trial in timed.values() if trial.state is COMPLETE]
        if not seconds:
            return self.budget.blind_limit(bool(timed))
        left = self.budget.left()
        return min(left, max(left / 2, PATIENCE * max(seconds)))


def _timed(history: History) -> dict[int, Trial]:
    """The latest trials whose seconds tell what their points cost. A person's do not."""
    trials = {number: history[number] for number in history.placed()[-MOST_TRIALS:].tolist()}
    return {
        number: trial
        for number, trial in trials.items()
        if trial.attempts and (trial.state is COMPLETE or trial.cause is Cause.TIMEOUT)
    }
