"""End a call on the main thread when its time is up, in the way that Ctrl-C would."""

from __future__ import annotations

import ctypes
import signal
import threading
import time
import traceback
from collections.abc import Callable
from math import inf
from types import FrameType

from ._outcome import Allowance, Outcome
from ._remote import evaluate

_RETRY_SECONDS = 0.01
_GRACE_SECONDS = 0.5  # For the function to clean up. It may have swallowed the alarm, too.


def has_alarm() -> bool:
    """Whether `call_with_alarm` works on this thread. It uses a signal that is idle by default."""
    return (
        threading.current_thread() is threading.main_thread()
        and hasattr(signal, "pthread_kill")
        and signal.getsignal(signal.SIGURG) is not None  # A library in C has taken it.
    )


def call_with_alarm(func: Callable, args: tuple, allowance: Allowance) -> Outcome:
    """Make a call within its allowance. Compiled code hears the alarm only when it returns."""

    class TimeIsUp(BaseException):
        """Each call has its own, as the function may run a search with an alarm too."""

    is_over = threading.Event()
    has_rung = False
    raised_at = -inf

    def ring(number: int, frame: FrameType | None) -> None:
        nonlocal raised_at
        if callable(outer):
            outer(number, frame)
        is_due = has_rung and time.monotonic() > raised_at + _GRACE_SECONDS
        if is_due and _can_unwind(frame):
            raised_at = time.monotonic()
            raise TimeIsUp

    def watch(caller: int) -> None:
        nonlocal has_rung
        while not is_over.wait(min(max(allowance.left(), _RETRY_SECONDS), 60)):
            if allowance.left() <= 0:
                has_rung = True
                signal.pthread_kill(caller, signal.SIGURG)

    watcher = threading.Thread(target=watch, args=[threading.get_ident()], daemon=True)
    outer = signal.getsignal(signal.SIGURG)
    with allowance.spending():
        signal.signal(signal.SIGURG, ring)
        watcher.start()
        try:
            outcome = Outcome(*evaluate(func, args))
        except TimeIsUp:
            pass
        finally:
            is_over.set()
            watcher.join()
            signal.signal(signal.SIGURG, outer)
    # A function that caught the alarm may have made a value or another error of it.
    return allowance.overrun() if raised_at > -inf else outcome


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
