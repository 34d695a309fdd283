"""Keep a search's history in memory in step with the study in its storage."""

import copy
import json
import threading
import uuid
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np

from .._interrupts import uninterrupted
from ..history._goal import Goal
from ..history._history import History
from ..history._trial import (
    FINISHED,
    FunctionValues,
    State,
    Trial,
    as_dict,
    check_move,
    check_outputs,
    chosen_params,
    packed,
)
from ..space._description import describe, from_json, to_json
from ..space._encoding import Encoding
from ..storage._address import Address, open_storage
from ..storage._patience import retry
from ..storage._protocol import GONE, Header, Updates, damage, refusal
from ..tables._placing import Placement, place_params
from ._agreement import lacking_values, lost_parameters, other_problem

T = TypeVar("T")


class Change:
    """New and altered trials that are yet to be written to the storage and the history.

    Attributes
    ----------
    trials : dict
        The trials by number.
    moved : list of int
        The numbers of the trials that are new, or whose parameters have changed.
    placement : Placement
        Those trials' points, their encoding in the unit cube, and whether each is in the space.
    output_names : tuple of str
        The names of the outputs, which the first table with named columns sets.
    """

    def __init__(self, history: History) -> None:
        self._history = history
        self._next_number = len(history)
        self._next_order = history.next_order
        self.trials: dict[int, Trial] = {}
        self.moved: list[int] = []
        self.placement = Placement([], history.U[:0], history.inside[:0])
        self.output_names = history.output_names

    def __getitem__(self, number: int) -> Trial:
        return self.trials.get(number) or self._history[number]

    def add(self, trial: Trial) -> int:
        """Add a trial and return its number. Pass its encoded point to `place` afterwards."""
        number = self._next_number
        self._next_number += 1
        self._put(number, None, trial)
        return number

    def move(self, number: int, state: State, **fields: Any) -> None:
        """Change a trial's state. Its owner and cause are cleared, unless `fields` has them."""
        before = self[number]
        fields = {"owner": None, "cause": None} | fields
        self._put(number, before.state, before._replace(state=state, **fields))

    def amend(self, number: int, **fields: Any) -> None:
        """Change a trial's fields, but not its state."""
        self.trials[number] = self[number]._replace(**fields)

    def place(self, numbers: list[int], placement: Placement) -> None:
        """Set the encoded points of new or moved trials, which the history stores on commit."""
        self.moved = numbers
        self.placement = placement

    def _put(self, number: int, before: State | None, trial: Trial) -> None:
        check_move(before, trial.state)
        if trial.state not in FINISHED:
            trial = trial._replace(order=-1)
        elif before not in FINISHED:
            trial = trial._replace(order=self._next_order)
            self._next_order += 1
        self.trials[number] = trial


