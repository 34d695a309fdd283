"""A study in an SQLite file.

The file has a rollback journal, and is open only during a transaction. So the one file always
holds every result, and between transactions it may be copied, moved or replaced. With a
write-ahead log, or a connection kept open, each of those can lose results or damage the file.
"""

import glob
import os
import shutil
import sqlite3
import sys
import tempfile
import threading
import time
import weakref
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from urllib.parse import quote

from . import _format_1
from ._mounts import network_file_system
from ._protocol import (
    GONE,
    Busy,
    Header,
    Locked,
    RunRecord,
    Unavailable,
    Updates,
    damage,
    newer_format,
    refusal,
)
from ._rows import FORMAT_VERSION
from ._sql import FROM_FORMAT_2, SCHEMA, Connection, SQLStorage

if sys.platform != "win32":
    import fcntl

_APPLICATION_ID = int.from_bytes(b"skbo")
# Ctrl-C cannot interrupt SQLite's own wait for a lock, so that wait is short, and skbo retries.
_BUSY_SECONDS = 0.05

# Held during every transaction, and across a fork: a child that inherited an open connection
# would believe that it held its parent's locks.
_LOCK = threading.RLock()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_LOCK.acquire, after_in_parent=_LOCK.release, after_in_child=_LOCK.release
    )


