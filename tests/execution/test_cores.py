"""A fit under a time budget leaves busy cores alone."""

import ctypes
import os
import subprocess
import sys
import time
from collections import namedtuple
from types import SimpleNamespace

import lightgbm
import psutil
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from skbo.execution import _cores
from skbo.execution._cores import OnFreeCores


def limits():
    cap = ctypes.c_int()
    lightgbm.basic._LIB.LGBM_GetMaxThreads(ctypes.byref(cap))
    return {each["num_threads"] for each in threadpool_info()}, cap.value


@pytest.fixture
def machine(monkeypatch):
    """Four cores, of which other programs use `n_busy`. Each look at it is a second later."""
    state = SimpleNamespace(n_busy=0.0, elapsed=0.0, by_others=0.0)

    def usage():
        state.elapsed += 1
        state.by_others += state.n_busy
        return _cores._CpuUsage(4, state.elapsed, state.by_others)

    monkeypatch.setattr(_cores, "_cpu_usage", usage)
    monkeypatch.setattr(_cores, "_SAMPLE_SECONDS", 0.0)
    return state


def test_the_threads_follow_the_free_cores_and_are_put_back(machine):
    with threadpool_limits(3):
        before = limits()
        call = OnFreeCores(limits)
        for machine.n_busy, n_free in [(0.2, 4), (2.1, 2), (4.0, 1), (0.0, 4)]:
            threads, cap = call()
            assert max(threads) == min(n_free, 3) and cap == n_free
            assert limits() == before


def test_the_time_of_another_process_is_seen():
    before = _cores._cpu_usage()
    spin = "import time\nwhile time.process_time() < 0.5: pass"
    subprocess.run([sys.executable, "-c", spin], check=True)
    after = _cores._cpu_usage()
    assert after.by_others - before.by_others > 0.4 and after.elapsed - before.elapsed > 0.4
    assert after.n_cores == len(os.sched_getaffinity(0))


def test_the_time_of_this_process_is_not_that_of_others(monkeypatch):
    times = namedtuple("times", "user system idle")
    monkeypatch.setattr(psutil, "cpu_times", lambda percpu: [times(7.0, 1.0, 2.0)] * os.cpu_count())
    monkeypatch.setattr(time, "process_time", lambda: 5.0)
    n_cores, elapsed, by_others = _cores._cpu_usage()
    assert elapsed == 10 and by_others == 8 * n_cores - 5
