"""Whether users' functions may be running on other threads of this process."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

_RUNS: list[None] = []  # Appending and popping need no lock.


@contextmanager
def evaluating_on_threads() -> Iterator[None]:
    """Tell proposals to leave alone the thread limits that hold for the whole process."""
    _RUNS.append(None)
    try:
        yield
    finally:
        _RUNS.pop()


def is_evaluating_on_threads() -> bool:
    return bool(_RUNS)
