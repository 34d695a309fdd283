"""From ``n_jobs``, ``executor`` and joblib's configuration to workers."""

from __future__ import annotations

import pickle
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import joblib
from joblib.parallel import (
    LokyBackend,
    MultiprocessingBackend,
    ThreadingBackend,
    get_active_backend,
)

from .._messages import warn
from .._threads import evaluating_on_threads
from ._processes import Processes
from ._workers import Borrowed, Inline, Workers


@contextmanager
def open_workers(
    func: Callable,
    n_jobs: int | None,
    executor: Executor | None = None,
    *,
    alone: bool = False,
    killable: bool = False,
    is_out_of_memory: Callable[[Any], bool] = lambda value: False,
) -> Iterator[Workers]:
    """Give workers for `func`: the executor's, or those of joblib's active backend.

    If `alone`, there is one local worker, whatever the backend. One local worker is the caller's
    own thread, unless its calls must be `killable`. See `Processes` for `is_out_of_memory`.
    """
    if n_jobs is not None and (not isinstance(n_jobs, Integral) or n_jobs == 0):
        raise ValueError(f"n_jobs must be None or an integer other than 0, got {n_jobs!r}.")
    backend, _ = get_active_backend()
    with ExitStack() as stack:
        if executor is not None:
            workers = _from_executor(func, n_jobs, executor)
        elif not alone and hasattr(getattr(backend, "client", None), "scatter"):
            workers = _from_dask_backend(func, n_jobs, backend, stack)
        elif not alone and (size := joblib.effective_n_jobs(n_jobs)) > 1:
            workers = _from_local_backend(func, size, backend, is_out_of_memory, stack)
        elif killable:
            workers = _one_to_kill(func, backend, is_out_of_memory, stack)
        else:
            workers = Inline(func)
        stack.enter_context(closing(workers))
        if workers.in_process and not isinstance(workers, Inline):
            stack.enter_context(evaluating_on_threads())
        yield workers


def _from_executor(func: Callable, n_jobs: int | None, executor: Executor) -> Workers:
    if not callable(getattr(executor, "submit", None)):
        raise TypeError(f"executor must be a concurrent.futures.Executor, got {executor!r}.")
    if hasattr(executor, "get_executor"):  # A Dask client, whose own futures are another kind.
        executor = executor.get_executor()
    if hasattr(getattr(executor, "_client", None), "scatter"):
        from ._dask import DaskWorkers

        return DaskWorkers(func, n_jobs, executor, {})
    if n_jobs is None or n_jobs < 0:
        width = getattr(executor, "_max_workers", 0)  # Executors have no public way to tell it.
        if not width:
            raise ValueError(
                f"Cannot tell how many workers {executor!r} has. Set n_jobs to the number of "
                "evaluations to keep in flight."
            )
        n_jobs = max(width + 1 + (n_jobs or -1), 1)
    return Borrowed(func, n_jobs, executor)


def _from_dask_backend(
    func: Callable, n_jobs: int | None, backend: Any, stack: ExitStack
) -> Workers:
    from ._dask import DaskWorkers

    joblib.effective_n_jobs(n_jobs)  # It waits for a worker, as wait_for_workers_timeout says.
    stack.enter_context(backend.retrieval_context())  # A waiting Dask task frees its thread.
    n_jobs = None if n_jobs == 1 else n_jobs  # joblib gives one job the whole cluster too.
    return DaskWorkers(func, n_jobs, backend.client.get_executor(), backend.submit_kwargs)


def _from_local_backend(
    func: Callable, size: int, backend: Any, is_out_of_memory: Callable, stack: ExitStack
) -> Workers:
    if isinstance(backend, ThreadingBackend):
        return _threads(_Nested(func, backend), size, stack)
    if isinstance(backend, LokyBackend | MultiprocessingBackend):
        return Processes(func, size, backend, is_out_of_memory)
    raise ValueError(
        f"The joblib backend {type(backend).__name__} is not supported. Use 'loky', 'threading' "
        "or 'dask', or give BayesSearch.run an executor."
    )


def _one_to_kill(
    func: Callable, backend: Any, is_out_of_memory: Callable, stack: ExitStack
) -> Workers:
    backend = backend if isinstance(backend, LokyBackend) else LokyBackend()
    try:
        if backend.effective_n_jobs(2) > 1:  # Not so within a daemon, which may have no children.
            return Processes(func, 1, backend, is_out_of_memory)
        cause = "this process cannot start another"
    except pickle.PicklingError as error:
        cause = f"the function cannot be sent to one ({error.__cause__})"
    warn(
        f"trial_timeout and time_budget need a worker process to end an evaluation, but {cause}. "
        "A trial that runs past its time will be given up, but its thread will go on."
    )
    return _threads(func, 1, stack)


def _threads(func: Callable, size: int, stack: ExitStack) -> Workers:
    threads = ThreadPoolExecutor(size)
    stack.callback(threads.shutdown, wait=False, cancel_futures=True)
    return Borrowed(func, size, threads)


@dataclass(frozen=True)
class _Nested:
    """A function whose own calls of joblib get the backend that joblib would give them."""

    func: Callable
    backend: Any

    def __call__(self, *args: Any) -> Any:
        nested, n_jobs = self.backend.get_nested_backend()  # Threads cannot share one.
        with joblib.parallel_config(backend=nested, n_jobs=n_jobs):
            return self.func(*args)
