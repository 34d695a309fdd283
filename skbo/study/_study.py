"""A study: everything that can happen to its trials."""

from __future__ import annotations

import logging
import time
from collections.abc import Callable, Mapping, Sequence
from functools import partial, wraps
from math import inf, isnan
from typing import Any, Concatenate, ParamSpec, TypeVar

import numpy as np
from scipy.spatial.distance import cdist

from .._types import Params, Point
from ..history._goal import Goal
from ..history._history import History
from ..history._trial import (
    CANCELLED,
    COMPLETE,
    FAILED,
    FINISHED,
    INTERRUPTED,
    OPEN,
    PENDING,
    RETRACTED,
    RUNNING,
    STOPPED,
    WAITING,
    Cause,
    Floats,
    Report,
    Trial,
    as_dict,
    check_outputs,
    packed,
)
from ..space._description import plain_params
from ..space._encoding import Encoding
from ..storage._address import Address
from ..storage._patience import before_waiting, waiting_until
from ..storage._protocol import RunRecord
from ..storage._spool import Spool
from ..tables._notes import merged_notes
from ..tables._placing import Placement
from ..tables._table import Source
from ._agreement import other_outputs
from ._assigning import Assignment, assign_told, merged
from ._fitting import Plan, Revision, adds_results
from ._matching import open_trials_at, stopped_trials_at
from ._replica import Change, Replica
from ._runs import Run, is_alive, orphans_among

logger = logging.getLogger("skbo")

MAX_ATTEMPTS = 3
# Two proposals this close in the unit cube count as one point. Two processes that maximise the same
# acquisition function end about this far apart.
_TOO_CLOSE = 1e-3

P = ParamSpec("P")
T = TypeVar("T")


def _atomic(
    method: Callable[Concatenate[Study, Change, P], T],
) -> Callable[Concatenate[Study, P], T]:
    """Make a method one storage transaction: it gets a `Change` to fill, which is then written."""

    @wraps(method)
    def committed(study: Study, /, *args: P.args, **kwargs: P.kwargs) -> T:
        with study.lock:
            study.recover()
            return study.commit(lambda change: method(study, change, *args, **kwargs))

    return committed


