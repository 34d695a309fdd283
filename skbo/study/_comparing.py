"""Compare the rows of a table that ``fit`` gets with those of an earlier table, by their content.

A file's name decides little: arrays and frames have none, one file may be overwritten with each
round's experiments, and a corrected copy may be saved under a new name.
"""

from collections import Counter, defaultdict, deque
from collections.abc import Callable, Hashable, Iterable, Mapping
from enum import Enum, auto
from math import isnan
from typing import Any, NamedTuple

import numpy as np

from ..history._trial import FAILED, RETRACTED, STOPPED, Cause, Trial
from ..tables._spellings import readings

FAILURE = -1  # Stands for a stated failure among the indices of a row's results.
# This many equal rows with distinct results are copies, and not replicates that agree by chance.
_NO_COINCIDENCE = 3


class Row(NamedTuple):
    """An experiment as a table lists it."""

    point: Hashable
    # Each measured output's index and value. The value is text of 12 digits, which a round trip
    # through a spreadsheet keeps.
    results: tuple[tuple[int, str], ...]
    notes: Mapping[str, Any]


# Rows by their position in the new table, or by their trial's number for an earlier table.
Rows = dict[int, Row]
Pairs = dict[int, int]  # From a position in the new table to a trial's number.


class Relation(Enum):
    """What a new table is to an earlier one."""

    FURTHER = auto()  # It lists other experiments, some of which may be replicates.
    SAME = auto()  # It lists the same experiments, with any corrections and additions.
    UNCLEAR = auto()


def results_of(trial: Trial) -> tuple[tuple[int, str], ...]:
    """A trial's results, in the form of `Row.results`."""
    y = () if trial.state is STOPPED else trial.y or ()  # A stopped trial has only an estimate.
    measured = [(j, f"{value + 0.0:.12g}") for j, value in enumerate(y) if not isnan(value)]
    has_failed = trial.state is FAILED and trial.cause is not Cause.BLANK
    if trial.state is RETRACTED:
        has_failed = not y or len(measured) < len(y)
    return (*measured, (FAILURE, "")) if has_failed else tuple(measured)


def agree(new: Row, old: Row) -> bool:
    """Whether two rows can be one experiment, of which each may lack some results."""
    ours, theirs = dict(new.results), dict(old.results)
    # A value where the other row states a failure contradicts that row.
    for failed, other in ((ours, theirs), (theirs, ours)):
        if FAILURE in failed and other.keys() - failed.keys():
            return False
    return all(theirs.get(j, value) == value for j, value in ours.items())


def pair(
    new: Rows,
    old: Rows,
    taken: Pairs,
    key: Callable[[Row], Hashable],
    fits: Callable[[Row, Row], bool] = lambda new, old: True,
) -> Pairs:
    """Pair rows that have equal keys one to one, in order, leaving out those that are `taken`."""
    used = set(taken.values())
    waiting: dict[Hashable, deque[int]] = defaultdict(deque)
    for number, row in old.items():
        if number not in used:
            waiting[key(row)].append(number)
    pairs = {}
    for position, row in new.items() if waiting else ():
        if position not in taken and (numbers := waiting.get(key(row))):
            found = next((number for number in numbers if fits(row, old[number])), None)
            if found is not None:
                numbers.remove(found)
                pairs[position] = found
    return pairs


def pair_agreeing(new: Rows, old: Rows, taken: Pairs) -> Pairs:
    """Pair the rows that have results with those at the same point that have more, or fewer."""
    groups: dict[tuple[int, ...], Rows] = defaultdict(dict)
    for number, row in old.items():
        groups[_measured(row)][number] = row
    pairs: Pairs = {}
    # The rows with the most results go first, as a blank row agrees with anything.
    for measured in sorted(groups, key=len, reverse=True):
        rows = {k: row for k, row in new.items() if _measured(row) not in ((), measured)}
        pairs |= pair(rows, groups[measured], taken | pairs, lambda row: row.point, agree)
    return pairs


def _measured(row: Row) -> tuple[int, ...]:
    return tuple(j for j, _ in row.results)


