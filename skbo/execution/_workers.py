"""The places where a function is evaluated: here, on threads, on processes, on a cluster."""

from __future__ import annotations

import os
import pickle
from collections import deque
from collections.abc import Callable, Collection, Iterator
from concurrent import futures
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from math import nan
from numbers import Integral
from typing import Any

import cloudpickle
import joblib
from joblib.parallel import (
    LokyBackend,
    MultiprocessingBackend,
    ThreadingBackend,
    get_active_backend,
)

from ._processes import ProcessPool
from ._remote import evaluate, pack_result


@dataclass
class Outcome:
    """What came of one call: a value, an exception, or the death of the worker."""

    value: Any = None
    error: BaseException | None = None
    seconds: float = nan
    died: bool = False

    @property
    def message(self) -> str:
        """What went wrong, if anything did."""
        if self.error is None:
            return ""
        cause = f"{type(self.error).__name__}: {self.error}"
        return f"The worker died. {cause}" if self.died else cause

    @classmethod
    def of(cls, future: Future) -> Outcome:
        """Read a finished future. Faults of the executor itself, bar deaths, are raised."""
        try:
            return future.result()
        except Exception as error:
            # Dask's exception goes by name, so that Dask need not be installed.
            if isinstance(error, BrokenExecutor | CancelledError) or (
                type(error).__name__ == "KilledWorker"
            ):
                return cls(error=error, died=True)
            raise

    def __reduce__(self) -> tuple:
        return _load_outcome, (pack_result(self.value, self.error, self.seconds, self.died),)


def _load_outcome(packed: bytes) -> Outcome:
    return Outcome(*pickle.loads(packed))


class _Parcel:
    """An object that travels by cloudpickle, so that any executor can carry a lambda."""

    def __init__(self, content: Any = None, packed: bytes | None = None) -> None:
        self._content, self._packed = content, packed

    def __reduce__(self) -> tuple:
        if self._packed is None:
            self._packed = cloudpickle.dumps(self._content)
        return _Parcel, (None, self._packed)

    def open(self) -> Any:
        # Unpacked inside the task, where a failure is reported and does not kill the worker.
        if self._content is None and self._packed is not None:
            self._content = pickle.loads(self._packed)
        return self._content


def _evaluate_parcels(func: _Parcel, args: _Parcel) -> Outcome:
    return Outcome(*evaluate(func.open(), args.open()))


class Workers:
    """``size`` workers that all call one function. Each future gives an `Outcome`."""

    size: int
    in_process = False  # Whether a call that kills its process kills the caller too.

    def submit(self, args: tuple) -> Future:
        raise NotImplementedError

    def wait(self, running: Collection[Future], timeout: float | None) -> None:
        """Return when one of the futures is done, or the time is up."""
        futures.wait(running, timeout, return_when=futures.FIRST_COMPLETED)

    def close(self) -> None:
        """Give back what the workers hold."""


class Inline(Workers):
    """The caller's own thread. It works while it is waited for, one call at a time."""

    size = 1
    in_process = True

    def __init__(self, func: Callable) -> None:
        self._func = func
        self._queue: deque[tuple[Future, tuple]] = deque()

    def submit(self, args: tuple) -> Future:
        self._queue.append((Future(), args))
        return self._queue[-1][0]

    def wait(self, running: Collection[Future], timeout: float | None) -> None:
        future, args = self._queue.popleft()
        future.set_result(Outcome(*evaluate(self._func, args)))


