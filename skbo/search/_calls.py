"""The job of `BayesSearch.run`: each trial is one call of the user's function."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from .._returns import check_none_is_meant
from ..execution._outcome import Outcome
from ..execution._progress import Progress
from ..history._told import Result
from ..history._trial import Report
from ._loop import Evaluation, Job
from ._readable import Readable, core_of
from ._reporting import Reported, Reporting, wants_report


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
        return [(point, core_of(self._search).judge()) if self._is_reporting else (point,)]

    def evaluation(self, outcomes: list[Outcome], earlier: tuple[Report, ...]) -> Evaluation:
        (outcome,) = outcomes
        value, reports = outcome.value, earlier
        if isinstance(value, Reported):
            value, reports, is_stopped, estimate = value
            if is_stopped:  # What it returned is not what it would have ended at.
                y = Result(estimate, info=value.info if isinstance(value, Result) else None)
                return Evaluation(y, outcome.seconds, "", reports, is_stopped=True)
        returned_none = value is None and not outcome.message
        if returned_none and core_of(self._search).study.history.n_outputs is None:
            check_none_is_meant(self._func)
        return Evaluation(value, outcome.seconds, outcome.message, reports)

    def wants_to_stop(self, batch_is_over: bool) -> bool:
        if not batch_is_over:
            return False
        answers = [callback(self._search) for callback in self._callbacks]  # Each gets its turn.
        return any(answers)
