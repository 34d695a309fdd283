"""A clock that moves only when somebody sleeps, so that tests of time need none."""

import time
from collections import deque
from concurrent.futures import Future
from math import inf

from skbo.execution import _choice, _cores
from skbo.execution._outcome import Outcome
from skbo.execution._remote import evaluate
from skbo.execution._workers import Workers


class Killed(BaseException):
    pass


class Clock:
    def __init__(self, monkeypatch):
        self.now = 0.0
        self.kill_at = inf
        for name in ("time", "monotonic", "perf_counter"):
            monkeypatch.setattr(time, name, self)
        monkeypatch.setattr(time, "sleep", self.sleep)
        monkeypatch.setattr(_choice, "Processes", lambda func, *_, **__: Worker(func, self))
        monkeypatch.setattr(_choice.pool(), "fill", lambda *_: None)
        monkeypatch.setattr(_cores.OnFreeCores, "_count_free_cores", lambda _: 1)

    def __call__(self):
        self.now += 1e-6
        return self.now

    def sleep(self, seconds):
        self.now += seconds
        if self.now > self.kill_at:
            self.now = self.kill_at
            raise Killed


class Worker(Workers):
    """Stands for a worker process on that clock. It takes no time to start."""

    size = 1
    can_kill = True

    def __init__(self, func, clock):
        self._func, self._clock, self._queue = func, clock, deque()

    def submit(self, args, time_limit):
        self._queue.append((Future(), args, time_limit))
        return self._queue[-1][0]

    def wait(self, running, timeout):
        future, args, time_limit = self._queue.popleft()
        if future.cancelled():
            return
        self._clock.kill_at = self._clock.now + time_limit.left()
        try:
            with time_limit.spending():
                future.set_result(Outcome(*evaluate(self._func, args)))
        except Killed:
            future.set_result(time_limit.overrun())
        finally:
            self._clock.kill_at = inf
