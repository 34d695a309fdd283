"""The record, in each trial, of the tables that list it. See ``tables`` in doc/formats.rst."""

import hashlib
import json
from collections import defaultdict
from functools import cache
from typing import Any, NamedTuple

from ..history._history import History
from ..history._trial import COMPLETE, FAILED, RETRACTED, Cause, Trial
from ..tables._table import Source
from ._comparing import Row, Rows, results_of
from ._matching import point_keys

NO_TABLE = ""  # Takes the place of a table's digest for the told trials that no table lists.


class Listing(NamedTuple):
    """A table's record in one of its trials. `Trial.tables` has these by the tables' digests."""

    file: str | None
    units: dict[str, str]
    outputs: list[int]  # The indices of the results that the trial's row has held.


def listings_of(tables: str | None) -> dict[str, Listing]:
    """Parse `Trial.tables`."""
    return {digest: Listing(**each) for digest, each in json.loads(tables or "{}").items()}


def as_json(listings: dict[str, Listing]) -> str | None:
    """The text for `Trial.tables`."""
    return json.dumps({k: each._asdict() for k, each in listings.items()}) if listings else None


def digest_of(source: Source, keys: list[bytes | str], results: list[Trial]) -> str:
    """Identify a table by its name and its rows, in any order. `keys` are those of its points."""
    pairs = zip(keys, results, strict=True)
    rows = sorted(
        repr((key, each.state.value, each.y, each.y_std, each.info)) for key, each in pairs
    )
    return hashlib.sha256(repr((*source, rows)).encode()).hexdigest()[:16]


def row_of(key: bytes | str, trial: Trial) -> Row:
    """A trial or a told result as a table's row, given the key of its point."""
    notes: Any = trial.info and json.loads(trial.info)
    return Row(key, results_of(trial), notes if isinstance(notes, dict) else {})


def earlier_tables(history: History) -> tuple[dict[str, Rows], dict[str, Source]]:
    """The rows and the source of each table that the study was fitted on, by the table's digest."""
    tables: dict[str, Rows] = defaultdict(dict)
    sources = {}
    parse = cache(listings_of)
    for number, key in enumerate(point_keys(history.placement(range(len(history))))):
        trial = history[number]
        row = row_of(key, trial)
        for digest, listing in parse(trial.tables).items():
            listed = tuple(each for each in row.results if each[0] in listing.outputs)
            tables[digest][number] = row._replace(results=listed)
            sources[digest] = Source(listing.file, listing.units)
        is_told = trial.state in (COMPLETE, FAILED, RETRACTED) and trial.cause is not Cause.REVISION
        if trial.tables is None and is_told:
            tables[NO_TABLE][number] = row
            sources[NO_TABLE] = Source(None, {})
    return dict(tables), sources
