"""The loop that keeps workers busy, for `BayesSearch.run` and `BayesSearchCV` alike.

A trial is a list of tasks: one for a function, one a fold for cross-validation.
"""

from __future__ import annotations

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

# A cluster may grow meanwhile, and on Windows Ctrl-C is heard only between waits.
_LONGEST_WAIT = 0.25


class Plan(Protocol):
    """What the scheduler runs."""

    def start(self, room: int) -> Sequence[tuple[Any, Sequence[tuple], float]]:
        """Give up to ``room`` trials: a key, its tasks' arguments, and their seconds in all."""

    def deadline(self) -> float:
        """The monotonic time at which to give up the trials in flight."""

    def keep(self, key: Any, outcomes: list[Outcome]) -> None:
        """Take note of a trial that is done, but has to wait its turn."""

    def finish(self, key: Any, outcomes: list[Outcome]) -> None:
        """Record a trial whose tasks are all done. Ctrl-C waits for this."""

    def stop(self) -> bool:
        """Say, after each finished trial, whether to start no more."""


class _Flight:
    """The tasks of one trial. Once one has a fault, those that have not started are cancelled."""

    def __init__(self, key: Any, tasks: Sequence[tuple], workers: Workers, limit: float) -> None:
        self.key = key
        self._time_limit = TimeLimit(limit)
        self.futures = [workers.submit(args, self._time_limit) for args in tasks]
        self._is_spoilt = False
        for future in self.futures:
            future.add_done_callback(self._take_note)

    def done(self) -> bool:
        return not self._is_spoilt and all(future.done() for future in self.futures)

    def outcomes(self) -> list[Outcome]:
        is_late = self._time_limit.left() <= 0
        return [
            self._time_limit.overrun() if is_late and future.cancelled() else Outcome.of(future)
            for future in self.futures
        ]

    def cancel(self) -> None:
        for future in self.futures:
            future.cancel()

    def _take_note(self, future: Future) -> None:
        # What ends after SIGTERM may have been cut short by it, even if it gives a value.
        self._is_spoilt |= is_terminating()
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
    """Run a plan to its end, with at most ``window()`` trials started and not yet finished.

    If `ordered`, trials finish in the order they started, and one at a time, so what the plan
    sees does not depend on the speed of the workers.

    After an error or a request to stop, the running trials are awaited, and then the error is
    raised. On Ctrl-C or at the plan's deadline only those that are already done are kept.
    """
    loop = _Scheduler(plan, workers)
    try:
        loop.run(window, ordered)
    finally:
        loop.wind_up()
    if loop.error is not None:
        raise loop.error


class _Scheduler:
    def __init__(self, plan: Plan, workers: Workers) -> None:
        self.plan = plan
        self.workers = workers
        self.flights: list[_Flight] = []
        self.early: list[_Flight] = []
        self.stopping = False
        self.error: Exception | None = None

    def run(self, window: Callable[[], int], ordered: bool) -> None:
        while time.monotonic() < self.plan.deadline():
            width = window()
            if not self.stopping and len(self.flights) < width:
                self._start(width - len(self.flights))
            if not self.flights:
                return
            n_oldest = 1 if ordered and not self.stopping else len(self.flights)
            for flight in self._await(n_oldest, until=lambda width=width: window() > width):
                self._finish(flight)
                if self.error is None:
                    with self._deferring_errors():
                        self.stopping |= bool(self.plan.stop())

    def wind_up(self) -> None:
        with uninterrupted():
            for flight in [flight for flight in self.flights if flight.done()]:
                # Ctrl-C reaches an executor's processes too, and comes back in their futures.
                with suppress(KeyboardInterrupt):
                    self._finish(flight)
            for flight in self.flights:
                flight.cancel()

    def _start(self, room: int) -> None:
        with self._deferring_errors():
            for key, tasks, limit in self.plan.start(room):
                self.flights.append(_Flight(key, tasks, self.workers, limit))

    def _await(self, n_oldest: int, until: Callable[..., bool]) -> list[_Flight]:
        """Wait for any of the oldest trials, or `until` there is room. Give those that are done."""
        while True:
            if is_terminating():
                raise Terminated
            # In this order, a task that ends in between is in both lists and not in neither.
            running = [f for flight in self.flights for f in flight.futures if not f.done()]
            done = [flight for flight in self.flights[:n_oldest] if flight.done()]
            left = self.plan.deadline() - time.monotonic()
            if done or left <= 0 or until():
                return done
            self._show_early(self.flights[n_oldest:])
            self.workers.wait(running, min(left, _LONGEST_WAIT))

    def _show_early(self, waiting: list[_Flight]) -> None:
        self.early = [flight for flight in self.early if flight in waiting]
        for flight in waiting:
            if flight.done() and flight not in self.early:
                with uninterrupted(), self._deferring_errors():
                    self.early.append(flight)
                    self.plan.keep(flight.key, flight.outcomes())

    def _finish(self, flight: _Flight) -> None:
        with uninterrupted(), self._deferring_errors():
            self.flights = [other for other in self.flights if other is not flight]
            self.plan.finish(flight.key, flight.outcomes())

    @contextmanager
    def _deferring_errors(self) -> Iterator[None]:
        """Keep the first error for the end, so that it costs no running trial."""
        try:
            yield
        except Exception as error:
            self.stopping = True
            if self.error is not None:
                logger.warning("Another error while the search was stopping: %r", error)
                return
            self.error = error
            if self.flights:
                logger.warning(
                    "Stopping after %r. Waiting for %d running trials.", error, len(self.flights)
                )
