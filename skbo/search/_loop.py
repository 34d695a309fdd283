"""The closed loop of `BayesSearch.run` and of `BayesSearchCV`, as a plan for the scheduler."""

from __future__ import annotations

import logging
import time
import traceback
from collections import deque
from math import inf
from typing import Any

from .._messages import shown, warn
from ..execution._outcome import Fault, Outcome
from ..execution._scheduler import schedule
from ..execution._workers import Inline, Workers
from ..history._told import Result, read_results
from ..history._trial import CANCELLED, FAILED, RUNNING, STOPPED, Cause, Report, Trial
from ..storage._patience import waiting_until
from ..storage._protocol import Unavailable
from ..study._runs import Run
from ..study._study import Study
from ..tables._notes import plain_note
from ._job import Evaluation, Job
from ._readable import Readable, core_of

logger = logging.getLogger("skbo")

_MOST_GIVEN_UP = 3  # Trials in a row, or one more than the workers if that is more.
_N_FAILED_TO_WARN = 5  # Trials, in a study that has no value yet.


class Loop:
    """Ask, evaluate and tell: for `n` more trials, or if `total`, until `n` are finished.

    Attributes
    ----------
    left : int or inf
        How many trials have yet to start.
    """

    def __init__(self, search: Readable, n: float, total: bool) -> None:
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
    def has_work(self) -> bool:
        """Whether any trial is left to start, or might be taken up again."""
        return bool(self.left or len(self._study.history.stopped()))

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
        """Start no trial after `last_start`, and end at the `deadline`: both monotonic times."""
        self._job = job
        self._workers = workers
        self._deadline = deadline
        self._last_start = last_start
        self._trial_timeout = trial_timeout
        self._run = Run(inline=workers.in_process)
        self._in_flight: dict[int, float] = {}  # With the seconds that the budget allows each.
        self._due: deque[int] = deque()  # Those that go on, and wait for a worker.
        self._fresh: deque[int] = deque()  # Those that have yet to start. They come second.
        self._spent: dict[int, float] = {}  # The seconds so far, of those that have gone on.
        self._resumed: set[int] = set()
        self._too_slow: list[int] = []
        self._n_in_batch = 0
        self._n_given_up = 0  # Since the last result.
        self._is_isolating = False
        self._has_warned = False
        self._has_killed = False  # Whether a worker is being replaced.
        try:
            with waiting_until(self.deadline()):
                schedule(self, workers, window=lambda: job.window(workers.size), ordered=ordered)
                if job.is_race:
                    self._end_race()
        except Unavailable as error:
            if time.monotonic() < self.deadline() or self._study.unsaved:
                raise
            logger.warning("The time ran out while the run waited for its storage. %s", error)
        finally:
            self._study.end(self._run)

    def deadline(self) -> float:
        return min(self._deadline, self._job.deadline())

    def start(self, room: int) -> list[tuple[int, list[tuple], float]]:
        if self._has_killed and self._job.budget is not None:  # The plan needs the time then left.
            self._workers.prepare(self.deadline() - time.monotonic())
            self._has_killed = False
        while len(self._due) < room and self._resume(is_last=False):
            pass
        if (n := room - len(self._due) - len(self._fresh)) > 0 and not self._ask(n):
            self._resume(is_last=True)
        history = self._study.history
        started: list[tuple[int, list[tuple], float]] = []
        while (queue := self._due or self._fresh) and len(started) < room:
            number = queue.popleft()
            tasks = self._job.tasks(number, history.point(number), history[number].reports)
            # A call that was given up but not killed would run beside the next, and might spoil it.
            limit = self._job.limit(number) if self._workers.can_kill else inf
            self._in_flight[number] = limit
            started.append((number, tasks, min(limit, self._time_allowed(number))))
        return started

    def _ask(self, room: int) -> bool:
        """Queue new trials. False means that no more will start."""
        job = self._job
        if not self.left or time.monotonic() > self._last_start:
            return False
        n = self.left if self.left <= room else room - room % job.batch_size
        if not n:
            return True
        self._workers.check()
        core = core_of(self._search)
        # Before a point is blamed for crashes that it shared with others, it is run alone.
        has_suspect = self._workers.share_fate and core.study.has_crashing_trial(self._run)
        if self._in_flight and (has_suspect or self._is_isolating):
            return True
        self._is_isolating = has_suspect
        start = time.monotonic()
        if (run_state := job.run_state()) is None:
            return False
        if job.budget is not None:
            n = min(max(n, job.budget.batch_size()), self.left)
        run_state = run_state._replace(too_slow=self._too_slow)
        numbers = core.ask(1 if has_suspect else int(n), self._run, self._total, run_state)
        if job.budget is not None:
            job.budget.note_ask(time.monotonic() - start)
        self.left -= len(numbers)
        self._fresh += numbers
        return bool(numbers)

    def _resume(self, is_last: bool) -> bool:
        number = self._job.promising(is_last)
        if number is None or not self._study.resume(self._run, number):
            return False
        self._resumed.add(number)
        self._spent[number] = self._study.history[number].seconds
        self._due.append(number)
        return True

    def _time_allowed(self, number: int) -> float:
        return self._trial_timeout - self._spent.get(number, 0.0)

    def keep(self, number: int, outcomes: list[Outcome]) -> None:
        study = self._study
        earlier = study.history[number].reports
        if len(reports := self._job.reports(outcomes, earlier)) > len(earlier):
            study.report(number, reports)

    def finish(self, number: int, outcomes: list[Outcome]) -> None:
        limit = self._in_flight.pop(number)
        study = self._study
        if self._job.budget is not None and isinstance(self._workers, Inline):
            seconds = sum(outcome.seconds for outcome in outcomes)
            cause = f"The last evaluation ran to its end, in {seconds:.2g} s. "
            late = min(seconds, time.monotonic() - self._job.deadline())
            self._job.budget.blame(cause + self._workers.advice, late)
        for outcome in outcomes:
            if outcome.error is not None and not self._job.records_errors:
                study.end_attempt(self._run, number, Cause.ERROR, outcome.message)
                raise outcome.error
        earlier = study.history[number].reports
        worst = max(outcomes, key=lambda outcome: outcome.fault or 0, default=Outcome())
        if worst.fault is None:
            evaluation = self._job.evaluation(number, outcomes, earlier)
            if evaluation.goes_on:
                study.report(number, evaluation.reports)
                self._spent[number] = evaluation.seconds
                self._due.appendleft(number)
            else:
                self._record(number, evaluation, Cause.ERROR if evaluation.message else None)
        elif worst.fault is Fault.TIMEOUT:
            self._time_out(number, worst, self._job.reports(outcomes, earlier), limit)
        else:
            self.keep(number, outcomes)
            self._end_attempt(number, worst)
        for outcome in outcomes:
            if outcome.error is not None:  # Its frames hold whatever the function had loaded.
                traceback.clear_frames(outcome.error.__traceback__)
                outcome.error = None

    def stop(self) -> bool:
        is_last = self._n_in_batch > 0 and not (self._in_flight or self._due or self._fresh)
        batch_is_over = self._n_in_batch >= self._job.batch_size or is_last
        if batch_is_over:
            self._n_in_batch = 0
        return self._job.wants_to_stop(batch_is_over)

    def _time_out(
        self, number: int, outcome: Outcome, reports: tuple[Report, ...], limit: float
    ) -> None:
        seconds = self._spent.get(number, 0.0) + outcome.seconds
        self._has_killed = True
        if limit >= self._time_allowed(number):
            message = f"It ran past trial_timeout={self._trial_timeout:g} seconds."
            evaluation = Evaluation(None, seconds, f"{message} {outcome.message}".strip(), reports)
        else:
            self._too_slow.append(number)
            evaluation = self._job.cut_short(number, seconds, reports)
        self._record(number, evaluation, Cause.TIMEOUT)

    def _end_race(self) -> None:
        """Stop the trials that are part of the way, so that what they have shown counts."""
        for number in [*self._in_flight, *self._due, *self._fresh]:
            trial = self._study.history[number]
            if trial.reports and trial.state is RUNNING:
                seconds = self._spent.get(number, 0.0)
                self._record(number, self._job.cut_short(number, seconds, trial.reports), None)

    def _record(self, number: int, evaluation: Evaluation, cause: Cause | None) -> None:
        study = self._study
        y, seconds, message, reports, is_stopped, _ = evaluation
        try:
            (result,) = read_results(None, _storable(y), study.goal)
            result = result._replace(cause=cause, message=message, seconds=seconds, reports=reports)
            result = result._replace(state=STOPPED) if is_stopped else result
            study.finish(number, result)
        except Exception:
            logger.error("Not stored: %r gave %r.", study.history.point(number), y)
            raise
        self._count(number, result)

    def _end_attempt(self, number: int, outcome: Outcome) -> None:
        cause = Cause.CRASH if outcome.fault is Fault.CRASH else Cause.ACCIDENT
        trial = self._study.end_attempt(self._run, number, cause, outcome.message)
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
        is_new = number not in self._resumed
        self._n_in_batch += is_new
        self._n_given_up = 0
        self._spent.pop(number, None)
        if is_new and self._job.budget is not None:
            self._job.budget.note_trial(trial.seconds / self._workers.size)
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
                    if trial.state is STOPPED:
                        y = f"up at step {trial.reports[-1].step}," if trial.reports else "up"
                    so_far = "" if best is None else f" The best so far is {best:.6g}."
                    line = "Trial %d gave %s at %s, in %.3g s.%s"
                    logger.info(line, number, y, point, trial.seconds, so_far)
        progress.advance(best, is_new)
        if trial.state is FAILED and not trial.message:
            self._warn_if_all_fail()

    def _warn_if_all_fail(self) -> None:
        """Speak up once if the first trials all end without a value, and with no error to show."""
        history = self._study.history
        is_last = not (self.left or self._in_flight or self._due or self._fresh)
        n_failed = history.n_finished - len(history.stopped())
        if self._has_warned or history.n_outputs is not None:
            return
        if n_failed >= _N_FAILED_TO_WARN or (is_last and n_failed > 1):
            self._has_warned = True
            warn(
                f"{n_failed} trials have failed, and none has a value yet. NaN, None and infinite "
                "values count as failures. Check that the objective or the scorer gives a number."
            )


def _storable(y: Any) -> Any:
    """A function's result, with any note that JSON cannot hold as text: it has been paid for."""
    if not isinstance(y, Result) or y.info is None:
        return y

    def as_text(value: Any) -> str:
        warn(f"info holds {shown(value)}, which JSON cannot. Only its repr is kept.")
        return repr(value)

    return Result(y.value, y.std, plain_note(y.info, as_text))
