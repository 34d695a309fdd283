"""A trial, the states of its life, and the moves between them."""

from array import array
from collections.abc import Iterable, Sequence
from enum import StrEnum
from math import nan
from typing import Any, NamedTuple


class State(StrEnum):
    """The state of a trial. Stored studies hold these strings, so they must not change."""

    WAITING = "waiting"  # The point was handed out by ``ask``, and no result has been told.
    RUNNING = "running"  # A call of ``run`` or ``fit`` is evaluating the point.
    INTERRUPTED = "interrupted"  # The evaluation was cut short, and the next run will repeat it.
    COMPLETE = "complete"
    STOPPED = "stopped"  # The trial was stopped early, as its reports showed no promise.
    FAILED = "failed"
    CANCELLED = "cancelled"
    RETRACTED = "retracted"  # The trial was taken out of the search, and keeps its values.


WAITING, RUNNING, INTERRUPTED, COMPLETE, STOPPED, FAILED, CANCELLED, RETRACTED = State

# The states that a trial may move to from each. A new trial comes from None.
MOVES: dict[State | None, set[State]] = {
    None: {WAITING, RUNNING, COMPLETE, FAILED},
    WAITING: {COMPLETE, STOPPED, FAILED, CANCELLED, RETRACTED},
    RUNNING: {COMPLETE, STOPPED, FAILED, CANCELLED, INTERRUPTED},
    INTERRUPTED: {COMPLETE, STOPPED, FAILED, CANCELLED, RUNNING},
    STOPPED: {COMPLETE, FAILED, RUNNING, RETRACTED},
    CANCELLED: {COMPLETE, STOPPED, FAILED},  # A cancelled trial's result may still arrive.
    # A trial that failed only for lack of a value may be told one later, or be marked pending.
    FAILED: {COMPLETE, STOPPED, WAITING, RETRACTED},
    COMPLETE: {RETRACTED},
    RETRACTED: set(),
}

PENDING = frozenset({WAITING, RUNNING})
# A result told at the point of a trial in these states belongs to that trial.
OPEN = PENDING | {INTERRUPTED}
FINISHED = frozenset({COMPLETE, STOPPED, FAILED})  # Trials in these states count against a budget.


class Cause(StrEnum):
    """Why a trial did not complete. Stored studies hold these strings, so they must not change."""

    USER = "user"  # ``cancel`` or ``retract`` was called.
    REVISION = "revision"  # A revised table changed or dropped the trial's row.
    EXPIRY = "expiry"  # ``expire`` was called.
    BLANK = "blank"  # Up to storage format 2, a missing value made a failed trial of this cause.
    ERROR = "error"  # The function raised an exception, or gave an infinity.
    TIMEOUT = "timeout"  # The trial ran past its own time limit.
    CRASH = "crash"  # The evaluating process died, perhaps because of the trial's point.
    ACCIDENT = "accident"  # A worker or a connection failed, through no fault of the point.
    RULE = "rule"  # ``report`` advised early stopping, and ``tell`` has not been called since.
    SHUTDOWN = "shutdown"  # The call of ``run`` or ``fit`` ended during the trial's evaluation.


class Floats(NamedTuple):
    """Parameters that are all floats, in a quarter of the memory that a dict would take."""

    names: list[str]
    values: array


class Report(NamedTuple):
    """The intermediate result of a trial at one step, such as an epoch or a fold."""

    step: float
    y: tuple[float, ...] | None = None
    seconds: float = nan
    details: dict[str, Any] | None = None


def chosen_params(reports: Sequence[Report]) -> dict[str, Any]:
    """The settings that skbo chose for a candidate besides its point, like a booster's rounds."""
    chosen = [report.details.get("params") for report in reports if report.details]
    return next(filter(None, chosen[::-1]), {})


class FunctionValues(NamedTuple):
    """What the user's objective, outcome constraints and space predicate gave for a trial.

    Functions are not stored, so a study keeps their values for readers who lack the functions.
    """

    values: tuple[float, ...] | None = None  # The objective's value for each direction.
    violation: float = nan  # The total by which the outcome constraints are broken.
    allowed: bool = True  # Whether the point lies in the space, and passes its predicate.


class Trial(NamedTuple):
    """A point with its state and its result. A trial is plain data, tied to no space."""

    params: dict[str, Any] | Floats
    state: State
    cause: Cause | None = None
    message: str = ""
    batch: int = -1  # The number of the first trial of the same ``ask``.
    order: int = -1  # The trial's rank in the order of finishing, or -1 if it is unfinished.
    # The outputs, with NaN for any not measured. For a stopped trial, its predicted final outputs.
    y: tuple[float, ...] | None = None
    # The standard deviation of the noise, or for a stopped trial, the standard error of `y`.
    y_std: tuple[float, ...] | None = None
    verdict: FunctionValues | None = None  # Stored studies and pickles use this field's name.
    reports: tuple[Report, ...] = ()
    info: str | None = None  # The user's notes, as JSON.
    owner: str | None = None  # The ID of the ``run`` or ``fit`` call that is evaluating the trial.
    attempts: int = 0  # How often ``run`` or ``fit`` has begun to evaluate the trial.
    crashes: int = 0  # How many attempts ended with the death of the evaluating process.
    asked_at: float = nan
    told_at: float = nan
    seconds: float = nan
    tables: str | None = None  # The tables given to ``fit`` that list the trial, as JSON.

    @property
    def status(self) -> str:
        """The state as ``results_`` shows it: "pending" stands for waiting and running."""
        if self.state in PENDING:
            return "pending"
        return CANCELLED.value if self.state is INTERRUPTED else self.state.value


def check_move(before: State | None, after: State) -> None:
    """Refuse a change of state that `MOVES` does not list. A trial may keep its state."""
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
    """A trial's parameters as a dict, which may be the trial's own and must not be changed."""
    if isinstance(params, Floats):
        return dict(zip(params.names, params.values, strict=True))
    return params


def packed(params: dict[str, Any], names: list[str]) -> dict[str, Any] | Floats:
    """Pack parameters as `Floats` to save memory, if all are floats and they have these names."""
    if set(map(type, params.values())) == {float} and list(params) == names:
        return Floats(names, array("d", params.values()))
    return params
