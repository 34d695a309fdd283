"""Decide which trials a table given to ``fit`` adds to a study, fills in, or replaces.

Each trial records the tables that list it. A new table is compared with each of those, and with the
trials that came from no table. A correction is a retraction and a new trial.
"""

from collections.abc import Container
from math import nan
from typing import NamedTuple

from .._messages import shown, shown_all, warn
from ..history._history import History
from ..history._trial import COMPLETE, FAILED, MOVES, RETRACTED, WAITING, Cause, Trial
from ..space._encoding import LISTABLE
from ..tables._placing import Placement
from ..tables._table import Source
from ._assigning import match_open, merged
from ._comparing import FAILURE, Comparison, Pairs, Relation, agree, pair, pair_agreeing, results_of
from ._listings import NO_TABLE, Listing, as_json, digest_of, earlier_tables, listings_of, row_of
from ._matching import match_rounded, point_keys

# In a table that lists most of the space, more new blank rows than this are likelier a list of
# possibilities than experiments under way.
MOST_PLANNED = 1_000
_MOST_LISTED = 10


class Plan:
    """What a table changes in a study. Raises `ValueError` if the table has two readings.

    `revised` is the argument of ``fit``: whether a table that could be either revises earlier
    trials, or lists further experiments. None refuses such a table.

    Attributes
    ----------
    kept : dict
        From each row that the study holds already to its trial's number.
    replaced : dict
        From each corrected row to the number of the trial to retract.
    dropped : list of int
        The trials to retract because their rows are gone.
    added : list of int
        The rows that become new trials, including the corrected ones.
    """

    def __init__(
        self,
        history: History,
        told: Placement,
        results: list[Trial],
        source: Source,
        revised: bool | None,
    ) -> None:
        self._history = history
        self._told = told
        self._results = results
        self._source = source
        self._revised = revised
        keys = point_keys(told)
        self._rows = dict(enumerate(map(row_of, keys, results)))
        self._blank = {position: row for position, row in self._rows.items() if not row.results}
        self._digest = digest_of(source, keys, results)
        self._tables, self._sources = earlier_tables(history)
        # The trials whose results some table has listed, as opposed to only their settings.
        self._with_listed_results = {
            number
            for digest, table in self._tables.items()
            for number, row in table.items()
            if row.results and digest != NO_TABLE
        }
        self._superseded: str | None = None  # The earlier version of this table, by its digest.
        self.kept: Pairs = {}
        self.replaced: Pairs = {}
        self.dropped: list[int] = []
        self.added: list[int] = []
        if self._digest not in self._tables or revised is True:
            self._round_plans()
            self._pair_rows()
            self._check_units()

    def tables_of(self, row: int, number: int | None = None) -> str | None:
        """`Trial.tables` for a row's trial, which has this number if the study holds it already."""
        listings = {} if number is None else listings_of(self._history[number].tables)
        outputs = {j for j, _ in self._rows[row].results}
        if earlier := listings.pop(self._superseded or "", None):
            outputs.update(earlier.outputs)
        listing = Listing(self._source.file, self._source.units, sorted(outputs))
        return as_json(listings | {self._digest: listing})

    def new_trial(self, row: int) -> Trial:
        """The trial for an added row. A correction keeps the results that only ``tell`` gave."""
        result = self._results[row]._replace(tables=self.tables_of(row))
        if row not in self.replaced or not result.y:
            return result
        old = self._history[self.replaced[row]]
        if old.state not in (WAITING, COMPLETE) or not old.y:
            return result
        listed = {j for listing in listings_of(old.tables).values() for j in listing.outputs}
        y = tuple(nan if j in listed else value for j, value in enumerate(old.y))
        return merged(result, old._replace(y=y, y_std=None))

    def retractions(self, numbers: dict[int, int]) -> dict[int, str]:
        """A message for each trial to retract, given the numbers of the rows' new trials."""
        history, file = self._history, self._source.file or "the table"
        messages = dict.fromkeys(self.dropped, f"Its row is gone from {file}.")
        for row, number in self.replaced.items():
            old, new = outcome(history[number]), outcome(self._results[row])
            if (point := self._told.points[row]) != history.point(number):
                old += f" at {shown(history.point(number), 200)}"
                new += f" at {shown(point, 200)}"
            successor = f", which is trial {numbers[row]}" if row in numbers else ""
            messages[number] = f"It had {old}, and {file} now has {new}{successor}."
        return {k: messages[k] for k in sorted(messages) if RETRACTED in MOVES[history[k].state]}

    def revivals(self, numbers: dict[int, int]) -> list[str]:
        """A message for each changed row whose trial the user had taken out with ``retract``."""
        return [
            f"Trial {number} was retracted, but its row has changed and counts again, as trial "
            f"{numbers[row]}. To keep it out, call retract({numbers[row]})."
            for row, number in self.replaced.items()
            if row in numbers and _is_retracted_by_user(self._history[number])
        ]

    def unlisted(self) -> dict[int, str | None]:
        """The new `Trial.tables` of the trials that this table's last version had, and it lacks."""
        unlisted = {}
        if self._superseded is not None:
            for number in self._tables[self._superseded].keys() - self.kept.values():
                listings = listings_of(self._history[number].tables)
                del listings[self._superseded]
                unlisted[number] = as_json(listings)
        return unlisted

    def _round_plans(self) -> None:
        """Give the blank rows of this file's earlier versions the rounded points that it has now.

        Their trials keep the points that were asked for, whatever the rows said. Compared by those,
        a sheet of rounded rows would share nothing with its last version.
        """
        history = self._history
        for digest in filter(self._is_same_file, self._tables):
            table = self._tables[digest]
            asked = [k for k, row in table.items() if not row.results and history[k].batch >= 0]
            found = match_rounded(history.encoding, self._told, history.placement(asked))
            for row, position in found.items():
                number = asked[position]
                table[number] = table[number]._replace(point=self._rows[row].point)

    def _pair_rows(self) -> None:
        related = self._related()
        own = next((d for d in related if self._is_same_file(d)), None)
        for comparison in related.values():
            self.kept |= comparison.pair_unchanged(self.kept)
        # A table that shares trials with this file's last version has been compared with that
        # version already, and its other trials are no concern of this file.
        shared = set() if own is None else self._tables[own].keys()
        revisable = [d for d in related if d == own or not shared & self._tables[d].keys()]
        if self._revised and self._source.file is not None:  # This overrules an earlier False.
            revisable = [d for d in related if d in revisable or self._is_same_file(d)]
        for digest in related if self._revised else revisable:
            if self._revised is not False:
                self._pair_changed(digest, related[digest])
            else:  # A row whose results were deleted still stands for its trial.
                self.kept |= pair(self._blank, related[digest].old, self.kept, lambda r: r.point)
        self._pair_with_other_trials()
        self._pair_blanks()
        self._find_contradictions(shared)
        if self._revised is not False:
            tables = [digest for digest in revisable if digest != NO_TABLE]
            self._find_dropped([digest for digest in tables if not related[digest].is_excerpt])
            # Frames that were joined have no name to say which of them the new one continues.
            is_joined = (
                self._source.file is None
                and not (self.replaced or self.dropped)
                and len(tables) > 1
            )
            self._superseded = None if is_joined else own
        self._find_added()

    def _is_same_file(self, digest: str) -> bool:
        return digest != NO_TABLE and self._sources[digest].file == self._source.file

    def _related(self) -> dict[str, Comparison]:
        """The earlier tables whose experiments this one lists too, the most similar first."""
        comparisons = {}
        for digest, rows in self._tables.items():
            # A planned row whose results another table has given is compared in that table.
            rows = {
                k: r for k, r in rows.items() if r.results or k not in self._with_listed_results
            }
            # A row that another file has corrected stays out, unless the user declares a revision.
            if self._revised or not self._is_same_file(digest):
                rows = {k: row for k, row in rows.items() if not self._is_replaced(k)}
            files = (self._source.file, self._sources[digest].file)
            is_other_file = files[0] != files[1] and (None not in files or digest == NO_TABLE)
            comparisons[digest] = Comparison(self._rows, rows, is_other_file)
        related = {d: c for d, c in comparisons.items() if c.relation is Relation.SAME}
        held = {row for each in related.values() for row in each.unchanged | each.changed}
        for digest, comparison in comparisons.items():
            if comparison.relation is not Relation.UNCLEAR or self._revised is False:
                continue
            pairs = comparison.changed or comparison.unchanged
            if rows_in_doubt := [row for row in pairs if row not in held]:
                self._check_is_revision(pairs, rows_in_doubt)
                related[digest] = comparison

        def rank(digest: str) -> tuple[bool, int, int]:
            c = related[digest]
            return not self._is_same_file(digest), -len(c.unchanged) - len(c.changed), len(c.old)

        return {digest: related[digest] for digest in sorted(related, key=rank)}

    def _is_replaced(self, number: int) -> bool:
        return self._history[number].cause is Cause.REVISION

    def _pair_changed(self, digest: str, comparison: Comparison) -> None:
        history, rows = self._history, self._rows
        pairs = comparison.pair_changed(self.kept | self.replaced)
        if digest != NO_TABLE:
            self._check_rewritten(digest, pairs)
        for row, number in pairs.items():
            trial, listed = history[number], comparison.old[number]
            is_moved = rows[row].point != listed.point
            if digest == NO_TABLE:
                # A trial from ``tell`` or ``run`` may be a first attempt, which the table omits.
                if trial.attempts or trial.state is RETRACTED or not rows[row].results:
                    continue
                if is_moved and rows[row].results != listed.results:
                    continue
                if not is_moved and agree(rows[row], listed):
                    continue
                self._check_is_revision(pairs, [row])
            elif not listed.results and self._is_same_plan(row, number):
                continue
            self.replaced[row] = number

    def _check_rewritten(self, digest: str, pairs: Pairs) -> None:
        """Refuse rows that share nothing but an identifier with the results they would replace.

        The names of wells recur on every plate, and equal controls make two plates look alike. A
        single such row in the same file is taken for a correction.
        """
        new, old = self._rows, self._tables[digest]
        rewritten = [
            row
            for row, k in pairs.items()
            if old[k].results and self._history[k].state is not RETRACTED
            if new[row].point != old[k].point and new[row].results != old[k].results
        ]
        if len(rewritten) > 1 or (rewritten and not self._is_same_file(digest)):
            self._check_is_revision(pairs, rewritten)

    def _is_same_plan(self, row: int, number: int) -> bool:
        """Whether an edited row still stands for the trial that it planned, as after rounding."""
        if results_of(self._history[number]):
            return row in self._blank
        asked = self._history.placement([number])
        return bool(match_rounded(self._history.encoding, self._told.take([row]), asked))

    def _pair_with_other_trials(self) -> None:
        """Pair the remaining rows with the pending trials, and with those of no table."""
        history, rows = self._history, self._rows
        others = self._tables.get(NO_TABLE, {})
        filled = {position: row for position, row in rows.items() if row.results}
        self.kept |= pair(filled, others, self._taken(), lambda row: (row.point, row.results))

        left = [row for row in rows if row not in self.kept and row not in self.replaced]
        taken = set(self._taken().values())
        numbers = match_open(
            history, self._told.take(left), [self._results[r] for r in left], taken
        )
        self.kept |= {row: k for row, k in zip(left, numbers, strict=True) if k is not None}

        self.kept |= pair_agreeing(rows, others, self._taken())
        untold = {k: row for k, row in others.items() if _may_be_blank(history[k])}
        self.kept |= pair(filled, untold, self._taken(), lambda row: row.point)

    def _pair_blanks(self) -> None:
        """Pair blank rows with the trials whose results came by another way, such as ``tell``."""
        history, blank = self._history, self._blank
        planned = {
            number: row
            for digest, table in self._tables.items()
            for number, row in table.items()
            if digest == NO_TABLE or not row.results
            if self._is_same_file(digest) or number not in self._with_listed_results
            if history[number].cause is not Cause.REVISION
        }
        self.kept |= pair(blank, planned, self._taken(), lambda row: row.point)
        # A point from ``ask`` may have been copied to the sheet with fewer digits.
        taken = self._taken()
        left = [row for row in blank if row not in taken]
        asked = [k for k in sorted(planned.keys() - taken.values()) if history[k].batch >= 0]
        found = match_rounded(history.encoding, self._told.take(left), history.placement(asked))
        self.kept |= {left[row]: asked[position] for row, position in found.items()}

    def _find_contradictions(self, own: Container[int]) -> None:
        """Find the filled-in rows whose trials ``tell`` has given other results meanwhile.

        `own` holds the trials of this file's last version, which such a row corrects.
        """
        for row, number in list(self.kept.items()):
            trial, ours = self._history[number], self._rows[row]
            theirs = results_of(trial)
            if _is_retracted_by_user(trial) and trial.y:
                # The results that the trial lacked may be filled in without bringing it back.
                theirs = tuple(each for each in theirs if each[0] != FAILURE)
            if _may_be_blank(trial) or agree(ours, ours._replace(results=theirs)):
                continue
            del self.kept[row]
            if self._revised is not False:
                if number not in own and trial.state is not RETRACTED:
                    self._check_is_revision({row: number}, [row])
                self.replaced[row] = number

    def _taken(self) -> Pairs:
        return self.kept | self.replaced

    def _find_dropped(self, digests: list[str]) -> None:
        """Find the trials whose rows are gone, or have lost results and gained none."""
        history = self._history
        paired = {number: row for row, number in self._taken().items()}
        lost: dict[int, int | None] = {}
        for digest in digests:
            for number, listed in self._tables[digest].items():
                trial, row = history[number], paired.get(number)
                if trial.state is RETRACTED:
                    continue
                if row is not None and set(self._rows[row].results) < set(listed.results):
                    lost[number] = row
                elif row is None and listed.results:
                    lost[number] = None
                elif row is None and trial.state is WAITING and trial.batch < 0 and not trial.y:
                    self.dropped.append(number)  # A plan without results is simply given up.
        if lost and self._revised is not True:
            numbers = sorted(lost)
            raise ValueError(
                f"{self._name()} lacks results that it had for the trials {shown_all(numbers)}, "
                f"the first at {shown(history.point(numbers[0]), 200)}. If they were deleted as "
                "wrong, fit with revised=True, which retracts those trials. If the table is only "
                "a part of the experiments, fit with revised=False, which keeps them."
            )
        for number, row in lost.items():
            if row is None:
                self.dropped.append(number)
            else:
                self.kept.pop(row, None)
                self.replaced[row] = number
        self.dropped = sorted(set(self.dropped))

    def _find_added(self) -> None:
        self.added = [row for row in self._rows if row not in self.kept]
        planned = self._blank.keys() & self.added
        share = self._share_of_space() if planned else 0.0
        if share >= 1:
            # The blank rows only spell out the space. Were they pending, nothing could be proposed.
            self.added = [row for row in self.added if row not in planned]
        elif share > 0.5 and len(planned) > MOST_PLANNED:
            raise ValueError(
                f"{self._name()} has {len(planned):,} rows without a result. If they list what "
                "could be tried, fit the measured rows alone, and give the whole table to "
                "ask(candidates=...). If they are all under way, give them to tell first."
            )

    def _share_of_space(self) -> float:
        """The share of the space's points that the table lists."""
        encoding, inside = self._history.encoding, self._told.inside
        n_points = len({row.point for position, row in self._rows.items() if inside[position]})
        is_constrained = encoding.predicate is not None or bool(encoding.polytope)
        if is_constrained and encoding.size <= LISTABLE:
            return n_points / max(len(encoding.enumerate()), 1)
        return n_points / encoding.size

    def _check_is_revision(self, pairs: Pairs, rows: list[int]) -> None:
        """Refuse rows that could correct their trials or repeat them, unless the user has said."""
        if self._revised is True:
            return
        row, number = rows[0], pairs[rows[0]]
        raise ValueError(
            f"{self._name()} could be a revision of earlier trials, or list further experiments. "
            f"It has {outcome(self._results[row])} at {shown(self._told.points[row], 200)}, and "
            f"trial {number} has {outcome(self._history[number])} at "
            f"{shown(self._history.point(number), 200)}. To replace such trials, fit with "
            "revised=True. To add the rows as replicates, fit with revised=False."
        )

    def _check_units(self) -> None:
        """Refuse to pool a column with trials that had it in another unit."""
        gone = {*self.replaced.values(), *self.dropped, *self.kept.values()}
        for digest, source in self._sources.items():
            numbers = self._tables[digest].keys() - gone
            for name in source.units.keys() & self._source.units.keys():
                theirs, ours = source.units[name], self._source.units[name]
                if theirs != ours and any(self._history[k].state is not RETRACTED for k in numbers):
                    raise ValueError(
                        f"{self._name()} has {name!r} in {ours!r}, but the trials from "
                        f"{source.file or 'an earlier table'} have it in {theirs!r}. Convert the "
                        "column, or if the unit is the same, spell it as before."
                    )

    def _name(self) -> str:
        return self._source.file or "The table"


