"""A study on a PostgreSQL server, which many machines can share.

A schema stands for what is one file in SQLite: ``skbo``, or ``skbo_<name>`` for ``?study=<name>``.
"""

from __future__ import annotations

import os
import re
import threading
import weakref
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any
from urllib.parse import unquote

from ._passwords import secrets_of
from ._protocol import GONE, Busy, Unavailable, damage, newer_format, refusal
from ._rows import FORMAT_VERSION
from ._sql import SCHEMA, Connection, SQLStorage

try:
    import psycopg
except ImportError as error:
    raise ImportError(
        "A study in PostgreSQL needs psycopg. Install skbo with its extra: in skbo's folder, run "
        'pip install ".[postgres]".'
    ) from error

_STUDY = re.compile(r"(?<=[?&])study=([^&]*)&?")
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
# These hold for one transaction, so they pass through a connection pooler. A wait for the lock is
# short, as the study tries again. A client that freezes while it holds the lock is cut off.
_SETTINGS = (
    "SELECT set_config('search_path', ?, true), set_config('lock_timeout', '1s', true), "
    "set_config('idle_in_transaction_session_timeout', '60s', true)"
)
_LOCK_CLASS = int.from_bytes(b"skbo")


class _Session:
    """A connection of one process, as the `Connection` of the shared queries."""

    def __init__(self) -> None:
        self.pid = os.getpid()
        self.lock = threading.RLock()
        self.raw: Any = None
        self.is_locked = False

    def execute(self, statement: str, parameters: Sequence[Any] = (), /) -> Any:
        return self.raw.execute(statement.replace("?", "%s"), parameters or None)

    def executemany(self, statement: str, rows: Iterable[Sequence[Any]], /) -> Any:
        return self.raw.cursor().executemany(statement.replace("?", "%s"), rows)

    def close(self) -> None:
        raw, self.raw = self.raw, None
        if raw is not None and self.pid == os.getpid():  # A forked child shares the socket.
            raw.close()


class PostgreSQLStorage(SQLStorage):
    """A `Storage` on a server. The first write creates its schema."""

    def __init__(self, url: str, name: str = "default") -> None:
        self.location = url
        self.name = name
        study = _STUDY.search(url)
        self._schema = f"skbo_{unquote(study[1])}" if study else "skbo"
        if not re.fullmatch(r"[\w.-]{1,63}", self._schema, re.ASCII):
            raise refusal(url, "study= takes a name of up to 58 letters, digits, '_', '.' and '-'.")
        address = "postgresql://" + _STUDY.sub("", url).partition("://")[2]  # Without a driver.
        try:
            given = psycopg.conninfo.conninfo_to_dict(address.rstrip("?&"))
        except psycopg.Error as error:
            raise refusal(url, f"{str(error).strip()}. Correct the URL.") from None
        self._parameters: dict[str, Any] = _CONNECTION_DEFAULTS | given
        self._session: _Session | None = None
        self._has_connected = False
        self._exists = False  # Whether the tables do, as seen under the lock.

    @contextmanager
    def locked(self, create: bool = False) -> Iterator[None]:
        # Each statement must see what was committed while this one waited for the lock.
        with self._transaction("READ COMMITTED") as session:
            key = zlib.crc32(self._schema.encode()) >> 1
            session.execute("SELECT pg_advisory_xact_lock(?::int, ?::int)", (_LOCK_CLASS, key))
            self._exists = self._inspect(session)
            if not (self._exists or create):
                raise refusal(self.location, GONE)
            session.is_locked = True
            try:
                yield
            finally:
                session.is_locked = False

    def _writer(self) -> Connection:
        session = self._current_session()
        if not self._exists:
            # Even IF NOT EXISTS needs the right to create schemas, which a user may lack.
            query = "SELECT 1 FROM pg_namespace WHERE nspname = ?"
            if not session.execute(query, (self._schema,)).fetchone():
                session.execute(f'CREATE SCHEMA "{self._schema}"')
            for statement in (*SCHEMA, "CREATE TABLE skbo_format (version BIGINT NOT NULL)"):
                session.execute(statement)
            session.execute("INSERT INTO skbo_format VALUES (?)", (FORMAT_VERSION,))
            self._exists = True
        return session

    @contextmanager
    def _reading(self) -> Iterator[Connection | None]:
        session = self._current_session()
        with session.lock:
            if session.is_locked:
                yield session if self._exists else None
                return
            with self._transaction("REPEATABLE READ READ ONLY"):
                yield session if self._inspect(session) else None

    def _clock(self, connection: Connection) -> tuple[float, float]:
        # No run could beat while the server was down, so silence counts from its start.
        return connection.execute(
            "SELECT extract(epoch FROM clock_timestamp())::float8, "
            "extract(epoch FROM pg_postmaster_start_time())::float8"
        ).fetchone()

    def _inspect(self, session: _Session) -> bool:
        """Whether the tables exist. Those of a newer format are refused."""
        query = "SELECT 1 FROM pg_tables WHERE schemaname = ? AND tablename = 'skbo_format'"
        if not session.execute(query, (self._schema,)).fetchone():
            return False
        (version,) = session.execute("SELECT coalesce(max(version), 0) FROM skbo_format").fetchone()
        if version > FORMAT_VERSION:
            raise newer_format(self.location, version, FORMAT_VERSION)
        return True

    def _current_session(self) -> _Session:
        if self._session is None or self._session.pid != os.getpid():
            self._session = _Session()
            weakref.finalize(self, self._session.close)
        return self._session

    @contextmanager
    def _transaction(self, isolation: str) -> Iterator[_Session]:
        session = self._current_session()
        with session.lock, self._explaining_errors():
            if session.raw is None:
                parameters: Any = self._parameters | secrets_of(self.location)
                session.raw = psycopg.connect(autocommit=True, prepare_threshold=None, **parameters)
                self._has_connected = True
            try:
                session.execute(f"BEGIN ISOLATION LEVEL {isolation}")
                session.execute(_SETTINGS, (f'"{self._schema}"',))
                yield session
                session.execute("COMMIT")
            except BaseException:
                # Whatever state the connection is in, the server rolls back one that closes.
                with suppress(psycopg.Error):
                    session.close()
                raise

    @contextmanager
    def _explaining_errors(self) -> Iterator[None]:
        errors = psycopg.errors
        try:
            yield
        except psycopg.Error as error:
            cause = " ".join(str(error).split())
            message = f"Cannot use storage={self.location!r}: {cause}."
            if isinstance(error, errors.LockNotAvailable):
                raise Busy(f"{message} Another program has it locked.") from None
            if isinstance(error, errors.InsufficientPrivilege | errors.ReadOnlySqlTransaction):
                raise PermissionError(
                    f"{message} The user must be allowed to create the schema {self._schema!r}, "
                    "or to write in it."
                ) from None
            if isinstance(error, psycopg.ProgrammingError | psycopg.DataError):
                raise damage(self.location, cause) from None
            if self._has_connected:
                raise Busy(f"{message} The server may be restarting.") from None
            raise Unavailable(
                f"{message} Check the URL and the server. A pickle holds no password: give the "
                "whole URL to set_params again, or set PGPASSWORD."
            ) from None
