"""End a call on the main thread when its time is up, in the way that Ctrl-C would."""

from __future__ import annotations

import ctypes
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable
from functools import partial
from math import inf
from types import FrameType
from typing import Any, NoReturn

from .._interrupts import noting_interrupts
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
        self._rang_at = inf  # The first time since it last raised.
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
        self._rang_at = inf
        self._raised_at = -inf
        self._allowance = allowance
        try:
            with noting_interrupts() as interrupts, allowance.spending():
                outcome = Outcome(*evaluate(func, args))
        except _TimeIsUp as alarm:
            if alarm.args[0] is not self:
                raise
        except KeyboardInterrupt:
            if self._raised_at == -inf:  # CatBoost makes one of the alarm.
                raise
        finally:
            self._allowance = None
        if self._raised_at == -inf:
            return outcome
        if interrupts:  # The alarm has taken the place of a real one.
            raise interrupts[0]
        # A function that caught the alarm may have made a value or another error of it.
        return allowance.overrun()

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
        if not is_due or time.monotonic() < self._raised_at + _GRACE_SECONDS:
            return
        frames = _frames_of_call(frame)
        if not frames or any(map(_is_finaliser_or_import, frames)):
            return
        wrappers = list(filter(_wraps_c, frames))
        self._rang_at = min(self._rang_at, time.monotonic())
        # A function that takes so long is no thin wrapper, and may never return.
        is_lengthy = wrappers == [frame] and time.monotonic() > self._rang_at + _GRACE_SECONDS
        if not wrappers or is_lengthy or _is_catboost_training(frames[0]):
            self._raise()
        # The next signal would most likely land in a wrapper again.
        if sys.getprofile() is None:
            sys.setprofile(partial(self._raise_on_return, wrappers[-1]))

    def _raise_on_return(self, awaited: FrameType, frame: FrameType, event: str, _: Any) -> None:
        """A profile function. Python removes it when it raises."""
        if frame is awaited and event == "return":
            self._raise()

    def _raise(self) -> NoReturn:
        self._raised_at = time.monotonic()
        self._rang_at = inf
        raise _TimeIsUp(self)


def _frames_of_call(innermost: FrameType | None) -> list[FrameType]:
    """The frames from which an exception would reach an alarm's call, the innermost first."""
    frames = []
    for frame, _ in traceback.walk_stack(innermost):
        frames.append(frame)
        if frame.f_code is evaluate.__code__:
            return frames
    return []


def _is_finaliser_or_import(frame: FrameType) -> bool:
    code = frame.f_code
    return code.co_name == "__del__" or code.co_filename.startswith("<frozen importlib")


def _wraps_c(frame: FrameType) -> bool:
    """Whether it calls compiled code that crashes when an exception leaves its work half done.

    That is CatBoost, and any library that ctypes has loaded. LightGBM would free a handle twice,
    and the others go on with the garbage result of a callback.
    """
    named = (frame.f_globals.get(name) for name in frame.f_code.co_names)
    return _is_catboost(frame) or any(isinstance(each, ctypes.CDLL) for each in named)


def _is_catboost(frame: FrameType) -> bool:
    return frame.f_globals.get("__name__") == "catboost.core"


def _is_catboost_training(frame: FrameType) -> bool:
    """Its loop asks for signals between iterations, and is ready for an exception there."""
    return _is_catboost(frame) and frame.f_code.co_name in ("_train", "_tune_hyperparams")
