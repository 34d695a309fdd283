"""Keep the threads of a fit off the cores that other programs are using.

OpenMP's threads spin while they wait for each other. If one of them has to share its core, a small
fit takes up to a hundred times as long as it would on a single thread.
"""

import time
from collections.abc import Callable
from contextlib import ExitStack
from functools import cached_property
from typing import NamedTuple

import psutil
from threadpoolctl import LibController, ThreadpoolController, threadpool_info

from ..estimators._library_threads import limit_library_threads

_FIRST_SAMPLE_SECONDS = 0.05
_SAMPLE_SECONDS = 0.25


class _CpuUsage(NamedTuple):
    """A reading of the system's CPU counters. Times are running totals in seconds."""

    n_cores: int  # The number of cores that this process may run on.
    elapsed: float
    by_others: float  # The CPU time that other processes have used on this process's cores.


def _cpu_usage() -> _CpuUsage:
    cores = psutil.cpu_times(percpu=True)
    if hasattr(process := psutil.Process(), "cpu_affinity"):
        allowed = process.cpu_affinity()
        cores = [times for index, times in enumerate(cores) if index in allowed] or cores
    busy = sum(times.user + times.system + getattr(times, "nice", 0.0) for times in cores)
    elapsed = sum(map(sum, cores)) / len(cores)
    return _CpuUsage(len(cores), elapsed, busy - time.process_time())


class OnFreeCores:
    """Calls a function with no more native threads than there are idle CPU cores.

    In a worker process, the call also obeys the ``threadpoolctl`` limits of the parent process.
    """

    def __init__(self, func: Callable) -> None:
        self._func = func
        self._callers_limits = {
            library["filepath"]: library["num_threads"] for library in threadpool_info()
        }
        self._last: _CpuUsage | None = None
        self._next_sample = 0.0
        self._n_free = 1

    def __call__(self, *args: object, **kwargs: object) -> object:
        n_free = self._count_free_cores()
        with ExitStack() as stack:
            for library in self._libraries:
                before = library.num_threads
                limit = min(n_free, self._callers_limits.get(library.filepath, n_free))
                if limit < before:
                    stack.callback(library.set_num_threads, before)
                    library.set_num_threads(limit)
            stack.enter_context(limit_library_threads(n_free))
            return self._func(*args, **kwargs)

    @cached_property
    def _libraries(self) -> list[LibController]:
        # Cached, because finding the loaded BLAS and OpenMP libraries takes milliseconds.
        return ThreadpoolController().lib_controllers

    def _count_free_cores(self) -> int:
        if self._last is None:
            self._last = _cpu_usage()
            time.sleep(_FIRST_SAMPLE_SECONDS)
        elif time.monotonic() < self._next_sample:
            return self._n_free
        last, self._last = self._last, (now := _cpu_usage())
        elapsed = max(now.elapsed - last.elapsed, _FIRST_SAMPLE_SECONDS)
        n_busy = round((now.by_others - last.by_others) / elapsed)
        self._n_free = max(now.n_cores - max(n_busy, 0), 1)
        self._next_sample = time.monotonic() + _SAMPLE_SECONDS
        return self._n_free
