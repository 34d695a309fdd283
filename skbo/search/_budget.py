"""The clock of a ``time_budget``, and the pace at which the search spends it."""

from __future__ import annotations

import time
from collections import deque
from math import inf
from statistics import fmean, median
from typing import Any

from .._checks import check_seconds
from .._messages import warn
from ..engine._cost import CostModel, CostWeighting

PATIENCE = 4  # An evaluation may take so many times what was expected, before it is cut off.
_TOLERANCE = 0.1  # The share of the budget by which a call may overrun without a word.
_LARGEST_BATCH = 32
_DESIGN_SHARE = 0.025  # of the budget, for one point of the initial design
# A point's gain is divided by its cost to a power, which falls as the time runs out.
_FIRST_POWER, _LAST_POWER = 1.0, 0.5
_BATCH_TIME_RATIO = 2.0  # The trials of a batch should take so many times as long as its proposal.


class Budget:
    """So many seconds from now.

    Attributes
    ----------
    start, end : float
        Monotonic times. The start is that of the search, once it has been set up.
    """

    def __init__(self, seconds: float) -> None:
        self.seconds = seconds
        self.start = self._called_at = time.monotonic()
        self.end = self._last_end = self.start + seconds
        self._cause = -inf, ""  # The step that overran by the most seconds.
        self._asks: deque[float] = deque(maxlen=3)
        self._trials: deque[float] = deque(maxlen=16)

    @classmethod
    def of(cls, time_budget: Any) -> Budget | None:
        """The budget that the argument stands for, if it sets a limit."""
        seconds = check_seconds("time_budget", time_budget, positive=True)
        return cls(seconds) if seconds < inf else None

    def begin(self) -> None:
        """Start the search. It gets half of the budget, however long it took to set up."""
        self.start = time.monotonic()
        self.end = self._last_end = max(self.end, self.start + self.seconds / 2)
        taken = self.start - self._called_at
        cause = f"Starting any workers, and loading torch the first time, took {taken:.2g} s."
        self.blame(f"{cause} Allow more.", taken - self.seconds / 2)

    def allot(self, share: float, reserve: float) -> None:
        """Start on a part of the search, with a `share` of what is left beyond a `reserve`."""
        self.start = time.monotonic()
        self.end = self.start + share * (self._last_end - reserve - self.start)

    def left(self) -> float:
        return self.end - time.monotonic()

    def spent(self) -> float:
        return time.monotonic() - self.start

    def allotted(self) -> float:
        return max(self.end - self.start, 1e-3)

    def blind_limit(self, has_cut: bool) -> float:
        """The seconds for an evaluation while none has finished: it may hang, or all be slow."""
        return self.left() if has_cut else self.left() / 2

    def note_ask(self, seconds: float) -> None:
        self._asks.append(seconds)

    def note_trial(self, seconds: float) -> None:
        """Count how long a trial kept the workers from needing another."""
        self._trials.append(seconds)

    def batch_size(self) -> int:
        """How many trials to propose at once, for proposals to take less time than trials."""
        if not (self._asks and self._trials):
            return 1
        return int(
            min(
                1 + _BATCH_TIME_RATIO * median(self._asks) / max(fmean(self._trials), 1e-6),
                _LARGEST_BATCH,
            )
        )

    def weighting(self, cost: CostModel, most: float, scale: float = 1.0) -> CostWeighting:
        """What a proposal should heed. A new trial takes about `scale` times its `cost`.

        The time left allows a cost of `most`, which shrinks by the share that proposing takes.
        """
        n = self.batch_size()
        ask = median(self._asks or [0.0])
        whole = self.allotted()
        return CostWeighting(
            cost,
            overhead=max(ask / n, 1e-3) / scale,
            power=_LAST_POWER + (_FIRST_POWER - _LAST_POWER) * max(self.left() / whole, 0.0),
            most=max(most * (1 - ask / max(self.left(), ask, 1e-6)), 1e-6),
            design_limit=_DESIGN_SHARE * whole / scale,
            in_fast_batches=n > 1,
        )

    def blame(self, cause: str, excess: float) -> None:
        """Note a step that took `excess` seconds more than it was given."""
        if excess > self._cause[0]:
            self._cause = excess, cause

    def explain(self) -> None:
        """Say why the call has overrun, if it has."""
        taken = time.monotonic() - self._called_at
        if taken > (1 + _TOLERANCE) * self.seconds:
            excess, cause = self._cause
            if excess < (taken - self.seconds) / 4:
                cause = "A proposal, a callback or the storage was slow at the end."
            warn(f"time_budget={self.seconds:g} was overrun: the call took {taken:.3g} s. {cause}")
