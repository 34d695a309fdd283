"""A trial, the states of its life, and the moves between them."""

from __future__ import annotations

from array import array
from collections.abc import Iterable
from enum import StrEnum
from math import nan
from typing import Any, NamedTuple


class State(StrEnum):
    """Where a trial is in its life. Stored studies hold these values."""

    WAITING = "waiting"  # Handed out by ``ask``, until somebody tells its result.
    RUNNING = "running"  # Being evaluated by the run that owns it.
    INTERRUPTED = "interrupted"  # Cut short, and due to be run again.
    COMPLETE = "complete"
    STOPPED = "stopped"  # Ended early, as its reports showed no promise.
    FAILED = "failed"
    CANCELLED = "cancelled"


WAITING, RUNNING, INTERRUPTED, COMPLETE, STOPPED, FAILED, CANCELLED = State

# The states that a trial may move to from each. A new trial comes from None.
MOVES: dict[State | None, set[State]] = {
    None: {WAITING, RUNNING, COMPLETE, FAILED},
    WAITING: {COMPLETE, STOPPED, FAILED, CANCELLED},
    RUNNING: {COMPLETE, STOPPED, FAILED, CANCELLED, INTERRUPTED},
    INTERRUPTED: {COMPLETE, STOPPED, FAILED, CANCELLED, RUNNING},
    STOPPED: {COMPLETE, FAILED, RUNNING},
    CANCELLED: {COMPLETE, STOPPED, FAILED},  # Its run delivered a result after all.
    FAILED: {COMPLETE, STOPPED, WAITING},  # Its value came later, or is still to come.
    COMPLETE: set(),
}

PENDING = frozenset({WAITING, RUNNING})
OPEN = PENDING | {INTERRUPTED}  # A told result at the trial's point belongs to the trial.
FINISHED = frozenset({COMPLETE, STOPPED, FAILED})  # These count against a budget.


class Cause(StrEnum):
    """Why a trial did not complete. Stored studies hold these values."""

    USER = "user"  # ``cancel`` was called.
    EXPIRY = "expiry"  # ``expire`` was called.
    BLANK = "blank"  # Its value was missing from a table, and may yet be told.
    ERROR = "error"  # The function raised an exception, or gave an infinity.
    TIMEOUT = "timeout"  # The trial ran past its own time limit.
    CRASH = "crash"  # The process that evaluated it died, perhaps because of it.
    ACCIDENT = "accident"  # The machinery failed, whatever the point.
    RULE = "rule"  # ``report`` said to stop, and no ``tell`` has followed yet.
    SHUTDOWN = "shutdown"  # Its run ended first.


class Floats(NamedTuple):
    """Parameters that are all floats, in a quarter of the memory that a dict would take."""

    names: list[str]
    values: array


class Report(NamedTuple):
    """What an unfinished trial has shown at one step: an epoch, say, or a fold."""

    step: float
    y: tuple[float, ...] | None = None
    seconds: float = nan
    details: dict[str, Any] | None = None


class FunctionValues(NamedTuple):
    """What the user's objective, outcome constraints and space predicate gave for a trial.

    Functions are not stored, so a study keeps their values for readers who lack the functions.
    """

    values: tuple[float, ...] | None = None  # The objective's value for each direction.
    violation: float = nan  # The total by which the outcome constraints are broken.
    allowed: bool = True  # Whether the point lies in the space, and passes its predicate.


class Trial(NamedTuple):
    """One point and what became of it. It is plain data, and belongs to no particular space."""

    params: dict[str, Any] | Floats
    state: State
    cause: Cause | None = None
    message: str = ""
    batch: int = -1  # The number of the first trial of the same ``ask``.
    order: int = -1  # Rises in the order in which trials finish.
    y: tuple[float, ...] | None = None  # NaN if not measured. A stopped trial has an estimate.
    y_std: tuple[float, ...] | None = None  # The noise, or the doubt of that estimate.
    verdict: FunctionValues | None = None
    reports: tuple[Report, ...] = ()
    info: str | None = None  # The user's notes, as JSON.
    owner: str | None = None  # The token of the run that evaluates it.
    attempts: int = 0  # How often a run has started it.
    crashes: int = 0  # How many of those attempts ended with the death of their process.
    asked_at: float = nan
    told_at: float = nan
    seconds: float = nan

    @property
    def status(self) -> str:
        """The state in the fewer words of ``results_``."""
        if self.state in PENDING:
            return "pending"
        return CANCELLED.value if self.state is INTERRUPTED else self.state.value


def check_move(before: State | None, after: State) -> None:
    """Refuse a move that the table does not list. A trial may be amended where it is."""
    if after is not before and after not in MOVES[before]:
        raise ValueError(f"A trial that is {before or 'new'} cannot become {after}.")


def check_outputs(trials: Iterable[Trial], expected: int | None) -> None:
    """Refuse complete trials that differ in their number of outputs, or from the `expected` one."""
    for y in (trial.y or () for trial in trials if trial.state is COMPLETE):
        expected = expected or len(y)
        if len(y) != expected:
            raise ValueError(
                f"y={list(y)} has {len(y)} outputs, but earlier trials have {expected}."
            )


def as_dict(params: dict[str, Any] | Floats) -> dict[str, Any]:
    """The parameters by name. The result may be the argument, and must not be changed."""
    if isinstance(params, Floats):
        return dict(zip(params.names, params.values, strict=True))
    return params


def packed(params: dict[str, Any], names: list[str]) -> dict[str, Any] | Floats:
    """The parameters as `Floats`, if they are floats with just these names."""
    if set(map(type, params.values())) == {float} and list(params) == names:
        return Floats(names, array("d", params.values()))
    return params