class _Processes(Workers):
    def __init__(self, func: Callable, size: int, backend: Any) -> None:
        self.size = size
        limit = backend.inner_max_num_threads
        share = str(max(joblib.cpu_count() // size, 1))
        environment = {
            name: str(limit or os.environ.get(name, share)) for name in backend.MAX_NUM_THREADS_VARS
        }
        self._pool = ProcessPool(func, size, environment, _load_outcome)

    def submit(self, args: tuple) -> Future:
        return self._pool.submit(args)

    def close(self) -> None:
        self._pool.close()


class _Borrowed(Workers):
    """An executor that belongs to someone else, and stays open."""

    def __init__(self, func: Callable, size: int, executor: Executor) -> None:
        self.size, self._executor, self._func = size, executor, _Parcel(func)

    def submit(self, args: tuple) -> Future:
        return self._executor.submit(_evaluate_parcels, self._func, _Parcel(args))


class _Dask(_Borrowed):
    """A Dask cluster, which is sent the function and its data once."""

    def __init__(self, func: Callable, size: int, executor: Executor, client: Any) -> None:
        super().__init__(func, size, executor)
        self._client = client
        self._scattered: Any = None

    def submit(self, args: tuple) -> Future:
        # Scattered data dies with the last worker that holds it.
        if self._scattered is None or self._scattered.status in ("lost", "cancelled", "error"):
            self._scattered = self._client.scatter(self._func, broadcast=True, hash=False)
        # Dask would otherwise answer a repeated point of a noisy function from its cache.
        return self._executor.submit(
            _evaluate_parcels,
            self._scattered,
            _Parcel(args),
            pure=False,  # type: ignore[call-arg]
        )

    def close(self) -> None:
        self._scattered = None


@contextmanager
def open_workers(
    func: Callable, n_jobs: int | None, executor: Executor | None = None
) -> Iterator[Workers]:
    """Give workers for ``func``: the executor's, or those of joblib's active backend."""
    if n_jobs is not None and (not isinstance(n_jobs, Integral) or n_jobs == 0):
        raise ValueError(f"n_jobs must be None or an integer other than 0, got {n_jobs!r}.")
    with ExitStack() as stack:
        if executor is None:
            workers = _from_backend(func, n_jobs, stack)
        else:
            workers = _from_executor(func, n_jobs, executor)
        yield stack.enter_context(closing(workers))


def _from_executor(func: Callable, n_jobs: int | None, executor: Executor) -> Workers:
    if not callable(getattr(executor, "submit", None)):
        raise TypeError(f"executor must be a concurrent.futures.Executor, got {executor!r}.")
    if hasattr(executor, "get_executor"):  # A Dask client, whose own futures are another kind.
        executor = executor.get_executor()
    client: Any = getattr(executor, "_client", None)
    on_dask = hasattr(client, "scatter")
    if n_jobs is None or n_jobs < 0:
        # Executors have no public way to tell their size.
        width = sum(client.nthreads().values()) if on_dask else getattr(executor, "_max_workers", 0)
        if not width:
            raise ValueError(
                f"Cannot tell how many workers {executor!r} has. Set n_jobs to the number of "
                "evaluations to keep in flight."
            )
        n_jobs = max(width + 1 + (n_jobs or -1), 1)
    return _Dask(func, n_jobs, executor, client) if on_dask else _Borrowed(func, n_jobs, executor)


def _from_backend(func: Callable, n_jobs: int | None, stack: ExitStack) -> Workers:
    backend, _ = get_active_backend()
    size = joblib.effective_n_jobs(n_jobs)
    if hasattr(getattr(backend, "client", None), "scatter"):
        stack.enter_context(backend.retrieval_context())  # A waiting Dask task frees its thread.
        executor = backend.client.get_executor(**backend.submit_kwargs)
        return _Dask(func, n_jobs if n_jobs and n_jobs > 1 else size, executor, backend.client)
    if size == 1:
        return Inline(func)
    if isinstance(backend, ThreadingBackend):
        threads = futures.ThreadPoolExecutor(size)
        stack.callback(threads.shutdown, wait=False, cancel_futures=True)
        return _Borrowed(func, size, threads)
    if isinstance(backend, LokyBackend | MultiprocessingBackend):
        return _Processes(func, size, backend)
    raise ValueError(
        f"The joblib backend {type(backend).__name__} is not supported. Use 'loky', 'threading' "
        "or 'dask', or give BayesSearch.run an executor."
    )