class Comparison:
    """Pairs the rows of a new table with those of one earlier table, and says how the two relate.

    Attributes
    ----------
    unchanged, changed : dict
        The pairs of rows that agree, and of those that seem one experiment but differ.
    relation : Relation
    is_excerpt : bool
        Whether the new table is a short file of corrections, whose missing rows are not deletions.
    """

    def __init__(self, new: Rows, old: Rows, is_other_file: bool) -> None:
        self.new = new
        self.old = old
        self._identifier = _identifier(new, old)
        self.unchanged = self.pair_unchanged({})
        self.changed = self.pair_changed(self.unchanged)
        self._shared_ids = set(map(self._id, new.values())) & set(map(self._id, old.values()))
        self._is_short = 2 * len(new) <= len(old)
        self.relation = self._relation(is_other_file)
        self.is_excerpt = is_other_file and self._is_short and self.relation is Relation.UNCLEAR

    def pair_unchanged(self, taken: Pairs) -> Pairs:
        """Pair the rows that are equal, and then those that fill in a blank."""
        new, old, pairs = self.new, self.old, {}
        if self._identifier is not None:
            pairs = pair(new, old, taken, lambda row: (self._id(row), row.point, row.results))
        pairs |= pair(new, old, taken | pairs, lambda row: (row.point, row.results))
        if self._identifier is not None:
            filled = {position: row for position, row in new.items() if row.results}
            pairs |= pair(filled, old, taken | pairs, lambda row: (self._id(row), row.point), agree)
        return pairs | pair_agreeing(new, old, taken | pairs)

    def pair_changed(self, taken: Pairs) -> Pairs:
        """Pair the remaining rows by their identifier, or else by their settings or results."""
        new, old, pairs = self.new, self.old, {}
        if self._has_stable_ids():
            pairs = pair(new, old, taken, self._id)
        filled = {position: row for position, row in new.items() if row.results}
        for some in (filled, new):
            pairs |= pair(some, old, taken | pairs, lambda row: row.point)
        return pairs | pair(filled, old, taken | pairs, lambda row: row.results)

    def _id(self, row: Row) -> str:
        return str(row.notes.get(self._identifier or ""))

    def _has_stable_ids(self) -> bool:
        """Whether unchanged rows have kept their identifiers, as renumbered rows have not."""
        return self._identifier is not None and all(
            self._id(self.new[position]) == self._id(self.old[number])
            for position, number in self.unchanged.items()
        )

    def _relation(self, is_other_file: bool) -> Relation:
        new, old = self.new, self.old
        counts = Counter(row.results for row in old.values())
        kept = [old[number].results for number in self.unchanged.values()]
        equal = [results for results in kept if results]
        if self._identifier is not None and not self._shared_ids:
            return Relation.UNCLEAR if 2 * len(equal) > len(old) else Relation.FURTHER

        n_filled = min(sum(bool(row.results) for row in rows.values()) for rows in (new, old))
        is_mostly_equal = bool(equal) and 2 * len(equal) >= n_filled
        # Among many replicates a few agree by chance, but then most of them differ.
        n_differing = sum(new[row].point == old[k].point for row, k in self.changed.items())
        has_copies = len(set(equal)) >= _NO_COINCIDENCE and len(equal) > n_differing
        if is_mostly_equal or has_copies or 2 * len(kept) > len(old):
            is_corrected = any(new[position].results for position in self.changed)
            if not is_corrected or len(equal) < len(kept):
                return Relation.SAME
            # Replicates often agree if their results recur, as yields of zero do, or are grades.
            telling = {r for r in equal if counts[r] == 1 or len(set(equal)) >= _NO_COINCIDENCE}
            if is_other_file and self._identifier is None:
                telling = {r for r in telling if any(len(text) > 1 for _, text in r)}
            return Relation.SAME if telling else Relation.UNCLEAR

        # What is left is a table whose results were nearly all changed, or one of replicates.
        alike = [
            (new[position], old[number])
            for position, number in self.changed.items()
            if new[position].results
            and (
                new[position].point == old[number].point
                or _has_same_results(new[position], old[number], counts)
            )
        ]
        if not alike:
            return Relation.FURTHER
        if len(alike) + len(kept) < len(old):
            return self._partial_relation(alike, is_other_file)
        is_moved = any(ours.point != theirs.point for ours, theirs in alike)
        is_suspect = equal or is_moved or self._identifier or _is_converted(alike)
        return Relation.UNCLEAR if is_suspect or not is_other_file else Relation.FURTHER

    def _partial_relation(self, alike: list[tuple[Row, Row]], is_other_file: bool) -> Relation:
        """The relation of a table that repeats only some earlier rows, with other values."""
        if self._identifier is not None:
            n_same_samples = sum(self._id(ours) == self._id(theirs) for ours, theirs in alike)
            # A full round may repeat the name of a control, so most of its samples must recur.
            n_samples = min(len(self.new), len(self.old))
            if 2 * n_same_samples > (len(self._shared_ids) if self._is_short else n_samples):
                return Relation.UNCLEAR
        repeats_most = 2 * (len(alike) + len(self.unchanged)) > len(self.old)
        is_suspect = repeats_most and (not is_other_file or _is_converted(alike))
        return Relation.UNCLEAR if is_suspect else Relation.FURTHER


def _has_same_results(new: Row, old: Row, counts: Counter) -> bool:
    """Whether two rows have equal results, which no other row of the earlier table has."""
    return new.results == old.results and counts[old.results] == 1


def _identifier(new: Rows, old: Rows) -> str | None:
    """The column of notes, if any, that has a distinct name or whole number in each row of both."""
    if not (new and old) or len(new) == len(old) == 1:
        return None
    shared = {}
    for column in next(iter(new.values())).notes:
        ours, theirs = (_identifiers(rows.values(), column) for rows in (new, old))
        if len(ours) == len(new) and len(theirs) == len(old):
            shared[column] = len(ours & theirs)
    return max(shared, key=shared.__getitem__, default=None)


def _identifiers(rows: Iterable[Row], column: str) -> set[str]:
    """The distinct cells of a column, or none if a cell is blank or looks like a measurement."""
    cells = set()
    for row in rows:
        cell = row.notes.get(column)
        numbers = readings(cell).values() if isinstance(cell, str) else [cell]
        if not all(isinstance(number, int) for number in numbers):
            return set()
        cells.add(str(cell))
    return cells


def _is_converted(pairs: list[tuple[Row, Row]]) -> bool:
    """Whether the new results are the old ones in other units, or with their columns exchanged."""
    if len({len(row.results) for each in pairs for row in each}) > 1 or len(pairs) < 2:
        return False
    ours, theirs = np.array(
        [[[float(y or "nan") for _, y in row.results] for row in each] for each in pairs]
    ).swapaxes(0, 1)
    if np.array_equal(np.sort(ours), np.sort(theirs)):
        return True
    # Replicates differ by far less than a factor of three, and most changes of unit by more.
    sizes = np.abs([ours, theirs]).mean(axis=1)
    return bool((sizes.max(axis=0) > 3 * sizes.min(axis=0)).any())
