"""The job of `BayesSearch.run`: each trial is one call of the user's function."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from ..execution._progress import Progress
from ..execution._workers import Outcome
from ..history._trial import Report
from ._loop import Evaluation, Job
from ._readable import Readable


class Calls(Job):
    """Calls a function of the point, moves the bar, and shows the search to the callbacks."""

    def __init__(
        self, search: Readable, callbacks: list[Callable], progress: Progress, records_errors: bool
    ) -> None:
        self._search = search
        self._callbacks = callbacks
        self._progress = progress
        self.records_errors = records_errors

    def tasks(self, number: int, point: Any, reports: tuple[Report, ...]) -> list[tuple]:
        return [(point,)]

    def evaluation(self, outcomes: list[Outcome], earlier: tuple[Report, ...]) -> Evaluation:
        (outcome,) = outcomes
        return Evaluation(outcome.value, outcome.seconds, outcome.message)

    def count(self) -> None:
        best = getattr(self._search, "best_value_", None) if self._progress.shown else None
        self._progress.advance(best)

    def wants_to_stop(self, batch_is_over: bool) -> bool:
        if not batch_is_over:
            return False
        answers = [callback(self._search) for callback in self._callbacks]  # Each gets its turn.
        return any(answers)