class Study(Replica):
    """The trials of one problem, which several searches and processes may share.

    Attributes
    ----------
    runs : set of Run
        The runs that have started trials through this object, and have not ended.
    unsaved : list of (int, Trial)
        Results of runs that the storage has not taken yet, with the numbers of their trials.
    """

    def __init__(
        self, address: Address, encoding: Encoding, goal: Goal, earlier_values: Mapping[str, Any]
    ) -> None:
        super().__init__(address, encoding, goal, earlier_values)
        self.runs: set[Run] = set()
        self.unsaved: list[tuple[int, Trial]] = []
        self._spool = Spool(self.storage.spool)

    def refresh(self) -> History:
        with self.lock:
            self.save()
            is_opening = not self.revision
            super().refresh()
            if is_opening:
                try:
                    with waiting_until(time.monotonic()):
                        self.recover()
                except OSError as error:  # A study that is locked or read-only can still be read.
                    logger.warning(
                        "The results in %r cannot be added to the study yet. %s",
                        self._spool.folder,
                        error,
                    )
            return self.history

    # Methods behind ask, tell, fit, retract and cancel.

    @_atomic
    def claim(
        self, change: Change, proposed: Placement, n_seen: int, run: Run | None, total: float = inf
    ) -> list[int] | None:
        """Make proposed points pending trials and return their numbers, or None to propose again.

        The points were proposed from the first `n_seen` trials. None means that another process
        has since claimed one of the points, or used up the `total`.
        """
        history = self.history
        others = history.U[n_seen:][history.inside[n_seen:]]
        if _any_too_close(proposed.U, others) or len(proposed.points) > self.room(total):
            return None
        pending = Trial({}, WAITING, batch=len(history), asked_at=time.time())
        if run is not None:
            pending = pending._replace(state=RUNNING, owner=self._register(run), attempts=1)
        numbers = [change.add(pending._replace(params=self._params(p))) for p in proposed.points]
        change.place(numbers, proposed)
        return numbers

    @_atomic
    def tell(
        self, change: Change, told: Placement, results: list[Trial], names: Sequence[str] = ()
    ) -> None:
        """Record each result in the pending trial at its point, or else as a new trial.

        `names` are those of the outputs, if the results came from named columns.
        """
        _name_outputs(change, names)
        told, results = self._without_stopped(change, told, results)
        self._record(change, told, assign_told(self.history, told, results))

    @_atomic
    def fit(
        self,
        change: Change,
        told: Placement,
        results: list[Trial],
        names: Sequence[str],
        source: Source,
        revised: bool | None,
    ) -> Revision:
        """Bring the study up to date with a table, and return what to tell the user of that."""
        _name_outputs(change, names)
        plan = Plan(self.history, told, results, source, revised)
        assignments = []
        for row, number in plan.kept.items():
            trial, result = change[number], results[row]
            change.amend(number, tables=plan.tables_of(row, number))
            if adds_results(result, trial):
                assignments.append(Assignment(row, number, merged(result, trial)))
            else:
                is_complete = trial.state is result.state is COMPLETE
                y_std = result.y_std if is_complete and result.y_std else trial.y_std
                change.amend(number, info=merged_notes(result.info, trial.info), y_std=y_std)
        assignments += [Assignment(row, None, plan.new_trial(row)) for row in plan.added]
        assignments.sort(key=lambda each: each.row)
        numbers = self._record(change, told, assignments)
        for number, tables in plan.unlisted().items():
            change.amend(number, tables=tables)
        by_row = {each.row: k for each, k in zip(assignments, numbers, strict=True)}
        revision = Revision(plan.retractions(by_row), plan.revivals(by_row))
        for number, message in revision.retractions.items():
            _retract(change, number, Cause.REVISION, message)
        return revision

    def _record(self, change: Change, told: Placement, assignments: list[Assignment]) -> list[int]:
        """Give told results to their trials, and return the trials' numbers."""
        check_outputs([each.result for each in assignments], self.history.n_outputs)
        now = time.time()
        numbers = []
        for row, number, result in assignments:
            stamp = "asked_at" if result.state is WAITING else "told_at"
            fields: dict[str, Any] = {"params": self._params(told.points[row]), stamp: now}
            numbers.append(_conclude(change, number, result._replace(**fields)))
        is_all = len(numbers) == len(told.points)
        change.place(numbers, told if is_all else told.take([each.row for each in assignments]))
        return numbers

    @_atomic
    def retract(self, change: Change, numbers: Sequence[int]) -> None:
        """Take trials out of the search. One that is retracted already stays as it is."""
        for number in numbers:
            if not 0 <= number < len(self.history):
                raise ValueError(
                    f"There is no trial {number} among the study's {len(self.history)}, which are "
                    "numbered from 0. See results_['trial']."
                )
            trial = change[number]
            if trial.state in FINISHED or (trial.state is WAITING and trial.y):
                _retract(change, number, Cause.USER, trial.message)
            elif trial.state is not RETRACTED:
                raise ValueError(
                    f"Trial {number} is {trial.status}, and has no result to retract. To give up "
                    "a pending point, use cancel."
                )

    @_atomic
    def cancel(self, change: Change, given: Placement) -> None:
        """Cancel the pending or interrupted trials at these points."""
        for point, number in zip(given.points, open_trials_at(self.history, given), strict=True):
            if number is None:
                raise ValueError(
                    f"x={point!r} is not pending, so it cannot be cancelled. See pending_."
                )
            change.move(number, CANCELLED, cause=Cause.USER)

    @_atomic
    def expire(self, change: Change, seconds: float) -> list[int]:
        """Cancel the trials that have been pending for this long, and return their numbers."""
        for number in self.history.numbers(*PENDING):
            if time.time() - change[number].asked_at >= seconds:
                change.move(number, CANCELLED, cause=Cause.EXPIRY, message="Expired.")
        return list(change.trials)

    # Methods for runs: calls of ``run`` or ``fit``, which evaluate trials themselves.

    def room(self, total: float) -> float:
        """How many more trials may start, if at most `total` may be finished or running."""
        if total == inf:
            return inf
        # A dead run's trial counts as running until it is reclaimed, so that no new trial is
        # started in its place.
        n_running = len(self.history.numbers(RUNNING))
        return max(total - self.history.n_finished - n_running, 0)

    def has_crashing_trial(self, run: Run) -> bool:
        """Whether a trial has crashed its process in every attempt, and has one attempt left."""
        with self.lock:
            history = self.history
            return any(
                trial.crashes + (trial.state is RUNNING) == trial.attempts == MAX_ATTEMPTS - 1
                and history.inside[number]
                and (trial.state is INTERRUPTED or number in self._orphans(run))
                for number, trial in history.open.items()
            )

    def reclaim(self, run: Run, n: int, total: float = inf) -> list[int]:
        """Give a run up to `n` of the trials that were interrupted, or whose run has died."""
        with self.lock:
            # First store any results that a dead run left in files, so their trials are not rerun.
            self.recover()
            inside = self.history.inside
            if any(inside[self.history.numbers(INTERRUPTED)]) or self._orphans(run):
                return self._reclaim(run, n, total)
            return []

    @_atomic
    def _reclaim(self, change: Change, run: Run, n: int, total: float) -> list[int]:
        history = self.history
        n_finished = 0
        orphans = self._orphans(run)
        for number, record in orphans.items():
            cause = Cause.CRASH if record and record.inline else Cause.ACCIDENT
            _end_attempt(change, number, cause, "Its run died.")
            n_finished += change[number].state in FINISHED
        due = [
            k for k in sorted(history.open) if change[k].state is INTERRUPTED and history.inside[k]
        ]
        taken = due[: int(max(min(n, self.room(total + len(orphans)) - n_finished), 0))]
        for number in taken:
            change.move(
                number,
                RUNNING,
                message="",
                owner=self._register(run),
                attempts=change[number].attempts + 1,
                asked_at=time.time(),
            )
        for record, silence in self.storage.runs():
            if change.trials and not is_alive(record, silence):
                self.storage.remove_run(record.token)
        return taken

    @_atomic
    def resume(self, change: Change, run: Run, number: int) -> bool:
        """Let a run continue a stopped trial. Return False if another run already has."""
        if change[number].state is not STOPPED:
            return False
        change.move(number, RUNNING, owner=self._register(run), attempts=1, crashes=0, y_std=None)
        return True

    @_atomic
    def report(self, change: Change, number: int, reports: tuple[Report, ...]) -> None:
        """Store an unfinished trial's intermediate results, for whichever run finishes it."""
        if change[number].state in OPEN:
            change.amend(number, reports=reports)

    @_atomic
    def stop(
        self, change: Change, number: int, reports: tuple[Report, ...], estimate: tuple
    ) -> None:
        """Stop a pending trial early. `estimate` is its predicted outputs and standard errors."""
        asked, now = change[number], time.time()
        if asked.state is WAITING:
            y, std_error = estimate
            fields = {"y": y, "y_std": std_error, "told_at": now, "seconds": now - asked.asked_at}
            change.move(number, STOPPED, cause=Cause.RULE, reports=reports, **fields)

    def finish(self, number: int, result: Trial) -> None:
        """Record the result of a run's trial. If the write fails, keep the result for later."""
        with self.lock:
            check_outputs([result], self.history.n_outputs)
            self.unsaved.append((number, result._replace(told_at=time.time())))
            self.save()

    def save(self) -> None:
        """Write unsaved results to the storage. If that fails, keep them in files and raise."""
        while self.unsaved:
            number, result = self.unsaved[0]
            try:
                with before_waiting(self._spool_unsaved):
                    self.commit(partial(self._save_one, number, result))
            except BaseException as error:
                self._spool_unsaved()
                error.add_note(
                    f"The search holds {len(self.unsaved)} finished results that are not stored "
                    "yet. It writes them when it is next used, and set_params(storage=...) takes "
                    f"them along. {self._spool.whereabouts(self.uuid, self.unsaved)}".strip()
                )
                raise
            self._spool.remove(self.uuid, number, result)
            del self.unsaved[0]

    def recover(self) -> None:
        """Store this search's unsaved results, then those that other runs left in files."""
        self.save()
        for number, result in self._spool.unseen(self.uuid):
            try:
                self.commit(partial(self._save_one, number, result))
            except ValueError as error:  # One result that does not fit must not block the study.
                self._spool.skip(self.uuid, number, result, error)
            else:
                self._spool.remove(self.uuid, number, result)

    def _spool_unsaved(self) -> None:
        for number, result in self.unsaved:
            self._spool.put(self.uuid, number, result._replace(params=self.history[number].params))

    def _save_one(self, number: int, result: Trial, change: Change) -> None:
        """Record a run's result, unless the study has it: several processes may try at once."""
        history = self.history
        asked = history[number] if number < len(history) else None
        # Only a result recovered from a file carries its parameters. Others take their trial's.
        if asked is not None and not result.params:
            result = result._replace(params=asked.params)

        def is_at_point(trial: Trial) -> bool:
            return as_dict(trial.params) == as_dict(result.params)

        check_outputs([result], history.n_outputs)
        # The trial may be missing, or at another point, if the study was restored from a backup.
        if asked is not None and is_at_point(asked):
            if asked.told_at == result.told_at:
                return
            # Accept the result even if the trial has since expired, or was wrongly marked as
            # crashed because its run missed heartbeats.
            if asked.state not in (*FINISHED, RETRACTED) or asked.cause is Cause.CRASH:
                _conclude(change, number, result._replace(params=asked.params))
                return
        # The trial already has another result, so this one becomes a replicate, unless it is only
        # the estimate of a stopped trial.
        same_time = (trial for trial in history.trials.values() if trial.told_at == result.told_at)
        if result.state is not STOPPED and not any(map(is_at_point, same_time)):
            arrival, _ = self._placed({len(history): result}, history.encoding)
            change.place([change.add(arrival[len(history)])], arrival.placement)

    @_atomic
    def end_attempt(
        self, change: Change, run: Run, number: int, cause: Cause, message: str
    ) -> Trial:
        """End a run's attempt at a trial without a result, and return the updated trial."""
        if change[number].owner == run.token:
            _end_attempt(change, number, cause, message)
        return change[number]

    def end(self, run: Run) -> None:
        """End a run. Its unfinished trials become interrupted, for the next run to repeat."""
        try:
            if run in self.runs:
                with waiting_until(time.monotonic()):
                    self._end_run(run)
        # No harm is done: the next run will find that this run is dead.
        except (OSError, ValueError) as error:
            logger.warning("The end of the run could not be stored. %s", error)
        finally:
            self.runs.discard(run)
            run.end()

    @_atomic
    def _end_run(self, change: Change, run: Run) -> None:
        for number in self.history.numbers(RUNNING):
            if change[number].owner == run.token:
                _end_attempt(change, number, Cause.SHUTDOWN, "The run ended first.")
        self.storage.remove_run(run.token)

    def has_trials_in_flight(self) -> bool:
        """Whether a run of this search is still evaluating trials."""
        tokens = {run.token for run in self.runs}
        return any(trial.owner in tokens for trial in self.history.open.values())

    def _register(self, run: Run) -> str:
        run.register(self.storage, self.revision)
        self.runs.add(run)
        return run.token

    def _orphans(self, ours: Run | None = None) -> dict[int, RunRecord | None]:
        """The running trials whose run is dead, each with that run's record if there is one."""
        history = self.history
        running = {number: history[number] for number in history.numbers(RUNNING)}
        if all(trial.owner == (ours and ours.token) for trial in running.values()):
            return {}
        return orphans_among(running, self.storage)

    # Methods for carrying trials over when set_params changes the space or the storage.

    def take_over(self, old: Study) -> None:
        """Take over the trials of the study that a search had before ``set_params``."""
        with old.lock:
            self.earlier_values = old.earlier_values | self.earlier_values
            if len(old.history) and old.uuid != self.uuid:
                self._copy(old)
            self.unsaved = old.unsaved

    @_atomic
    def _copy(self, change: Change, old: Study) -> None:
        if len(self.history):
            raise ValueError(
                "The new storage already holds other trials, which would mix with those of "
                "this search. Choose another path, or open it with a new search."
            )
        header = old.header()
        trials = dict(old.history.trials)
        before, now = old.history.encoding, self.history.encoding
        names = dict(zip(before.names, now.names, strict=False))
        is_renamed = len(before.names) == len(now.names) and before.names != now.names
        is_shifted = any(old != new and old in now.names for old, new in names.items())
        # In a space given as a list, renamed dimensions are matched by position.
        if is_renamed and not is_shifted and not before.as_dict:
            header = header._replace(space=self._space)
            for number, trial in trials.items():
                params = {names.get(k, k): v for k, v in as_dict(trial.params).items()}
                trials[number] = trial._replace(params=params)
        arrival = self._incoming(header, trials)
        change.trials = arrival.trials
        _name_outputs(change, old.history.output_names)
        change.place(arrival.moved, arrival.placement)

    def _without_stopped(
        self, change: Change, told: Placement, results: list[Trial]
    ) -> tuple[Placement, list[Trial]]:
        """Drop the results told for trials that ``report`` has stopped, but keep their notes."""
        numbers = stopped_trials_at(self.history, told)
        if numbers.count(None) == len(numbers):
            return told, results
        for number, result in zip(numbers, results, strict=True):
            if number is not None:
                change.amend(number, cause=None, info=result.info)
        rows = [row for row, number in enumerate(numbers) if number is None]
        return told.take(rows), [results[row] for row in rows]

    def _params(self, point: Point) -> Params | Floats:
        encoding = self.history.encoding
        return packed(plain_params(encoding, point), encoding.names)


