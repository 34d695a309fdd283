"""The loop that proposes trials and records results, for `BayesSearch.run` and `BayesSearchCV`."""

import logging
import time
import traceback
from collections import deque
from contextlib import suppress
from math import inf

from .._messages import shown, warn
from .._types import Point
from ..execution._outcome import Fault, Outcome
from ..execution._scheduler import schedule
from ..execution._workers import Inline, Workers
from ..history._trial import CANCELLED, FAILED, RUNNING, STOPPED, Cause, Trial
from ..storage._patience import waiting_until
from ..storage._protocol import Unavailable
from ..study._runs import Run
from ..study._study import Study
from ._budget import Delay, Pace
from ._core import Core, logger
from ._job import Job, Reports, end_of_stderr

# A run raises once this many trials in a row (and more than there are workers) are given up after
# failures that their points did not cause, such as lost connections.
_MOST_GIVEN_UP = 3
_N_FAILED_TO_WARN = 5  # Warn once this many trials have failed and none has given a value.


def prepare_loop(core: Core, n: float, total: bool) -> float:
    """Check a search before its loop, and give the number of trials that the loop is to start.

    That is `n`, or if `total`, as many as the study lacks of `n` finished trials.
    """
    left = max(n - core.study.refresh().n_finished, 0) if total else n
    core.check()
    if left:
        _ = core.engine  # This imports torch now, before the clock of a timeout starts.
    else:
        with suppress(PermissionError):  # A finished study on a read-only file can still be used.
            core.study.declare()
    return left


