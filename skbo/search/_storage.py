"""One study in an SQLite file, kept in step with the trials in memory. See doc/storage.rst."""

from __future__ import annotations

import json
import os
import sqlite3
import uuid
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from math import isnan, nan
from typing import Any, NamedTuple

from skbo.search._database import Database
from skbo.search._interrupts import uninterrupted
from skbo.search._owners import is_alive
from skbo.search._trials import COMPLETE, STATUSES, Changes, Trial, Trials
from skbo.space._description import check_widens
from skbo.space._encoding import Encoding

_COLUMNS = (
    "revision, number, point, status, batch, value, value_std, message, asked_at, told_at, "
    "seconds, owner, payload"
)


@dataclass(frozen=True)
class Study:
    """A named study in a file. ``context`` holds whatever else its values depend on."""

    path: str | os.PathLike
    name: str = "default"
    context: dict[str, Any] = field(default_factory=dict)


class _Header(NamedTuple):
    """A row of the table ``studies``."""

    id: int
    uuid: str
    space: str
    direction: str
    context: str


def stored_contexts(path: str | os.PathLike) -> dict[str, Any]:
    """The context of each study in a file, by name."""
    path = _resolve(path)
    if not os.path.exists(path):
        return {}
    with closing(Database(path)) as database, database.transaction(write=False) as connection:
        rows = connection.execute("SELECT name, context FROM studies").fetchall()
        with _parsing(database):
            return {name: json.loads(context) for name, context in rows}


class StudyFile:
    """Reads and writes the trials of one study. Nothing is written until a trial is."""

    def __init__(self, storage: Any, encoding: Encoding, directions: list) -> None:
        self.study = storage if isinstance(storage, Study) else Study(storage)
        self.path = _resolve(self.study.path)
        self.database = Database(self.path, create=True)
        self._encoding = encoding
        self._space = json.dumps(encoding.describe())
        self._direction = json.dumps(directions)
        self._context = json.dumps(self.study.context)
        self._uuid = uuid.uuid4().hex  # Ours, until the file says otherwise.
        self._header: _Header | None = None
        self._revision = 0

    @property
    def identity(self) -> str:
        """What tells this study from any other, wherever its file is moved."""
        return self._header.uuid if self._header else self._uuid

    def bookmark(self) -> dict[str, Any]:
        """Which study this is and how far it has been read, as plain data."""
        study = {"path": self.path, "name": self.study.name, "context": self.study.context}
        return {"study": study, "uuid": self.identity, "revision": self._revision}

    @classmethod
    def reopen(cls, bookmark: dict[str, Any], encoding: Encoding, directions: list) -> StudyFile:
        """Go on from a `bookmark`. A file that has gone with its trials is not made anew."""
        file = cls(Study(**bookmark["study"]), encoding, directions)
        file._uuid, file._revision = bookmark["uuid"], bookmark["revision"]
        file.database = Database(file.path, create=not file._revision)
        return file

    def pull(self, trials: Trials) -> None:
        """Bring the trials up to date with the file."""
        with self.database.transaction(write=False) as connection:
            self._pull(connection, trials)

    @contextmanager
    def changing(self, trials: Trials) -> Iterator[Changes]:
        """Lock the file and pull. What the block puts in the changes goes to both."""
        changes: Changes = {}
        with self.database.transaction(write=True) as connection:
            self._pull(connection, trials)
            yield changes
            if not changes:
                return
            study = self._register(connection)
            connection.executemany(
                f"INSERT OR REPLACE INTO trials (study, {_COLUMNS}) VALUES (?{', ?' * 13})",
                (
                    (study, revision, number, *self._to_row(trial))
                    for revision, (number, trial) in enumerate(changes.items(), self._revision + 1)
                ),
            )
        self._advance(trials, changes, self._revision + len(changes))
        self.database.flush()

    def _advance(self, trials: Trials, changes: Changes, revision: int) -> None:
        with uninterrupted():
            trials.apply(changes)
            self._revision = revision

    def _read_header(self, connection: sqlite3.Connection) -> _Header | None:
        row = connection.execute(
            "SELECT id, uuid, space, direction, context FROM studies WHERE name = ?",
            (self.study.name,),
        ).fetchone()
        return row and _Header(*row)

    def _pull(self, connection: sqlite3.Connection, trials: Trials) -> None:
        header = self._read_header(connection)
        if header != self._header:
            self._check(header)
            self._header = header
        if header is None:
            if self._revision:
                raise self._replaced()
            return
        (latest,) = connection.execute(
            "SELECT coalesce(max(revision), 0) FROM trials WHERE study = ?", (header.id,)
        ).fetchone()
        if latest == self._revision:
            return
        with _parsing(self.database):
            rows = connection.execute(
                f"SELECT {_COLUMNS} FROM trials WHERE study = ? AND revision > ? ORDER BY revision",
                (header.id, self._revision),
            ).fetchall()
            changes = self._from_rows(rows, trials)
        if not changes:
            raise self._replaced()
        self._advance(trials, changes, latest)

    def _check(self, header: _Header | None) -> None:
        """Refuse a stored study whose values would mean something else in this search."""
        if header is None or (self._revision and header.uuid != self.identity):
            raise self._replaced()
        with _parsing(self.database):
            stored = {"direction": json.loads(header.direction), **json.loads(header.context)}
            space = json.loads(header.space)
            check_widens(space, space)  # Only a malformed description fails this.
        ours = {"direction": json.loads(self._direction), **json.loads(self._context)}
        for key in {**ours, **stored}:
            if stored.get(key) != ours.get(key):
                raise self.database.refusal(
                    f"its trials were made with {key}={stored.get(key)!r}, and this search has "
                    f"{key}={ours.get(key)!r}. Put that back, or choose another path."
                )
        try:
            self._encoding.check_widens(space)
        except ValueError as error:
            raise self.database.refusal(str(error)) from error

    def _replaced(self) -> ValueError:
        return self.database.refusal(
            "it no longer holds the trials that this search read from it. Make a new search to "
            "use the file as it is, or call set_params(storage=None) to keep those in memory."
        )

    def _register(self, connection: sqlite3.Connection) -> int:
        """Create the study, or record its wider space. The next pull takes note of either."""
        header = self._header
        if header is None:
            return connection.execute(  # type: ignore[return-value]
                "INSERT INTO studies (name, uuid, space, direction, context) VALUES (?,?,?,?,?)",
                (self.study.name, self._uuid, self._space, self._direction, self._context),
            ).lastrowid
        if header.space != self._space and not _holds(header.space, self._space):
            owners = connection.execute(
                "SELECT DISTINCT owner FROM trials "
                "WHERE study = ? AND status = 'pending' AND owner IS NOT NULL",
                (header.id,),
            ).fetchall()
            if any(is_alive(self.path, owner) for (owner,) in owners):
                raise self.database.refusal(
                    "a run is under way in the narrower space, and could not store its results "
                    "afterwards. Let it end before you widen the space."
                )
            connection.execute(
                "UPDATE studies SET space = ? WHERE id = ?", (self._space, header.id)
            )
        return header.id

    def _to_row(self, trial: Trial) -> tuple:
        return (
            json.dumps(self._encoding.to_json(trial.point)),
            trial.status,
            trial.batch,
            _dump_numbers(trial.y),
            _dump_numbers(trial.y_std),
            trial.message.encode(errors="backslashreplace").decode(),  # SQLite wants valid UTF-8.
            trial.asked_at,  # SQLite stores NaN as NULL.
            trial.told_at,
            trial.seconds,
            trial.owner,
            trial.payload,
        )

    def _from_rows(self, rows: list[tuple], trials: Trials) -> Changes:
        if not rows:
            return {}
        encoding = self._encoding
        points, U = encoding.read([encoding.from_json(json.loads(row[2])) for row in rows])
        changes = {
            row[1]: _to_trial(point, u, *row[3:])
            for row, point, u in zip(rows, points, U, strict=True)
        }
        added = sorted(number for number in changes if not 0 <= number < len(trials))
        if added != list(range(len(trials), len(trials) + len(added))):
            raise ValueError("trials are missing")
        if any(trials[number].is_finished for number in changes if number < len(trials)):
            raise ValueError("a finished trial has changed")
        trials.check_outputs(changes.values())
        return changes


