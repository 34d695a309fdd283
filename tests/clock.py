"""A clock that moves only when somebody sleeps, so that tests of time need none."""

import time

from skbo.execution import _workers
from skbo.execution._outcome import Outcome
from skbo.execution._remote import evaluate


class Clock:
    def __init__(self, monkeypatch):
        self.now = 0.0
        self.alarm = float("inf")
        for name in ("time", "monotonic", "perf_counter"):
            monkeypatch.setattr(time, name, self)
        monkeypatch.setattr(time, "sleep", self.sleep)
        monkeypatch.setattr(_workers, "Alarm", lambda: self)

    def __call__(self):
        self.now += 1e-6
        return self.now

    def sleep(self, seconds):
        self.now += seconds
        if self.now > self.alarm:
            self.now = self.alarm
            raise KeyboardInterrupt

    def close(self):
        pass

    def call(self, func, args, allowance):
        self.alarm = self.now + allowance.left()
        try:
            with allowance.spending():
                return Outcome(*evaluate(func, args))
        except KeyboardInterrupt:
            return allowance.overrun()
        finally:
            self.alarm = float("inf")