def _name_outputs(change: Change, names: Sequence[str]) -> None:
    """Give the study's outputs these names, if they have none. Refuse names that differ."""
    if reason := other_outputs(change.output_names, names):
        raise ValueError(f"Cannot take these results: {reason}")
    change.output_names = change.output_names or tuple(names)


def _retract(change: Change, number: int, cause: Cause, message: str) -> None:
    if change[number].state is STOPPED:  # Its outputs are only an estimate.
        change.amend(number, y=None, y_std=None)
    change.move(number, RETRACTED, cause=cause, message=message)


def _conclude(change: Change, number: int | None, result: Trial) -> int:
    """Give a result to the trial `number`, or add it as a new trial if `number` is None."""
    if number is None:
        return change.add(result)
    asked = change[number]
    # A result with blank outputs makes its trial pending. If the trial was never asked for, it
    # needs a start time, from which its expiry is counted.
    if result.state is WAITING and isnan(asked.asked_at):
        change.amend(number, asked_at=result.asked_at)
    fields = ("params", "cause", "message", "y", "y_std", "info", "told_at")
    change.move(
        number,
        result.state,
        **{field: getattr(result, field) for field in fields},
        reports=result.reports or asked.reports,
        seconds=result.told_at - asked.asked_at if isnan(result.seconds) else result.seconds,
    )
    return number


