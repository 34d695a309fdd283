"""The race under a ``time_budget``: what each step will cost, and when it is worth that.

Completing every new leader at once would take most of the time, and most leaders are soon beaten.
So a candidate that may win also waits, while the later steps have had their share of the time.
Work is counted in *fits*: a candidate's time on the first whole fold.
"""

from __future__ import annotations

import time
from collections.abc import Callable
from math import nan
from statistics import fmean
from typing import Any

import numpy as np

from .._types import Point
from ..engine._cost import CUT_SHORT, MOST_TRIALS, CostModel
from ..execution._outcome import Outcome
from ..history._trial import Trial
from ..search._budget import PATIENCE, Budget, Pace
from ..search._core import Core, RunState
from ..search._job import Reports
from ._racing import Race

_LATER_SHARE = 0.35  # of the time, for the steps after a candidate's first
_NEGLIGIBLE = 0.02  # of the budget. So little time is not worth a wait, or cutting off a fit.
_RESTART_SECONDS = 2.0  # About what a new worker takes, so a shorter fit is not worth killing.
_SAFETY = 1.15  # A step may well take so much longer than predicted.
_REFIT_POWER = 1.3  # A fit grows with its rows to a power from 1 (trees) to 2 (kernels).
_N_TO_TRUST_COST = 3  # Timed candidates, before the model of cost may rule out all new ones.
_N_PER_STEP = 12  # Candidates begin on more rows once the time so far would buy as many there.


