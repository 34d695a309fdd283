"""Studies and pickles of format 1: reading them, and migrating a file. See doc/formats.rst."""

from collections.abc import Iterable, Mapping
from typing import Any

from ..history._trial import (
    CANCELLED,
    COMPLETE,
    FAILED,
    FINISHED,
    INTERRUPTED,
    RUNNING,
    WAITING,
    Cause,
    Report,
    Trial,
)
from . import _rows
from ._protocol import Header, Updates
from ._sql import PUT_STUDY, PUT_TRIAL, SCHEMA, Connection, check_no_trials

_COLUMNS = (
    "number, revision, point, status, batch, value, value_std, message, asked_at, told_at, "
    "seconds, owner, payload"
)
_FIELDS = _COLUMNS.replace("value", "y").split(", ")
# Why a trial was cancelled, by its message: storage format 1 has no column for the cause. The last
# two messages mark trials that were interrupted, and then cancelled by the user.
_CAUSES = {
    "Expired.": Cause.EXPIRY,
    "": Cause.USER,
    "The run ended first.": Cause.USER,
    "The search ended first.": Cause.USER,
}


def upgrade(records: Iterable[Mapping[str, Any]]) -> dict[int, Trial]:
    """Convert all of a study's format-1 records, in the order of their writing, to trials."""
    trials = {}
    n_finished = 0
    for record in records:
        trial = _upgrade(record)
        if trial.state in FINISHED:
            trial = trial._replace(order=n_finished)
            n_finished += 1
        trials[record["number"]] = _rows.checked(trial)
    return trials


def _upgrade(record: Mapping[str, Any]) -> Trial:
    status, owner = record["status"], record["owner"]
    cause = None
    if status == "pending":
        state = WAITING if owner is None else RUNNING
    elif status == "cancelled" and owner is not None:
        state, cause = INTERRUPTED, Cause.SHUTDOWN
    elif status == "cancelled":
        state, cause = CANCELLED, _CAUSES.get(record["message"], Cause.ERROR)
    else:
        state = {"complete": COMPLETE, "failed": FAILED}[status]
    folds = (_rows.load(record["payload"]) or {}).get("folds", ())
    return Trial(
        record["point"],
        state,
        cause,
        _rows.text(record["message"]),
        batch=int(record["batch"]),
        y=record["y"],
        y_std=record["y_std"],
        reports=tuple(Report(step, details=fold) for step, fold in enumerate(folds)),
        owner=owner if state is RUNNING else None,
        attempts=int(owner is not None),
        asked_at=_rows.number(record["asked_at"]),
        told_at=_rows.number(record["told_at"]),
        seconds=_rows.number(record["seconds"]),
    )


def catalogue(connection: Connection) -> dict[str, Header]:
    """The header of every study in a file."""
    check_no_trials(connection, "study NOT IN (SELECT id FROM studies)")
    query = "SELECT name, uuid, space, direction, context FROM studies ORDER BY name"
    return {
        row[0]: _rows.header_from_row([*row[1:], "null", "{}", "{}", None])
        for row in connection.execute(query).fetchall()
    }


def read(connection: Connection, name: str, since: int) -> Updates | None:
    """What was written to a study after a revision."""
    if (header := catalogue(connection).get(name)) is None:
        return None
    trials, revisions = _trials(connection, name)
    fresh = {number: trial for number, trial in trials.items() if revisions[number] > since}
    return Updates(header.uuid, max(revisions.values(), default=0), header, fresh)


def migrate(connection: Connection) -> None:
    """Rewrite every study in the current format's tables, within the caller's transaction.

    Revisions are kept, so that searches and pickles which have read the file can go on from there.
    """
    studies = {
        name: (header, *_trials(connection, name)) for name, header in catalogue(connection).items()
    }
    for statement in ("DROP TABLE trials", "DROP TABLE studies", *SCHEMA):
        connection.execute(statement)
    for name, (header, trials, revisions) in studies.items():
        latest = max(revisions.values(), default=0)
        connection.execute(PUT_STUDY, (name, latest, *_rows.header_to_row(header)))
        connection.executemany(
            PUT_TRIAL,
            [(name, n, revisions[n], *_rows.trial_to_row(trial)) for n, trial in trials.items()],
        )


def _trials(connection: Connection, name: str) -> tuple[dict[int, Trial], dict[int, int]]:
    """The trials of a study, and the revision of each."""
    query = (
        f"SELECT {_COLUMNS} FROM trials WHERE study = (SELECT id FROM studies WHERE name = ?) "
        "ORDER BY revision"
    )
    rows = connection.execute(query, (name,)).fetchall()
    records = [dict(zip(_FIELDS, row, strict=True)) for row in rows]
    for record in records:
        record["point"] = _rows.params_from_json(record["point"])
        for field in ("y", "y_std"):
            record[field] = _rows.numbers(_rows.load(record[field]))
    return upgrade(records), {record["number"]: record["revision"] for record in records}