def _end_attempt(change: Change, number: int, cause: Cause, message: str) -> None:
    """End an attempt without a result. The trial is retried, up to `MAX_ATTEMPTS` in all."""
    trial = change[number]
    crashes = trial.crashes + (cause is Cause.CRASH)
    was_stopped = not isnan(trial.told_at)
    if was_stopped and cause in (Cause.SHUTDOWN, Cause.ERROR):
        change.move(number, STOPPED)
    elif cause is Cause.ERROR:  # No retry: the objective raised, and would do so again.
        change.move(number, CANCELLED, cause=cause, message=message)
    elif trial.attempts < MAX_ATTEMPTS:
        change.move(number, INTERRUPTED, cause=cause, message=message, crashes=crashes)
    else:
        message = f"{message} Given up after {trial.attempts} attempts."
        # A trial counts as failed, which steers the model away from its point, only if it crashed
        # its process in every attempt.
        if crashes == trial.attempts:
            fields = {"crashes": crashes, "told_at": time.time()}
            change.move(number, FAILED, cause=cause, message=message, **fields)
        else:
            change.move(number, CANCELLED, cause=cause, message=message, crashes=crashes)


def _any_too_close(U: np.ndarray, V: np.ndarray) -> bool:
    if not len(V):
        return False
    return U.shape[1] == 0 or bool((cdist(U, V, "chebyshev") <= _TOO_CLOSE).any())
