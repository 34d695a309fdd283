"""Whether users' functions may be running on other threads of this process."""

from collections.abc import Iterator
from contextlib import contextmanager

# One entry for each run that evaluates on threads. Unlike a counter, a list needs no lock.
_RUNS: list[None] = []


@contextmanager
def evaluating_on_threads() -> Iterator[None]:
    """Mark that user functions run on threads, so proposals must not limit native threads.

    The limits of BLAS and OpenMP hold for the whole process, and would slow those functions too.
    """
    _RUNS.append(None)
    try:
        yield
    finally:
        _RUNS.pop()


def is_evaluating_on_threads() -> bool:
    return bool(_RUNS)