def _holds(space: str, other: str) -> bool:
    try:
        check_widens(json.loads(space), json.loads(other))
    except ValueError:
        return False
    return True


def _to_trial(point: Any, u: Any, status: str, batch: int, *rest: Any) -> Trial:
    value, value_std, message, *times, owner, payload = rest
    y, y_std = _load_numbers(value), _load_numbers(value_std)
    if status not in STATUSES or (status == COMPLETE and (not y or any(map(isnan, y)))):
        raise ValueError(f"a trial has the status {status!r} and the value {value!r}")
    if y_std and (status != COMPLETE or len(y_std) != len(y or ())):
        raise ValueError(f"a trial has the value {value!r} and the noise {value_std!r}")
    if owner is not None and not str.isalnum(owner):  # It becomes part of a file name.
        raise ValueError(f"a trial has the owner {owner!r}")
    asked_at, told_at, seconds = (nan if time is None else float(time) for time in times)
    return Trial(
        point, u, status, int(batch), y, y_std, message, asked_at, told_at, seconds, owner, payload
    )


def _dump_numbers(values: tuple[float, ...] | None) -> str | None:
    return None if values is None else json.dumps([None if isnan(v) else v for v in values])


def _load_numbers(text: str | None) -> tuple[float, ...] | None:
    return None if text is None else tuple(nan if v is None else float(v) for v in json.loads(text))


@contextmanager
def _parsing(database: Database) -> Iterator[None]:
    try:
        yield
    except (ValueError, TypeError, LookupError, AttributeError) as error:
        raise database.refusal(
            f"it is damaged, or holds a point outside this search space ({error})."
        ) from error


def _resolve(path: Any) -> str:
    """Fix the path now, so that it means one file whatever the working directory becomes."""
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"storage must be None or a path such as 'study.db', got {path!r}.")
    text = os.fsdecode(path)
    if text in ("", ":memory:") or "://" in text:
        raise ValueError(
            f"storage must be the path of a file, such as 'study.db', or None to keep the trials "
            f"in memory, got {path!r}."
        )
    return os.path.realpath(os.path.expanduser(text))
