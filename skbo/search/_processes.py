"""Local worker processes that hold one object, and die one at a time."""

from __future__ import annotations

import functools
import os
import pickle
import shutil
import signal
import tempfile
import threading
import time
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, CancelledError, Future, ThreadPoolExecutor
from typing import Any

import cloudpickle
import joblib
import numpy as np
from joblib.externals.loky import ProcessPoolExecutor

_MAP_FROM_BYTES = 2**20


class ProcessPool:
    """Call ``task(resident, args)`` on ``size`` processes, each of which loads ``resident`` once.

    A loky executor fails all its tasks when one worker dies. So each process has an executor of
    its own, and a thread that feeds it. joblib's shared executor is not touched.
    """

    def __init__(self, resident: Any, size: int, environment: dict[str, str]) -> None:
        packed = _pack(resident)
        self._folder = tempfile.TemporaryDirectory(prefix="skbo-", ignore_cleanup_errors=True)
        self._path = os.path.join(self._folder.name, "resident")
        joblib.dump(packed, self._path)
        self._environment = environment
        self._threads = ThreadPoolExecutor(size, thread_name_prefix="skbo")
        self._executors: dict[int, ProcessPoolExecutor] = {}
        self._latest: dict[int, Future] = {}
        self._lock = threading.Lock()
        self._closed = False

    def submit(self, task: Callable, args: tuple) -> Future:
        return self._threads.submit(self._relay, task, cloudpickle.dumps(args))

    def close(self) -> None:
        """Kill the busy processes. The idle ones exit in good order, and flush their output."""
        with self._lock:
            self._closed = True
        self._threads.shutdown(wait=False, cancel_futures=True)
        with ThreadPoolExecutor(len(self._executors) + 1) as closers:
            for slot, executor in self._executors.items():
                closers.submit(executor.shutdown, kill_workers=not self._latest[slot].done())
        self._threads.shutdown()
        self._folder.cleanup()

    def _relay(self, task: Callable, args: bytes) -> Any:
        slot = threading.get_ident()
        with self._lock:
            if self._closed:
                raise CancelledError
            try:
                future = self._executors[slot].submit(_serve, task, self._path, args)
            except (KeyError, BrokenExecutor):  # No process yet, or it has died.
                executor = ProcessPoolExecutor(
                    1,
                    initializer=_set_up,
                    initargs=(os.getpid(), self._folder.name),
                    env=self._environment,
                )
                future = executor.submit(_serve, task, self._path, args)
                self._executors[slot] = executor
            self._latest[slot] = future
        return future.result()


def _pack(resident: Any) -> tuple[bytes, list[np.ndarray]]:
    """Pickle an object, with its large arrays set apart for the workers to map."""
    large: list[np.ndarray] = []

    def is_small(buffer: pickle.PickleBuffer) -> bool:
        if buffer.raw().nbytes < _MAP_FROM_BYTES:
            return True
        large.append(np.frombuffer(buffer.raw(), np.uint8))
        return False

    try:
        return cloudpickle.dumps(resident, protocol=5, buffer_callback=is_small), large
    except (TypeError, pickle.PicklingError) as error:
        raise pickle.PicklingError(
            f"The function cannot be sent to worker processes ({error}). Use n_jobs=1, or threads."
        ) from error


@functools.cache
def _load(path: str) -> Any:
    packed, large = joblib.load(path, mmap_mode="c")
    return pickle.loads(packed, buffers=large)


def _serve(task: Callable, path: str, args: bytes) -> Any:
    with joblib.parallel_config(backend="threading"):  # As joblib does: no pools within pools.
        return task(_load(path), pickle.loads(args))


def _set_up(parent: int, folder: str) -> None:
    # A terminal sends Ctrl-C to the workers too, but it is for the parent to act on.
    signal.signal(signal.SIGINT, lambda *_: None)
    threading.Thread(target=_exit_with, args=(parent, folder), daemon=True).start()


def _exit_with(parent: int, folder: str) -> None:
    """Do not outlive a parent that was killed, as nobody would take the result."""
    if os.name != "posix":  # Only there does an orphan get a new parent.
        return
    while os.getppid() == parent:
        time.sleep(1)
    shutil.rmtree(folder, ignore_errors=True)
    os._exit(1)
