"""The race under a ``time_budget``: what each step will cost, and when it is worth that.

Completing every new leader at once would take most of the time, and most leaders are soon beaten.
So a candidate that may win also pauses, while the later steps have had their share of the time.
Times are reckoned in *fits*: the seconds that a candidate takes on the first whole fold.
"""

from __future__ import annotations

import time
from collections.abc import Callable
from math import nan
from statistics import fmean
from typing import Any

import numpy as np

from ..engine._cost import CUT_SHORT, MOST_TRIALS, CostModel
from ..execution._outcome import Outcome
from ..history._trial import Report
from ..search import BayesSearch
from ..search._budget import Budget
from ..search._core import Advice
from ..search._job import Evaluation
from ._racing import Race

_LATER_SHARE = 0.4  # of the time, for the steps after a candidate's first
_LEAST_LIMIT = 0.02  # of the budget. A shorter fit is not worth cutting off.
_SAFETY = 1.15  # A step may well take so much longer than predicted.
_N_PER_STEP = 12  # Candidates start on more rows once the time so far would buy as many there.


class TimedRace(Race):
    """A race that ends in time for the refit.

    Attributes
    ----------
    refit_rows : int
        The number of rows in the refit, or 0 if there is none.
    """

    budget: Budget
    refit_rows = 0
    least_chance = 0.2

    def turn_to(self, search: BayesSearch, total: float, after_batch: Callable[[], bool]) -> None:
        super().turn_to(search, total, after_batch)
        self._start = 0  # The place at which new candidates begin.
        self._flying: dict[int, int] = {}  # The place that each trial is at, or was last.
        self._too_slow: dict[int, float] = {}  # What a fit of each that was cut off would take.
        self._spent = np.zeros(2)  # On first steps, and on later ones.
        self._measure()

    def tasks(self, number: int, point: Any, reports: tuple[Report, ...]) -> list[tuple]:
        self._flying[number] = self._next_place(reports)
        return super().tasks(number, point, reports)

    def evaluation(
        self, number: int, outcomes: list[Outcome], earlier: tuple[Report, ...]
    ) -> Evaluation:
        self._spent[int(bool(earlier))] += sum(outcome.seconds for outcome in outcomes)
        return super().evaluation(number, outcomes, earlier)

    def cut_short(self, number: int, seconds: float, reports: tuple[Report, ...]) -> Evaluation:
        self._note(number, reports, may_win=True)
        if (last := seconds - np.nansum(self._seconds[number])) > 0:
            self._too_slow[number] = CUT_SHORT * last / self._sizes[self._flying[number]]
        return super().cut_short(number, seconds, reports)

    def advice(self) -> Advice | None:
        estimates = self._estimates()
        self._measure()
        history = self._history
        numbers = history.placed()[-MOST_TRIALS:]
        fits = np.array([self._fit_seconds(number) for number in numbers])
        known = ~np.isnan(fits)
        cost = CostModel(history.encoding, history.U[numbers[known]], fits[known])
        most = self._spare() / (_SAFETY * self._to_frontier(self._start))
        thrift = self.budget.thrift(cost, most, self._sizes[self._start])
        if len(self.standings().ranking) and not thrift.allows_any():
            return None
        return Advice(estimates, thrift)

    def promising(self, is_last: bool) -> int | None:
        for number in self._contenders(self.least_chance):
            place = self._next_place(self._history[number].reports)
            if self._can_go_on(number, place):
                return number if is_last or self._is_due(number, place) else None
        return None

    def deadline(self) -> float:
        return self.budget.end - self.refit_seconds()

    def limit(self, number: int) -> float:
        left = self.deadline() - time.monotonic()
        if not len(self.standings().ranking):  # A slower fit would leave no time for the refit.
            return left / (1 + min(self._refit, 2.0))
        place = self._flying[number]
        if self._history[number].reports or place == len(self._places):
            return left
        useful = self._spare() * self._sizes[place] / self._to_frontier(place)
        return min(left, max(useful, _LEAST_LIMIT * self.budget.seconds))

    def refit_seconds(self) -> float:
        """How long the refit of the leader will take."""
        standings = self.standings()
        if not len(standings.ranking):
            return 0.0
        return _SAFETY * self._refit * self._fit_seconds(standings.leader)

    def _first_place(self) -> int:
        standings = self.standings()
        while self._start < min(self._steps.n_shares, standings.frontier):
            step = self._fit_seconds(standings.leader) * self._sizes[self._start + 1]
            if self.budget.spent() < _N_PER_STEP * step:
                break
            self._start += 1
        return self._start

    def _goes_on(self, number: int, place: int) -> bool:
        standings = self.standings()
        if np.isnan(standings.Y[number, 0]):  # A share may have too few rows for these settings.
            return True
        chance = standings.chances(np.array([number]))[0]
        may_win = chance >= self.least_chance and self._can_go_on(number, place)
        return may_win and self._is_due(number, place)

    def _can_go_on(self, number: int, place: int) -> bool:
        needed = _SAFETY * self._fit_seconds(number) * self._to_frontier(place)
        return (
            needed < self.budget.left()
            and self._fit_seconds(number) * self._sizes[place] < self.deadline() - time.monotonic()
        )

    def _is_due(self, number: int, place: int) -> bool:
        """Whether a candidate's next step should run now, and not wait."""
        fit = self._fit_seconds(number)
        left = self.budget.left()
        is_late = left < self.budget.spent()
        rest = self._sizes[place:].sum() + self._refit if is_late else self._to_frontier(place)
        if left < 2 * fit * rest:
            return True
        later = self._spent[1] + fit * self._sizes[place]
        return later <= _LATER_SHARE * (self._spent[0] + later)

    def _spare(self) -> float:
        """The time that is left once the best candidate so far has run the steps that it lacks."""
        standings = self.standings()
        left = self.budget.left()
        for best in standings.ranking[:1]:
            owed = self._sizes[standings.depth[best] + 1 : standings.frontier + 1].sum()
            if (seconds := _SAFETY * owed * self._fit_seconds(best)) < left:
                return left - seconds
        return left

    def _to_frontier(self, place: int) -> float:
        """The fits that it takes to win from a place: the steps of the deepest, and the refit."""
        return self._sizes[place : max(place, self.standings().frontier) + 1].sum() + self._refit

    def _fit_seconds(self, number: int) -> float:
        """What a fit of a candidate takes, going by its largest steps. NaN if it has none."""
        fits = (self._seconds[number] / self._sizes).tolist()
        whole = [each for each in fits[self._steps.n_shares :] if each > 0]
        seen = fmean(whole) if whole else next((each for each in fits[::-1] if each > 0), nan)
        return float(np.fmax(seen, self._too_slow.get(number, nan)))

    def _measure(self) -> None:
        """Learn how many fits each step takes. Until it has been seen, that goes by its rows."""
        rows = self._steps.n_rows()
        growth = rows[1:] / rows[:-1]
        seconds = self._seconds[-4 * MOST_TRIALS :].clip(1e-6)
        for place, ratios in enumerate((seconds[:, 1:] / seconds[:, :-1]).T):
            if place < self._steps.n_shares and len(seen := ratios[~np.isnan(ratios)]):
                growth[place] = max(np.median(seen), 1.0)
        sizes = np.cumprod([1.0, *growth])
        first = self._steps.n_shares
        self._sizes = sizes / sizes[first]
        self._refit = (self.refit_rows / rows[first]) ** 1.3
