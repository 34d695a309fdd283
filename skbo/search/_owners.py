"""Tell whether the process that is evaluating a trial is still alive.

An owner holds a lock on an empty file beside the study, and the system lifts it when the process
dies. Unlike a process id, this survives reboots and containers. SQLite makes the lock portable.
"""

from __future__ import annotations

import os
import sqlite3
import weakref
from contextlib import closing, suppress
from pathlib import Path


class OwnerLock:
    """Show that the owner ``token`` is alive, until `release` or the end of this object."""

    def __init__(self, study_path: str, token: str) -> None:
        path = _lock_path(study_path, token)
        connection = sqlite3.connect(path, isolation_level=None, check_same_thread=False)
        connection.execute("PRAGMA journal_mode = OFF")
        connection.execute("BEGIN EXCLUSIVE")
        self.release = weakref.finalize(self, _release, connection, path, os.getpid())


def is_alive(study_path: str, token: str) -> bool:
    """Probe an owner's lock, and clear away the file of a dead one."""
    path = _lock_path(study_path, token)
    try:
        with closing(sqlite3.connect(f"{path.as_uri()}?mode=rw", timeout=0, uri=True)) as probe:
            probe.execute("PRAGMA schema_version")
    except sqlite3.OperationalError:
        return path.exists()
    path.unlink(missing_ok=True)
    return False


def _lock_path(study_path: str, token: str) -> Path:
    return Path(f"{study_path}-owner-{token}")


def _release(connection: sqlite3.Connection, path: Path, pid: int) -> None:
    if os.getpid() == pid:  # A forked child must leave its parent's lock alone.
        connection.close()
        with suppress(OSError):  # Unlocked is as good as gone.
            path.unlink()
