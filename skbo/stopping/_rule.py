"""The rule that stops a trial early, from its learning curve. It does not import torch."""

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

# How far a trial may trail the best curve is learned from this many of the best curves.
_N_LEADING = 5
# No trial is stopped in this first share of the steps, where one that warms up may not improve.
_WARM_UP_SHARE = 0.06
# A trial of unknown length is assumed to go on to this multiple of its steps so far. That allows
# for more improvement than a loss that falls as 1 / sqrt(step) has left, however long it trains.
_LENGTH_FACTOR = 4


def check_rule(rule: object) -> None:
    """Raise a ValueError unless `rule` is a valid value of ``early_stopping``."""
    is_object = callable(getattr(rule, "should_stop", None)) and not isinstance(rule, type)
    if not (is_auto(rule) or isinstance(rule, bool) or is_object):
        raise ValueError(
            "early_stopping must be 'auto', False, or an object with a method "
            f"should_stop(curve, finished), got {shown(rule)}."
        )


class CurveRule:
    """The default early-stopping rule, learned from the `finished` curves, which come best first.

    A trial stops when both of these hold:

    - Its `recent_loss` trails the best curve by more than any of the best few curves has trailed,
      at that step, a curve that it beat in the end.
    - Even its `optimistic_loss` is above the best curve's final loss. This spares a slow starter.

    Unless all trials are known to have the `same_length`, a trial may run longer than every
    finished one. If trials `may_stop_themselves`, each is assumed to train for as long as it
    improves, and to return its lowest loss.
    """

    def __init__(
        self, finished: list[Curve], *, same_length: bool, may_stop_themselves: bool
    ) -> None:
        # Only the best curves' steps are used. If every trial reports at different steps, the union
        # over all curves would grow with the history.
        self._steps = steps = sorted({step for curve in finished[:_N_LEADING] for step in curve})
        self._end = max(next(reversed(curve)) for curve in finished)
        self._same_length = same_length
        self._record_loss = min(finished[0].values()) if may_stop_themselves else -inf
        # A loss is extrapolated as falling with step ** power, with one power before its curve has
        # begun to flatten and one after. Both are optimistic: most curves flatten sooner.
        self._early_power = 1.0 if may_stop_themselves else 1 / 3
        self._late_power = 1 / 5 if same_length else 1 / 3
        origin = _origin(finished[0])
        self._warm_up_end = max(steps[0], origin + _WARM_UP_SHARE * (self._end - origin))
        losses = np.array([_losses_at(curve, steps) for curve in finished])
        self._best = losses[0].tolist()
        lowest_of_the_rest = np.minimum.accumulate(losses[::-1])[::-1][1 : _N_LEADING + 1]
        deficits = losses[: len(lowest_of_the_rest)] - lowest_of_the_rest
        self._tolerance = deficits.max(axis=0, initial=0.0).tolist()

    def __call__(self, curve: Curve) -> bool:
        """Whether to stop a trial whose last loss is finite."""
        step, loss = next(reversed(curve.items()))
        if len(curve) < 2 or not self._warm_up_end <= step < self._end:
            return False
        at = bisect_right(self._steps, step) - 1
        threshold = self._best[at] + self._tolerance[at]
        return (
            loss > threshold  # A quick test that the next one implies, to save time.
            and self.recent_loss(curve) > threshold
            and self.optimistic_loss(curve) > self._best[-1]
            and not any(each < self._record_loss for each in curve.values())
        )

    @staticmethod
    def recent_loss(curve: Curve) -> float:
        """The lowest loss of a curve's last quarter, so that one bad epoch seldom decides."""
        latest = islice(reversed(curve.values()), max(len(curve) // 4 + 1, 2))
        return min(filter(isfinite, latest))

    def optimistic_loss(self, curve: Curve) -> float:
        """The lowest final loss that is plausible, extrapolated from the curve's second half."""
        steps, losses = list(curve), list(curve.values())
        half = max(len(steps) // 2 - 1, 0)
        recent_loss = self.recent_loss(curve)
        gain = losses[half] - recent_loss
        origin = _origin(curve)
        then, now, end = steps[half] - origin, steps[-1] - origin, self._end - origin
        if not self._same_length:
            end = max(end, _LENGTH_FACTOR * now)
        if not (0 < gain < inf and then < now < end):
            return recent_loss
        is_flattening = len(steps) >= 4 and losses[len(steps) // 4 - 1] - losses[half] > gain
        power = self._late_power if is_flattening else self._early_power
        return recent_loss - gain * (end**power - now**power) / (now**power - then**power)


class Pruner:
    """Applies ``early_stopping`` to running trials, given the curves finished so far.

    A pruner is sent to the worker with each trial, so it is kept small: it holds all the finished
    curves only if the user has given a rule of their own, which needs them.
    """

    def __init__(self, rule: Any, finished: FinishedCurves | None, goal: Goal) -> None:
        """If `finished` is None, the pruner never stops a trial."""
        self._rule: Any = False if finished is None else rule
        self._is_default = is_auto(rule) or rule is True
        self._sign = -float(goal.signs[0])
        self._gives_estimates = goal.is_plain
        self._curves: list[Curve] = []
        self._curve_rule: CurveRule | None = None
        self._n_finished = 0
        if finished is None or not finished.curves:
            return
        self._n_finished = len(finished.curves)
        self._best, self._worst = finished.results[[0, -1]].tolist()
        self._best_end = float(finished.last[0])
        # The reports may be of another metric than the final results, so differences between
        # reports are rescaled by the ratio of the two ranges.
        spread = np.ptp(finished.last)
        self._scale = float(np.ptp(finished.results) / spread) if spread > 0 else 1.0
        if not self._is_default:
            self._curves = finished.curves
        if finished.agree_with_results:
            self._curve_rule = CurveRule(
                finished.curves,
                same_length=finished.have_same_length,
                may_stop_themselves=finished.may_stop_themselves,
            )

    def curve(self, reports: Iterable[Report]) -> Curve:
        """Turn a trial's reports into a dict from step to loss, where smaller is better."""
        return curve_of(reports, self._sign)

    def should_stop(self, curve: Curve) -> bool:
        if self._rule is False:
            return False
        if not self._is_default:
            rule: Callable = self._rule.should_stop
            return bool(rule(dict(curve), self._curves))
        if not isfinite(next(reversed(curve.values()))):
            return self._n_finished > 0
        return self._curve_rule is not None and self._curve_rule(curve)

    def estimate(self, curve: Curve) -> Result:
        """The value at which a stopped trial would have ended, with its standard deviation."""
        if not self._gives_estimates:
            return Result(None)
        last = next(reversed(curve.values()))
        if not isfinite(last):
            return Result((self._sign * self._worst,) if self._n_finished > 1 else None)
        if self._curve_rule is None:
            return Result(None)
        # The trial would have ended between its last loss and its optimistic extrapolation.
        optimistic_loss = self._curve_rule.optimistic_loss(curve)
        shortfall = max((last + optimistic_loss) / 2 - self._best_end, 0.0)
        y = self._sign * (self._best + self._scale * shortfall)
        return Result((y,), (self._scale * (last - optimistic_loss) / 4,))


def _origin(curve: Curve) -> float:
    """The step at which training began: one stride before the first, whether that is 0 or 1."""
    first, *second = islice(curve, 2)
    return first - (second[0] - first if second else 1)


def _losses_at(curve: Curve, steps: list[float]) -> np.ndarray:
    """A curve's loss at each of `steps`, carrying the latest report forward over any gap."""
    positions = np.maximum(np.searchsorted(list(curve), steps, side="right") - 1, 0)
    return np.array(list(curve.values()))[positions]
