"""When a trial's reports show that it is not worth finishing. Nothing here needs torch."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Callable, Iterable
from itertools import islice
from math import inf, isfinite
from typing import Any

import numpy as np

from .._messages import shown
from ..engine._settings import is_auto
from ..history._goal import Goal
from ..history._told import Result
from ..history._trial import Report
from ._finished_curves import Curve, FinishedCurves, curve_of

_N_LEADING = 5  # The best curves, whose early deficits show how late a winner can start.
_GRACE = 0.06  # of the steps. So early, a trial that warms up may show no gain at all.
# A trial of unknown length may go on to this multiple of its steps so far. The gain that this
# allows for is more than a loss that falls as 1 / sqrt(step) has left, however long it trains.
_LONGER = 4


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
    - It would not reach the best curve's end, even by its `hope`. That spares a slow starter.

    Unless all trials are known to have `one_length`, a trial may outlast every finished one. If
    trials `may_stop_themselves`, each may be trained while it gains, and be told its lowest loss.
    """

    def __init__(
        self, finished: list[Curve], *, one_length: bool, may_stop_themselves: bool
    ) -> None:
        # Where every trial has steps of its own, those of all would grow with the history.
        self._steps = steps = sorted({step for curve in finished[:_N_LEADING] for step in curve})
        self._end = max(next(reversed(curve)) for curve in finished)
        self._one_length = one_length
        self._winning = min(finished[0].values()) if may_stop_themselves else -inf
        # The powers of the steps that a gain is taken to follow, before and after a curve has begun
        # to flatten. Most curves flatten sooner than these.
        self._early_power = 1.0 if may_stop_themselves else 1 / 3
        self._late_power = 1 / 5 if one_length else 1 / 3
        origin = _origin(finished[0])
        self._first_judged = max(steps[0], origin + _GRACE * (self._end - origin))
        losses = np.array([_held(curve, steps) for curve in finished])
        self._best = losses[0].tolist()
        lowest_of_the_rest = np.minimum.accumulate(losses[::-1])[::-1][1 : _N_LEADING + 1]
        deficits = losses[: len(lowest_of_the_rest)] - lowest_of_the_rest
        self._tolerance = deficits.max(axis=0, initial=0.0).tolist()

    def __call__(self, curve: Curve) -> bool:
        """Whether to stop a trial whose last loss is finite."""
        step, loss = next(reversed(curve.items()))
        if len(curve) < 2 or not self._first_judged <= step < self._end:
            return False
        at = bisect_right(self._steps, step) - 1
        behind = self._best[at] + self._tolerance[at]
        return (
            loss > behind  # The last loss is at least the level, and is quicker to find.
            and self.level(curve) > behind
            and self.hope(curve) > self._best[-1]
            and not any(each < self._winning for each in curve.values())
        )

    @staticmethod
    def level(curve: Curve) -> float:
        """The lowest loss of a curve's last quarter, so that one bad epoch seldom decides."""
        latest = islice(reversed(curve.values()), max(len(curve) // 4 + 1, 2))
        return min(filter(isfinite, latest))

    def hope(self, curve: Curve) -> float:
        """The lowest loss that a curve is likely to end at, by its gain over its second half."""
        steps, losses = list(curve), list(curve.values())
        half = max(len(steps) // 2 - 1, 0)
        level = self.level(curve)
        gain = losses[half] - level
        origin = _origin(curve)
        then, now, end = steps[half] - origin, steps[-1] - origin, self._end - origin
        if not self._one_length:
            end = max(end, _LONGER * now)
        if not (0 < gain < inf and then < now < end):
            return level
        is_flattening = len(steps) >= 4 and losses[len(steps) // 4 - 1] - losses[half] > gain
        power = self._late_power if is_flattening else self._early_power
        return level - gain * (end**power - now**power) / (now**power - then**power)


class Judge:
    """Applies a search's ``early_stopping`` to the curves that are finished when it is made.

    It holds plain data and the rule, so a run sends it along to the worker of a trial. Only a rule
    of the user's takes all the curves with it.
    """

    def __init__(self, rule: Any, finished: FinishedCurves | None, goal: Goal) -> None:
        """With `finished` None, no trial is stopped."""
        self._rule: Any = False if finished is None else rule
        self._is_default = is_auto(rule) or rule is True
        self._sign = -float(goal.signs[0])
        self._teaches = goal.is_plain
        self._curves: list[Curve] = []
        self._default: CurveRule | None = None
        self._n_finished = 0
        if finished is None or not finished.curves:
            return
        self._n_finished = len(finished.curves)
        self._best, self._worst = finished.told[[0, -1]].tolist()
        self._best_end = float(finished.last[0])
        # The reports may be of another measure than the value that is told.
        spread = np.ptp(finished.last)
        self._scale = float(np.ptp(finished.told) / spread) if spread > 0 else 1.0
        if not self._is_default:
            self._curves = finished.curves
        if finished.agree:
            self._default = CurveRule(
                finished.curves,
                one_length=finished.have_one_length,
                may_stop_themselves=finished.may_stop_themselves,
            )

    def curve(self, reports: Iterable[Report]) -> Curve:
        """The curve of a trial's reports."""
        return curve_of(reports, self._sign)

    def should_stop(self, curve: Curve) -> bool:
        if self._rule is False:
            return False
        if not self._is_default:
            rule: Callable = self._rule.should_stop
            return bool(rule(dict(curve), self._curves))
        if not isfinite(next(reversed(curve.values()))):
            return self._n_finished > 0
        return self._default is not None and self._default(curve)

    def estimate(self, curve: Curve) -> Result:
        """The value at which a stopped trial would have ended, with its standard deviation."""
        if not self._teaches:
            return Result(None)
        last = next(reversed(curve.values()))
        if not isfinite(last):
            return Result((self._sign * self._worst,) if self._n_finished > 1 else None)
        if self._default is None:
            return Result(None)
        # It would have ended somewhere between its last value and its hope.
        hope = self._default.hope(curve)
        shortfall = max((last + hope) / 2 - self._best_end, 0.0)
        y = self._sign * (self._best + self._scale * shortfall)
        return Result((y,), (self._scale * (last - hope) / 4,))


def _origin(curve: Curve) -> float:
    """Where training began: one stride before the first step, as steps may count from 0 or 1."""
    first, *second = islice(curve, 2)
    return first - (second[0] - first if second else 1)


def _held(curve: Curve, steps: list[float]) -> np.ndarray:
    """A curve's loss at each of these steps: the last that it had reported by then."""
    positions = np.maximum(np.searchsorted(list(curve), steps, side="right") - 1, 0)
    return np.array(list(curve.values()))[positions]
