"""Worker processes, and a pool that keeps idle ones so that the next search starts sooner."""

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

IDLE_SECONDS = 300.0  # An idle worker process is kept for as long as joblib keeps its own.


class Process:
    """One worker process, with a loky executor of its own.

    A loky executor fails all its tasks when one worker dies, so workers do not share an executor.
    """

    def __init__(self, options: dict[str, Any]) -> None:
        self.options = options
        self.started_at = time.time()
        self.executor = ProcessPoolExecutor(1, **options)
        self.pid: int | None = None  # None until the worker has loaded the function to evaluate.
        self.last_future: Future | None = None
        self.n_calls = 0

    def submit(self, *call: object) -> Future:
        self.last_future = self.executor.submit(*call)
        return self.last_future

    @property
    def is_busy(self) -> bool:
        return self.last_future is not None and not self.last_future.done()

    def kill(self) -> None:
        """Kill the worker process, and every process that it has started."""
        # loky kills the children of a living worker. The process group covers those of a dead one.
        self.executor.shutdown(kill_workers=True)
        if self.pid is not None and hasattr(os, "killpg"):
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self.pid, signal.SIGKILL)

    def close(self) -> None:
        """Shut the worker process down: normally if it is idle, and by killing it if it is busy."""
        if self.is_busy:
            self.kill()
        else:
            self.executor.shutdown()


class Pool:
    """Idle worker processes, kept for reuse until `IDLE_SECONDS` pass or the program exits."""

    def __init__(self) -> None:
        self._idle: dict[Process, threading.Timer] = {}
        self._environment = _environment()
        # atexit would be too late to close the idle workers: a multiprocessing child waits for its
        # own children before it runs any atexit hook.
        Finalize(None, self.close, exitpriority=20)

    def fill(self, size: int, options: dict[str, Any], modules: Sequence[str]) -> None:
        """Have `size` idle workers start to import `modules`.

        A worker is replaced if its options, its environment or the source code has changed.
        """
        last_edit = _last_source_edit() if self._idle else 0.0
        is_environment_new = self._environment != _environment()
        for process in list(self._idle):
            is_outdated = is_environment_new or process.started_at < last_edit
            if is_outdated or process.options != options:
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
        """Return a worker to the pool, and free its function and data. A busy worker is killed."""
        if process.is_busy:
            process.kill()
        else:
            process.pid = None
            self._keep(process, unload_function)

    def close(self) -> None:
        for process in list(self._idle):
            self._close(process)

    def _keep(self, process: Process, *call: object) -> None:
        try:
            process.submit(*call)
        except BrokenExecutor:
            return  # The worker process has died, so the pool does not keep it.
        self._environment = _environment()
        self._idle[process] = timer = threading.Timer(IDLE_SECONDS, self._close, [process])
        timer.daemon = True
        timer.start()

    def _remove(self, process: Process) -> bool:
        """Take a worker out of the idle pool. Return False if another thread already has."""
        if (timer := self._idle.pop(process, None)) is not None:
            timer.cancel()
        return timer is not None

    def _close(self, process: Process) -> None:
        if self._remove(process):
            process.close()


# The pools by process id, since a forked child cannot use its parent's workers.
_POOLS: dict[int, Pool] = {}


def pool() -> Pool:
    """The pool of idle workers that belongs to the current process."""
    return _POOLS.get(os.getpid()) or _POOLS.setdefault(os.getpid(), Pool())


def _environment() -> tuple[str, list[str], dict[str, str]]:
    """The working directory, import path and environment variables that a new worker inherits."""
    return os.getcwd(), list(sys.path), dict(os.environ)


def _last_source_edit() -> float:
    """When an imported module's file was last modified. Workers started earlier have old code."""
    times = [0.0]
    for module in list(sys.modules.values()):
        with suppress(KeyError, TypeError, OSError):  # Built-in modules, for example, have no file.
            times.append(os.path.getmtime(vars(module)["__file__"]))
    return max(time_ for time_ in times if time_ <= time.time())
