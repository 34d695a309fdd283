"""End a call on the main thread when its time is up, in the way that Ctrl-C would."""

from __future__ import annotations

import ctypes
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable
from math import inf
from types import FrameType
from typing import Any

from ._outcome import Allowance, Outcome
from ._remote import evaluate

_POLL_SECONDS = 0.01
_GRACE_SECONDS = 0.5  # For the function to clean up. It may have swallowed the alarm, too.


def has_alarm() -> bool:
    """Whether an `Alarm` works on this thread. It uses a signal that is idle by default."""
    return (
        threading.current_thread() is threading.main_thread()
        and hasattr(signal, "pthread_kill")
        and signal.getsignal(signal.SIGURG) is not None  # A library in C has taken it.
    )


class _TimeIsUp(BaseException):
    """It holds its alarm, as the function may run a search that has another."""


class Alarm:
    """Watches over the calls that this thread makes, until it is closed."""

    def __init__(self) -> None:
        self._allowance: Allowance | None = None  # Of the call under way.
        self._overdue: Allowance | None = None
        self._raised_at = -inf
        self._is_closed = threading.Event()
        self._outer = signal.signal(signal.SIGURG, self._ring)
        self._outer_hook = sys.unraisablehook
        sys.unraisablehook = self._hush
        self._watcher = threading.Thread(target=self._watch, args=[threading.get_ident()])
        self._watcher.daemon = True
        self._watcher.start()

    def call(self, func: Callable, args: tuple, allowance: Allowance) -> Outcome:
        """Make a call within its allowance. Compiled code hears the alarm only when it returns."""
        self._raised_at = -inf
        self._allowance = allowance
        try:
            with allowance.spending():
                outcome = Outcome(*evaluate(func, args))
        except _TimeIsUp as alarm:
            if alarm.args[0] is not self:
                raise
        finally:
            self._allowance = None
        # A function that caught the alarm may have made a value or another error of it.
        return allowance.overrun() if self._raised_at > -inf else outcome

    def close(self) -> None:
        self._is_closed.set()
        self._watcher.join()
        signal.signal(signal.SIGURG, self._outer)
        sys.unraisablehook = self._outer_hook

    def _hush(self, unraisable: Any) -> None:
        """An alarm that landed in a weak reference's callback is no error. It rings again."""
        if not isinstance(unraisable.exc_value, _TimeIsUp):
            self._outer_hook(unraisable)

    def _watch(self, caller: int) -> None:
        while not self._is_closed.wait(_POLL_SECONDS):
            if (allowance := self._allowance) and allowance.left() <= 0:
                self._overdue = allowance
                signal.pthread_kill(caller, signal.SIGURG)

    def _ring(self, number: int, frame: FrameType | None) -> None:
        if callable(self._outer):
            self._outer(number, frame)
        is_due = self._allowance is not None and self._overdue is self._allowance
        if is_due and time.monotonic() > self._raised_at + _GRACE_SECONDS and _can_unwind(frame):
            self._raised_at = time.monotonic()
            raise _TimeIsUp(self)


def _can_unwind(innermost: FrameType | None) -> bool:
    """Whether an exception here would reach the caller, and leave nothing half done on its way.

    That is not so in a finaliser, in an import, or in a callback from a library that ctypes has
    loaded, which would go on with a garbage result. XGBoost then crashes.
    """
    for frame, _ in traceback.walk_stack(innermost):
        code = frame.f_code
        if code is evaluate.__code__:
            return True
        named = (frame.f_globals.get(name) for name in code.co_names)
        calls_c = frame is not innermost and any(isinstance(each, ctypes.CDLL) for each in named)
        if calls_c or code.co_name == "__del__" or code.co_filename.startswith("<frozen importlib"):
            return False
    return False