class TimedRace(Race):
    """A race that ends in time for a refit on `refit_rows` rows, which may be 0."""

    budget: Budget
    least_chance = 0.25

    def __init__(self, budget: Budget, refit_rows: int, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._whole_budget = budget
        self._refit_rows = refit_rows
        # What the spaces before this one ask of it: time for their winner's refit, and its depth.
        self._reserve = 0.0
        self._least_depth = -1

    def turn_to(
        self, core: Core, total: float, after_batch: Callable[[], bool], share: float
    ) -> None:
        if self._core is not None:
            self._reserve = max(self._reserve, self._refit_seconds())
            self._least_depth = self._deepest_step()
        super().turn_to(core, total, after_batch, share)
        self.budget = self._whole_budget.part(share, self._reserve)
        self._start = 0  # The place at which new candidates begin.
        self._at: dict[int, int] = {}  # The place that each trial is at, or was last.
        self._too_slow: dict[int, float] = {}  # What a fit of each that was cut off would take.
        self._unhurried: set[int] = set()  # Those that were taken up with time to spare.
        self._spent = np.zeros(2)  # On first steps, and on later ones.
        self._measure()

    def tasks(self, number: int, point: Point, reports: Reports) -> list[tuple]:
        self._at[number] = self._next_place(reports)
        return super().tasks(number, point, reports)

    def result(self, number: int, outcomes: list[Outcome], earlier: Reports) -> Trial:
        self._spent[int(bool(earlier))] += sum(outcome.seconds for outcome in outcomes)
        self._too_slow.pop(number, None)  # Its time is now known.
        return super().result(number, outcomes, earlier)

    def cut_short(self, number: int, seconds: float, reports: Reports) -> Trial:
        self._note(number, reports, may_win=True)
        if (last := seconds - np.nansum(self._seconds[number])) > 0:
            self._too_slow[number] = CUT_SHORT * last / self._sizes[self._at[number]]
        return super().cut_short(number, seconds, reports)

    def run_state(self, pace: Pace) -> RunState | None:
        estimates = self._estimates()
        self._measure()
        history = self._history
        numbers = history.placed()[-MOST_TRIALS:]
        fits = np.array([self._fit_seconds(number) for number in numbers])
        known = ~np.isnan(fits)
        cost = CostModel(history.encoding, history.U[numbers[known]], fits[known])
        most = self._longest_fit(self._start) / _SAFETY
        weighting = pace.weighting(self.budget, cost, most, self._sizes[self._start])
        # The first few candidates may be the only slow ones, and a fit that is too slow is killed.
        is_sure = known.sum() >= _N_TO_TRUST_COST
        if len(self.ranking().order) and is_sure and not weighting.allows_any():
            return None
        return RunState(estimates, weighting)

    def promising(self, is_last: bool) -> int | None:
        for number in self._contenders(self.least_chance):
            place = self._next_place(self._history[number].reports)
            if self._has_time(number, place):
                return None if not is_last and self._must_wait(number, place) else number
        return self._use_spare_time() if is_last else None

    def _use_spare_time(self) -> int | None:
        """A candidate that cannot meet every fold, but has time for one more and for its refit.

        It may still win on the folds that it shares with the others. One that was cut off is worth
        another try if it can now have twice as long.
        """
        stopped = set(self._history.stopped().tolist())
        unscored = stopped.intersection(self._too_slow).difference(self.ranking().order)
        for number in [*self._contenders(self.least_chance), *sorted(unscored)]:
            place = self._next_place(self._history[number].reports)
            seen = _SAFETY * self._fit_seconds(number, as_seen=True)
            needed = np.fmax(seen, 2 * self._too_slow.get(number, nan) / CUT_SHORT)
            if needed < self._slowest_with_refit(place):
                self._unhurried.add(number)
                return number
        return None

    def _slowest_with_refit(self, place: int) -> float:
        """The longest fit time that allows one step at a place, and then a refit."""
        before_deadline = (self.deadline() - time.monotonic()) / self._sizes[place]
        return min(before_deadline, self.budget.left() / (self._sizes[place] + self._refit))

    def deadline(self) -> float:
        return self.budget.end - self._refit_seconds()

    def limit(self, number: int) -> float:
        left = self.deadline() - time.monotonic()
        place = min(self._at[number], len(self._places) - 1)
        if not len(self.ranking().order):
            # A fit that is slower than this would leave no time for the refit.
            return self.budget.first_limit(bool(self._too_slow)) / (1 + min(self._refit, 2.0))
        longest = self._slowest_with_refit(place) * self._sizes[place]
        if number in self._unhurried:
            return longest
        least = max(_NEGLIGIBLE * self.budget.seconds, min(_RESTART_SECONDS, longest))
        fit = np.fmax(PATIENCE * self._fit_seconds(number), self._longest_fit(place))
        return min(left, max(fit * self._sizes[place], least))

    def _first_place(self) -> int:
        ranking = self.ranking()
        while self._start < min(self._steps.n_shares, ranking.deepest_step):
            step = self._fit_seconds(ranking.leader) * self._sizes[self._start + 1]
            if self.budget.spent() < _N_PER_STEP * step:
                break
            self._start += 1
        return self._start

    def _goes_on(self, number: int, place: int) -> bool:
        if np.isnan(self.ranking().Y[number, 0]):  # A share may be too small for these settings.
            return True
        may_win = self._chance(number) >= self.least_chance and self._has_time(number, place)
        return may_win and not self._must_wait(number, place)

    def _has_time(self, number: int, place: int) -> bool:
        """Whether a candidate can still come as far as the deepest, and be refitted."""
        fit = self._fit_seconds(number)
        fits_next = fit * self._sizes[place] < self.deadline() - time.monotonic()
        return (
            fits_next
            and _SAFETY * fit * self._work(place, self._deepest_step()) < self.budget.left()
        )

    def _must_wait(self, number: int, place: int) -> bool:
        """Whether the later steps have had their share, and this one can be put off."""
        fit = self._fit_seconds(number)
        left = self.budget.left()
        negligible = _NEGLIGIBLE * self.budget.seconds
        is_late = left < self.budget.spent()
        rest = fit * self._work(place, len(self._places) - 1 if is_late else self._finish_line())
        if left < 2 * (rest + negligible):
            return False
        is_best = number == self.ranking().order[0]
        if is_best and fit * self._sizes[place:].sum() < negligible / 4:
            return False
        later = self._spent[1] + fit * self._sizes[place]
        return later > _LATER_SHARE * (self._spent[0] + later)

    def _deepest_step(self) -> int:
        return max(self.ranking().deepest_step, self._least_depth)

    def _finish_line(self) -> int:
        """The place that a winner should reach: the last, unless the data are too large for it."""
        last = len(self._places) - 1
        for best in self.ranking().order[:1]:
            if self._fit_seconds(best) * self._work(0, last) < self.budget.length() / 2:
                return last
        return self._deepest_step()

    def _longest_fit(self, place: int) -> float:
        """The slowest fit that can win from a place, once the best so far has run what it lacks."""
        ranking = self.ranking()
        line = self._finish_line()
        left = self.budget.left()
        for best in ranking.order[:1]:
            lacking = self._sizes[ranking.depth[best] + 1 : line + 1].sum()
            if (owed := _SAFETY * lacking * self._fit_seconds(best)) < left:
                left -= owed
        return left / self._work(place, line)

    def _work(self, place: int, line: int) -> float:
        """The fits from a place to the `line`, and in the refit."""
        return self._sizes[place : max(place, line) + 1].sum() + self._refit

    def _refit_seconds(self) -> float:
        ranking = self.ranking()
        if not len(ranking.order):
            return 0.0
        return _SAFETY * self._refit * self._fit_seconds(ranking.winner, as_seen=True)

    def _fit_seconds(self, number: int, as_seen: bool = False) -> float:
        """What a fit of a candidate takes, going by its largest steps. NaN if it has none."""
        fits = (self._seconds[number] / self._sizes).tolist() if number < len(self._seconds) else []
        whole = [each for each in fits[self._steps.n_shares :] if each > 0]
        seen = fmean(whole) if whole else next((each for each in fits[::-1] if each > 0), nan)
        return seen if as_seen else float(np.fmax(seen, self._too_slow.get(number, nan)))

    def _measure(self) -> None:
        """Learn how many fits each step takes. Until it has been seen, that goes by its rows."""
        rows = self._steps.n_rows()
        first = self._steps.n_shares
        growth = rows[1:] / rows[:-1]
        seconds = self._seconds[-4 * MOST_TRIALS :, : first + 1].clip(1e-6)
        for place, ratios in enumerate((seconds[:, 1:] / seconds[:, :-1]).T):
            if len(seen := ratios[~np.isnan(ratios)]):
                growth[place] = max(np.median(seen), 1.0)
        sizes = np.cumprod([1.0, *growth])
        self._sizes = sizes / sizes[first]
        self._refit = (self._refit_rows / rows[first]) ** _REFIT_POWER
