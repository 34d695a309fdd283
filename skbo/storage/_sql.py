"""The tables and queries that SQLite and PostgreSQL share."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from typing import Any, Protocol

from ..history._trial import Trial
from . import _rows
from ._protocol import Header, RunRecord, Updates, damage
from ._rows import ADDED_IN_3, HEADER_COLUMNS, TRIAL_COLUMNS

_RUN_COLUMNS = {
    "machine": "TEXT NOT NULL",
    "pid": "BIGINT NOT NULL",
    "born": "DOUBLE PRECISION NOT NULL",
    "inline": "BIGINT NOT NULL",
    "heartbeat": "DOUBLE PRECISION NOT NULL",
}


def _create(table: str, key: dict[str, str], columns: dict[str, str]) -> str:
    listed = ", ".join(f"{name} {kind}" for name, kind in (key | columns).items())
    return f"CREATE TABLE {table} ({listed}, PRIMARY KEY ({', '.join(key)}))"


def _upsert(table: str, key: list[str], columns: Iterable[str]) -> str:
    names = [*key, *columns]
    updates = ", ".join(f"{name} = excluded.{name}" for name in names[len(key) :])
    return (
        f"INSERT INTO {table} ({', '.join(names)}) VALUES ({', '.join('?' * len(names))}) "
        f"ON CONFLICT ({', '.join(key)}) DO UPDATE SET {updates}"
    )


_TEXT = "TEXT NOT NULL"
_COUNT = "BIGINT NOT NULL"
SCHEMA = (
    _create("studies", {"name": _TEXT}, {"revision": _COUNT} | HEADER_COLUMNS),
    _create("trials", {"study": _TEXT, "number": _COUNT}, {"revision": _COUNT} | TRIAL_COLUMNS),
    "CREATE INDEX trials_by_revision ON trials (study, revision)",
    _create("runs", {"study": _TEXT, "token": _TEXT}, _RUN_COLUMNS),
)
PUT_STUDY = _upsert("studies", ["name"], ["revision", *HEADER_COLUMNS])
PUT_TRIAL = _upsert("trials", ["study", "number"], ["revision", *TRIAL_COLUMNS])
_PUT_RUN = _upsert("runs", ["study", "token"], _RUN_COLUMNS)
# The statements that migrate the tables of format 2.
FROM_FORMAT_2 = [f"ALTER TABLE {table} ADD COLUMN {new} TEXT" for table, new in ADDED_IN_3.items()]


class Connection(Protocol):
    """A connection within a transaction. Its statements mark their parameters with ``?``."""

    def execute(self, statement: str, parameters: Sequence[Any] = (), /) -> Any: ...

    def executemany(self, statement: str, rows: Sequence[Sequence[Any]], /) -> Any: ...


def check_no_trials(connection: Connection, condition: str, *parameters: str) -> None:
    """Raise if the database has trials of a missing study, which a new study would overwrite."""
    query = f"SELECT study FROM trials WHERE {condition} LIMIT 1"
    if row := connection.execute(query, parameters).fetchone():
        raise ValueError(f"the study {row[0]!r} has trials, but no row in the table studies")


class SQLStorage(ABC):
    """A `Storage` for the study `name` in an SQL database, which may hold several studies."""

    location: str
    name: str
    # Whether to write only ASCII, because the database's encoding is not UTF-8.
    _ascii_only = False

    @abstractmethod
    def locked(self, create: bool = False) -> AbstractContextManager[Any]: ...

    @abstractmethod
    def _reading(self) -> AbstractContextManager[Connection | None]:
        """Open a consistent view of the database. Yield None if it has no tables yet."""

    @abstractmethod
    def _writer(self) -> Connection:
        """The write transaction's connection, after creating or migrating tables as needed."""

    @abstractmethod
    def _clock(self, connection: Connection) -> tuple[float, float]:
        """The current time for heartbeats, and the time since which the database has been up."""

    @abstractmethod
    def _format(self) -> int:
        """The format of the tables, as the current transaction sees them."""

    def _selected(self, columns: Iterable[str]) -> str:
        """The columns for a SELECT, with NULL in place of those that the format lacks."""
        lacking = ADDED_IN_3.values() if self._format() < 3 else ()
        return ", ".join("NULL" if name in lacking else name for name in columns)

    def catalogue(self) -> dict[str, Header]:
        with self._reading() as connection, self._parsing():
            return {} if connection is None else self._catalogue(connection)

    def read(self, since: int) -> Updates | None:
        with self._reading() as connection, self._parsing():
            return None if connection is None else self._read(connection, since)

    def write(self, header: Header | None, trials: Mapping[int, Trial]) -> int:
        return self._write(self._writer(), header, trials)

    def _write(
        self, connection: Connection, header: Header | None, trials: Mapping[int, Trial]
    ) -> int:
        _, latest, _ = self._head(connection) or ("", 0, 0)
        # A revision is a time in microseconds rather than a count, so that a study restored from a
        # backup does not reuse a revision that a search has already read.
        now, _ = self._clock(connection)
        revision = max(latest + 1, int(now * 1e6))
        if header is None:
            update = "UPDATE studies SET revision = ? WHERE name = ?"
            connection.execute(update, (revision, self.name))
        else:
            connection.execute(PUT_STUDY, (self.name, revision, *_rows.header_to_row(header)))
        rows = [
            (self.name, number, revision, *_rows.trial_to_row(trial, self._ascii_only))
            for number, trial in trials.items()
        ]
        connection.executemany(PUT_TRIAL, rows)
        return revision

    def record_heartbeat(self, record: RunRecord) -> None:
        connection = self._writer()
        now, _ = self._clock(connection)
        connection.execute(_PUT_RUN, (self.name, *record[:-1], int(record.inline), now))

    def remove_run(self, token: str) -> None:
        self._writer().execute("DELETE FROM runs WHERE study = ? AND token = ?", (self.name, token))

    def runs(self) -> list[tuple[RunRecord, float]]:
        with self._reading() as connection, self._parsing():
            return [] if connection is None else self._runs(connection)

    def _catalogue(self, connection: Connection) -> dict[str, Header]:
        check_no_trials(connection, "study NOT IN (SELECT name FROM studies)")
        query = f"SELECT name, {self._selected(HEADER_COLUMNS)} FROM studies ORDER BY name"
        rows = connection.execute(query).fetchall()
        return {row[0]: _rows.header_from_row(row[1:]) for row in rows}

    def _head(self, connection: Connection) -> tuple[str, int, int] | None:
        """The study's uuid, its revision and its number of trials."""
        count = "SELECT coalesce(max(number), -1) + 1 FROM trials WHERE study = ?"
        query = f"SELECT uuid, revision, ({count}) FROM studies WHERE name = ?"
        return connection.execute(query, (self.name, self.name)).fetchone()

    def _read(self, connection: Connection, since: int) -> Updates | None:
        if (head := self._head(connection)) is None:
            check_no_trials(connection, "study = ?", self.name)
            return None
        uuid, revision, n_trials = head
        if revision and not n_trials:  # A study is first written together with its first trial.
            raise ValueError("all its trials are missing")
        if revision == since:
            return Updates(uuid, revision, None, {}, n_trials)
        query = f"SELECT {self._selected(HEADER_COLUMNS)} FROM studies WHERE name = ?"
        header = _rows.header_from_row(connection.execute(query, (self.name,)).fetchone())
        columns = self._selected(TRIAL_COLUMNS)
        query = f"SELECT number, {columns} FROM trials WHERE study = ? AND revision > ?"
        rows = connection.execute(query, (self.name, since)).fetchall()
        trials = {row[0]: _rows.trial_from_row(row[1:]) for row in rows}
        return Updates(uuid, revision, header, trials, n_trials)

    def _runs(self, connection: Connection) -> list[tuple[RunRecord, float]]:
        now, reachable_since = self._clock(connection)
        query = f"SELECT token, {', '.join(_RUN_COLUMNS)} FROM runs WHERE study = ?"
        rows = connection.execute(query, (self.name,)).fetchall()
        return [
            (
                RunRecord(token, machine, int(pid), float(born), bool(inline)),
                now - max(heartbeat, reachable_since),
            )
            for token, machine, pid, born, inline, heartbeat in rows
        ]

    @contextmanager
    def _parsing(self) -> Iterator[None]:
        try:
            yield
        except _rows.MALFORMED as error:
            raise damage(self.location, error) from error
