"""CPU time as the only clock, so that a run means the same on a busy machine."""

import multiprocessing
import os
import time
from contextlib import ExitStack, contextmanager, suppress
from unittest import mock


def cpu_seconds():
    """The CPU time of this process and of its workers, living or dead."""
    workers = multiprocessing.active_children()  # This also collects those that have ended.
    times = os.times()
    seconds = time.process_time() + times.children_user + times.children_system
    for worker in workers:
        with suppress(OSError):  # It ended just now, and counts from the next call.
            seconds += time.clock_gettime(~worker.pid << 3 | 2)  # Linux's clock_getcpuclockid.
    return seconds


@contextmanager
def cpu_clocks():
    """Make the clocks of the module ``time`` run on CPU time, for libraries that keep a budget."""
    with ExitStack() as stack:
        for name in ("time", "monotonic", "perf_counter"):
            offset = getattr(time, name)() - cpu_seconds()
            clock = lambda offset=offset: offset + cpu_seconds()  # noqa: E731
            stack.enter_context(mock.patch.object(time, name, clock))
        yield


def use_cpu_clocks():
    """The same for a worker process, for the rest of its life."""
    time.time = time.monotonic = time.perf_counter = time.process_time