class Replica:
    """Reads what others have written to a study, and writes changes to it, all or nothing.

    Attributes
    ----------
    history : History
    revision : int
        The storage's revision when it was last read or written, or 0 until the study exists.
    lock : RLock
        Keeps this process's threads apart. Other processes are kept out by the storage's lock.
    """

    def __init__(
        self, address: Address, encoding: Encoding, goal: Goal, earlier_values: Mapping[str, Any]
    ) -> None:
        self.address = address
        self.storage = open_storage(address)
        self.history = History(encoding)
        self.history.output_names = tuple(goal.aims)
        self.goal = goal
        self.earlier_values = dict(earlier_values)
        # The id of a new study. If the storage already holds the study, its id replaces this one.
        self.uuid = uuid.uuid4().hex
        self.revision = 0
        self.lock = threading.RLock()
        self._space = describe(encoding)
        self._stored: Header | None = None
        self._is_declared = False  # Whether this search has stored its own space and goal yet.

    def refresh(self) -> History:
        """Read what is new in the storage, and return the updated history."""
        with self.lock:
            self._apply_updates(retry(lambda: self.storage.read(self.revision)))
            return self.history

    def set_goal(self, goal: Goal) -> None:
        """Rank the trials by another goal from now on."""
        with self.lock:
            self.goal = goal
            if goal.aims or not len(self.history):
                self.history.output_names = tuple(goal.aims)
            self._is_declared = False

    def header(self) -> Header:
        """The header that describes this search's space and goal."""
        goal = self.goal
        return Header(
            self.uuid,
            self._space,
            goal.stored_direction(),
            self.address.context,
            {
                "objective": goal.objective is not None,
                "constraints": bool(goal.constraint_functions),
            },
            {name: to_json(value) for name, value in self.earlier_values.items()},
            self.address.details or {},
            list(self.history.output_names),
        )

    def commit(self, decide: Callable[[Change], T]) -> T:
        """Lock the storage, read what is new, write the change that `decide` fills in.

        Return what `decide` returns.
        """
        sent: list[tuple[Change, T]] = []

        def attempt() -> T:
            with self.storage.locked(create=not self.revision):
                self._apply_updates(self.storage.read(self.revision))
                # A commit can succeed and still report an error, so do not write the same change
                # twice.
                for change, answer in sent:
                    if self._was_written(change):
                        return answer
                change = Change(self.history)
                answer = decide(change)
                self._add_function_values(change)
                if not self._needs_writing(change):
                    return answer
                sent[:] = [(change, answer)] if change.trials else []
                header = None
                if not self._is_declared or change.output_names != self.history.output_names:
                    header = self.header()._replace(output_names=list(change.output_names))
                revision = self.storage.write(header, change.trials)
            self._apply(change, revision)
            self._stored = header or self._stored
            self._is_declared = True
            return answer

        with self.lock:
            return retry(attempt)

    def declare(self) -> None:
        """Store this search's space and goal now if they differ from the stored ones."""
        with self.lock:
            change = Change(self.refresh())
            self._add_function_values(change)
            if self._needs_writing(change):
                self.commit(lambda change: None)

    def restore(
        self,
        trials: Mapping[int, Trial],
        outside: Sequence[int],
        bookmark: tuple[str, int] | None = None,
    ) -> None:
        """Fill an empty history with trials from a pickle or from a loaded study.

        `bookmark` is the uuid and the revision at which the trials were read from the storage.
        `outside` numbers the trials known to lie outside the space. It stands in for calling the
        space's constraint function, which may not work after unpickling.
        """
        encoding = copy.copy(self.history.encoding)
        encoding.predicate = None
        change, _ = self._placed(trials, encoding)
        change.placement.inside[list(outside)] = False
        revision = 0
        if bookmark is not None:
            self.uuid, revision = bookmark
        elif trials:
            with self.storage.locked():
                revision = self.storage.write(self.header(), change.trials)
        self._apply(change, revision)

    def _apply_updates(self, updates: Updates | None) -> None:
        location = self.storage.location
        if updates is None:
            if self.revision:
                raise refusal(location, GONE)
            return
        if self.revision and not self._is_continued_by(updates):
            raise refusal(
                location,
                "it no longer holds the trials that this search read from it. Make a new search "
                "to use it as it is, or keep those trials with set_params(storage=...), at "
                "another path or with None in memory.",
            )
        if updates.header is None or updates.revision == self.revision:
            return
        if reason := other_problem(updates.header, self.header()):
            raise refusal(location, reason)
        try:
            check_sequence(self.history, updates.trials)
        except ValueError as error:
            raise damage(location, error) from error
        change = self._incoming(updates.header, updates.trials)
        change.output_names = tuple(self.goal.aims or updates.header.output_names)
        self.uuid = updates.uuid
        self._stored = updates.header
        self._apply(change, updates.revision)

    def _is_continued_by(self, updates: Updates) -> bool:
        """Whether the storage still holds the study read so far, and not another or an old copy."""
        history = self.history
        if (
            updates.uuid != self.uuid
            or updates.revision < self.revision
            or updates.n_trials < len(history)
        ):
            return False
        return all(
            repr(trial.told_at) == repr(history[number].told_at)
            for number, trial in updates.trials.items()
            if 0 <= number < len(history) and history[number].state is State.COMPLETE
        )

    def _incoming(self, header: Header, trials: Mapping[int, Trial]) -> Change:
        """Encode trials read from the storage. Raise if they do not fit this search's space."""
        history = self.history
        stored = {name: from_json(data) for name, data in header.earlier_values.items()}
        self.earlier_values = stored | self.earlier_values
        change, lacking = self._placed(trials, history.encoding)
        # Refuse a space that does not fit the stored trials only on the first read. If another
        # search changes the stored space later, this search must go on.
        if not self.revision:
            reason = lost_parameters(header, history.encoding) or lacking_values(lacking)
            if reason and self.storage.location is None:
                raise ValueError(f"Cannot use this search_space: {reason}")
            if reason:
                raise refusal(self.storage.location, reason)
        return change

    def _placed(
        self, trials: Mapping[int, Trial], encoding: Encoding
    ) -> tuple[Change, dict[str, int]]:
        """Encode stored trials in this space, as a `Change` to apply to the history.

        Also return, by parameter name, the number of trials that have no value for it.
        """
        history = self.history
        change = Change(history)
        moved = []
        for number, trial in sorted(trials.items()):
            if isinstance(trial.params, dict):
                trial = trial._replace(params=packed(trial.params, encoding.names))
            change.trials[number] = trial
            if number >= len(history) or trial.params != history[number].params:
                moved.append(number)
        params = [_params_in(encoding, change[number]) for number in moved]
        placement, lacking = place_params(encoding, params, self.earlier_values, as_tried=True)
        change.place(moved, placement)
        return change, lacking

    def _apply(self, change: Change, revision: int) -> None:
        with uninterrupted():
            self.history.apply(change.trials, change.moved, change.placement)
            self.history.output_names = change.output_names
            self.revision = revision

    def _may_differ(self) -> bool:
        """Whether the storage may still describe an earlier search's space or goal."""
        # Say no for storage format 1 (`functions` is None), or merely opening such a file would
        # rewrite it. It is migrated when a trial is written.
        stored = self._stored
        return not self._is_declared and stored is not None and stored.functions is not None

    def _needs_writing(self, change: Change) -> bool:
        if change.trials:
            return True
        return self._may_differ() and json.dumps(self._stored) != json.dumps(self.header())

    def _was_written(self, change: Change) -> bool:
        def mark(trial: Trial) -> str:  # Compared as text, since NaN is not equal to itself.
            times = trial.asked_at, trial.told_at
            return repr((trial.state, trial.owner, times, trial.reports, trial.tables))

        number, trial = next(iter(change.trials.items()))
        return number < len(self.history) and mark(self.history[number]) == mark(trial)

    def _add_function_values(self, change: Change) -> None:
        """Add the results of the user's objective and constraint functions to finished trials.

        They are stored so that the study can be loaded without those functions.
        A search's first write does so for all finished trials, since its functions may be new.
        """
        if not change.trials and not self._may_differ():
            return
        history = self.history
        goal = self.goal
        numbers = dict.fromkeys(change.trials)
        if not self._is_declared:
            numbers |= dict.fromkeys(history.told().tolist())
        finished = [number for number in numbers if change[number].state in FINISHED]
        verdicts: list[FunctionValues | None] = [None] * len(finished)
        if finished and (goal.has_functions or history.encoding.predicate is not None):
            placed = dict(zip(change.moved, change.placement.inside.tolist(), strict=True))
            inside = [placed[n] if n in placed else bool(history.inside[n]) for n in finished]
            verdicts = _function_values(goal, [change[number] for number in finished], inside)
        for number, verdict in zip(finished, verdicts, strict=True):
            if repr(verdict) != repr(change[number].verdict):
                change.amend(number, verdict=verdict)


