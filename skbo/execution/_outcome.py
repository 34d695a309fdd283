"""The outcome of a function call on a worker, and the time limit on a trial's calls."""

import pickle
import threading
import time
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Future
from contextlib import contextmanager
from dataclasses import dataclass
from enum import IntEnum
from math import nan
from typing import Any, Self

from ._remote import pack_result


class Accident(Exception):
    """Raise this from your function to say that a failure was not the point's fault.

    The trial is then tried again, up to three times in all, and the model learns nothing from it.

    Examples
    --------
    >>> from skbo import Accident, BayesSearch
    >>> outages = [ConnectionError("the licence server is down")]
    >>> def simulate(params):
    ...     if outages:
    ...         raise Accident(outages.pop())
    ...     return params["x"]
    >>> results = BayesSearch({"x": (0.0, 1.0)}).run(simulate, 1).results_
    >>> results["status"], results["attempts"].tolist()
    (['complete'], [2])
    """


class Fault(IntEnum):
    """Why a call neither returned nor raised. Of several in a trial, the largest value counts."""

    ACCIDENT = 1  # A failure that the point did not cause, such as a lost connection.
    CRASH = 2  # The worker process died during the call.
    TIMEOUT = 3


@dataclass
class Outcome:
    """The outcome of one call: the value it returned, the exception it raised, or a `Fault`."""

    value: Any = None
    error: BaseException | None = None
    seconds: float = nan
    fault: Fault | None = None
    # The message for the user if the worker crashed, timed out or had an accident.
    reason: str = ""

    def __post_init__(self) -> None:
        if isinstance(self.error, Accident):
            self.fault = Fault.ACCIDENT
            self.reason = f"{describe(self.error).rstrip('.')}."
            self.error = None

    @property
    def is_value(self) -> bool:
        return self.error is None and self.fault is None

    @property
    def message(self) -> str:
        """The text of the call's exception or fault, or an empty string if the call succeeded."""
        return self.reason if self.error is None else describe(self.error)

    @classmethod
    def of(cls, future: Future) -> Self:
        """Read a finished future. Cancellation or a lost worker or result gives a `Fault`."""
        try:
            return future.result()
        except CancelledError:
            return cls(fault=Fault.ACCIDENT, reason="The trial's task was cancelled.")
        except Exception as error:
            # Dask's KilledWorker is recognised by its name, so that Dask need not be installed.
            if isinstance(error, BrokenExecutor) or type(error).__name__ == "KilledWorker":
                return cls.of_death(error)
            if isinstance(error, OSError):
                reason = f"The worker's result was lost. {describe(error)}."
                return cls(fault=Fault.ACCIDENT, reason=reason)
            raise

    @classmethod
    def of_death(cls, error: BaseException) -> Self:
        """The outcome of a call whose worker process died.

        Death by SIGTERM is an accident and not a crash, because another program sends that signal.
        """
        fault = Fault.ACCIDENT if "SIGTERM" in str(error) else Fault.CRASH
        return cls(fault=fault, reason=f"The worker died. {' '.join(describe(error).split())}")

    def __reduce__(self) -> tuple:
        packed = pack_result(self.value, self.error, self.seconds, self.fault, self.reason)
        return unpack_outcome, (packed,)


def unpack_outcome(packed: bytes) -> Outcome:
    return Outcome(*pickle.loads(packed))


def describe(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}"


class TimeLimit:
    """The total seconds that a trial's calls may take, not counting waits for a free worker."""

    def __init__(self, seconds: float) -> None:
        self.seconds = seconds
        self._spent = 0.0
        self._starts: list[float] = []  # The start time of each call that is running now.
        self._lock = threading.Lock()

    def spent(self) -> float:
        with self._lock:
            return self._spent + sum(time.monotonic() - start for start in self._starts)

    def left(self) -> float:
        return self.seconds - self.spent()

    def charge(self, seconds: float) -> None:
        """Add the seconds of a finished call to the time that its trial has spent."""
        with self._lock:
            self._spent += seconds

    @contextmanager
    def spending(self) -> Iterator[None]:
        """Count the ``with`` block's time against the trial's limit while the block runs."""
        start = time.monotonic()
        with self._lock:
            self._starts.append(start)
        try:
            yield
        finally:
            with self._lock:
                self._starts.remove(start)
                self._spent += time.monotonic() - start

    def overrun(self, remark: str = "") -> Outcome:
        """The outcome of a call that was ended because its trial reached the time limit."""
        return Outcome(seconds=max(self.spent(), self.seconds), fault=Fault.TIMEOUT, reason=remark)
