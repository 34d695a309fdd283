"""The job of `BayesSearch.run`: each trial is one call of the user's function."""

import os
import time
from collections.abc import Callable

import numpy as np

from .._messages import shown, warn
from .._types import Point
from ..engine._cost import CUT_SHORT, MOST_TRIALS, CostModel
from ..execution._outcome import Outcome
from ..execution._progress import Progress
from ..history._history import History
from ..history._told import Result, warn_of_none
from ..history._trial import COMPLETE, Cause, Trial
from ..tables._notes import plain_note
from ._budget import PATIENCE, Budget, Pace
from ._core import Core, RunState, logger
from ._job import Job, Reports, call_all, end_of_stderr
from ._readable import Readable, core_of
from ._task import Task, read_log

_TIME_SAFETY_FACTOR = 1.3  # Predicted run times are multiplied by this, in case they are low.
# The prior variance of the cost model's slopes. It is wide, because a function's run time may
# change a hundredfold across a range, and a call in the caller's process cannot be cut off.
_SLOPE_VARIANCE = 9.0


class Calls(Job):
    """Evaluates each point by one call of `task`, and passes the search to the callbacks.

    `folder` is where workers log their reports while they run, if a storage is to show those.
    """

    def __init__(
        self,
        search: Readable,
        task: Callable,
        callbacks: list[Callable],
        progress: Progress,
        records_errors: bool,
        budget: Budget | None,
        folder: str | None = None,
    ) -> None:
        self._search = search
        self._task = task
        self._is_reporting = isinstance(task, Task) and task.takes_report
        self._func = task.func if isinstance(task, Task) else task
        self._folder = folder
        self._logs: dict[int, str] = {}  # The file of each running trial's reports.
        self._callbacks = callbacks
        self.progress = progress
        self.records_errors = records_errors
        self.budget = budget
        if budget is not None:
            progress.follow_clock(budget.called_at, budget.end)

    @property
    def core(self) -> Core:
        return core_of(self._search)  # A callback may have changed the search's parameters.

    def tasks(self, number: int, point: Point, reports: Reports) -> list[tuple]:
        if not isinstance(self._task, Task):
            return [(point,)]
        if self._folder is not None:
            attempt = self.core.study.history[number].attempts
            self._logs[number] = os.path.join(self._folder, f"{number}-{attempt}")
        pruner = self.core.pruner() if self._is_reporting else None
        return [(point, number, pruner, self.deadline() - time.monotonic(), self._logs.get(number))]

    def live_reports(self) -> dict[int, Reports]:
        return {number: read_log(log) for number, log in self._logs.copy().items()}

    def result(self, number: int, outcomes: list[Outcome], earlier: Reports) -> Trial:
        (outcome,) = outcomes
        self._logs.pop(number, None)
        value, reports, is_stopped = outcome.value, earlier, False
        if self._is_reporting and outcome.is_value:
            value, reports, is_stopped = value
        history = self.core.study.history
        if value is None and outcome.is_value and history.n_outputs is None:
            warn_of_none(self._func)
        try:
            if is_stopped:
                return self._stopped(_storable(value), outcome.seconds, reports)
            message = outcome.message + end_of_stderr(outcome)
            return self._finished(_storable(value), outcome.seconds, reports, message)
        except Exception:
            point = history.point(number)
            logger.error("The result at %r could not be stored. It was %r.", point, value)
            raise

    def wants_to_stop(self, batch_is_over: bool) -> bool:
        return batch_is_over and call_all(self._callbacks, self._search)

    def run_state(self, pace: Pace) -> RunState | None:
        if self.budget is None:
            return RunState()
        history = self.core.study.history
        timed = _timed_trials(history)
        seconds = [t.seconds * (1 if t.state is COMPLETE else CUT_SHORT) for t in timed.values()]
        U = history.U[list(timed)]
        cost = CostModel(history.encoding, U, np.array(seconds), _SLOPE_VARIANCE)
        weighting = pace.weighting(self.budget, cost, self.budget.left() / _TIME_SAFETY_FACTOR)
        has_time = history.n_outputs is None or weighting.allows_any()
        return RunState(weighting=weighting) if has_time else None

    def limit(self, number: int) -> float:
        if self.budget is None:
            return np.inf
        timed = _timed_trials(self.core.study.history)
        seconds = [trial.seconds for trial in timed.values() if trial.state is COMPLETE]
        if not seconds:
            return self.budget.first_limit(bool(timed))
        left = self.budget.left()
        return min(left, max(left / 2, PATIENCE * max(seconds)))


def _timed_trials(history: History) -> dict[int, Trial]:
    """The latest trials that a run has timed, by number.

    A trial from ask and tell is left out, as its seconds include whatever the user did meanwhile.
    """
    trials = {number: history[number] for number in history.placed()[-MOST_TRIALS:].tolist()}
    return {
        number: trial
        for number, trial in trials.items()
        if trial.attempts and (trial.state is COMPLETE or trial.cause is Cause.TIMEOUT)
    }


def _storable(y: object) -> object:
    """A function's result, with the repr of any part of its ``info`` that JSON cannot hold.

    ``tell`` refuses such a note, but to refuse it here would waste the evaluation.
    """
    if not isinstance(y, Result) or y.info is None:
        return y

    def as_text(value: object) -> str:
        warn(f"info holds {shown(value)}, which JSON cannot hold. Only its repr is kept.")
        return repr(value)

    return Result(y.value, y.std, plain_note(y.info, as_text))
