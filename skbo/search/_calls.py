"""The job of `BayesSearch.run`: each trial is one call of the user's function."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from .._returns import check_none_is_meant
from ..execution._outcome import Outcome
from ..execution._progress import Progress
from ..history._trial import Report
from ._loop import Evaluation, Job
from ._readable import Readable, core_of


class Calls(Job):
    """Calls a function of the point, and shows the search to the callbacks."""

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
        self._callbacks = callbacks
        self.progress = progress
        self.records_errors = records_errors

    def tasks(self, number: int, point: Any, reports: tuple[Report, ...]) -> list[tuple]:
        return [(point,)]

    def evaluation(self, outcomes: list[Outcome], earlier: tuple[Report, ...]) -> Evaluation:
        (outcome,) = outcomes
        returned_none = outcome.value is None and not outcome.message
        if returned_none and core_of(self._search).study.history.n_outputs is None:
            check_none_is_meant(self._func)
        return Evaluation(outcome.value, outcome.seconds, outcome.message)

    def wants_to_stop(self, batch_is_over: bool) -> bool:
        if not batch_is_over:
            return False
        answers = [callback(self._search) for callback in self._callbacks]  # Each gets its turn.
        return any(answers)