class SQLiteStorage(SQLStorage):
    """A `Storage` in a file, which the first write creates. Reading changes nothing."""

    def __init__(self, path: str, name: str = "default") -> None:
        self.location = path
        self.spool = f"{path}-unsaved"
        self.name = name
        # The connection that holds the write lock.
        self._connection: sqlite3.Connection | None = None
        self._version = 0  # The file's format when it was last opened; 0 for a blank file.
        self._is_checked = False
        self._is_local = False
        self._remove_journal: weakref.finalize | None = None

    @contextmanager
    def locked(self, create: bool = False) -> Iterator[None]:
        self._check_local()
        with _LOCK, self._explaining_errors(), _folder_locked(self.location, write=True):
            if not create and not os.path.exists(self.location):
                raise refusal(self.location, GONE)
            with closing(_connect(self.location, "rwc" if create else "rw")) as connection:
                connection.execute("PRAGMA fullfsync = ON")  # On macOS, fsync flushes no drive.
                if self._inspect(connection) == 1:
                    self._leave_wal(connection)
                # Reusing the journal's file, and not deleting it, makes a commit much cheaper.
                connection.execute("PRAGMA journal_mode = PERSIST").fetchall()
                connection.execute("PRAGMA synchronous = FULL")
                connection.execute("BEGIN IMMEDIATE")
                self._remove_journal = self._remove_journal or weakref.finalize(
                    self, _remove_journal, self.location
                )
                # Another process may have created or migrated the file before the lock was taken.
                before = self._inspect(connection)
                self._connection = connection
                try:
                    yield
                    connection.commit()
                except BaseException:
                    self._version = before
                    raise
                finally:
                    self._connection = None
            if before == 1 and self._version > 1:
                for path in glob.glob(f"{glob.escape(self.location)}-owner-*"):
                    Path(path).unlink(missing_ok=True)  # Lock files left by storage format 1.

    def _writer(self) -> Connection:
        connection = self._connection
        assert connection is not None
        if self._version == 1:
            with self._parsing():
                _format_1.migrate(connection)
        elif self._version == 2:
            for statement in FROM_FORMAT_2:
                connection.execute(statement)
        elif self._version == 0:
            for statement in (*SCHEMA, f"PRAGMA application_id = {_APPLICATION_ID}"):
                connection.execute(statement)
        if self._version != FORMAT_VERSION:
            connection.execute(f"PRAGMA user_version = {FORMAT_VERSION}")
            self._version = FORMAT_VERSION
        return connection

    @contextmanager
    def _reading(self) -> Iterator[Connection | None]:
        with _LOCK, self._explaining_errors():
            if self._connection is not None:
                yield self._connection if self._version else None
            elif not os.path.exists(self.location):
                self._check_absence()
                yield None
            else:
                with (
                    _folder_locked(self.location, write=False),
                    self._opened_to_read() as connection,
                ):
                    connection.execute("BEGIN")
                    yield connection if self._inspect(connection) else None

    @contextmanager
    def _opened_to_read(self) -> Iterator[sqlite3.Connection]:
        """Open the file for reading without changing it or leaving side files next to it."""
        path = self.location
        with ExitStack() as stack:
            if self._version > 1 or not self._is_format_1():
                yield stack.enter_context(closing(_connect(path, "rw")))
                return
            # A file of format 1 uses a write-ahead log. Opening it normally would create side
            # files, and closing it would rewrite the file. So read it as immutable, or read a copy.
            before = _stamp(path)
            if os.path.exists(f"{path}-wal"):
                folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="skbo-"))
                for suffix in ("", "-wal"):
                    # If a file has vanished, the `finally` below sees the change and raises Busy.
                    with suppress(FileNotFoundError):
                        shutil.copyfile(path + suffix, os.path.join(folder, "copy" + suffix))
                connection = _connect(os.path.join(folder, "copy"), "rwc")
            else:
                connection = _connect(path, "ro&immutable=1")
            try:
                yield stack.enter_context(closing(connection))
            finally:
                # The file changed while it was read without a lock, so the data may be
                # inconsistent.
                if _stamp(path) != before:
                    raise Busy(f"Cannot use storage={path!r}: another program keeps changing it.")

    def _is_format_1(self) -> bool:
        path = self.location
        if os.path.exists(f"{path}-journal"):
            return False
        with closing(_connect(path, "ro&immutable=1")) as probe, suppress(sqlite3.DatabaseError):
            (version,) = probe.execute("PRAGMA user_version").fetchone()
            return version == 1 or (version == 0 and os.path.exists(f"{path}-wal"))
        return False  # The file is unreadable, and opening it normally will raise the right error.

    def _catalogue(self, connection: Connection) -> dict[str, Header]:
        if self._version == 1:
            return _format_1.catalogue(connection)
        return super()._catalogue(connection)

    def _read(self, connection: Connection, since: int) -> Updates | None:
        if self._version == 1:
            return _format_1.read(connection, self.name, since)
        return super()._read(connection, since)

    def _runs(self, connection: Connection) -> list[tuple[RunRecord, float]]:
        # Storage format 1 does not record runs. A live run still cannot be overlooked: it keeps the
        # file open, so the migration that precedes any write is refused.
        return [] if self._version == 1 else super()._runs(connection)

    def _format(self) -> int:
        return self._version

    def _clock(self, connection: Connection) -> tuple[float, float]:
        return time.time(), 0.0

    def _inspect(self, connection: sqlite3.Connection) -> int:
        """Return the file's format, or 0 if blank. Refuse a foreign, newer or damaged file."""
        application, version, n_objects = connection.execute(
            "SELECT application_id, user_version, (SELECT count(*) FROM sqlite_master) "
            "FROM pragma_application_id, pragma_user_version"
        ).fetchone()
        # SQLite takes a file of one byte for an empty one.
        is_blank = not (application or version or n_objects or os.path.getsize(self.location) == 1)
        if not is_blank and (application != _APPLICATION_ID or version < 1):
            raise refusal(self.location, "it is not an skbo study. Choose another path.")
        if version > FORMAT_VERSION:
            raise newer_format(self.location, version, FORMAT_VERSION)
        if not self._is_checked:
            (integrity,) = connection.execute("PRAGMA integrity_check(1)").fetchone()
            if integrity != "ok":
                raise damage(self.location, integrity)
            self._is_checked = True
        self._version = version
        return version

    def _leave_wal(self, connection: sqlite3.Connection) -> None:
        """Fold a write-ahead log into the file. SQLite does so only if nobody else has it open."""
        try:
            connection.execute("PRAGMA journal_mode = DELETE").fetchall()
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode & 0xFF != sqlite3.SQLITE_BUSY:
                raise
            raise Busy(
                f"Cannot use storage={self.location!r}: it must be migrated to format "
                f"{FORMAT_VERSION}, but another program has it open. Close that program."
            ) from error

    def _check_local(self) -> None:
        if not self._is_local and (kind := network_file_system(self.location)):
            raise refusal(
                self.location,
                f"it is on a network file system ({kind}), where SQLite's locks may not hold and "
                "writing can damage it. Keep the study on a local disk, and copy it here "
                "afterwards to be read. To share it between machines, use 'postgresql://...'.",
            )
        self._is_local = True

    def _check_absence(self) -> None:
        folder = os.path.dirname(self.location)
        if not self._version and not os.path.isdir(folder):
            raise FileNotFoundError(
                f"Cannot use storage={self.location!r}. Create the folder {folder!r} first."
            )

    @contextmanager
    def _explaining_errors(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.DatabaseError as error:
            code = getattr(error, "sqlite_errorcode", sqlite3.SQLITE_ERROR) & 0xFF
            subject = f"Cannot use storage={self.location!r}"
            if os.path.isdir(self.location):
                raise PermissionError(
                    f"{subject}: it is a folder. It must be a file, such as 'study.db' in it."
                ) from error
            if not os.path.exists(self.location):
                self._check_absence()
                if self._version:
                    raise refusal(self.location, GONE) from error
            if code in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED):
                raise Locked(
                    f"{subject}: another program has it locked. Close that program, or let it "
                    "finish its transaction or query."
                ) from error
            if code in (sqlite3.SQLITE_READONLY, sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_PERM):
                raise PermissionError(
                    f"{subject}: {error}. It must be a file, and to add trials you must be "
                    "allowed to write to it and to its folder."
                ) from error
            if isinstance(error, sqlite3.OperationalError) and code != sqlite3.SQLITE_ERROR:
                raise Unavailable(f"{subject}: {error}. Check that its disk has room.") from error
            raise damage(self.location, error) from error


