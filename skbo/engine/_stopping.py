"""When a trial's reports show that it is not worth finishing. Nothing here needs torch.

A *curve* is a dict from rising steps to losses, so smaller is better whatever the direction.
"""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Callable, Iterable
from itertools import islice
from math import cbrt, inf, isfinite
from typing import Any, NamedTuple

import numpy as np

from .._messages import shown
from ..history._goal import Goal
from ..history._history import History
from ..history._trial import Report
from ._settings import is_auto

Curve = dict[float, float]
_N_LEADING = 5  # The best curves, whose early deficits show how late a winner can start.
_GRACE = 0.06  # of the steps. So early, a trial that warms up may show no gain at all.


class Estimate(NamedTuple):
    """The value at which a stopped trial would have ended, and its standard deviation."""

    y: tuple[float] | None = None
    doubt: tuple[float] | None = None


def check_rule(rule: Any) -> None:
    """Refuse a bad ``early_stopping``."""
    is_object = callable(getattr(rule, "should_stop", None)) and not isinstance(rule, type)
    if not (is_auto(rule) or isinstance(rule, bool) or is_object):
        raise ValueError(
            "early_stopping must be 'auto', False, or an object with a method "
            f"should_stop(curve, finished), got {shown(rule)}."
        )


class CurveRule:
    """The default rule, learned from the `finished` curves, which come best first.

    A trial is judged by its `level`, and stops when both of these hold:

    - It is behind the best curve by more than a leading one has ever been behind one that it beat.
    - It would not reach the best curve's end, even if it went on gaining in proportion to the
      cube root of the steps. Most curves flatten sooner, so this spares a slow starter.
    """

    def __init__(self, finished: list[Curve]) -> None:
        self._steps = steps = sorted({step for curve in finished for step in curve})
        # Steps may count from 0 or 1, and in strides. Training began one stride before the first.
        self._origin = steps[0] - (steps[1] - steps[0] if len(steps) > 1 else 1)
        self._first_judged = max(steps[0], self._origin + _GRACE * (steps[-1] - self._origin))
        losses = np.array([_held(curve, steps) for curve in finished])
        self._best = losses[0].tolist()
        lowest_of_the_rest = np.minimum.accumulate(losses[::-1])[::-1][1 : _N_LEADING + 1]
        deficits = losses[: len(lowest_of_the_rest)] - lowest_of_the_rest
        self._tolerance = deficits.max(axis=0, initial=0.0).tolist()

    def __call__(self, curve: Curve) -> bool:
        step, loss = next(reversed(curve.items()))
        if not isfinite(loss):
            return True
        if len(curve) < 2 or not self._first_judged <= step < self._steps[-1]:
            return False
        at = bisect_right(self._steps, step) - 1
        behind = self._best[at] + self._tolerance[at]
        # The last loss is at least the level, and spares a leader the pass over its curve.
        return loss > behind and self.level(curve) > behind and self.hope(curve) > self._best[-1]

    @staticmethod
    def level(curve: Curve) -> float:
        """The lowest loss of a curve's last quarter, so that one bad epoch seldom decides."""
        latest = islice(reversed(curve.values()), max(len(curve) // 4 + 1, 2))
        return min(filter(isfinite, latest))

    def hope(self, curve: Curve) -> float:
        """The lowest loss that a curve is likely to end at, by its gain over its second half."""
        steps = list(curve)
        then, now = steps[max(len(steps) // 2 - 1, 0)], steps[-1]
        level = self.level(curve)
        gain = curve[then] - level
        start, middle, end = (cbrt(max(t - self._origin, 0)) for t in (then, now, self._steps[-1]))
        if not (0 < gain < inf and start < middle < end):
            return level
        return level - gain * (end - middle) / (middle - start)


class Judge:
    """Applies a search's ``early_stopping`` to the curves that are finished when it is made.

    It holds plain data and the rule, so a run sends it along to the worker of a trial.
    """

    def __init__(self, rule: Any, history: History, goal: Goal) -> None:
        if goal.is_pareto and rule is not False:
            raise ValueError(
                "report judges one value, and several directions have none. Set "
                "early_stopping=False, or combine the outputs with objective."
            )
        self._rule = rule
        self._sign = -float(goal.signs[0])
        self._teaches = goal.is_plain
        self._finished: list[Curve] = []
        self._losses: list[float] = []  # What was told of each.
        if rule is not False:
            self._learn(history, goal)
        self._default = CurveRule(self._finished) if self._finished else None

    def curve(self, reports: Iterable[Report]) -> Curve:
        """The curve of a trial's reports."""
        return {report.step: self.loss(report.y[0]) for report in reports if report.y}

    def loss(self, value: float) -> float:
        """A value in the sign of the curves."""
        return self._sign * value

    def should_stop(self, curve: Curve) -> bool:
        if self._rule is False:
            return False
        if is_auto(self._rule) or self._rule is True:
            return self._default is not None and self._default(curve)
        rule: Callable = self._rule.should_stop
        return bool(rule(dict(curve), self._finished))

    def estimate(self, curve: Curve) -> Estimate:
        """What the model may learn from a stopped trial."""
        if self._default is None or not self._teaches:
            return Estimate()
        last = next(reversed(curve.values()))
        if not isfinite(last):
            return Estimate((self._sign * self._losses[-1],) if len(self._losses) > 1 else None)
        ends = [next(reversed(each.values())) for each in self._finished]
        hope = self._default.hope(curve)
        shortfall = max((last + hope) / 2 - ends[0], 0.0)
        # The reports may be of another measure than the value that is told.
        scale = np.ptp(self._losses) / np.ptp(ends) if np.ptp(ends) > 0 else 1.0
        # It would have ended somewhere between its last value and that hope.
        y = self._sign * float(self._losses[0] + scale * shortfall)
        return Estimate((y,), (float(scale * (last - hope) / 4),))

    def _learn(self, history: History, goal: Goal) -> None:
        numbers = np.flatnonzero(history.inside & goal.feasible(history.Y))
        losses = self._sign * goal.table(history.Y[numbers])[:, 0]
        for row in np.argsort(losses, kind="stable"):
            curve = self.curve(history[int(numbers[row])].reports)
            if curve := {step: loss for step, loss in curve.items() if isfinite(loss)}:
                self._finished.append(curve)
                self._losses.append(float(losses[row]))


def _held(curve: Curve, steps: list[float]) -> np.ndarray:
    """A curve's loss at each of these steps: the last that it had reported by then."""
    positions = np.maximum(np.searchsorted(list(curve), steps, side="right") - 1, 0)
    return np.array(list(curve.values()))[positions]
