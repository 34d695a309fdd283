"""The SQLite file: its schema, its checks and its transactions. See doc/storage.rst."""

from __future__ import annotations

import os
import sqlite3
import threading
import time
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from math import inf
from pathlib import Path

FORMAT_VERSION = 1
_APPLICATION_ID = int.from_bytes(b"skbo")
_PATIENCE_SECONDS = 120.0
_FLUSH_EVERY_SECONDS = 1.0

_SCHEMA = (
    """CREATE TABLE studies (
        id INTEGER PRIMARY KEY,
        name TEXT NOT NULL UNIQUE,
        uuid TEXT NOT NULL,
        space TEXT NOT NULL,
        direction TEXT NOT NULL,
        context TEXT NOT NULL
    )""",
    """CREATE TABLE trials (
        study INTEGER NOT NULL REFERENCES studies (id),
        revision INTEGER NOT NULL,
        number INTEGER NOT NULL,
        point TEXT NOT NULL,
        status TEXT NOT NULL,
        batch INTEGER NOT NULL,
        value TEXT,
        value_std TEXT,
        message TEXT NOT NULL,
        asked_at REAL,
        told_at REAL,
        seconds REAL,
        owner TEXT,
        payload TEXT,
        UNIQUE (study, number),
        UNIQUE (study, revision)
    )""",
    f"PRAGMA application_id = {_APPLICATION_ID}",
    f"PRAGMA user_version = {FORMAT_VERSION}",
)


class Database:
    """A checked connection to a study file, opened on demand in each process."""

    def __init__(self, path: str, create: bool = False) -> None:
        self.path = path
        self._create = create
        self._connection: sqlite3.Connection | None = None
        self._inode: int | None = None
        self._lock = threading.RLock()
        self._flushed_at = -inf

    def refusal(self, reason: str) -> ValueError:
        return ValueError(f"Cannot use storage={self.path!r}: {reason}")

    @contextmanager
    def transaction(self, write: bool) -> Iterator[sqlite3.Connection]:
        """See one state of the file. A writer is alone, and its changes are all or nothing."""
        with self._lock, self._explaining_errors():
            self._close_if_moved()
            connection = self._connection or self._connect()
            try:
                connection.execute("BEGIN IMMEDIATE" if write else "BEGIN")
                yield connection
                connection.commit()
            finally:
                connection.rollback()

    def flush(self, always: bool = False) -> None:
        """Move the log into the file and onto the disk, unless that was done a moment ago.

        A commit already survives its process. This is for power cuts, and is rationed so that
        only slow trials, which are the dear ones, pay for it every time.
        """
        if always or time.monotonic() - self._flushed_at > _FLUSH_EVERY_SECONDS:
            with self._lock, self._explaining_errors():
                if self._connection is not None:
                    self._connection.execute("PRAGMA wal_checkpoint(PASSIVE)").fetchall()
            self._flushed_at = time.monotonic()

    def close(self) -> None:
        with self._lock:
            if self._connection is not None:
                self._finalizer()
                self._connection = None

    def _close_if_moved(self) -> None:
        """Let go of a file that was deleted or replaced, where writes would vanish unnoticed."""
        if self._connection is not None and _inode(self.path) != self._inode:
            self.close()

    def _connect(self) -> sqlite3.Connection:
        for other in list(_OPEN):
            if other.path == self.path:  # It may hold the log of a deleted file of this name.
                other._close_if_moved()
        if not self._create and not os.path.exists(self.path):
            raise self.refusal(
                "the file is gone. Restore it, or call set_params(storage=None) to go on with "
                "the trials in memory."
            )
        connection = sqlite3.connect(
            self.path, timeout=_PATIENCE_SECONDS, isolation_level=None, check_same_thread=False
        )
        try:
            self._prepare(connection)
        except BaseException:
            connection.close()
            raise
        self._inode, self._create = _inode(self.path), False
        self._connection = connection
        self._finalizer = weakref.finalize(self, connection.close)
        _OPEN.add(self)
        return connection

    def _prepare(self, connection: sqlite3.Connection) -> None:
        if self._is_blank(connection):
            _start_log(connection)
            with connection:
                connection.execute("BEGIN IMMEDIATE")
                if self._is_blank(connection):  # Another process may have been quicker.
                    for statement in _SCHEMA:
                        connection.execute(statement)
        (verdict,) = connection.execute("PRAGMA integrity_check(1)").fetchone()
        if verdict != "ok":
            raise sqlite3.DatabaseError(verdict)
        connection.execute("PRAGMA synchronous = NORMAL")

    def _is_blank(self, connection: sqlite3.Connection) -> bool:
        """Refuse what is neither blank nor a file that this release can read."""
        application, version, n_objects = connection.execute(
            "SELECT application_id, user_version, (SELECT count(*) FROM sqlite_master) "
            "FROM pragma_application_id, pragma_user_version"
        ).fetchone()
        # SQLite takes a file of one byte for an empty one.
        if not (application or version or n_objects or os.path.getsize(self.path) == 1):
            return True
        if application != _APPLICATION_ID:
            raise self.refusal("it is not an skbo study. Choose another path.")
        if version > FORMAT_VERSION:
            raise self.refusal(
                f"its format version {version} is newer than the version {FORMAT_VERSION} that "
                "this skbo reads. Upgrade skbo."
            )
        return False

    @contextmanager
    def _explaining_errors(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.DatabaseError as error:
            is_plain_error = getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_ERROR
            if isinstance(error, sqlite3.OperationalError) and not is_plain_error:
                folder = Path(self.path).parent
                advice = "" if folder.is_dir() else f" Create the folder {str(folder)!r} first."
                raise OSError(f"Cannot use storage={self.path!r}: {error}.{advice}") from error
            raise self.refusal(
                f"it is damaged, or is not an skbo study ({error}). Restore it from a backup, "
                "or choose another path."
            ) from error


def _inode(path: str) -> int | None:
    try:
        return os.stat(path).st_ino
    except FileNotFoundError:
        return None


def _start_log(connection: sqlite3.Connection) -> None:
    """Switch to write-ahead logging, for which SQLite does not wait its turn by itself."""
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while True:
        try:
            connection.execute("PRAGMA journal_mode = WAL").fetchall()
            return
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode & 0xFF != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                raise
            time.sleep(0.01)


_OPEN: weakref.WeakSet[Database] = weakref.WeakSet()


def _close_all() -> None:
    for database in list(_OPEN):
        database.close()


if hasattr(os, "register_at_fork"):
    # A child that inherits a connection believes that it holds its parent's locks.
    os.register_at_fork(before=_close_all)
