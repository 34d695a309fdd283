"""Ctrl-C and SIGTERM: hold them back while a result is being recorded, and treat both alike."""

from __future__ import annotations

import ctypes
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, partial
from types import FrameType

import psutil

_held: list[tuple[int, FrameType | None]] = []
_terminations: list[int] = []


class Terminated(KeyboardInterrupt, SystemExit):
    """SIGTERM arrived during a run. It is caught as Ctrl-C is, or else ends the program quietly."""

    def __init__(self, *args: object) -> None:
        SystemExit.__init__(self, 128 + signal.SIGTERM)


def _hold(number: int, frame: FrameType | None) -> None:
    _held.append((number, frame))


def _on_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


def _handlers() -> dict[int, Callable]:
    """The program's handlers of Ctrl-C and SIGTERM, where they are written in Python."""
    return {
        int(number): handler
        for number in (signal.SIGINT, signal.SIGTERM)
        if callable(handler := signal.getsignal(number)) and handler is not _hold
    }


def is_terminating() -> bool:
    """Whether SIGTERM has arrived during this run. A function may have swallowed `Terminated`."""
    return bool(_terminations)


def is_interrupted() -> bool:
    """Whether a signal is being held back, so that a wait should be cut short."""
    return bool(_held) and _on_main_thread()


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Deliver a Ctrl-C or a SIGTERM that arrives during the block at its end."""
    if not _on_main_thread():
        yield
        return
    handlers = _handlers()
    for number in handlers:
        signal.signal(number, _hold)
    try:
        yield
    finally:
        for number, handler in handlers.items():
            _install(number, handler)
        if handlers and _held:
            number, frame = _held[0]
            _held.clear()
            handlers[number](number, frame)


@contextmanager
def terminating_gently() -> Iterator[None]:
    """Let SIGTERM unwind the block as Ctrl-C would, and pass it on to what the block has started.

    A second SIGTERM ends the process. A handler that the program has installed is left in charge.
    """
    if not _on_main_thread() or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        yield
        return
    unwind = _Unwind()
    _install(signal.SIGTERM, unwind)
    try:
        yield
    finally:
        _terminations.clear()
        if signal.getsignal(signal.SIGTERM) is unwind:
            signal.signal(signal.SIGTERM, signal.SIG_DFL)


class _Unwind:
    """The handler of the first SIGTERM in a run that starts now."""

    def __init__(self) -> None:
        self._home = psutil.Process()
        self._start = time.time()

    def __call__(self, number: int, frame: FrameType | None) -> None:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        if os.getpid() != self._home.pid:  # A forked child inherits this handler, but not the run.
            signal.raise_signal(signal.SIGTERM)
        _terminations.append(number)
        # A terminal sends Ctrl-C to these too. Their times of birth are known to about a second.
        for child in self._home.children(recursive=True):
            with suppress(psutil.Error):
                if child.create_time() > self._start - 1:
                    child.terminate()
        sys.excepthook = partial(_exit_if_terminated, sys.excepthook)
        raise Terminated


def _exit_if_terminated(hook: Callable, kind: type, error: BaseException, trace: object) -> None:
    """From 3.14 on, Python prints the traceback of an uncaught `Terminated`, as after Ctrl-C."""
    if isinstance(error, Terminated):
        sys.exit(error.code)
    hook(kind, error, trace)


def _install(number: int, handler: Callable) -> None:
    """Set a signal's handler. For `_Unwind`, have the system itself reset it after one signal.

    Python runs a handler only between bytecodes, so never while compiled code hangs.
    """
    signal.signal(number, handler)
    if isinstance(handler, _Unwind) and (libc := _glibc()):
        libc.sysv_signal(number, ctypes.c_void_p(libc.PyOS_getsig(number)))


@cache
def _glibc() -> ctypes.CDLL | None:
    """The C functions of this process, if they have System V's signals, which are heard once."""
    libc = ctypes.CDLL(None) if os.name == "posix" else None
    if libc is None or not (hasattr(libc, "sysv_signal") and hasattr(libc, "PyOS_getsig")):
        return None
    libc.PyOS_getsig.restype = ctypes.c_void_p
    return libc
