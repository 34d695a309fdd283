"""A study that lives as long as its search."""

from __future__ import annotations

import threading
from collections.abc import Mapping
from contextlib import AbstractContextManager
from typing import Any

from ..history._trial import Trial
from ._protocol import Header, Signature, Updates


class MemoryStorage:
    """A `Storage` in this process. It shares the trials with the history, and copies none."""

    location = None
    spool = None

    def __init__(self) -> None:
        self._header: Header | None = None
        self._revision = 0
        self._trials: dict[int, tuple[int, Trial]] = {}  # Each with its revision.
        self._runs: dict[str, Signature] = {}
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
        # In this order, and in one update, Ctrl-C leaves all the trials written or none.
        self._header = header or self._header
        self._revision += 1
        self._trials.update({n: (self._revision, trial) for n, trial in trials.items()})
        return self._revision

    def sign(self, signature: Signature) -> None:
        self._runs[signature.token] = signature

    def sign_off(self, token: str) -> None:
        self._runs.pop(token, None)

    def runs(self) -> list[tuple[Signature, float]]:
        return [(signature, 0.0) for signature in list(self._runs.values())]