@contextmanager
def _folder_locked(path: str, write: bool) -> Iterator[None]:
    """Lock the study file's folder with flock, in addition to SQLite's own lock.

    POSIX releases SQLite's lock whenever any code in the process closes the file, as copying the
    file on another thread does. The folder's lock is not affected. Windows needs no such lock.
    """
    with ExitStack() as stack:
        if sys.platform != "win32":
            try:
                folder = os.open(os.path.dirname(path), os.O_RDONLY)
                stack.callback(os.close, folder)
                fcntl.flock(folder, (fcntl.LOCK_EX if write else fcntl.LOCK_SH) | fcntl.LOCK_NB)
                stack.callback(fcntl.flock, folder, fcntl.LOCK_UN)
            except BlockingIOError:
                raise Locked(
                    f"Cannot use storage={path!r}: another search or program has its folder locked."
                ) from None
            except OSError:  # The folder cannot be locked, which leaves SQLite's own lock.
                pass
        yield


def _connect(path: str, mode: str) -> sqlite3.Connection:
    # Escape the path's separators, or SQLite would take the server in a Windows network path for
    # the URI's host.
    address = f"file:{quote(os.fsencode(path), safe='')}?mode={mode}"
    return sqlite3.connect(address, timeout=_BUSY_SECONDS, isolation_level=None, uri=True)


def _stamp(path: str) -> list[tuple[int, int] | None]:
    """The sizes and modification times of a file and its journals, to detect a write."""
    stamps: list[tuple[int, int] | None] = []
    for suffix in ("", "-wal", "-journal"):
        try:
            status = os.stat(path + suffix)
            stamps.append((status.st_size, status.st_mtime_ns))
        except FileNotFoundError:
            stamps.append(None)
    return stamps


def _remove_journal(path: str) -> None:
    """Let SQLite delete its journal file, if no one is using it. A leftover journal is harmless."""
    # The garbage collector calls this function on any thread, where waiting for the lock could
    # deadlock.
    if os.path.exists(f"{path}-journal") and _LOCK.acquire(blocking=False):
        try:
            with (
                suppress(sqlite3.Error, Busy),
                _folder_locked(path, write=True),
                closing(_connect(path, "rw")) as connection,
            ):
                for mode in ("PERSIST", "DELETE"):
                    connection.execute(f"PRAGMA journal_mode = {mode}").fetchall()
        finally:
            _LOCK.release()
