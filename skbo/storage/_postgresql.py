"""A study on a PostgreSQL server, which many machines can share.

A PostgreSQL schema holds what one SQLite file would: ``skbo``, or ``skbo_<name>`` for a URL
with ``?study=<name>``.
"""

import os
import re
import threading
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any

from ..history._trial import Trial
from ._connections import Session, session_for
from ._protocol import GONE, Busy, Header, Locked, Unavailable, damage, newer_format, refusal
from ._rows import FORMAT_VERSION
from ._sql import FROM_FORMAT_2, SCHEMA, Connection, SQLStorage
from ._url import parse, psycopg

# Unless the URL says otherwise, a server that has vanished is noticed within half a minute.
_CONNECTION_DEFAULTS = {
    "application_name": "skbo",
    "client_encoding": "utf8",
    "connect_timeout": "10",
    "keepalives_idle": "10",
    "keepalives_interval": "5",
    "keepalives_count": "3",
    "tcp_user_timeout": "30000",
}
# SET LOCAL lasts for one transaction, so these settings work through a connection pooler. The lock
# timeout is short, because the caller retries. The idle timeout disconnects a client that freezes
# while it holds the lock.
_BEGIN = (
    'BEGIN ISOLATION LEVEL {isolation}; SET LOCAL search_path = "{schema}"; '
    "SET LOCAL lock_timeout = '1s'; SET LOCAL idle_in_transaction_session_timeout = '60s'; {first}"
)
_LOCK_CLASS = int.from_bytes(b"skbo")
_TABLES = {"skbo_format", "studies", "trials", "runs"}
# The SQLSTATEs of a missing table or column, a column of another type, and corrupt data or indexes.
_DAMAGE = {"42P01", "42703", "42804", "XX001", "XX002"}
# Matches the messages of a refused login, for which libpq gives no SQLSTATE.
_NO_ENTRY = re.compile(
    "authentication failed|no password supplied|permission denied|not permitted|pg_hba.conf"
)


class _Writing(threading.local):
    """The transaction of each thread. A run's heartbeat writes from a thread of its own."""

    session: Session | None = None
    version = 0  # The format in the thread's latest transaction, or 0 if there are no tables.


