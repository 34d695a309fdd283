"""Tell whether the run that owns a trial is still alive.

On its own machine, a run's process is looked up, so a rerun takes over from a killed one at once.
From anywhere else, a run counts as dead when its heartbeat has stopped.
"""

import logging
import os
import socket
import threading
import uuid
from collections.abc import Callable, Mapping
from functools import cache
from pathlib import Path

import psutil

from ..history._trial import Report, Trial
from ..storage._patience import retry, seconds_since_outage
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
    """One call of ``run`` or ``fit``, as the owner of the trials that it evaluates.

    `live_reports` gives the reports so far of the trials that are being evaluated, by number.
    They are stored with each heartbeat.
    """

    def __init__(
        self, inline: bool, live_reports: Callable[[], dict[int, tuple[Report, ...]]] = dict
    ) -> None:
        self._live_reports = live_reports
        # The heartbeat's own copy of the run's trials, as the history belongs to another thread.
        self._trials: dict[int, Trial] = {}
        self._revision = 0
        self.token = uuid.uuid4().hex
        self.record = RunRecord(self.token, _machine(), os.getpid(), _born(os.getpid()), inline)
        self._storage: Storage | None = None
        self._ended = threading.Event()
        self._heartbeat: threading.Thread | None = None

    def register(self, storage: Storage, revision: int) -> None:
        """Record this run in a storage and start its heartbeat. The caller holds the lock.

        `revision` is the storage's, before the run's next trial is written.
        """
        if storage is not self._storage:
            self._revision = revision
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
                reports = self._live_reports()
                with self._storage.locked():
                    # Renew the heartbeat only if the storage still lists this run. If not, the run
                    # has ended or the file was replaced, and a write would bring the record back.
                    if self.record in [record for record, _ in self._storage.runs()]:
                        self._storage.record_heartbeat(self.record)
                        self._store_reports(self._storage, reports)
                pause = HEARTBEAT_SECONDS
            # Only log the error: if it lasts, the run's next write of a trial will raise it.
            except (OSError, ValueError) as error:
                logger.debug("A heartbeat was missed. %s", error)
                pause = HEARTBEAT_SECONDS / 10

    def _store_reports(self, storage: Storage, reports: dict[int, tuple[Report, ...]]) -> None:
        """Add new reports to those trials that are still this run's. The caller holds the lock."""
        if not reports or (updates := storage.read(self._revision)) is None:
            return
        self._revision = updates.revision
        trials = self._trials | updates.trials
        self._trials = {k: trial for k, trial in trials.items() if trial.owner == self.token}
        changed = {
            number: trial._replace(reports=reports[number])
            for number, trial in self._trials.items()
            if len(reports.get(number, ())) not in (0, len(trial.reports))
        }
        if changed:
            storage.write(None, changed)


def orphans_among(running: Mapping[int, Trial], storage: Storage) -> dict[int, RunRecord | None]:
    """Those of the running trials whose run is dead, each with that run's record if it has one."""
    recorded = retry(storage.runs) if running else []
    # No heartbeat could be written while the storage was out of reach.
    since_outage = seconds_since_outage()
    records: dict[str | None, RunRecord] = {record.token: record for record, _ in recorded}
    alive = {run.token for run, silence in recorded if is_alive(run, min(silence, since_outage))}
    return {k: records.get(t.owner) for k, t in running.items() if t.owner not in alive}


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
