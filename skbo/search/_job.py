"""What the loop asks of a job, which says how trials are evaluated."""

from __future__ import annotations

from abc import ABC, abstractmethod
from math import inf
from typing import Any, NamedTuple

from ..execution._outcome import Outcome
from ..execution._progress import Progress
from ..history._trial import Report
from ._budget import Budget
from ._core import RunState


class Evaluation(NamedTuple):
    """What came of a trial's tasks."""

    y: Any  # Whatever ``tell`` takes.
    seconds: float
    message: str = ""  # Why it failed, if that is known.
    reports: tuple[Report, ...] = ()
    is_stopped: bool = False  # If so, `y` is an estimate, or None.
    goes_on: bool = False  # Whether it has more tasks. If so, only the reports count.


class Job(ABC):
    """How a trial is evaluated: as one call of a function, or as a fit on each fold."""

    progress: Progress
    budget: Budget | None = None
    batch_size = 1  # Trials start in multiples of this.
    records_errors = False  # Whether an exception is a failed trial, or ends the loop.
    is_race = False  # Whether a trial's reports make a result, however few they are.

    @abstractmethod
    def tasks(self, number: int, point: Any, reports: tuple[Report, ...]) -> list[tuple]:
        """The arguments of the calls that a trial needs next, given what it has reported."""

    @abstractmethod
    def evaluation(
        self, number: int, outcomes: list[Outcome], earlier: tuple[Report, ...]
    ) -> Evaluation:
        """Put together the outcomes of those calls, and the earlier reports."""

    @abstractmethod
    def wants_to_stop(self, batch_is_over: bool) -> bool:
        """Whether to start no more trials."""

    def reports(self, outcomes: list[Outcome], earlier: tuple[Report, ...]) -> tuple[Report, ...]:
        """What is worth storing of a trial that must wait its turn, or be tried again."""
        return earlier

    def window(self, n_workers: int) -> int:
        """How many trials to keep in flight."""
        return n_workers

    def best_so_far(self, best: float | None) -> float | None:
        """The best value to show, given that of the present search."""
        return best

    def run_state(self) -> RunState | None:
        """What the next proposal should heed, or None if no new trial could finish."""
        return RunState()

    def promising(self, is_last: bool) -> int | None:
        """A stopped trial to take up again. If `is_last`, no new one can start instead."""
        return None

    def deadline(self) -> float:
        """The monotonic time at which the budget needs the trials in flight to be given up."""
        return inf if self.budget is None else self.budget.end

    def limit(self, number: int) -> float:
        """The seconds after which the budget needs a trial's next tasks to be killed."""
        return inf

    def cut_short(self, number: int, seconds: float, reports: tuple[Report, ...]) -> Evaluation:
        """What stands of a trial for which the budget has no more time, after these `seconds`."""
        return Evaluation(None, seconds, "", reports, is_stopped=True)
