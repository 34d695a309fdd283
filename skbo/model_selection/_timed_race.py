"""Racing under a ``time_budget``: predict what each step costs, and decide when to run it.

Running every fold of each new leader at once would take most of the time, and most leaders are soon
beaten. So even a promising candidate is paused while steps after the first have used up their share
of the time.

A candidate's *fit time* is its time on one whole fold. The *cost* of a step or of the refit is a
multiple of the fit time, and is the same for all candidates.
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

_LATER_SHARE = 0.35  # The share of fitting time that may go to fits after each candidate's first.
# A step that takes less than this share of the budget is not worth postponing or killing.
_NEGLIGIBLE = 0.02
# Starting a new worker takes about this long, so a shorter fit is not worth killing.
_RESTART_SECONDS = 2.0
_SAFETY = 1.15  # Predicted fit times are multiplied by this, in case they are too low.
# Fit time is assumed to grow as rows ** this power. It is 1 for trees and 2 for kernel methods.
_REFIT_POWER = 1.3
# The cost model may end the search for lack of time only after this many candidates are timed.
_N_TO_TRUST_COST = 3
# New candidates start on the next larger subsample once the time spent so far would pay for this
# many fits of that size.
_N_PER_STEP = 12


class TimedRace(Race):
    """Races candidates over the folds, leaving time to refit on `refit_rows` rows (0: no refit)."""

    budget: Budget
    min_win_probability = 0.25

    def __init__(self, budget: Budget, refit_rows: int, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._whole_budget = budget
        self._refit_rows = refit_rows
        # From the entries of search_spaces that are done: the seconds reserved for refitting their
        # best candidate, and how far any candidate got in the sequence of subsamples and folds.
        self._reserve = 0.0
        self._earlier_deepest_step = -1

    def begin_space(
        self, core: Core, total: float, after_batch: Callable[[], bool], share: float
    ) -> None:
        if self._core is not None:
            self._reserve = max(self._reserve, self._refit_seconds())
            self._earlier_deepest_step = self._deepest_step()
        super().begin_space(core, total, after_batch, share)
        self.budget = self._whole_budget.part(share, self._reserve)
        self._start_position = 0  # New candidates skip this many of the smallest subsamples.
        # For each trial, the index of its latest fit in the sequence of subsamples and folds.
        self._position_of: dict[int, int] = {}
        # The assumed fit time of each trial whose step was killed for taking too long.
        self._killed_fit_seconds: dict[int, float] = {}
        # The dropped trials that were resumed for one more fit, once no new trial could start.
        self._resumed_in_spare_time: set[int] = set()
        # Two totals of seconds: of every candidate's first fit, and of all the later fits.
        self._spent = np.zeros(2)
        self._update_step_costs()

    def tasks(self, number: int, point: Point, reports: Reports) -> list[tuple]:
        self._position_of[number] = self._next_position(reports)
        return super().tasks(number, point, reports)

    def result(self, number: int, outcomes: list[Outcome], earlier: Reports) -> Trial:
        self._spent[int(bool(earlier))] += sum(outcome.seconds for outcome in outcomes)
        # The trial's fit time is now measured, so the assumed one is dropped.
        self._killed_fit_seconds.pop(number, None)
        return super().result(number, outcomes, earlier)

    def cut_short(self, number: int, seconds: float, reports: Reports) -> Trial:
        self._record_scores(number, reports, may_win=True)
        if (last := seconds - np.nansum(self._seconds[number])) > 0:
            self._killed_fit_seconds[number] = (
                CUT_SHORT * last / self._step_costs[self._position_of[number]]
            )
        return super().cut_short(number, seconds, reports)

    def run_state(self, pace: Pace) -> RunState | None:
        estimates = self._estimates()
        self._update_step_costs()
        history = self._history
        numbers = history.placed()[-MOST_TRIALS:]
        fits = np.array([self._fit_seconds(number) for number in numbers])
        known = ~np.isnan(fits)
        cost = CostModel(history.encoding, history.U[numbers[known]], fits[known])
        most = self._longest_fit_to_finish(self._start_position) / _SAFETY
        weighting = pace.weighting(self.budget, cost, most, self._step_costs[self._start_position])
        # The first few candidates may be the only slow ones, so they alone must not end the search.
        # Trying another is safe, because a fit that takes too long is killed.
        is_sure = known.sum() >= _N_TO_TRUST_COST
        if len(self.ranking().order) and is_sure and not weighting.allows_any():
            return None
        return RunState(estimates, weighting)

    def promising(self, is_last: bool) -> int | None:
        for number in self._contenders(self.min_win_probability):
            position = self._next_position(self._history[number].reports)
            if self._has_time(number, position):
                return None if not is_last and self._must_wait(number, position) else number
        return self._use_spare_time() if is_last else None

    def _use_spare_time(self) -> int | None:
        """Choose a dropped candidate for which the time left allows one more fit and the refit.

        Though it cannot run every fold, it may win on those that it shares with the others. One
        whose fit was killed as too slow is chosen only if the fit can now have twice as long.
        """
        stopped = set(self._history.stopped().tolist())
        unscored = stopped.intersection(self._killed_fit_seconds).difference(self.ranking().order)
        for number in [*self._contenders(self.min_win_probability), *sorted(unscored)]:
            position = self._next_position(self._history[number].reports)
            seen = _SAFETY * self._fit_seconds(number, measured_only=True)
            needed = np.fmax(seen, 2 * self._killed_fit_seconds.get(number, nan) / CUT_SHORT)
            if needed < self._longest_fit_for_one_step(position):
                self._resumed_in_spare_time.add(number)
                return number
        return None

    def _longest_fit_for_one_step(self, position: int) -> float:
        """The most seconds per fold at which a candidate has time for its next fit and a refit."""
        before_deadline = (self.deadline() - time.monotonic()) / self._step_costs[position]
        return min(
            before_deadline, self.budget.left() / (self._step_costs[position] + self._refit_cost)
        )

    def deadline(self) -> float:
        return self.budget.end - self._refit_seconds()

    def limit(self, number: int) -> float:
        left = self.deadline() - time.monotonic()
        position = min(self._position_of[number], len(self._positions) - 1)
        if not len(self.ranking().order):
            # Until a candidate has a score, a fit's limit must also leave time for its refit.
            return self.budget.first_limit(bool(self._killed_fit_seconds)) / (
                1 + min(self._refit_cost, 2.0)
            )
        longest = self._longest_fit_for_one_step(position) * self._step_costs[position]
        if number in self._resumed_in_spare_time:
            return longest
        least = max(_NEGLIGIBLE * self.budget.seconds, min(_RESTART_SECONDS, longest))
        fit = np.fmax(PATIENCE * self._fit_seconds(number), self._longest_fit_to_finish(position))
        return min(left, max(fit * self._step_costs[position], least))

    def _first_position(self) -> int:
        ranking = self.ranking()
        while self._start_position < min(self._steps.n_subsamples, ranking.deepest_step):
            step = self._fit_seconds(ranking.leader) * self._step_costs[self._start_position + 1]
            if self.budget.spent() < _N_PER_STEP * step:
                break
            self._start_position += 1
        return self._start_position

    def _should_continue(self, number: int, position: int) -> bool:
        # A candidate with no score yet goes on, as its subsample may have been too small to fit.
        if np.isnan(self.ranking().Y[number, 0]):
            return True
        may_win = self._win_probability(number) >= self.min_win_probability and self._has_time(
            number, position
        )
        return may_win and not self._must_wait(number, position)

    def _has_time(self, number: int, position: int) -> bool:
        """Whether there is time to run a candidate on as many folds as any other, and refit it."""
        fit = self._fit_seconds(number)
        fits_next = fit * self._step_costs[position] < self.deadline() - time.monotonic()
        return (
            fits_next
            and _SAFETY * fit * self._cost_to_finish(position, self._deepest_step())
            < self.budget.left()
        )

    def _must_wait(self, number: int, position: int) -> bool:
        """Whether to postpone a candidate's next fit, to leave time for trying new candidates.

        Fits after each candidate's first may take only a fixed share of the fitting time. That
        limit is waived if time is running out, or for the best candidate if its fits are quick.
        """
        fit = self._fit_seconds(number)
        left = self.budget.left()
        negligible = _NEGLIGIBLE * self.budget.seconds
        is_late = left < self.budget.spent()
        rest = fit * self._cost_to_finish(
            position, len(self._positions) - 1 if is_late else self._target_position()
        )
        if left < 2 * (rest + negligible):
            return False
        is_best = number == self.ranking().order[0]
        if is_best and fit * self._step_costs[position:].sum() < negligible / 4:
            return False
        later = self._spent[1] + fit * self._step_costs[position]
        return later > _LATER_SHARE * (self._spent[0] + later)

    def _deepest_step(self) -> int:
        return max(self.ranking().deepest_step, self._earlier_deepest_step)

    def _target_position(self) -> int:
        """How far in the sequence of subsamples and folds a candidate should get before it wins.

        That is to the end if the best one can in half the time, and else as far as any has got.
        """
        last = len(self._positions) - 1
        for best in self.ranking().order[:1]:
            if self._fit_seconds(best) * self._cost_to_finish(0, last) < self.budget.length() / 2:
                return last
        return self._deepest_step()

    def _longest_fit_to_finish(self, position: int) -> float:
        """The most seconds per fold at which a candidate has time for its other folds and a refit.

        Time for the best candidate's remaining folds is set aside first.
        """
        ranking = self.ranking()
        target = self._target_position()
        left = self.budget.left()
        for best in ranking.order[:1]:
            lacking = self._step_costs[ranking.last_step[best] + 1 : target + 1].sum()
            if (set_aside := _SAFETY * lacking * self._fit_seconds(best)) < left:
                left -= set_aside
        return left / self._cost_to_finish(position, target)

    def _cost_to_finish(self, position: int, target: int) -> float:
        """The time of fits `position` to `target` and the refit, as a multiple of one fold's."""
        return self._step_costs[position : max(position, target) + 1].sum() + self._refit_cost

    def _refit_seconds(self) -> float:
        ranking = self.ranking()
        if not len(ranking.order):
            return 0.0
        return _SAFETY * self._refit_cost * self._fit_seconds(ranking.winner, measured_only=True)

    def _fit_seconds(self, number: int, measured_only: bool = False) -> float:
        """A candidate's time on one whole fold, estimated from its largest steps, or NaN.

        Unless `measured_only`, a step that was killed for taking too long raises the estimate.
        """
        fits = (
            (self._seconds[number] / self._step_costs).tolist()
            if number < len(self._seconds)
            else []
        )
        whole = [each for each in fits[self._steps.n_subsamples :] if each > 0]
        seen = fmean(whole) if whole else next((each for each in fits[::-1] if each > 0), nan)
        return (
            seen
            if measured_only
            else float(np.fmax(seen, self._killed_fit_seconds.get(number, nan)))
        )

    def _update_step_costs(self) -> None:
        """Estimate each step's time relative to a whole fold's, from timings or else row counts."""
        rows = self._steps.n_rows()
        first = self._steps.n_subsamples
        growth = rows[1:] / rows[:-1]
        seconds = self._seconds[-4 * MOST_TRIALS :, : first + 1].clip(1e-6)
        for position, ratios in enumerate((seconds[:, 1:] / seconds[:, :-1]).T):
            if len(seen := ratios[~np.isnan(ratios)]):
                growth[position] = max(np.median(seen), 1.0)
        sizes = np.cumprod([1.0, *growth])
        self._step_costs = sizes / sizes[first]
        self._refit_cost = (self._refit_rows / rows[first]) ** _REFIT_POWER
