"""A worker process, and the idle ones that are kept so that the next search starts sooner."""

from __future__ import annotations

import os
import signal
import sys
import threading
import time
from collections.abc import Sequence
from concurrent.futures import BrokenExecutor, Future
from contextlib import suppress
from multiprocessing.util import Finalize
from typing import Any

from joblib.externals.loky import ProcessPoolExecutor

from ._remote import import_modules, unload_function

IDLE_SECONDS = 300.0  # As long as joblib keeps its own workers.


class Process:
    """One worker. A loky executor fails all its tasks when a worker dies, so each has its own."""

    def __init__(self, options: dict[str, Any]) -> None:
        self.options = options
        self.started_at = time.time()
        self.executor = ProcessPoolExecutor(1, **options)
        self.pid: int | None = None  # Known once it has loaded the function.
        self.latest: Future | None = None
        self.n_calls = 0

    def submit(self, *call: Any) -> Future:
        self.latest = self.executor.submit(*call)
        return self.latest

    @property
    def is_busy(self) -> bool:
        return self.latest is not None and not self.latest.done()

    def kill(self) -> None:
        """End the worker, and whatever it has started."""
        self.executor.shutdown(kill_workers=True)  # This finds the children of a living worker.
        if self.pid is not None and hasattr(os, "killpg"):
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self.pid, signal.SIGKILL)

    def close(self) -> None:
        """Kill a busy worker. An idle one exits in good order."""
        if self.is_busy:
            self.kill()
        else:
            self.executor.shutdown()


class Pool:
    """The idle workers of this process. Each is closed after `IDLE_SECONDS`, or at its exit."""

    def __init__(self) -> None:
        self._idle: dict[Process, threading.Timer] = {}
        self._surroundings = _surroundings()
        # A child of multiprocessing waits for its own children before it runs any atexit hook.
        Finalize(None, self.close, exitpriority=20)

    def fill(self, size: int, options: dict[str, Any], modules: Sequence[str]) -> None:
        """Have `size` workers that are as good as new, and let them start to import `modules`."""
        last_edit = _last_edit() if self._idle else 0.0
        has_moved = self._surroundings != _surroundings()
        for process in list(self._idle):
            if has_moved or process.options != options or process.started_at < last_edit:
                self._close(process)
        taken = [self.take(options) for _ in range(size)]
        for process in taken:
            self._keep(process, import_modules, modules)

    def take(self, options: dict[str, Any]) -> Process:
        """An idle worker that was started with these options, or else a new one."""
        for process in list(self._idle):
            if process.options == options and self._remove(process):
                return process
        return Process(options)

    def give_back(self, process: Process) -> None:
        """Keep a worker, without its function and the data. A busy one is killed."""
        if process.is_busy:
            process.kill()
        else:
            process.pid = None
            self._keep(process, unload_function)

    def close(self) -> None:
        for process in list(self._idle):
            self._close(process)

    def _keep(self, process: Process, *call: Any) -> None:
        try:
            process.submit(*call)
        except BrokenExecutor:
            return  # It has died.
        self._surroundings = _surroundings()
        self._idle[process] = timer = threading.Timer(IDLE_SECONDS, self._close, [process])
        timer.daemon = True
        timer.start()

    def _remove(self, process: Process) -> bool:
        """Take a worker off the list. False means that another thread was quicker."""
        if (timer := self._idle.pop(process, None)) is not None:
            timer.cancel()
        return timer is not None

    def _close(self, process: Process) -> None:
        if self._remove(process):
            process.close()


_POOLS: dict[int, Pool] = {}  # By process, since a forked child cannot use its parent's workers.


def pool() -> Pool:
    """The pool of this process."""
    return _POOLS.get(os.getpid()) or _POOLS.setdefault(os.getpid(), Pool())


def _surroundings() -> tuple[str, list[str], dict[str, str]]:
    """What a new worker would inherit."""
    return os.getcwd(), list(sys.path), dict(os.environ)


def _last_edit() -> float:
    """When an imported file was last changed. A worker from before then has the old code."""
    times = [0.0]
    for module in list(sys.modules.values()):
        with suppress(KeyError, TypeError, OSError):  # It has no file.
            times.append(os.path.getmtime(vars(module)["__file__"]))
    return max(time_ for time_ in times if time_ <= time.time())
