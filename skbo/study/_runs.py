"""Tell whether the run that owns a trial is still alive.

On its own machine, a run's process is looked up, so a rerun takes over from a killed one at once.
From anywhere else, a run counts as dead when its heartbeat has stopped.
"""

from __future__ import annotations

import logging
import os
import socket
import threading
import uuid
from functools import cache
from pathlib import Path

import psutil

from ..storage._protocol import RunRecord, Storage

logger = logging.getLogger("skbo")

HEARTBEAT_SECONDS = 10.0
SILENCE_SECONDS = 60.0
# How long a run whose process exists may go without a heartbeat. The limit is long, because an
# objective that holds the GIL blocks the heartbeat. It is finite, because a copied study file may
# list a run that has long ended in a process that lives on.
_LOCAL_SILENCE_SECONDS = 3600.0

_LIVE: set[str] = set()  # The ids of the runs that are under way in this process.


class Run:
    """One call of ``run`` or ``fit``, as the owner of the trials that it evaluates."""

    def __init__(self, inline: bool) -> None:
        self.token = uuid.uuid4().hex
        self.record = RunRecord(self.token, _machine(), os.getpid(), _born(os.getpid()), inline)
        self._storage: Storage | None = None
        self._ended = threading.Event()
        self._heartbeat: threading.Thread | None = None

    def register(self, storage: Storage) -> None:
        """Record this run in a storage and start its heartbeat. The caller holds the lock."""
        storage.record_heartbeat(self.record)
        _LIVE.add(self.token)
        self._storage = storage
        if self._heartbeat is None and storage.location is not None:
            self._heartbeat = threading.Thread(
                target=self._beat, name="skbo-heartbeat", daemon=True
            )
            self._heartbeat.start()

    def end(self) -> None:
        """Stop the heartbeat."""
        _LIVE.discard(self.token)
        self._ended.set()
        if self._heartbeat is not None:
            # Wait only briefly, since the thread may be stuck on a server that does not answer.
            self._heartbeat.join(timeout=1.0)

    def _beat(self) -> None:
        pause = HEARTBEAT_SECONDS
        while not self._ended.wait(pause):
            assert self._storage is not None
            try:
                with self._storage.locked():
                    # Renew the heartbeat only if the storage still lists this run. If not, the run
                    # has ended or the file was replaced, and a write would bring the record back.
                    if self.record in [record for record, _ in self._storage.runs()]:
                        self._storage.record_heartbeat(self.record)
                pause = HEARTBEAT_SECONDS
            # Only log the error: if it lasts, the run's next write of a trial will raise it.
            except (OSError, ValueError) as error:
                logger.debug("A heartbeat was missed. %s", error)
                pause = HEARTBEAT_SECONDS / 10


def is_alive(record: RunRecord, silence: float) -> bool:
    """Whether a run is under way, given the seconds since its last heartbeat."""
    if record.machine != _machine():
        return silence < SILENCE_SECONDS
    if record.pid == os.getpid():
        return record.token in _LIVE
    try:
        process = psutil.Process(record.pid)
        if process.status() == psutil.STATUS_ZOMBIE or abs(_born(process.pid) - record.born) > 2:
            return False
    except psutil.Error:  # The process is gone, or hidden from this user.
        return psutil.pid_exists(record.pid) and silence < SILENCE_SECONDS
    return silence < _LOCAL_SILENCE_SECONDS


def _born(pid: int) -> float:
    """When a process started, in seconds since boot, which no change of the clock affects."""
    return psutil.Process(pid).create_time() - psutil.boot_time()


@cache
def _machine() -> str:
    """A name for this boot of this machine, or on Linux, of this container."""
    try:
        boot = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
        return f"{socket.gethostname()} {boot} {os.stat('/proc/self/ns/pid').st_ino}"
    except OSError:
        return f"{socket.gethostname()} {psutil.boot_time():.0f}"
