"""Choose the workers of a run from ``n_jobs``, ``executor`` and joblib's configuration."""

import multiprocessing
import pickle
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from functools import partial
from numbers import Integral
from typing import Any

import joblib
from joblib.parallel import (
    LokyBackend,
    MultiprocessingBackend,
    ParallelBackendBase,
    ThreadingBackend,
    get_active_backend,
)

from .._messages import warn
from .._threads import evaluating_on_threads
from ._cores import OnFreeCores
from ._outcome import describe
from ._pool import pool
from ._processes import Processes, executor_options
from ._workers import ExecutorWorkers, Inline, Workers


@contextmanager
def open_workers(
    func: Callable,
    n_jobs: int | None,
    executor: Executor | None = None,
    *,
    alone: bool = False,
    killable: bool = False,
    timed: bool = False,
    is_out_of_memory: Callable[[Any], bool] = lambda value: False,
) -> Iterator[Workers]:
    """Open workers that call `func`: the executor's, or those of joblib's active backend.

    If `alone`, there is a single local worker, whatever the backend. A single local worker is the
    caller's own thread, unless calls must be `killable`, which needs a process.

    `timed` is for fits under a time budget. Such fits run in the processes that `start_workers` has
    started, even with one job, and use only the idle CPU cores. If a single job cannot be sent to a
    process, it runs in the caller's thread.

    `is_out_of_memory` says whether a value that `func` returns stands for a caught ``MemoryError``.
    """
    if n_jobs is not None and (not isinstance(n_jobs, Integral) or n_jobs == 0):
        raise ValueError(f"n_jobs must be None or an integer other than 0, got {n_jobs!r}.")
    backend, _ = get_active_backend()
    remote = OnFreeCores(func) if timed else func
    processes = partial(
        Processes, remote, is_out_of_memory=is_out_of_memory, pool=pool() if timed else None
    )
    with ExitStack() as stack:
        if executor is not None:
            workers = _from_executor(func, n_jobs, executor)
        elif not alone and _is_dask(backend):
            workers = _from_dask_backend(func, n_jobs, backend, stack)
        elif not alone and (size := joblib.effective_n_jobs(n_jobs)) > 1:
            workers = _from_local_backend(func, size, backend, processes, stack)
        elif killable or timed:
            try:
                workers = _one_process(backend, processes)
            except _NoProcess as cause:
                workers = _without_process(remote, killable, str(cause), stack)
        else:
            workers = Inline(func)
        stack.enter_context(closing(workers))
        if workers.in_process and not isinstance(workers, Inline):
            stack.enter_context(evaluating_on_threads())
        yield workers


def start_workers(n_jobs: int | None, modules: Sequence[str]) -> None:
    """Start the worker processes of a search with a time budget, ahead of `open_workers`.

    The workers import `modules` while the calling process is busy with its own imports.
    """
    backend, _ = get_active_backend()
    if _is_dask(backend) or n_jobs == 0:
        return
    size = joblib.effective_n_jobs(n_jobs)
    backend = _as_loky(backend) if size == 1 else backend
    if isinstance(backend, LokyBackend | MultiprocessingBackend) and _may_have_children():
        pool().fill(size, executor_options(backend, size), modules)


def _is_dask(backend: ParallelBackendBase) -> bool:
    return hasattr(getattr(backend, "client", None), "scatter")


def _as_loky(backend: ParallelBackendBase) -> LokyBackend:
    return backend if isinstance(backend, LokyBackend) else LokyBackend()


def _may_have_children() -> bool:
    return not multiprocessing.current_process().daemon


def _from_executor(func: Callable, n_jobs: int | None, executor: Executor) -> Workers:
    if not callable(getattr(executor, "submit", None)):
        raise TypeError(f"executor must be a concurrent.futures.Executor, got {executor!r}.")
    # A Dask client's own futures are not those of concurrent.futures.
    if hasattr(executor, "get_executor"):
        executor = executor.get_executor()
    if hasattr(getattr(executor, "_client", None), "scatter"):
        from ._dask import DaskWorkers

        return DaskWorkers(func, n_jobs, executor, {})
    if n_jobs is None or n_jobs < 0:
        # An executor's number of workers has no public attribute.
        n_workers = getattr(executor, "_max_workers", 0)
        if not n_workers:
            raise ValueError(
                f"Cannot tell how many workers {executor!r} has. Set n_jobs to the number of "
                "evaluations to keep in flight."
            )
        n_jobs = max(n_workers + 1 + (n_jobs or -1), 1)
    return ExecutorWorkers(func, n_jobs, executor)


def _from_dask_backend(
    func: Callable, n_jobs: int | None, backend: ParallelBackendBase, stack: ExitStack
) -> Workers:
    from ._dask import DaskWorkers

    # This call waits until the cluster has a worker, for up to joblib's wait_for_workers_timeout.
    joblib.effective_n_jobs(n_jobs)
    # If the search is itself a Dask task, this frees its thread while it waits for results.
    stack.enter_context(backend.retrieval_context())
    # joblib's Dask backend also reads n_jobs=1 as the whole cluster.
    n_jobs = None if n_jobs == 1 else n_jobs
    return DaskWorkers(func, n_jobs, backend.client.get_executor(), backend.submit_kwargs)


def _from_local_backend(
    func: Callable,
    size: int,
    backend: ParallelBackendBase,
    processes: Callable[..., Processes],
    stack: ExitStack,
) -> Workers:
    if isinstance(backend, ThreadingBackend):
        return _threads(_WithNestedBackend(func, backend), size, stack)
    if isinstance(backend, LokyBackend | MultiprocessingBackend):
        return processes(size, backend)
    raise ValueError(
        f"The joblib backend {type(backend).__name__} is not supported. Use 'loky', 'threading' "
        "or 'dask', or give BayesSearch.run an executor."
    )


class _NoProcess(Exception):
    """A function cannot run in a worker process. The message gives the reason."""


def _one_process(backend: ParallelBackendBase, processes: Callable[..., Processes]) -> Processes:
    if not _may_have_children():
        raise _NoProcess("this process is a daemon, which may not start other processes")
    try:
        workers = processes(1, _as_loky(backend))
    except pickle.PicklingError as error:
        raise _NoProcess(f"the function cannot be pickled ({error.__cause__})") from None
    with ExitStack() as on_failure:
        # The idle workers may have imported outdated code, so they are closed too.
        on_failure.callback(pool().close)
        on_failure.callback(workers.close)
        if (failure := workers.prepare()) is not None:
            raise _NoProcess(f"the worker could not load the function ({describe(failure)})")
        on_failure.pop_all()
    return workers


def _without_process(func: Callable, killable: bool, cause: str, stack: ExitStack) -> Workers:
    problem = f"Only an evaluation in a worker process can be killed, but {cause}."
    if not killable:
        return Inline(func, problem)
    warn(f"{problem} A trial that runs past trial_timeout is given up, but its thread will go on.")
    return _threads(func, 1, stack)


def _threads(func: Callable, size: int, stack: ExitStack) -> Workers:
    threads = ThreadPoolExecutor(size)
    stack.callback(threads.shutdown, wait=False, cancel_futures=True)
    return ExecutorWorkers(func, size, threads)


@dataclass(frozen=True)
class _WithNestedBackend:
    """Wraps a function so that joblib calls inside it use joblib's backend for nested work."""

    func: Callable
    backend: ParallelBackendBase

    def __call__(self, *args: object) -> object:
        # A backend object is not thread-safe, so each call gets its own.
        nested, n_jobs = self.backend.get_nested_backend()
        with joblib.parallel_config(backend=nested, n_jobs=n_jobs):
            return self.func(*args)
