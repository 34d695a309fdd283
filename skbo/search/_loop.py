"""The closed loop of `BayesSearch.run` and of `BayesSearchCV`, as a plan for the scheduler."""

from __future__ import annotations

import logging
import time
from abc import ABC, abstractmethod
from math import inf
from typing import Any, NamedTuple

from .._messages import shown, warn
from ..execution._scheduler import schedule
from ..execution._workers import Outcome, Workers
from ..history._told import Result, plain_note, read_results
from ..history._trial import Cause, Report
from ..storage._patience import waiting_until
from ..storage._runs import Run
from ..storage._study import Study
from ._readable import Readable, core_of

logger = logging.getLogger("skbo")


class Evaluation(NamedTuple):
    """What came of all the tasks of a trial."""

    y: Any  # Whatever ``tell`` takes.
    seconds: float
    message: str = ""  # Why it failed, if that is known.
    reports: tuple[Report, ...] = ()


class Job(ABC):
    """How a trial is evaluated: as one call of a function, or as a fit on each fold."""

    batch_size = 1  # Trials start in multiples of this.
    records_errors = False  # Whether an exception is a failed trial, or ends the loop.

    @abstractmethod
    def tasks(self, number: int, point: Any, reports: tuple[Report, ...]) -> list[tuple]:
        """The arguments of the calls that a trial still needs, given what it has reported."""

    @abstractmethod
    def evaluation(self, outcomes: list[Outcome], earlier: tuple[Report, ...]) -> Evaluation:
        """Put together the outcomes of those calls, and the earlier reports."""

    def reports(self, outcomes: list[Outcome], earlier: tuple[Report, ...]) -> tuple[Report, ...]:
        """What to store of a trial that is done but must wait its turn, in case of a crash."""
        return earlier

    @abstractmethod
    def count(self) -> None:
        """Take note that a trial has been recorded."""

    @abstractmethod
    def wants_to_stop(self, batch_is_over: bool) -> bool:
        """Whether to start no more trials."""


class Loop:
    """Ask, evaluate and tell: for `n` more trials, or if `total`, until `n` are finished.

    Attributes
    ----------
    left : int
        How many trials have yet to start.
    """

    def __init__(self, search: Readable, n: int, total: bool) -> None:
        self._search = search
        self._total = n if total else inf
        self.left = max(n - self._study.refresh().n_finished, 0) if total else n

    @property
    def _study(self) -> Study:
        return core_of(self._search).study  # A callback may have changed the parameters.

    def run(
        self,
        job: Job,
        workers: Workers,
        *,
        window: int,
        ordered: bool = False,
        deadline: float = inf,
        last_start: float = inf,
    ) -> None:
        """Keep `window` trials in flight. The times are monotonic. See `schedule` for the rest."""
        self._job = job
        self._last_start = last_start
        self._run = Run(inline=workers.in_process)
        self._n_running = 0
        self._n_in_batch = 0
        try:
            with waiting_until(deadline):
                schedule(self, workers, window=window, ordered=ordered, deadline=deadline)
        finally:
            self._study.end(self._run)

    def start(self, room: int) -> list[tuple[int, list[tuple]]]:
        n = self.left if self.left <= room else room - room % self._job.batch_size
        if not n or time.monotonic() > self._last_start:
            return []
        core = core_of(self._search)
        numbers = core.ask(n, self._run, self._total)
        self.left -= len(numbers)
        self._n_running += len(numbers)
        history = core.study.history
        return [(k, self._job.tasks(k, history.point(k), history[k].reports)) for k in numbers]

    def keep(self, number: int, outcomes: list[Outcome]) -> None:
        study = self._study
        if all(outcome.error is None for outcome in outcomes):
            study.report(number, self._job.reports(outcomes, study.history[number].reports))

    def finish(self, number: int, outcomes: list[Outcome]) -> None:
        self._n_running -= 1
        study = self._study
        for outcome in outcomes:
            if outcome.error is not None and not outcome.died and not self._job.records_errors:
                study.set_back(self._run, number, Cause.ERROR, outcome.message)
                raise outcome.error
        y, seconds, message, reports = self._job.evaluation(outcomes, study.history[number].reports)
        try:
            (result,) = read_results(None, _storable(y), study.goal)
            cause = Cause.ERROR if message else None
            result = result._replace(cause=cause, message=message, seconds=seconds, reports=reports)
            study.finish(number, result)
        except Exception:
            logger.error("Not stored: %r gave %r.", study.history.point(number), y)
            raise
        if message:
            logger.warning("Trial %d failed. %s", number, message)
        else:
            logger.info("Trial %d gave %s in %.3g s.", number, y, seconds)
        self._n_in_batch += 1
        self._job.count()

    def stop(self) -> bool:
        is_last = self._n_in_batch > 0 and not self._n_running
        batch_is_over = self._n_in_batch >= self._job.batch_size or is_last
        if batch_is_over:
            self._n_in_batch = 0
        return self._job.wants_to_stop(batch_is_over)


def _storable(y: Any) -> Any:
    """A function's result, with any note that JSON cannot hold as text: it has been paid for."""
    if not isinstance(y, Result) or y.info is None:
        return y

    def as_text(value: Any) -> str:
        warn(f"info holds {shown(value)}, which JSON cannot. Only its repr is kept.")
        return repr(value)

    return Result(y.value, y.std, plain_note(y.info, as_text))
