"""Keep a study in memory, for a search that has no ``storage``."""

import threading
from collections.abc import Mapping
from contextlib import AbstractContextManager
from typing import Any

from ..history._trial import Trial
from ._protocol import Header, RunRecord, Updates


class MemoryStorage:
    """A `Storage` in memory. It holds the same trial objects as the history, not copies."""

    location = None
    spool = None

    def __init__(self) -> None:
        self._header: Header | None = None
        self._revision = 0
        # Each trial with the revision at which it was written.
        self._trials: dict[int, tuple[int, Trial]] = {}
        self._runs: dict[str, RunRecord] = {}
        self._lock = threading.RLock()

    def catalogue(self) -> dict[str, Header]:
        return {} if self._header is None else {"default": self._header}

    def read(self, since: int) -> Updates | None:
        with self._lock:
            if self._header is None:
                return None
            trials = {}
            if since < self._revision:
                trials = {n: trial for n, (at, trial) in self._trials.items() if at > since}
            return Updates(self._header.uuid, self._revision, self._header, trials)

    def locked(self, create: bool = False) -> AbstractContextManager[Any]:
        return self._lock

    def write(self, header: Header | None, trials: Mapping[int, Trial]) -> int:
        # Store the trials last, in one dict update, so that Ctrl-C cannot store only some of them.
        self._header = header or self._header
        self._revision += 1
        self._trials.update({n: (self._revision, trial) for n, trial in trials.items()})
        return self._revision

    def record_heartbeat(self, record: RunRecord) -> None:
        self._runs[record.token] = record

    def remove_run(self, token: str) -> None:
        self._runs.pop(token, None)

    def runs(self) -> list[tuple[RunRecord, float]]:
        return [(record, 0.0) for record in list(self._runs.values())]
