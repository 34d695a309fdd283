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

from ..storage._protocol import Signature, Storage

logger = logging.getLogger("skbo")

HEARTBEAT_SECONDS = 10.0
SILENCE_SECONDS = 60.0
# A function that holds the interpreter's lock silences the heartbeat of a living process. But so
# does a copy of a study, whose run has long ended in the original.
_SILENCE_OF_A_SEEN_PROCESS = 3600.0

_LIVE: set[str] = set()  # The tokens of this process's runs.


class Run:
    """One call of ``run`` or ``fit``, as the owner of the trials that it evaluates."""

    def __init__(self, inline: bool) -> None:
        self.token = uuid.uuid4().hex
        self.signature = Signature(self.token, _machine(), os.getpid(), _born(os.getpid()), inline)
        self._storage: Storage | None = None
        self._ended = threading.Event()
        self._heart: threading.Thread | None = None

    def sign(self, storage: Storage) -> None:
        """Show as alive in a storage, from now until `end`. The caller holds its lock."""
        storage.sign(self.signature)
        _LIVE.add(self.token)
        self._storage = storage
        if self._heart is None and storage.location is not None:
            self._heart = threading.Thread(target=self._beat, name="skbo-heartbeat", daemon=True)
            self._heart.start()

    def end(self) -> None:
        """Stop showing as alive."""
        _LIVE.discard(self.token)
        self._ended.set()
        if self._heart is not None:
            self._heart.join(timeout=1.0)  # It may be waiting for a server.

    def _beat(self) -> None:
        pause = HEARTBEAT_SECONDS
        while not self._ended.wait(pause):
            assert self._storage is not None
            try:
                with self._storage.locked():
                    # If it is no longer listed, it has ended, or the storage is another one.
                    if self.signature in [signature for signature, _ in self._storage.runs()]:
                        self._storage.sign(self.signature)
                pause = HEARTBEAT_SECONDS
            except (OSError, ValueError) as error:  # The run's own next write will report it.
                logger.debug("A heartbeat was missed. %s", error)
                pause = HEARTBEAT_SECONDS / 10


def is_alive(signature: Signature, silence: float) -> bool:
    """Whether a run is under way, given the seconds since its last heartbeat."""
    if signature.machine != _machine():
        return silence < SILENCE_SECONDS
    if signature.pid == os.getpid():
        return signature.token in _LIVE
    try:
        process = psutil.Process(signature.pid)
        if process.status() == psutil.STATUS_ZOMBIE or abs(_born(process.pid) - signature.born) > 2:
            return False
    except psutil.Error:  # It is gone, or hidden from this user.
        return psutil.pid_exists(signature.pid) and silence < SILENCE_SECONDS
    return silence < _SILENCE_OF_A_SEEN_PROCESS


def _born(pid: int) -> float:
    """The seconds from the machine's start to a process's, which setting the clock leaves alone."""
    return psutil.Process(pid).create_time() - psutil.boot_time()


@cache
def _machine() -> str:
    """A name for this boot of this machine, or on Linux, of this container."""
    try:
        boot = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
        return f"{socket.gethostname()} {boot} {os.stat('/proc/self/ns/pid').st_ino}"
    except OSError:
        return f"{socket.gethostname()} {psutil.boot_time():.0f}"
