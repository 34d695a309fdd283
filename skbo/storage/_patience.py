"""Retry a storage that is locked or out of reach, and decide when to give up."""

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
# The least wait for a storage, even after a deadline or Ctrl-C. Another process's write seldom
# takes longer.
SHORTEST_WAIT = 1.0
_SILENT_WAIT = 3.0

# The time at which the current run stops retrying its storage, and any exception that was being
# handled when the run began, so that an older KeyboardInterrupt is not taken for a new Ctrl-C.
_RUN: ContextVar[tuple[float | None, BaseException | None]] = ContextVar(
    "run", default=(None, None)
)
_BEFORE_WAITING: ContextVar[Callable[[], None] | None] = ContextVar("prepare", default=None)
# Random pauses keep writers from retrying in step. SystemRandom leaves the user's global random
# state alone.
_JITTER = random.SystemRandom()
_outage = [-inf]  # When this process last had to wait several seconds for a storage.
T = TypeVar("T")


@contextmanager
def waiting_until(deadline: float) -> Iterator[None]:
    """Within the block, retry after any storage fault, until this ``time.monotonic()`` deadline.

    A run needs this, as it would lose work. Elsewhere only a busy storage is waited for, since
    the user can repeat the call.
    """
    token = _RUN.set((deadline, sys.exception()))
    try:
        yield
    finally:
        _RUN.reset(token)


@contextmanager
def before_waiting(prepare: Callable[[], None]) -> Iterator[None]:
    """Within the block, call `prepare` each time that a storage fails, before the retry."""
    token = _BEFORE_WAITING.set(prepare)
    try:
        yield
    finally:
        _BEFORE_WAITING.reset(token)


def seconds_since_outage() -> float:
    return time.monotonic() - _outage[0]


class Wait:
    """Times one wait for an unavailable storage, and decides when to log and when to give up."""

    def __init__(self) -> None:
        self._start = time.monotonic()
        self._deadline, earlier = _RUN.get()
        self._next_warning = _SILENT_WAIT
        # While a run cleans up after Ctrl-C, `is_interrupted` is false again. So look for the
        # KeyboardInterrupt that is being handled, to keep the wait short.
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
        # A run waits for a lock without limit, so that a database viewer left open overnight does
        # not end the run.
        return inf if isinstance(error, Locked) else LONGEST_WAIT


def retry(attempt: Callable[[], T]) -> T:
    """Call `attempt` until the storage is available, and log a warning if that takes long."""
    wait = Wait()
    while True:
        try:
            return attempt()
        except Unavailable as error:
            waited = wait.check(error)
        time.sleep(_JITTER.uniform(0, min(0.002 + waited / 20, 0.25)))
