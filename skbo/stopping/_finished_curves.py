"""What the curves of the complete trials show about reports. Nothing here needs torch.

A *curve* is a dict from rising steps to losses, so smaller is better whatever the direction.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import cached_property
from math import isfinite

import numpy as np
from scipy.stats import kendalltau

from ..history._goal import Goal
from ..history._history import History
from ..history._trial import Report

Curve = dict[float, float]
# Levels of significance for the rank correlation between the reports and the told values: the
# first if the shape of the curves points the same way, and the second if it does not.
_LIKELY = 0.05
_CERTAIN = 1e-4


def curve_of(reports: Iterable[Report], sign: float) -> Curve:
    """The curve of a trial's reports, where `sign` turns a value into a loss."""
    return {report.step: sign * report.y[0] for report in reports if report.y}


class FinishedCurves:
    """The curves of the complete, feasible trials within the space, best first.

    Attributes
    ----------
    curves : list of Curve
        Without their NaN and infinite values.
    told, last, lowest : ndarray of shape (n,)
        The loss that was told of each trial, and the last and the lowest loss of its curve.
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
        self.told = losses[rows]
        self.last = np.array([next(reversed(curve.values())) for curve in self.curves])
        self.lowest = np.array([min(curve.values()) for curve in self.curves])

    @property
    def have_one_length(self) -> bool:
        """Whether all end at the same step, although every parameter has varied among them.

        Any parameter that has not varied, such as a number of epochs, may be what sets the length.
        """
        return not self._differ_in_length() and bool(np.ptp(self._U, axis=0).all())

    @property
    def may_stop_themselves(self) -> bool:
        """Whether trials show a sign of an early stopping of their own.

        The signs are curves of different lengths, and a told value from an earlier, better step.
        """
        is_lowest = self._is_told(self.lowest) & ~self._is_told(self.last)
        return self._differ_in_length() or bool(is_lowest.any())

    @property
    def agree(self) -> bool:
        """Whether it is known that a lower curve means a better told value."""
        if self._are_of_the_told_measure():
            return True
        if _worsens(self.curves[0]):
            return False
        # A few trials can be in the right order by chance, so most must also have improved.
        p = self._p_value(self.last, "greater")
        return p < _LIKELY or (p <= 0.5 and self._most(_improves))

    @cached_property
    def run_against(self) -> bool:
        """Whether it is known that a lower curve means a worse told value."""
        if self._are_of_the_told_measure():
            return False
        p = self._p_value(self.last, "less")
        if p < _LIKELY and self._most(_worsens):
            return True
        # Overfitting can reverse the order of the last losses, but not that of the lowest.
        return p < _CERTAIN and self._p_value(self.lowest, "less") < _CERTAIN

    def _most(self, test: Callable[[Curve], bool]) -> bool:
        return sum(map(test, self.curves)) > len(self.curves) / 2

    def _differ_in_length(self) -> bool:
        return len({next(reversed(curve)) for curve in self.curves}) > 1

    def _is_told(self, losses: np.ndarray) -> np.ndarray:
        return np.isclose(self.told, losses, rtol=1e-6, atol=0)

    def _are_of_the_told_measure(self) -> bool:
        return bool((self._is_told(self.last) | self._is_told(self.lowest)).all())

    def _p_value(self, losses: np.ndarray, alternative: str) -> float:
        """Of Kendall's test for a rank correlation with the told losses. NaN if nothing varies."""
        if len(losses) < 2:
            return np.nan
        return float(kendalltau(self.told, losses, alternative=alternative).pvalue)


def _fall_and_rise(curve: Curve) -> tuple[float, float]:
    """How far a curve gets below and above its first loss, in its first quarter.

    Training improves a model at first, whatever overfitting does to it later.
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
