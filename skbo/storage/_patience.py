"""How long to keep trying a storage that cannot be used just now."""

from __future__ import annotations

import logging
import random
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from math import inf
from typing import TypeVar

from .._interrupts import is_interrupted
from ._protocol import Busy, Unavailable

logger = logging.getLogger("skbo")

LONGEST_WAIT = 120.0
# Granted even after a deadline or Ctrl-C, as another writer is seldom slower than this.
SHORTEST_WAIT = 1.0
_SILENT_WAIT = 3.0

_DEADLINE: ContextVar[float | None] = ContextVar("deadline", default=None)
_JITTER = random.SystemRandom()  # Keeps writers out of step, and the global generator unused.
_outage = [-inf]  # When this process last found a storage out of reach for long.
T = TypeVar("T")


@contextmanager
def waiting_until(deadline: float) -> Iterator[None]:
    """Wait out any fault within the block, as a run must, but not past this monotonic time.

    Outside such a block, only a busy storage is waited for: the caller can try again.
    """
    token = _DEADLINE.set(deadline)
    try:
        yield
    finally:
        _DEADLINE.reset(token)


def seconds_since_outage() -> float:
    return time.monotonic() - _outage[0]


def persist(attempt: Callable[[], T]) -> T:
    """Call `attempt` until the storage is available, and say so if that takes a while."""
    start = time.monotonic()
    deadline = _DEADLINE.get()
    has_warned = False
    while True:
        try:
            return attempt()
        except Unavailable as error:
            now = time.monotonic()
            waited = now - start
            worth_waiting = isinstance(error, Busy) if deadline is None else now < deadline
            if waited > (LONGEST_WAIT if worth_waiting and not is_interrupted() else SHORTEST_WAIT):
                raise
            if waited > _SILENT_WAIT:
                _outage[0] = now
                if not has_warned:
                    logger.warning("%s Trying again for up to %.0f s.", error, LONGEST_WAIT)
                    has_warned = True
        time.sleep(_JITTER.uniform(0, min(0.002 + waited / 20, 0.25)))
