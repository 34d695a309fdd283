"""The closed loop of `BayesSearch.run` and of `BayesSearchCV`, as a plan for the scheduler."""

from __future__ import annotations

import logging
import time
import traceback
from abc import ABC, abstractmethod
from math import inf
from typing import Any, NamedTuple

from .._messages import shown, warn
from ..execution._outcome import Fault, Outcome
from ..execution._progress import Progress
from ..execution._scheduler import schedule
from ..execution._workers import Workers
from ..history._told import Result, plain_note, read_results
from ..history._trial import CANCELLED, FAILED, STOPPED, Cause, Report, Trial
from ..storage._patience import waiting_until
from ..storage._protocol import Unavailable
from ..storage._runs import Run
from ..storage._study import Study
from ._readable import Readable, core_of

logger = logging.getLogger("skbo")

_MOST_GIVEN_UP = 3  # Trials in a row, or one more than the workers if that is more.


class Evaluation(NamedTuple):
    """What came of all the tasks of a trial."""

    y: Any  # Whatever ``tell`` takes.
    seconds: float
    message: str = ""  # Why it failed, if that is known.
    reports: tuple[Report, ...] = ()
    is_stopped: bool = False  # If so, `y` is an estimate, or None.


class Job(ABC):
    """How a trial is evaluated: as one call of a function, or as a fit on each fold."""

    progress: Progress
    batch_size = 1  # Trials start in multiples of this.
    records_errors = False  # Whether an exception is a failed trial, or ends the loop.

    @abstractmethod
    def tasks(self, number: int, point: Any, reports: tuple[Report, ...]) -> list[tuple]:
        """The arguments of the calls that a trial still needs, given what it has reported."""

    @abstractmethod
    def evaluation(self, outcomes: list[Outcome], earlier: tuple[Report, ...]) -> Evaluation:
        """Put together the outcomes of those calls, and the earlier reports."""

    def reports(self, outcomes: list[Outcome], earlier: tuple[Report, ...]) -> tuple[Report, ...]:
        """What is worth storing of a trial that must wait its turn, or be tried again."""
        return earlier

    def window(self, n_workers: int) -> int:
        """How many trials to keep in flight."""
        return n_workers

    def best_so_far(self, best: float | None) -> float | None:
        """The best value to show, given that of the present search."""
        return best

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
        core = core_of(search)
        core.check()
        if not self.left:
            core.study.declare()
        else:
            _ = core.engine  # Importing torch is no part of a run's time.

    @property
    def _study(self) -> Study:
        return core_of(self._search).study  # A callback may have changed the parameters.

    def run(
        self,
        job: Job,
        workers: Workers,
        *,
        ordered: bool = False,
        deadline: float = inf,
        last_start: float = inf,
        trial_timeout: float = inf,
    ) -> None:
        """Start no trial after `last_start`, a monotonic time. See `schedule` for the rest."""
        self._job = job
        self._workers = workers
        self._last_start = last_start
        self._run = Run(inline=workers.in_process)
        self._n_running = 0
        self._n_in_batch = 0
        self._n_given_up = 0  # Since the last result.
        self._is_isolating = False
        try:
            with waiting_until(deadline):
                schedule(
                    self,
                    workers,
                    window=lambda: job.window(workers.size),
                    ordered=ordered,
                    deadline=deadline,
                    trial_timeout=trial_timeout,
                )
        except Unavailable as error:
            if time.monotonic() < deadline or self._study.unsaved:
                raise
            logger.warning("The time ran out while the run waited for its storage. %s", error)
        finally:
            self._study.end(self._run)

    def start(self, room: int) -> list[tuple[int, list[tuple]]]:
        n = self.left if self.left <= room else room - room % self._job.batch_size
        if not n or time.monotonic() > self._last_start:
            return []
        self._workers.check()
        core = core_of(self._search)
        # Before a point is blamed for crashes that it shared with others, it is run alone.
        has_suspect = self._workers.share_fate and core.study.has_suspect(self._run)
        if self._n_running and (has_suspect or self._is_isolating):
            return []
        self._is_isolating = has_suspect
        numbers = core.ask(1 if has_suspect else n, self._run, self._total)
        self.left -= len(numbers)
        self._n_running += len(numbers)
        history = core.study.history
        return [(k, self._job.tasks(k, history.point(k), history[k].reports)) for k in numbers]

    def keep(self, number: int, outcomes: list[Outcome]) -> None:
        study = self._study
        earlier = study.history[number].reports
        if len(reports := self._job.reports(outcomes, earlier)) > len(earlier):
            study.report(number, reports)

    def finish(self, number: int, outcomes: list[Outcome]) -> None:
        self._n_running -= 1
        study = self._study
        for outcome in outcomes:
            if outcome.error is not None and not self._job.records_errors:
                study.set_back(self._run, number, Cause.ERROR, outcome.message)
                raise outcome.error
        earlier = study.history[number].reports
        worst = max(outcomes, key=lambda outcome: outcome.fault or 0, default=Outcome())
        if worst.fault is None:
            evaluation = self._job.evaluation(outcomes, earlier)
            self._record(number, evaluation, Cause.ERROR if evaluation.message else None)
        elif worst.fault is Fault.TIMEOUT:
            reports = self._job.reports(outcomes, earlier)
            evaluation = Evaluation(None, worst.seconds, worst.message, reports)
            self._record(number, evaluation, Cause.TIMEOUT)
        else:
            self.keep(number, outcomes)
            self._set_back(number, worst)
        for outcome in outcomes:
            if outcome.error is not None:  # Its frames hold whatever the function had loaded.
                traceback.clear_frames(outcome.error.__traceback__)
                outcome.error = None

    def stop(self) -> bool:
        is_last = self._n_in_batch > 0 and not self._n_running
        batch_is_over = self._n_in_batch >= self._job.batch_size or is_last
        if batch_is_over:
            self._n_in_batch = 0
        return self._job.wants_to_stop(batch_is_over)

    def _record(self, number: int, evaluation: Evaluation, cause: Cause | None) -> None:
        study = self._study
        y, seconds, message, reports, is_stopped = evaluation
        try:
            (result,) = read_results(None, _storable(y), study.goal)
            result = result._replace(cause=cause, message=message, seconds=seconds, reports=reports)
            result = result._replace(state=STOPPED) if is_stopped else result
            study.finish(number, result)
        except Exception:
            logger.error("Not stored: %r gave %r.", study.history.point(number), y)
            raise
        self._count(number, result)

    def _set_back(self, number: int, outcome: Outcome) -> None:
        cause = Cause.CRASH if outcome.fault is Fault.CRASH else Cause.ACCIDENT
        trial = self._study.set_back(self._run, number, cause, outcome.message)
        if trial.state is FAILED:
            self._count(number, trial)
            return
        self.left += 1
        is_given_up = trial.state is CANCELLED
        fate = "was given up" if is_given_up else "will be tried again"
        with self._job.progress.aside():
            logger.warning("Trial %d %s. %s", number, fate, outcome.message)
        self._n_given_up += is_given_up
        if self._n_given_up >= max(_MOST_GIVEN_UP, self._workers.size + 1):
            raise RuntimeError(
                f"{self._n_given_up} trials in a row were given up after accidents, so the cause "
                f"is no passing one. Mend it, and run again. The last was: {outcome.message}"
            )

    def _count(self, number: int, trial: Trial) -> None:
        """Log a finished trial, and move the bar on."""
        self._n_in_batch += 1
        self._n_given_up = 0
        progress = self._job.progress
        is_logged = logger.isEnabledFor(logging.INFO)
        best = getattr(self._search, "best_value_", None) if progress.shown or is_logged else None
        best = self._job.best_so_far(best)
        if trial.message or is_logged:
            point = shown(self._study.history.point(number), 400)
            with progress.aside():
                if trial.message:
                    logger.warning("Trial %d failed at %s. %s", number, point, trial.message)
                else:
                    y = ", ".join(f"{value:.6g}" for value in trial.y or ()) or "no value"
                    y = f"up at step {trial.reports[-1].step}," if trial.state is STOPPED else y
                    so_far = "" if best is None else f" The best so far is {best:.6g}."
                    line = "Trial %d gave %s at %s, in %.3g s.%s"
                    logger.info(line, number, y, point, trial.seconds, so_far)
        progress.advance(best)


def _storable(y: Any) -> Any:
    """A function's result, with any note that JSON cannot hold as text: it has been paid for."""
    if not isinstance(y, Result) or y.info is None:
        return y

    def as_text(value: Any) -> str:
        warn(f"info holds {shown(value)}, which JSON cannot. Only its repr is kept.")
        return repr(value)

    return Result(y.value, y.std, plain_note(y.info, as_text))
