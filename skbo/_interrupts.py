"""Ctrl-C and SIGTERM: hold them back while a result is being recorded, and treat both alike."""

from __future__ import annotations

import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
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
            signal.signal(number, handler)
        if handlers and _held:
            number, frame = _held[0]
            _held.clear()
            handlers[number](number, frame)


@contextmanager
def noting_interrupts() -> Iterator[list[BaseException]]:
    """List what Ctrl-C and SIGTERM raise during a block on the main thread."""
    raised: list[BaseException] = []
    handlers = _handlers()

    def note(number: int, frame: FrameType | None) -> None:
        try:
            handlers[number](number, frame)
        except BaseException as interrupt:
            raised.append(interrupt)
            raise

    for number in handlers:
        signal.signal(number, note)
    try:
        yield raised
    finally:
        for number, handler in handlers.items():
            if signal.getsignal(number) is note:  # The block may have set another.
                signal.signal(number, handler)


@contextmanager
def terminating_gently() -> Iterator[None]:
    """Let SIGTERM unwind the block as Ctrl-C would, and pass it on to what the block has started.

    A handler that the program has installed itself is left in charge.
    """
    if not _on_main_thread() or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        yield
        return
    home = psutil.Process()
    start = time.time()

    def unwind(number: int, frame: FrameType | None) -> None:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)  # A second one is not kept waiting.
        if os.getpid() != home.pid:  # A forked child inherits this handler, but not the run.
            signal.raise_signal(signal.SIGTERM)
        _terminations.append(number)
        # A terminal sends Ctrl-C to these too. Their times of birth are known to about a second.
        for child in home.children(recursive=True):
            with suppress(psutil.Error):
                if child.create_time() > start - 1:
                    child.terminate()
        raise Terminated

    signal.signal(signal.SIGTERM, unwind)
    try:
        yield
    finally:
        _terminations.clear()
        if signal.getsignal(signal.SIGTERM) is unwind:
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
