"""The interface through which the closed loop evaluates trials."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from math import inf
from subprocess import CalledProcessError, TimeoutExpired

from .._types import Point
from ..execution._outcome import Outcome
from ..execution._progress import Progress
from ..history._told import read_results
from ..history._trial import STOPPED, Cause, Report, Trial
from ._budget import Budget, Pace
from ._core import Core, RunState

Reports = tuple[Report, ...]
_STDERR_LENGTH = 240


class Job(ABC):
    """How a trial is evaluated: as one call of a function, or as a fit on each fold.

    Each call or fit is a *task*, which one worker runs.
    """

    progress: Progress
    budget: Budget | None = None
    batch_size = 1  # New trials are proposed in multiples of this number.
    records_errors = False  # True if an exception makes a failed trial, and does not end the run.
    is_race = False  # True if a trial may be stopped between folds, and keep its scores so far.

    @property
    @abstractmethod
    def core(self) -> Core:
        """The study that stores the trials, together with the engine that proposes them."""

    @abstractmethod
    def tasks(self, number: int, point: Point, reports: Reports) -> list[tuple]:
        """The arguments of the tasks that a trial needs next, given what it has reported."""

    @abstractmethod
    def result(self, number: int, outcomes: list[Outcome], earlier: Reports) -> Trial:
        """Combine the outcomes of a trial's latest tasks with its earlier reports.

        The result has no parameters. Its state is running if the trial has more tasks to do.
        """

    @abstractmethod
    def wants_to_stop(self, batch_is_over: bool) -> bool:
        """Whether the run should start no more trials."""

    def reports(self, outcomes: list[Outcome], earlier: Reports) -> Reports:
        """The reports to store for an unfinished trial, so that its tasks need not be repeated."""
        return earlier

    def live_reports(self) -> dict[int, Reports]:
        """The reports so far of the trials on workers, by number. Another thread calls this."""
        return {}

    def window(self, n_workers: int) -> int:
        """How many trials should be under way at a time."""
        return n_workers

    def best_so_far(self) -> float | None:
        """The best value, for the progress bar and the log."""
        return self.core.best_value_or_none()

    def run_state(self, pace: Pace) -> RunState | None:
        """Run-time inputs to the next proposal, such as costs, or None if time is too short."""
        return RunState()

    def promising(self, is_last: bool) -> int | None:
        """Choose an early-stopped trial to resume, if any. `is_last`: no new trial can start."""
        return None

    def deadline(self) -> float:
        """The monotonic time at which unfinished trials must be given up to keep the budget."""
        return inf if self.budget is None else self.budget.end

    def limit(self, number: int) -> float:
        """The seconds that a trial's next call or fits may take under the ``time_budget``."""
        return inf

    def cut_short(self, number: int, seconds: float, reports: Reports) -> Trial:
        """The record to store for a trial that the ``time_budget`` cut off after `seconds`."""
        return Trial({}, STOPPED, seconds=seconds, reports=reports)

    def _finished(self, y: object, seconds: float, reports: Reports, message: str = "") -> Trial:
        """A complete or failed trial, from any `y` that ``tell`` takes."""
        (result,) = read_results(None, y, self.core.goal, is_final=True)
        cause = Cause.ERROR if message else None
        return result._replace(cause=cause, message=message, seconds=seconds, reports=reports)

    def _stopped(self, estimate: object, seconds: float, reports: Reports) -> Trial:
        """The record of an early-stopped trial. `estimate` is its predicted final value, if any."""
        return self._finished(estimate, seconds, reports)._replace(state=STOPPED)


def end_of_stderr(outcome: Outcome) -> str:
    """A sentence with the last that a failed command wrote to its captured stderr, or else ""."""
    if not isinstance(outcome.error, CalledProcessError | TimeoutExpired):
        return ""
    text = outcome.error.stderr or ""
    text = " ".join((text.decode(errors="replace") if isinstance(text, bytes) else text).split())
    return f" Its stderr ends: {text[-_STDERR_LENGTH:]!r}" if text else ""


def call_all(callbacks: list[Callable], argument: object) -> bool:
    """Call every callback, even after one has asked to stop, and say whether any has."""
    answers = [callback(argument) for callback in callbacks]
    return any(answers)
