"""Local worker processes that hold one function, and die one at a time."""

from __future__ import annotations

import os
import pickle
import tempfile
import threading
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, CancelledError, Future, ThreadPoolExecutor
from typing import Any

import cloudpickle
import joblib
import numpy as np
from joblib.externals.loky import ProcessPoolExecutor

from ._remote import serve, set_up

_MAP_FROM_BYTES = 2**20


class ProcessPool:
    """Call ``func`` on ``size`` processes. Each future gives ``read(packed result)``.

    A loky executor fails all its tasks when one worker dies. So each process has an executor of
    its own, and a thread that feeds it. joblib's shared executor is not touched.
    """

    def __init__(
        self, func: Callable, size: int, environment: dict[str, str], read: Callable
    ) -> None:
        packed = _pack(func)
        self._folder = tempfile.TemporaryDirectory(prefix="skbo-", ignore_cleanup_errors=True)
        self._path = os.path.join(self._folder.name, "func")
        joblib.dump(packed, self._path)
        self._environment, self._read = environment, read
        self._threads = ThreadPoolExecutor(size, thread_name_prefix="skbo")
        self._executors: dict[int, ProcessPoolExecutor] = {}
        self._latest: dict[int, Future] = {}
        self._lock = threading.Lock()
        self._closed = False

    def submit(self, args: tuple) -> Future:
        return self._threads.submit(self._relay, cloudpickle.dumps(args))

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

    def _relay(self, args: bytes) -> Any:
        slot = threading.get_ident()
        with self._lock:
            if self._closed:
                raise CancelledError
            try:
                future = self._executors[slot].submit(serve, self._path, args)
            except (KeyError, BrokenExecutor):  # No process yet, or it has died.
                executor = ProcessPoolExecutor(
                    1,
                    initializer=set_up,
                    initargs=(os.getpid(), self._folder.name),
                    env=self._environment,
                )
                future = executor.submit(serve, self._path, args)
                self._executors[slot] = executor
            self._latest[slot] = future
        return self._read(future.result())


def _pack(func: Callable) -> tuple[bytes, list[np.ndarray]]:
    """Pickle a function, with its large arrays set apart for the workers to map."""
    large: list[np.ndarray] = []

    def is_small(buffer: pickle.PickleBuffer) -> bool:
        if buffer.raw().nbytes < _MAP_FROM_BYTES:
            return True
        large.append(np.frombuffer(buffer.raw(), np.uint8))
        return False

    try:
        return cloudpickle.dumps(func, protocol=5, buffer_callback=is_small), large
    except (TypeError, pickle.PicklingError) as error:
        raise pickle.PicklingError(
            f"The function cannot be sent to worker processes ({error}). Use n_jobs=1, or threads."
        ) from error