def check_sequence(history: History | None, trials: Mapping[int, Trial]) -> None:
    """Refuse new trials that leave a gap in the numbers, or differ in their number of outputs."""
    n = 0 if history is None else len(history)
    added = sorted(number for number in trials if not 0 <= number < n)
    if added != list(range(n, n + len(added))):
        raise ValueError("trials are missing")
    check_outputs(trials.values(), None if history is None else history.n_outputs)


def _function_values(
    goal: Goal, trials: list[Trial], inside: list[bool]
) -> list[FunctionValues | None]:
    verdicts: list[FunctionValues | None] = [
        FunctionValues(None, 0.0, allowed) for allowed in inside
    ]
    rows = [row for row, trial in enumerate(trials) if trial.state is State.COMPLETE]
    if rows and goal.has_functions:
        Y = np.array([trials[row].y for row in rows])
        judged = zip(rows, goal.table(Y).tolist(), goal.violation(Y).tolist(), strict=True)
        for row, values, violation in judged:
            verdicts[row] = FunctionValues(tuple(values), violation, inside[row])
    return verdicts


def _params_in(encoding: Encoding, trial: Trial) -> dict[str, Any]:
    """A trial's parameters, with any that skbo chose for it and that the space has since gained."""
    if not (chosen := chosen_params(trial.reports)):
        return as_dict(trial.params)
    return {name: chosen[name] for name in encoding.names if name in chosen} | as_dict(trial.params)