class Revision(NamedTuple):
    """What `Plan.retractions` and `Plan.revivals` said of a table that a study has taken."""

    retractions: dict[int, str]
    revivals: list[str]


def warn_of_revision(revision: Revision) -> None:
    """Tell the user which trials a revised table has replaced, dropped or brought back."""
    lines = [f"Trial {k} is retracted. {why}" for k, why in revision.retractions.items()]
    if (n_more := len(lines) - _MOST_LISTED) > 0:
        lines[_MOST_LISTED:] = [f"So are {n_more:,} more: see results_['message']."]
    if lines := lines + revision.revivals:
        warn("\n".join(lines))


def outcome(trial: Trial) -> str:
    """A trial's results, for a message."""
    results = dict(results_of(trial))
    if FAILURE in results:
        return "a failure"
    values = [results.get(j, "a blank") for j in range(len(trial.y or [None]))]
    return values[0] if len(values) == 1 else f"[{', '.join(values)}]"


def adds_results(result: Trial, trial: Trial) -> bool:
    """Whether a table's row tells more than the trial that it belongs to holds."""
    if trial.state in (COMPLETE, RETRACTED):
        return False
    if trial.cause is Cause.BLANK:
        return True
    is_new = not set(results_of(result)) <= set(results_of(trial))
    return is_new and result.state in {trial.state, *MOVES[trial.state]}


def _is_retracted_by_user(trial: Trial) -> bool:
    return trial.state is RETRACTED and trial.cause is Cause.USER


def _may_be_blank(trial: Trial) -> bool:
    """Whether a trial failed by ``tell(x, None)``, which may have stood for a missing value."""
    is_bare = not (trial.attempts or trial.y or trial.tables)
    return trial.state is FAILED and is_bare and trial.cause is not Cause.ERROR
