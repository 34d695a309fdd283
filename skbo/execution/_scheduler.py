"""The loop that keeps workers busy, for `BayesSearch.run` and `BayesSearchCV` alike.

A trial is a list of tasks: a single call of a function, or one fit for each cross-validation fold.
"""

import logging
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from typing import Any, Protocol

from .._interrupts import Terminated, is_terminating, uninterrupted
from ._outcome import Outcome, TimeLimit
from ._workers import Workers

logger = logging.getLogger("skbo")

# The scheduler wakes up this often, in seconds, because a cluster may have gained workers, and
# because on Windows Ctrl-C does not interrupt a wait.
_LONGEST_WAIT = 0.25


class Plan(Protocol):
    """The search as the scheduler sees it: it supplies trials to run, and records their results."""

    def start(self, room: int) -> Sequence[tuple[Any, Sequence[tuple], float]]:
        """Give up to `room` trials to start: (id, arguments of each call, seconds allowed)."""

    def deadline(self) -> float:
        """The monotonic time at which the scheduler abandons the running trials."""

    def keep(self, key: Any, outcomes: list[Outcome]) -> None:
        """Save the outcomes of a trial that is done, but must be recorded after earlier trials."""

    def finish(self, key: Any, outcomes: list[Outcome]) -> None:
        """Record a trial whose tasks are all done. Ctrl-C is deferred until this returns."""

    def stop(self) -> bool:
        """Whether the scheduler should start no more trials. Asked after each finished trial."""


class _RunningTrial:
    """The submitted tasks of one trial. A fault in one task cancels those not yet started."""

    def __init__(self, key: Any, tasks: Sequence[tuple], workers: Workers, limit: float) -> None:
        self.key = key
        self._time_limit = TimeLimit(limit)
        self.futures = [workers.submit(args, self._time_limit) for args in tasks]
        self._ended_after_sigterm = False
        for future in self.futures:
            future.add_done_callback(self._on_task_done)

    def done(self) -> bool:
        return not self._ended_after_sigterm and all(future.done() for future in self.futures)

    def outcomes(self) -> list[Outcome]:
        is_late = self._time_limit.left() <= 0
        return [
            self._time_limit.overrun() if is_late and future.cancelled() else Outcome.of(future)
            for future in self.futures
        ]

    def cancel(self) -> None:
        for future in self.futures:
            future.cancel()

    def _on_task_done(self, future: Future) -> None:
        # A task that ends after SIGTERM may have been cut short, so even its value is not trusted.
        self._ended_after_sigterm |= is_terminating()
        if not future.cancelled() and (
            future.exception() or future.result().fault or self._time_limit.left() <= 0
        ):
            self.cancel()


def schedule(
    plan: Plan,
    workers: Workers,
    *,
    window: Callable[[], int],
    ordered: bool = False,
) -> None:
    """Run the trials that `plan` supplies on the workers, at most ``window()`` at a time.

    If `ordered`, trials finish in the order they started, and one at a time, so the sequence
    of results does not depend on the speed of the workers.

    After an error or a request to stop, the running trials are awaited, and then the error is
    raised. On Ctrl-C or at the plan's deadline only the finished trials are recorded.
    """
    loop = _Scheduler(plan, workers)
    try:
        loop.run(window, ordered)
    finally:
        loop.shut_down()
    if loop.error is not None:
        raise loop.error


class _Scheduler:
    def __init__(self, plan: Plan, workers: Workers) -> None:
        self.plan = plan
        self.workers = workers
        self.trials: list[_RunningTrial] = []
        # Finished trials that wait for older ones, so as to be recorded in the order of starting.
        self.done_early: list[_RunningTrial] = []
        self.stopping = False
        self.error: Exception | None = None

    def run(self, window: Callable[[], int], ordered: bool) -> None:
        while time.monotonic() < self.plan.deadline():
            width = window()
            if not self.stopping and len(self.trials) < width:
                self._start(width - len(self.trials))
            if not self.trials:
                return
            n_oldest = 1 if ordered and not self.stopping else len(self.trials)
            done = self._wait_for_trials(n_oldest, until=lambda width=width: window() > width)
            for trial in done:
                self._finish(trial)
                if self.error is None:
                    with self._deferring_errors():
                        self.stopping |= bool(self.plan.stop())

    def shut_down(self) -> None:
        with uninterrupted():
            for trial in [trial for trial in self.trials if trial.done()]:
                # Ctrl-C also reaches an executor's processes, whose futures then raise
                # KeyboardInterrupt.
                with suppress(KeyboardInterrupt):
                    self._finish(trial)
            for trial in self.trials:
                trial.cancel()

    def _start(self, room: int) -> None:
        with self._deferring_errors():
            for key, tasks, limit in self.plan.start(room):
                self.trials.append(_RunningTrial(key, tasks, self.workers, limit))

    def _wait_for_trials(self, n_oldest: int, until: Callable[..., bool]) -> list[_RunningTrial]:
        """Wait until one of the `n_oldest` trials is done, and return those that are.

        The wait also ends at the deadline, or once `until` returns true.
        """
        while True:
            if is_terminating():
                raise Terminated
            # Running tasks are listed before finished trials, so that a task that ends between the
            # two lines is not missed by both.
            running = [f for trial in self.trials for f in trial.futures if not f.done()]
            done = [trial for trial in self.trials[:n_oldest] if trial.done()]
            left = self.plan.deadline() - time.monotonic()
            if done or left <= 0 or until():
                return done
            self._keep_early_results(self.trials[n_oldest:])
            self.workers.wait(running, min(left, _LONGEST_WAIT))

    def _keep_early_results(self, waiting: list[_RunningTrial]) -> None:
        self.done_early = [trial for trial in self.done_early if trial in waiting]
        for trial in waiting:
            if trial.done() and trial not in self.done_early:
                with uninterrupted(), self._deferring_errors():
                    self.done_early.append(trial)
                    self.plan.keep(trial.key, trial.outcomes())

    def _finish(self, trial: _RunningTrial) -> None:
        with uninterrupted(), self._deferring_errors():
            self.trials = [other for other in self.trials if other is not trial]
            self.plan.finish(trial.key, trial.outcomes())

    @contextmanager
    def _deferring_errors(self) -> Iterator[None]:
        """Stop starting trials on an error, but raise it only after the running trials finish."""
        try:
            yield
        except Exception as error:
            self.stopping = True
            if self.error is not None:
                logger.warning("Another error while the search was stopping: %r", error)
                return
            self.error = error
            if self.trials:
                logger.warning(
                    "Stopping after %r. Waiting for %d running trials.", error, len(self.trials)
                )
