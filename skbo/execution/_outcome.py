"""What came of a call, and whose fault it is if nothing did."""

from __future__ import annotations

import pickle
import threading
import time
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Future
from contextlib import contextmanager
from dataclasses import dataclass
from enum import IntEnum
from math import nan
from typing import Any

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
    """Why a call gave neither a value nor an error of its own. The largest says the most."""

    ACCIDENT = 1  # The machinery failed.
    CRASH = 2  # Its process died.
    TIMEOUT = 3


@dataclass
class Outcome:
    """What came of one call: a value, an exception of the function's, or a fault."""

    value: Any = None
    error: BaseException | None = None
    seconds: float = nan
    fault: Fault | None = None
    reason: str = ""  # Explains the fault.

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
        """What went wrong, if anything did."""
        return self.reason if self.error is None else describe(self.error)

    @classmethod
    def of(cls, future: Future) -> Outcome:
        """Read a finished future. An error that another try would not mend is raised."""
        try:
            return future.result()
        except CancelledError:
            return cls(fault=Fault.ACCIDENT, reason="Its task was cancelled.")
        except Exception as error:
            # Dask's exception goes by name, so that Dask need not be installed.
            if isinstance(error, BrokenExecutor) or type(error).__name__ == "KilledWorker":
                return cls.of_death(error)
            if isinstance(error, OSError):
                return cls(fault=Fault.ACCIDENT, reason=f"Its result was lost. {describe(error)}.")
            raise

    @classmethod
    def of_death(cls, error: BaseException) -> Outcome:
        """The outcome of a call whose worker died. SIGTERM comes from outside, and not from it."""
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
    """The seconds that the calls of one trial may take in all. Waiting for a worker is free."""

    def __init__(self, seconds: float) -> None:
        self.seconds = seconds
        self._spent = 0.0
        self._starts: list[float] = []  # Of the calls under way.
        self._lock = threading.Lock()

    def spent(self) -> float:
        with self._lock:
            return self._spent + sum(time.monotonic() - start for start in self._starts)

    def left(self) -> float:
        return self.seconds - self.spent()

    def charge(self, seconds: float) -> None:
        """Count a call that was timed elsewhere."""
        with self._lock:
            self._spent += seconds

    @contextmanager
    def spending(self) -> Iterator[None]:
        """Count the time within the block, as it passes."""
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
        """The outcome of a call that was ended for want of time."""
        return Outcome(seconds=max(self.spent(), self.seconds), fault=Fault.TIMEOUT, reason=remark)
