"""Local worker processes that hold one function, and die one at a time."""

from __future__ import annotations

import os
import tempfile
import threading
from collections.abc import Callable
from concurrent import futures
from concurrent.futures import BrokenExecutor, CancelledError, Future, ThreadPoolExecutor
from math import inf
from typing import Any

import cloudpickle
import joblib
from joblib.disk import memstr_to_bytes

from .._messages import warn
from ._outcome import Fault, Outcome, TimeLimit, unpack_outcome
from ._packing import write_function
from ._pool import Pool, Process
from ._remote import load_function, serve, set_up
from ._workers import Workers

_POLL_SECONDS = 0.05  # How often a call looks at what its trial's other calls have spent.
_HEEDED = {"initializer", "initargs", "idle_worker_timeout"}  # No worker idles for long.


class Processes(Workers):
    """Workers of our own, set up as joblib's `backend` and ``parallel_config`` ask.

    Each is fed by a thread. joblib's shared executor is not touched. `is_out_of_memory` says
    whether a value tells of a ``MemoryError`` that the function has caught. With a `pool`, the
    workers come from there, and go back there at the end.
    """

    share_fate = False
    can_kill = True

    def __init__(
        self,
        func: Callable,
        size: int,
        backend: Any,
        is_out_of_memory: Callable[[Any], bool],
        pool: Pool | None = None,
    ) -> None:
        self.size = size
        self._pool = pool
        self._is_out_of_memory = is_out_of_memory
        parent, map_from_bytes, self._mmap_mode = _sharing_options()
        self._folder = tempfile.TemporaryDirectory("", "skbo-", parent, ignore_cleanup_errors=True)
        self._path = os.path.join(self._folder.name, "func")
        try:
            write_function(func, self._path, map_from_bytes)
        except BaseException:
            self._folder.cleanup()
            raise
        for name in sorted(backend.backend_kwargs.keys() - _HEEDED):
            value = backend.backend_kwargs[name]
            warn(f"parallel_config({name}={value!r}) has no effect on skbo's workers.")
        self._options = executor_options(backend, size)
        self._threads = ThreadPoolExecutor(size, thread_name_prefix="skbo")
        self._processes: dict[int, Process] = {}  # By the thread that feeds each.
        self._lock = threading.Lock()
        self._closed = False

    def submit(self, args: tuple, time_limit: TimeLimit | None = None) -> Future:
        return self._threads.submit(
            self._relay, cloudpickle.dumps(args), time_limit or TimeLimit(inf)
        )

    def prepare(self, timeout: float = inf) -> BaseException | None:
        # Whatever goes wrong here goes wrong again in the worker's first call, which reports it.
        starts = [self._threads.submit(self._start) for _ in range(self.size)]
        seconds = None if timeout == inf else max(timeout, 0.0)
        done = futures.wait(starts, seconds, futures.FIRST_COMPLETED).done
        return next((future.exception() for future in done), None)

    def close(self) -> None:
        with self._lock:
            self._closed = True
            processes = list(self._processes.values())
        self._threads.shutdown(wait=False, cancel_futures=True)
        with ThreadPoolExecutor(len(processes) + 1) as closers:
            for process in processes:
                closers.submit(self._pool.give_back if self._pool else Process.close, process)
        self._threads.shutdown()
        self._folder.cleanup()

    def _relay(self, args: bytes, time_limit: TimeLimit) -> Outcome:
        while time_limit.left() > 0:
            process = self._own_process()
            try:
                self._load(process)  # Starting up takes none of the trial's time.
                future = self._submit(process, serve, args)
            except BrokenExecutor as error:  # It died before it saw the point.
                self._discard(process)
                if process.n_calls:
                    continue
                return Outcome(fault=Fault.ACCIDENT, reason=Outcome.of_death(error).reason)
            outcome = _await(future, time_limit)
            process.n_calls += 1
            is_full = isinstance(outcome.error, MemoryError) or (
                outcome.is_value and self._is_out_of_memory(outcome.value)
            )
            if is_full or future.cancel() or not future.done() or future.exception():
                self._discard(process)
            if not (is_full and process.n_calls > 1):  # Or earlier calls may have leaked it all.
                return outcome
        return time_limit.overrun()

    def _start(self) -> None:
        process = self._own_process()
        try:
            self._load(process)
        except BrokenExecutor:  # It may have died while it was idle.
            self._discard(process)
            self._load(self._own_process())

    def _load(self, process: Process) -> None:
        if process.pid is None:
            process.pid = self._submit(process, load_function, self._path, self._mmap_mode).result()

    def _own_process(self) -> Process:
        with self._lock:
            if self._closed:
                raise CancelledError
            slot = threading.get_ident()
            if slot not in self._processes:
                start = self._pool.take if self._pool else Process
                self._processes[slot] = start(self._options)
            return self._processes[slot]

    def _submit(self, process: Process, *call: Any) -> Future:
        with self._lock:
            if self._closed:
                raise CancelledError
            return process.submit(*call)

    def _discard(self, process: Process) -> None:
        with self._lock:
            if self._closed:
                return  # `close` has it in hand.
            del self._processes[threading.get_ident()]
        process.kill()


def _await(future: Future, time_limit: TimeLimit) -> Outcome:
    with time_limit.spending():
        while not futures.wait([future], None if time_limit.seconds == inf else _POLL_SECONDS).done:
            if time_limit.left() <= 0:
                return time_limit.overrun()
    try:
        return unpack_outcome(future.result())
    except BrokenExecutor as error:
        return Outcome.of_death(error)


def _sharing_options() -> tuple[str | None, float, str]:
    """The folder for the shared arrays, the size from which they are shared, and their mode."""
    with joblib.parallel_config() as config:  # What nobody has set is an object of joblib's.
        given = {key: value for key, value in config.items() if not hasattr(value, "default_value")}
    size = given.get("max_nbytes", "1M")
    size = memstr_to_bytes(size) if isinstance(size, str) else size
    mode = given.get("mmap_mode", "c")  # Copy on write, so that a function may change its data.
    folder = given.get("temp_folder") or os.environ.get("JOBLIB_TEMP_FOLDER")
    if folder is not None:
        os.makedirs(folder := os.path.abspath(os.path.expanduser(folder)), exist_ok=True)
    mode = "r+" if mode == "w+" else mode  # As in joblib: "w+" would wipe the data.
    return folder, inf if size is None or mode is None else size, mode or "c"


def executor_options(backend: Any, size: int) -> dict[str, Any]:
    """The arguments of the executor of each of `size` workers."""
    given = backend.backend_kwargs
    share = max(joblib.cpu_count() // size, 1)
    limit = backend.inner_max_num_threads
    names = backend.MAX_NUM_THREADS_VARS if limit or size > 1 else ()
    return {
        "initializer": set_up,
        "initargs": (os.getpid(), given.get("initializer"), given.get("initargs", ())),
        "env": {name: str(limit or os.environ.get(name, share)) for name in names},
    }
