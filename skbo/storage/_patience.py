"""How long to keep trying a storage that cannot be used just now."""

from __future__ import annotations

import logging
import random
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from math import inf
from typing import TypeVar

from .._interrupts import is_interrupted
from ._protocol import Busy, Locked, Unavailable

logger = logging.getLogger("skbo")

LONGEST_WAIT = 120.0
# Granted even after a deadline or Ctrl-C, as another writer is seldom slower than this.
SHORTEST_WAIT = 1.0
_SILENT_WAIT = 3.0

# A run's deadline, and the exception that was being handled when the run began.
_RUN: ContextVar[tuple[float | None, BaseException | None]] = ContextVar(
    "run", default=(None, None)
)
_BEFORE_WAITING: ContextVar[Callable[[], None] | None] = ContextVar("prepare", default=None)
_JITTER = random.SystemRandom()  # Keeps writers out of step, and the global generator unused.
_outage = [-inf]  # When this process last found a storage out of reach for long.
T = TypeVar("T")


@contextmanager
def waiting_until(deadline: float) -> Iterator[None]:
    """Wait out any fault within the block, as a run must, but not past this monotonic time.

    Outside such a block, only a busy storage is waited for: the caller can try again.
    """
    token = _RUN.set((deadline, sys.exception()))
    try:
        yield
    finally:
        _RUN.reset(token)


@contextmanager
def before_waiting(prepare: Callable[[], None]) -> Iterator[None]:
    """Call `prepare` whenever the block finds its storage out of reach, before it waits on."""
    token = _BEFORE_WAITING.set(prepare)
    try:
        yield
    finally:
        _BEFORE_WAITING.reset(token)


def seconds_since_outage() -> float:
    return time.monotonic() - _outage[0]


class Wait:
    """One wait for a storage, from now on."""

    def __init__(self) -> None:
        self._start = time.monotonic()
        self._deadline, earlier = _RUN.get()
        self._next_warning = _SILENT_WAIT
        # A run that is being wound up after Ctrl-C has no signal left to hold back.
        handled = sys.exception()
        self._follows_interrupt = isinstance(handled, KeyboardInterrupt) and handled is not earlier

    def check(self, error: Unavailable, quiet: bool = False) -> float:
        """Raise `error` if it is time to give up, or else give the seconds waited so far."""
        if (prepare := _BEFORE_WAITING.get()) is not None:
            prepare()
        now = time.monotonic()
        waited = now - self._start
        limit = self._limit(error, now)
        if waited > limit:
            raise error
        if waited > _SILENT_WAIT:
            _outage[0] = now
        if waited > self._next_warning and not quiet:
            self._next_warning += LONGEST_WAIT
            span = "until it is free" if limit == inf else f"for up to {limit:.0f} s"
            logger.warning("%s Waiting %s.", error, span)
        return waited

    def _limit(self, error: Unavailable, now: float) -> float:
        if self._follows_interrupt or is_interrupted():
            return SHORTEST_WAIT
        if self._deadline is None:
            return LONGEST_WAIT if isinstance(error, Busy) else SHORTEST_WAIT
        if now >= self._deadline:
            return SHORTEST_WAIT
        # A viewer that was left open overnight must not end a run.
        return inf if isinstance(error, Locked) else LONGEST_WAIT


def persist(attempt: Callable[[], T]) -> T:
    """Call `attempt` until the storage is available, and say so if that takes a while."""
    wait = Wait()
    while True:
        try:
            return attempt()
        except Unavailable as error:
            waited = wait.check(error)
        time.sleep(_JITTER.uniform(0, min(0.002 + waited / 20, 0.25)))
