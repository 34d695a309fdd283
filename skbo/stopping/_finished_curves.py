"""What the learning curves of complete trials show about how far reports can be trusted.

A *curve* is a dict from increasing steps to losses, so smaller is better whatever the direction. A
trial's *result* is the final value given to ``tell``. This module does not import torch.
"""

from collections.abc import Callable, Iterable
from functools import cached_property
from math import isfinite

import numpy as np
from scipy.stats import kendalltau

from ..history._goal import Goal
from ..history._history import History
from ..history._trial import Report

Curve = dict[float, float]
# Significance levels for the rank correlation between reported losses and final results. The
# lenient level is used when the shape of the curves supports the same conclusion.
_LENIENT_ALPHA = 0.05
_STRICT_ALPHA = 1e-4


def curve_of(reports: Iterable[Report], sign: float) -> Curve:
    """The curve of a trial's reports, where `sign` turns a value into a loss."""
    return {report.step: sign * report.y[0] for report in reports if report.y}


class FinishedCurves:
    """The curves of the complete, feasible trials within the space, best first.

    Attributes
    ----------
    curves : list of Curve
        Each trial's learning curve, with NaN and infinite losses left out.
    results, last, lowest : ndarray of shape (n,)
        Each trial's final result as a loss, and the last and the lowest loss of its curve.
    """

    def __init__(self, history: History, goal: Goal) -> None:
        sign = -float(goal.signs[0])
        numbers = np.flatnonzero(history.inside & goal.feasible(history.Y))
        losses = sign * goal.table(history.Y[numbers])[:, 0]
        self.curves: list[Curve] = []
        rows = []
        for row in np.argsort(losses, kind="stable"):
            curve = curve_of(history[int(numbers[row])].reports, sign)
            if curve := {step: loss for step, loss in curve.items() if isfinite(loss)}:
                self.curves.append(curve)
                rows.append(row)
        self._U = history.U[numbers[rows]]
        self.results = losses[rows]
        self.last = np.array([next(reversed(curve.values())) for curve in self.curves])
        self.lowest = np.array([min(curve.values()) for curve in self.curves])

    @property
    def have_same_length(self) -> bool:
        """Whether all curves end at the same step, although every parameter has varied.

        A parameter that has not varied yet, such as a number of epochs, might set the length.
        """
        return not self._differ_in_length() and bool(np.ptp(self._U, axis=0).all())

    @property
    def may_stop_themselves(self) -> bool:
        """Whether the user's training function seems to do early stopping of its own.

        The signs are curves of different lengths, or a result that equals an earlier, better
        report.
        """
        is_lowest = self._equals_result(self.lowest) & ~self._equals_result(self.last)
        return self._differ_in_length() or bool(is_lowest.any())

    @property
    def agree_with_results(self) -> bool:
        """Whether there is evidence that lower reported losses mean a better final result."""
        if self._report_the_result_metric():
            return True
        if _worsens(self.curves[0]):
            return False
        # A few trials can be in the right order by chance. So a correlation that is not significant
        # counts only if most curves also fall at the start.
        p = self._p_value(self.last, "greater")
        return p < _LENIENT_ALPHA or (p <= 0.5 and self._holds_for_most(_improves))

    @cached_property
    def contradict_results(self) -> bool:
        """Whether there is evidence that lower reported losses mean a worse final result."""
        if self._report_the_result_metric():
            return False
        p = self._p_value(self.last, "less")
        if p < _LENIENT_ALPHA and self._holds_for_most(_worsens):
            return True
        # Overfitting can reverse the order of the curves' last losses, but not the order of their
        # lowest losses. So both must be negatively correlated with the results.
        return p < _STRICT_ALPHA and self._p_value(self.lowest, "less") < _STRICT_ALPHA

    def _holds_for_most(self, test: Callable[[Curve], bool]) -> bool:
        return sum(map(test, self.curves)) > len(self.curves) / 2

    def _differ_in_length(self) -> bool:
        return len({next(reversed(curve)) for curve in self.curves}) > 1

    def _equals_result(self, losses: np.ndarray) -> np.ndarray:
        return np.isclose(self.results, losses, rtol=1e-6, atol=0)

    def _report_the_result_metric(self) -> bool:
        """Whether every trial's result equals the last or the lowest loss that it reported."""
        return bool((self._equals_result(self.last) | self._equals_result(self.lowest)).all())

    def _p_value(self, losses: np.ndarray, alternative: str) -> float:
        """Kendall's test of rank correlation between `losses` and the results. NaN if constant."""
        if len(losses) < 2:
            return np.nan
        return float(kendalltau(self.results, losses, alternative=alternative).pvalue)


def _fall_and_rise(curve: Curve) -> tuple[float, float]:
    """How far a curve gets below and above its first loss, within its first quarter.

    Only the start is used, because a model improves at first even if it overfits later.
    """
    early = list(curve.values())[: max(len(curve) // 4, 3)]
    return early[0] - min(early), max(early) - early[0]


def _improves(curve: Curve) -> bool:
    fall, rise = _fall_and_rise(curve)
    return fall > rise


def _worsens(curve: Curve) -> bool:
    """Whether a curve begins by rising, with hardly any fall."""
    fall, rise = _fall_and_rise(curve)
    return fall < rise / 10
