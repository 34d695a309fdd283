"""The clock of a ``time_budget``, and the pace at which a search spends it."""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, replace
from math import inf
from statistics import median
from typing import NamedTuple

from .._checks import check_seconds
from .._messages import warn
from ..engine._cost import CostModel, CostWeighting

PATIENCE = 4  # An evaluation is cut off once it has taken this multiple of its expected time.
_TOLERANCE = 0.1  # A call may overrun by this share of its budget without a warning.
_DESIGN_SHARE = 0.025  # One point of the initial design may take this share of the budget.
# A point's expected improvement is divided by its cost to a power, which falls from the first of
# these to the second as the time runs out.
_FIRST_POWER, _LAST_POWER = 1.0, 0.5


class Delay(NamedTuple):
    """A slow start-up, evaluation or refit, which the warning of an overrun budget may blame."""

    seconds: float  # How much longer it took than the time budget allowed it.
    message: str


@dataclass(frozen=True)
class Budget:
    """The span of time that a search, or one part of it, may take.

    Attributes
    ----------
    seconds : float
        The user's ``time_budget``.
    called_at, start, end : float
        Monotonic times: of the user's call, and of this span's start and end.
    """

    seconds: float
    called_at: float
    start: float
    end: float

    @classmethod
    def of(cls, time_budget: float | None) -> Budget | None:
        """The budget of a call that begins now, or None if ``time_budget`` sets no limit."""
        seconds = check_seconds("time_budget", time_budget, positive=True)
        now = time.monotonic()
        return cls(seconds, now, now, now + seconds) if seconds < inf else None

    def after_set_up(self) -> Budget:
        """Restart the clock after start-up. However slow that was, half of the budget remains."""
        now = time.monotonic()
        return replace(self, start=now, end=max(self.end, now + self.seconds / 2))

    def part(self, share: float, reserve: float) -> Budget:
        """The budget of one search space: `share` of the time left beyond `reserve` seconds."""
        now = time.monotonic()
        return replace(self, start=now, end=now + share * (self.end - reserve - now))

    def left(self) -> float:
        return self.end - time.monotonic()

    def spent(self) -> float:
        return time.monotonic() - self.start

    def length(self) -> float:
        return max(self.end - self.start, 1e-3)

    def first_limit(self, has_cut_one_off: bool) -> float:
        """The seconds that an evaluation may take while none has finished.

        The first gets half of the time, in case it hangs. If it was cut off, every point may be
        that slow, so the next gets all the rest.
        """
        return self.left() if has_cut_one_off else self.left() / 2

    def warn_of_overrun(self, delays: Iterable[Delay]) -> None:
        """Warn if the call has overrun its budget, and name the longest delay as the cause."""
        taken = time.monotonic() - self.called_at
        if taken <= (1 + _TOLERANCE) * self.seconds:
            return
        set_up = self.start - self.called_at
        starting = f"Starting any workers, and loading torch the first time, took {set_up:.2g} s."
        excess, cause = max(
            [Delay(set_up - self.seconds / 2, f"{starting} Allow more time."), *delays]
        )
        if excess < (taken - self.seconds) / 4:
            cause = "A proposal, a callback or the storage was slow at the end."
        warn(f"time_budget={self.seconds:g} was overrun: the call took {taken:.3g} s. {cause}")


class Pace:
    """How long a run's latest proposals have taken."""

    def __init__(self) -> None:
        self._proposals: deque[float] = deque(maxlen=3)

    def note_proposal(self, seconds: float) -> None:
        self._proposals.append(seconds)

    def weighting(
        self, budget: Budget, cost: CostModel, most: float, scale: float = 1.0
    ) -> CostWeighting:
        """The settings by which the acquisition function favours points that are quick to evaluate.

        `cost` predicts a point's seconds, and a new trial takes about `scale` times as long. `most`
        is the largest prediction that the time left would allow if proposing took no time.
        """
        proposal = median(self._proposals or [0.0])
        left, whole = budget.left(), budget.length()
        return CostWeighting(
            cost,
            overhead=max(proposal, 1e-3) / scale,
            power=_LAST_POWER + (_FIRST_POWER - _LAST_POWER) * max(left / whole, 0.0),
            most=max(most * (1 - proposal / max(left, proposal, 1e-6)), 1e-6),
            design_limit=_DESIGN_SHARE * whole / scale,
        )
