"""Defer Ctrl-C and SIGTERM while a result is being recorded, and treat SIGTERM like Ctrl-C."""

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

_deferred_signals: list[tuple[int, FrameType | None]] = []
_terminations: list[int] = []


class Terminated(KeyboardInterrupt, SystemExit):
    """Raised when SIGTERM arrives during a run.

    It can be caught as a KeyboardInterrupt. If it is not caught, the program exits with no
    traceback.
    """

    def __init__(self, *args: object) -> None:
        SystemExit.__init__(self, 128 + signal.SIGTERM)


def _defer(number: int, frame: FrameType | None) -> None:
    _deferred_signals.append((number, frame))


def _on_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


def _python_handlers() -> dict[int, Callable]:
    """The current handlers of Ctrl-C and SIGTERM that are Python functions, by signal number."""
    return {
        int(number): handler
        for number in (signal.SIGINT, signal.SIGTERM)
        if callable(handler := signal.getsignal(number)) and handler is not _defer
    }


def is_terminating() -> bool:
    """Whether SIGTERM has arrived during this run, even if user code caught the exception."""
    return bool(_terminations)


def is_interrupted() -> bool:
    """Whether a Ctrl-C or SIGTERM is being deferred, in which case any wait should end early."""
    return bool(_deferred_signals) and _on_main_thread()


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Defer any Ctrl-C or SIGTERM until the end of the ``with`` block."""
    if not _on_main_thread():
        yield
        return
    handlers = _python_handlers()
    for number in handlers:
        signal.signal(number, _defer)
    try:
        yield
    finally:
        for number, handler in handlers.items():
            _install(number, handler)
        if handlers and _deferred_signals:
            number, frame = _deferred_signals[0]
            _deferred_signals.clear()
            handlers[number](number, frame)


@contextmanager
def terminating_gently() -> Iterator[None]:
    """Within the block, make SIGTERM raise `Terminated` and terminate the new child processes.

    A second SIGTERM ends the process at once. If the program has installed its own SIGTERM handler,
    nothing is changed.
    """
    if not _on_main_thread() or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        yield
        return
    handler = _SigtermHandler()
    _install(signal.SIGTERM, handler)
    try:
        yield
    finally:
        _terminations.clear()
        if signal.getsignal(signal.SIGTERM) is handler:
            signal.signal(signal.SIGTERM, signal.SIG_DFL)


class _SigtermHandler:
    """Handles a run's first SIGTERM: terminates the run's child processes and raises."""

    def __init__(self) -> None:
        self._process = psutil.Process()
        self._start = time.time()

    def __call__(self, number: int, frame: FrameType | None) -> None:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        # A forked child inherits this handler but has no run to clean up, so it just terminates.
        if os.getpid() != self._process.pid:
            signal.raise_signal(signal.SIGTERM)
        _terminations.append(number)
        # Pass SIGTERM on to the children started during the run, as a terminal does with Ctrl-C.
        # The system gives their start times only to about a second.
        for child in self._process.children(recursive=True):
            with suppress(psutil.Error):
                if child.create_time() > self._start - 1:
                    child.terminate()
        sys.excepthook = partial(_exit_if_terminated, sys.excepthook)
        raise Terminated


def _exit_if_terminated(hook: Callable, kind: type, error: BaseException, trace: object) -> None:
    """An excepthook that hides the traceback of `Terminated`, which Python 3.14 would print."""
    if isinstance(error, Terminated):
        sys.exit(error.code)
    hook(kind, error, trace)


def _install(number: int, handler: Callable) -> None:
    """Install a signal handler. The system resets a `_SigtermHandler` after its first signal.

    Python runs handlers only between bytecodes, so never while compiled code hangs. The reset by
    the system lets a second SIGTERM end the process even then.
    """
    signal.signal(number, handler)
    if isinstance(handler, _SigtermHandler) and (libc := _glibc()):
        libc.sysv_signal(number, ctypes.c_void_p(libc.PyOS_getsig(number)))


@cache
def _glibc() -> ctypes.CDLL | None:
    """The C library, if it has ``sysv_signal``, which installs a handler for one signal only."""
    libc = ctypes.CDLL(None) if os.name == "posix" else None
    if libc is None or not (hasattr(libc, "sysv_signal") and hasattr(libc, "PyOS_getsig")):
        return None
    libc.PyOS_getsig.restype = ctypes.c_void_p
    return libc
