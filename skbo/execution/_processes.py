"""Local worker processes that evaluate one function. The death of one spares the others."""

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
from joblib.parallel import ParallelBackendBase

from .._messages import warn
from ._outcome import Fault, Outcome, TimeLimit, unpack_outcome
from ._packing import write_function
from ._pool import Pool, Process
from ._remote import load_function, serve, set_up
from ._workers import Workers

_POLL_SECONDS = 0.05  # How often a running call is checked against its trial's time limit.
# The options of joblib's backend that cause no warning. The idle timeout needs no support, because
# workers are never idle for long during a run.
_SUPPORTED_OPTIONS = {"initializer", "initargs", "idle_worker_timeout"}


class Processes(Workers):
    """skbo's own worker processes, set up as joblib's `backend` and ``parallel_config`` ask.

    One thread of the parent process sends the calls to each worker. joblib's shared executor is not
    used. `is_out_of_memory` says whether a returned value stands for a ``MemoryError`` that the
    function has caught. With a `pool`, workers are taken from it, and returned to it at the end.
    """

    share_fate = False
    can_kill = True

    def __init__(
        self,
        func: Callable,
        size: int,
        backend: ParallelBackendBase,
        is_out_of_memory: Callable[[Any], bool],
        pool: Pool | None = None,
    ) -> None:
        self.size = size
        self._pool = pool
        self._is_out_of_memory = is_out_of_memory
        parent, min_mapped_bytes, self._mmap_mode = _memmap_options()
        self._folder = tempfile.TemporaryDirectory("", "skbo-", parent, ignore_cleanup_errors=True)
        self._path = os.path.join(self._folder.name, "func")
        try:
            write_function(func, self._path, min_mapped_bytes)
        except BaseException:
            self._folder.cleanup()
            raise
        for name in sorted(backend.backend_kwargs.keys() - _SUPPORTED_OPTIONS):
            value = backend.backend_kwargs[name]
            warn(f"parallel_config({name}={value!r}) has no effect on skbo's workers.")
        self._options = executor_options(backend, size)
        self._threads = ThreadPoolExecutor(size, thread_name_prefix="skbo")
        # Each worker process, by the id of the thread that sends it calls.
        self._processes: dict[int, Process] = {}
        self._lock = threading.Lock()
        self._closed = False

    def submit(self, args: tuple, time_limit: TimeLimit | None = None) -> Future:
        return self._threads.submit(
            self._call_on_worker, cloudpickle.dumps(args), time_limit or TimeLimit(inf)
        )

    def prepare(self, timeout: float = inf) -> BaseException | None:
        # A start-up error is not raised here, because the worker's first call will report it.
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

    def _call_on_worker(self, args: bytes, time_limit: TimeLimit) -> Outcome:
        while time_limit.left() > 0:
            process = self._process_of_thread()
            try:
                # A worker's start-up does not count against the trial's time limit.
                self._load(process)
                future = self._submit(process, serve, args)
            except BrokenExecutor as error:
                # The worker died before the call began, so the point is not to blame.
                self._discard(process)
                if process.n_calls:
                    continue
                return Outcome(fault=Fault.ACCIDENT, reason=Outcome.of_death(error).reason)
            outcome = _wait_for_outcome(future, time_limit)
            process.n_calls += 1
            lacks_memory = isinstance(outcome.error, MemoryError) or (
                outcome.is_value and self._is_out_of_memory(outcome.value)
            )
            if lacks_memory or future.cancel() or not future.done() or future.exception():
                self._discard(process)
            # Earlier calls may have leaked memory, so a call that runs out of memory in a used
            # worker is repeated in a new one.
            if not (lacks_memory and process.n_calls > 1):
                return outcome
        return time_limit.overrun()

    def _start(self) -> None:
        process = self._process_of_thread()
        try:
            self._load(process)
        except BrokenExecutor:  # A worker from the pool may have died while idle, so try a new one.
            self._discard(process)
            self._load(self._process_of_thread())

    def _load(self, process: Process) -> None:
        if process.pid is None:
            process.pid = self._submit(process, load_function, self._path, self._mmap_mode).result()

    def _process_of_thread(self) -> Process:
        with self._lock:
            if self._closed:
                raise CancelledError
            thread_id = threading.get_ident()
            if thread_id not in self._processes:
                start = self._pool.take if self._pool else Process
                self._processes[thread_id] = start(self._options)
            return self._processes[thread_id]

    def _submit(self, process: Process, *call: object) -> Future:
        with self._lock:
            if self._closed:
                raise CancelledError
            return process.submit(*call)

    def _discard(self, process: Process) -> None:
        with self._lock:
            if self._closed:
                return  # `close` is already shutting this worker process down.
            del self._processes[threading.get_ident()]
        process.kill()


def _wait_for_outcome(future: Future, time_limit: TimeLimit) -> Outcome:
    with time_limit.spending():
        while not futures.wait([future], None if time_limit.seconds == inf else _POLL_SECONDS).done:
            if time_limit.left() <= 0:
                return time_limit.overrun()
    try:
        return unpack_outcome(future.result())
    except BrokenExecutor as error:
        return Outcome.of_death(error)


def _memmap_options() -> tuple[str | None, float, str]:
    """joblib's settings for memory-mapping arrays: the folder, the least bytes and the mode."""
    # joblib marks an option that is not set by a placeholder with a default_value.
    with joblib.parallel_config() as config:
        given = {key: value for key, value in config.items() if not hasattr(value, "default_value")}
    size = given.get("max_nbytes", "1M")
    size = memstr_to_bytes(size) if isinstance(size, str) else size
    # The default mode is copy-on-write, so that a function may modify its memory-mapped data.
    mode = given.get("mmap_mode", "c")
    folder = given.get("temp_folder") or os.environ.get("JOBLIB_TEMP_FOLDER")
    if folder is not None:
        os.makedirs(folder := os.path.abspath(os.path.expanduser(folder)), exist_ok=True)
    # joblib also reads the mode "w+" as "r+", since "w+" would erase the data.
    mode = "r+" if mode == "w+" else mode
    return folder, inf if size is None or mode is None else size, mode or "c"


def executor_options(backend: ParallelBackendBase, size: int) -> dict[str, Any]:
    """The arguments of each worker's loky executor, when `size` workers share the CPU cores."""
    given = backend.backend_kwargs
    share = max(joblib.cpu_count() // size, 1)
    limit = backend.inner_max_num_threads
    names = backend.MAX_NUM_THREADS_VARS if limit or size > 1 else ()
    return {
        "initializer": set_up,
        "initargs": (os.getpid(), given.get("initializer"), given.get("initargs", ())),
        "env": {name: str(limit or os.environ.get(name, share)) for name in names},
    }