class Loop:
    """Proposes, runs and records trials, until `left` more have run or the study has `total`.

    No trial starts after `last_start`, and the loop ends at the `deadline`. Both are monotonic
    times. The scheduler, which feeds the workers, calls the public methods other than `run`.

    Attributes
    ----------
    delays : list of Delay
        The evaluations that could not be ended when the time budget was up.
    """

    def __init__(
        self,
        job: Job,
        workers: Workers,
        left: float,
        total: float,
        *,
        deadline: float = inf,
        last_start: float = inf,
        trial_timeout: float = inf,
    ) -> None:
        self.delays: list[Delay] = []
        self._job = job
        self._workers = workers
        self._left = left
        self._total = total
        self._deadline = deadline
        self._last_start = last_start
        self._trial_timeout = trial_timeout
        self._run = Run(workers.in_process, job.live_reports)
        self._pace = Pace()
        # The trials that workers have, each with the seconds that the time budget allows it.
        self._in_flight: dict[int, float] = {}
        self._due: deque[int] = deque()  # Partly evaluated trials, waiting to fit another fold.
        self._fresh: deque[int] = deque()  # New trials, queued behind the partly evaluated ones.
        self._spent: dict[int, float] = {}  # The seconds that each unfinished trial has used.
        self._resumed: set[int] = set()
        self._too_slow: list[int] = []
        self._n_in_batch = 0
        self._n_given_up = 0  # Trials cancelled after accidents, since the last finished one.
        self._is_isolating = False
        self._has_warned = False
        self._has_killed = False  # True while a killed worker has not been replaced.

    @property
    def _study(self) -> Study:
        return self._job.core.study

    def run(self, ordered: bool = False) -> None:
        """Run to the end. If `ordered`, trials are recorded in the order in which they started."""
        job, workers = self._job, self._workers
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
        # Wait for the killed worker's replacement, so that the next trials are planned with the
        # time that is really left.
        if self._has_killed and self._job.budget is not None:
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
            # The time budget limits only calls that can be killed. An abandoned call would keep
            # running beside the next call, and might disturb it.
            limit = self._job.limit(number) if self._workers.can_kill else inf
            self._in_flight[number] = limit
            started.append((number, tasks, min(limit, self._time_allowed(number))))
        return started

    def _ask(self, room: int) -> bool:
        """Ask for new trials and queue them. Return False if no more trials will start."""
        job = self._job
        if not self._left or time.monotonic() > self._last_start:
            return False
        n = self._left if self._left <= room else room - room % job.batch_size
        if not n:
            return True
        self._workers.check()
        core = job.core
        # A crash can fail every running trial. So a trial that was running during a crash is
        # repeated alone, to see whether its point was the cause.
        has_suspect = self._workers.share_fate and core.study.has_crashing_trial(self._run)
        if self._in_flight and (has_suspect or self._is_isolating):
            return True
        self._is_isolating = has_suspect
        start = time.monotonic()
        if (run_state := job.run_state(self._pace)) is None:
            return False
        run_state = run_state._replace(too_slow=self._too_slow)
        numbers = core.ask(1 if has_suspect else int(n), self._run, self._total, run_state)
        self._pace.note_proposal(time.monotonic() - start)
        self._left -= len(numbers)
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
            if (late := min(seconds, time.monotonic() - self._job.deadline())) > 0:
                cause = f"The last evaluation ran to its end, in {seconds:.2g} s."
                self.delays.append(Delay(late, f"{cause} {self._workers.advice}"))
        for outcome in outcomes:
            if outcome.error is not None and not self._job.records_errors:
                stderr = end_of_stderr(outcome)
                study.end_attempt(self._run, number, Cause.ERROR, outcome.message + stderr)
                if stderr:
                    outcome.error.add_note(stderr.strip())
                raise outcome.error
        earlier = study.history[number].reports
        worst = max(outcomes, key=lambda outcome: outcome.fault or 0, default=Outcome())
        if worst.fault is None:
            result = self._job.result(number, outcomes, earlier)
            if result.state is RUNNING:
                study.report(number, result.reports)
                self._spent[number] = result.seconds
                self._due.appendleft(number)
            else:
                self._record(number, result)
        elif worst.fault is Fault.TIMEOUT:
            self._time_out(number, worst, self._job.reports(outcomes, earlier), limit)
        else:
            self.keep(number, outcomes)
            self._end_attempt(number, worst)
        for outcome in outcomes:
            # The traceback's frames would keep the function's data in memory.
            if outcome.error is not None:
                traceback.clear_frames(outcome.error.__traceback__)
                outcome.error = None

    def stop(self) -> bool:
        is_last = self._n_in_batch > 0 and not (self._in_flight or self._due or self._fresh)
        batch_is_over = self._n_in_batch >= self._job.batch_size or is_last
        if batch_is_over:
            self._n_in_batch = 0
        return self._job.wants_to_stop(batch_is_over)

    def _time_out(self, number: int, outcome: Outcome, reports: Reports, limit: float) -> None:
        seconds = self._spent.get(number, 0.0) + outcome.seconds
        self._has_killed = True
        if limit >= self._time_allowed(number):
            message = f"It ran past trial_timeout={self._trial_timeout:g} seconds."
            message = f"{message} {outcome.message}".strip()
            result = Trial({}, FAILED, message=message, seconds=seconds, reports=reports)
        else:
            self._too_slow.append(number)
            result = self._job.cut_short(number, seconds, reports)
        self._record(number, result._replace(cause=Cause.TIMEOUT))

    def _end_race(self) -> None:
        """Record partly evaluated trials as stopped, so that their scores so far are kept."""
        for number in [*self._in_flight, *self._due, *self._fresh]:
            trial = self._study.history[number]
            if trial.reports and trial.state is RUNNING:
                seconds = self._spent.get(number, 0.0)
                self._record(number, self._job.cut_short(number, seconds, trial.reports))

    def _record(self, number: int, result: Trial) -> None:
        try:
            self._study.finish(number, result)
        except Exception:
            point = self._study.history.point(number)
            logger.error("The result at %r could not be stored. It was %r.", point, result.y)
            raise
        self._count(number, result)

    def _end_attempt(self, number: int, outcome: Outcome) -> None:
        cause = Cause.CRASH if outcome.fault is Fault.CRASH else Cause.ACCIDENT
        trial = self._study.end_attempt(self._run, number, cause, outcome.message)
        if trial.state is FAILED:
            self._count(number, trial)
            return
        self._left += 1
        is_given_up = trial.state is CANCELLED
        fate = "was given up" if is_given_up else "will be tried again"
        with self._job.progress.aside():
            logger.warning("Trial %d %s. %s", number, fate, outcome.message)
        self._n_given_up += is_given_up
        if self._n_given_up >= max(_MOST_GIVEN_UP, self._workers.size + 1):
            raise RuntimeError(
                f"{self._n_given_up} trials in a row were given up after accidents, so the cause "
                f"is not temporary. Fix it, and run again. The last accident was: {outcome.message}"
            )

    def _count(self, number: int, trial: Trial) -> None:
        """Count a finished trial, log it, and advance the progress bar."""
        is_new = number not in self._resumed
        self._n_in_batch += is_new
        self._n_given_up = 0
        self._spent.pop(number, None)
        progress = self._job.progress
        is_logged = logger.isEnabledFor(logging.INFO)
        best = self._job.best_so_far() if progress.shown or is_logged else None
        if trial.message or is_logged:
            with progress.aside():
                _log(number, self._study.history.point(number), trial, best)
        progress.advance(best, is_new)
        if trial.state is FAILED and not trial.message:
            self._warn_if_all_fail()

    def _warn_if_all_fail(self) -> None:
        """Warn once if the first trials all fail by returning NaN or None, without an exception."""
        history = self._study.history
        is_last = not (self._left or self._in_flight or self._due or self._fresh)
        n_failed = history.n_finished - len(history.stopped())
        if self._has_warned or history.n_outputs is not None:
            return
        if n_failed >= _N_FAILED_TO_WARN or (is_last and n_failed > 1):
            self._has_warned = True
            warn(
                f"{n_failed} trials have failed, and none has a value yet. NaN, None and infinite "
                "values count as failures. Check that the objective or the scorer gives a number."
            )


def _log(number: int, point: Point, trial: Trial, best: float | None) -> None:
    where = shown(point, 400)
    if trial.message:
        logger.warning("Trial %d failed at %s. %s", number, where, trial.message)
        return
    values = ", ".join(f"{value:.6g}" for value in trial.y or ()) or "no value"
    what = f"gave {values}"
    if trial.state is STOPPED:
        what = f"gave up at step {trial.reports[-1].step}," if trial.reports else "gave up"
    so_far = "" if best is None else f" The best so far is {best:.6g}."
    logger.info("Trial %d %s at %s, in %.3g s.%s", number, what, where, trial.seconds, so_far)