class PostgreSQLStorage(SQLStorage):
    """A `Storage` on a server. The first write creates its schema."""

    def __init__(self, url: str, name: str = "default") -> None:
        self.location = str(url)
        state = os.environ.get("XDG_STATE_HOME") or os.path.expanduser("~/.local/state")
        self.spool = os.path.join(state, "skbo", "unsaved")
        self.name = name
        given, self._schema = parse(url)
        self._parameters: dict[str, Any] = _CONNECTION_DEFAULTS | given
        self._parameters |= getattr(url, "secrets", {})
        # libpq takes what a URL leaves out from these variables.
        self._environment = {key: value for key, value in os.environ.items() if key[:2] == "PG"}
        self._writing = _Writing()
        self._has_connected = False

    @contextmanager
    def locked(self, create: bool = False) -> Iterator[None]:
        key = zlib.crc32(self._schema.encode()) >> 1
        lock = f"SELECT pg_advisory_xact_lock({_LOCK_CLASS}, {key})"
        # READ COMMITTED lets the statements see what others committed during the wait for the lock.
        with self._transaction("READ COMMITTED", lock) as session:
            if not (self._format() or create):
                raise refusal(self.location, GONE)
            try:
                self._writing.session = session
                yield
            finally:
                self._writing.session = None

    def write(self, header: Header | None, trials: Mapping[int, Trial]) -> int:
        session = self._writer()
        return session.call(partial(self._write, session, header, trials))

    def _writer(self) -> Session:
        session = self._writing.session
        assert session is not None
        if not self._format():
            # Look the schema up first: even CREATE SCHEMA IF NOT EXISTS needs a right that the user
            # may lack.
            query = "SELECT 1 FROM pg_namespace WHERE nspname = ?"
            if not session.execute(query, (self._schema,)).fetchone():
                session.execute(f'CREATE SCHEMA "{self._schema}"')
            session.execute(f'CREATE TABLE "{self._schema}".skbo_format (version BIGINT NOT NULL)')
            session.execute(f'INSERT INTO "{self._schema}".skbo_format VALUES ({FORMAT_VERSION})')
            for statement in SCHEMA:
                session.execute(statement)
        elif self._format() == 2:
            for statement in (*FROM_FORMAT_2, f"UPDATE skbo_format SET version = {FORMAT_VERSION}"):
                session.execute(statement)
        self._writing.version = FORMAT_VERSION
        return session

    def _format(self) -> int:
        return self._writing.version

    @contextmanager
    def _reading(self) -> Iterator[Connection | None]:
        if self._writing.session is not None:
            yield self._writing.session if self._format() else None
            return
        with self._transaction("REPEATABLE READ READ ONLY") as session:
            yield session if self._format() else None

    def _clock(self, connection: Connection) -> tuple[float, float]:
        # No heartbeat could be written while the server was down, so a run's silence is counted
        # only from the server's start.
        return connection.execute(
            "SELECT extract(epoch FROM clock_timestamp())::float8, "
            "extract(epoch FROM pg_postmaster_start_time())::float8"
        ).fetchone()

    def _inspect(self, session: Session) -> int:
        """Return the format, or 0 if there are no tables. Refuse a newer one, or a lost table."""
        query = "SELECT tablename FROM pg_tables WHERE schemaname = ?"
        tables = {name for (name,) in session.execute(query, (self._schema,))}
        if not tables & _TABLES:
            return 0
        # The search path silently skips a schema that the user may not use. Naming the schema gives
        # a permission error instead of a missing table.
        query = f'SELECT max(version) FROM "{self._schema}".skbo_format'
        (version,) = session.execute(query).fetchone()
        if version is None:
            raise damage(self.location, "the table skbo_format is empty")
        if version > FORMAT_VERSION:
            raise newer_format(self.location, version, FORMAT_VERSION)
        if missing := _TABLES - tables:
            raise damage(self.location, f"the table {min(missing)} is missing")
        return version

    @contextmanager
    def _transaction(self, isolation: str, first: str = "") -> Iterator[Session]:
        """Begin a transaction with the SQL `first`, note the format, and yield the connection."""

        def begin() -> int:
            session.execute(_BEGIN.format(isolation=isolation, schema=self._schema, first=first))
            return self._inspect(session)

        with session_for((self._parameters, self._environment), self.location) as session:
            try:
                if session.raw is None:
                    connect = partial(psycopg.connect, autocommit=True, prepare_threshold=None)
                    session.open(partial(connect, **self._parameters))
                status = session.raw.info.parameter_status
                encodings = {status("server_encoding"), status("client_encoding")}
                self._ascii_only = encodings != {"UTF8"}
                self._writing.version = session.call(begin)
                self._has_connected = True
                yield session
                session.execute("COMMIT")
            except psycopg.Error as error:
                raise self._explained(error, is_open=session.raw is not None) from None

    def _explained(self, error: psycopg.Error, is_open: bool) -> Exception:
        errors = psycopg.errors
        cause = " ".join(str(error).split())
        message = f"Cannot use storage={self.location!r}: {cause}."
        if isinstance(error, errors.LockNotAvailable):
            return Locked(f"{message} Another program has it locked.")
        if isinstance(error, errors.InsufficientPrivilege | errors.ReadOnlySqlTransaction):
            return PermissionError(
                f"{message} The user must be allowed to create the schema {self._schema!r}, or to "
                "use it and its tables. The first write to a study of an earlier format must come "
                "from the tables' owner, as it adds columns."
            )
        if not is_open and _NO_ENTRY.search(cause):
            return PermissionError(
                f"{message} Check the user and the password. A pickle holds no password: give the "
                "whole URL to set_params again, or set PGPASSWORD."
            )
        if error.sqlstate in _DAMAGE:
            return damage(self.location, cause)
        # The database or the role is missing.
        is_absent = not is_open and "does not exist" in cause
        if is_absent or isinstance(error, psycopg.ProgrammingError | psycopg.DataError):
            return ValueError(message)
        if isinstance(error, errors.DiskFull):
            return Unavailable(message)
        if is_open or self._has_connected:
            return Busy(f"{message} The server may be restarting.")
        return Unavailable(f"{message} Check the URL and the server.")
