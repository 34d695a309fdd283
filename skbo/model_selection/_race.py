"""The race: a candidate is fitted on one fold after another, for as long as it may still win.

After each step a candidate goes on, or is stopped. A stopped candidate is resumed if later results
raise its chance. Under a time budget, a step must also suit the `Schedule`. A *step* is a fit on a
fold or on a subsample, and a *position* is its index in `Steps.order`.
"""

from collections.abc import Callable
from math import inf
from typing import Any

import numpy as np

from .._types import Point
from ..execution._outcome import Outcome
from ..history._told import Result
from ..history._trial import FAILED, RUNNING, STOPPED, Trial
from ..search._budget import Budget, Pace
from ..search._core import RunState
from ..search._job import Reports
from ._cross_validation import CrossValidation
from ._schedule import LIMIT_SHARE, SAFETY, Schedule
from ._scoreboard import Scoreboard
from ._space_ranking import SpaceRanking
from ._steps import Steps
from ._subspaces import Subspace, Turn

# A candidate that is less likely to win is stopped. Under a time budget a new one takes its place.
_MIN_WIN_PROBABILITY, _MIN_WIN_PROBABILITY_TIMED = 0.1, 0.25
# The cost model may end the search for lack of time only after this many candidates are timed.
_N_TO_TRUST_COST = 3
# New candidates start on the next larger subsample once the time spent so far would pay for this
# many fits of that size.
_N_PER_STEP = 12


class Race(CrossValidation):
    """Runs one step of a candidate at a time. The winner is to be refitted on `refit_rows` rows.

    Attributes
    ----------
    boards : list of Scoreboard
        One for each of the search `spaces`.
    space_ranking : SpaceRanking
        Compares the boards with each other.
    """

    is_race = True

    def __init__(
        self, spaces: list[Subspace], steps: Steps, refit_rows: int, *arguments: Any
    ) -> None:
        super().__init__(len(steps.order) - steps.n_subsamples, *arguments)
        self._steps = steps
        self.boards = [Scoreboard(x.core, steps, refit_rows, self._mean_scores) for x in spaces]
        self.space_ranking = SpaceRanking(self.boards, steps.n_subsamples)

    def begin_turn(self, turn: Turn, after_batch: Callable[[], bool]) -> None:
        super().begin_turn(turn, after_batch)
        space, budget = turn.space, turn.budget
        self._is_final_turn = turn.is_final
        self._board = self.boards[space.number]
        # The values of the best candidate of the other spaces, for as long as the spaces compete.
        self._rival = None
        if not turn.is_final:
            other = next(i for i in self.space_ranking.ranked() if i != space.number)
            self._rival = self.space_ranking.best_values(other)
        self._repeat = turn.repeat if turn.n_new else None  # None again once it has been proposed.
        # After a repeat, other candidates must be fitted for as long to compare with it. So they
        # skip the subsamples, and keep no time for the folds that other spaces have reached.
        self._needs_long_fits = self._repeat is not None
        self._schedule = None
        if budget is not None:
            must_match = self._is_final_turn and not self._needs_long_fits
            deepest = self._deepest_step() if must_match else -1
            self._schedule = self.schedule_of(space, budget, deepest, self._is_final_turn)
        self._min_chance = _MIN_WIN_PROBABILITY_TIMED if budget else _MIN_WIN_PROBABILITY
        # The position at which new candidates start.
        self._first = self._steps.n_subsamples if self._needs_long_fits else 0
        self._position_of: dict[int, int] = {}  # The position of each trial's latest fit.
        self._last_chances: set[int] = set()  # The trials resumed though they cannot finish.

    def schedule_of(
        self, space: Subspace, budget: Budget, deepest_elsewhere: int = -1, is_final: bool = True
    ) -> Schedule:
        board, n_spaces = self.boards[space.number], len(self.boards)
        return Schedule(budget, board, space.ensemble, deepest_elsewhere, n_spaces, is_final)

    def _deepest_step(self) -> int:
        """The last position that a candidate of any space has reached."""
        return max(board.ranking.deepest_step for board in self.boards)

    # One step of one candidate.

    def tasks(self, number: int, point: Point, reports: Reports) -> list[tuple]:
        self._position_of[number] = position = self._next_position(reports)
        seconds = inf
        if self._schedule is not None and position < len(self._steps.order):
            self._schedule.pace_ensemble()
            seconds = min(
                self._schedule.growing_seconds(position), LIMIT_SHARE * self.limit(number)
            )
        return self._fits(number, point, reports, self._steps.order[position:][:1], seconds)

    def limit(self, number: int) -> float:
        if self._schedule is None:
            return inf
        position = min(self._position_of[number], len(self._steps.order) - 1)
        may_be_last = self._needs_long_fits or number in self._last_chances
        return self._schedule.limit(number, position, may_be_last)

    def result(self, number: int, outcomes: list[Outcome], earlier: Reports) -> Trial:
        whole = super().result(number, outcomes, earlier)
        reports = whole.reports
        has_failed = reports[-1].step >= 0 and whole.state is FAILED
        self._board.killed.pop(number, None)
        self._board.enter(number, reports, may_win=not has_failed)
        position = self._next_position(reports)
        if has_failed or position == len(self._steps.order):
            return whole
        if not self.is_halted and self._goes_on(number, position):
            return Trial({}, RUNNING, seconds=whole.seconds, reports=reports)
        return self._dropped(number, whole.seconds, reports)

    def cut_short(self, number: int, seconds: float, reports: Reports) -> Trial:
        self._board.enter(number, reports, may_win=True)
        if number in self._position_of:
            self._board.enter_killed(number, self._position_of[number], seconds)
        return self._dropped(number, seconds, reports)

    def _dropped(self, number: int, seconds: float, reports: Reports) -> Trial:
        ranking = self._board.ranking
        y = None
        if ranking.deepest_step == len(self._steps.order) - 1 and number in ranking.order:
            y = Result(ranking.Y[number].tolist(), ranking.std_error[number].tolist())
        return self._stopped(y, seconds, reports)

    def _next_position(self, reports: Reports) -> int:
        """The position of the next subsample or fold to fit, skipping those in `reports`."""
        order, done = self._steps.order, {report.step for report in reports}
        begun = [position for position, step in enumerate(order) if step in done]
        start = min(begun[0], self._steps.n_subsamples) if begun else self._first_position()
        return next((i for i in range(start, len(order)) if order[i] not in done), len(order))

    def _first_position(self) -> int:
        board = self._board
        largest = min(self._steps.n_subsamples, board.ranking.deepest_step)
        while self.budget and self._first < largest:
            larger = board.fit_time(board.ranking.leader) * board.step_costs[self._first + 1]
            if self.budget.spent() < _N_PER_STEP * larger:
                break
            self._first += 1
        return self._first

    # Which candidate runs next.

    def _goes_on(self, number: int, position: int) -> bool:
        ranking = self._board.ranking
        # A candidate with no score yet goes on, as its subsample may have been too small to fit.
        if np.isnan(ranking.Y[number, 0]):
            return True
        may_win = ranking.win_probabilities(np.array([number]))[0] >= self._min_chance
        if (schedule := self._schedule) is None:
            # Until some candidate has run every fold, there is no full score to compare with.
            return may_win or ranking.deepest_step < len(self._steps.order) - 1
        if number == self._board.untuned and self._catches_up(schedule, number, position):
            return True
        is_due = may_win and self._is_due(schedule, number, position)
        return is_due and schedule.can_finish(number, position)

    def promising(self, is_last: bool) -> int | None:
        board, schedule = self._board, self._schedule
        if schedule is None:
            # Resuming takes twice the chance at which a candidate is stopped, so that no candidate
            # is stopped and resumed over and over.
            return next(iter(board.contenders(2 * self._min_chance)), None)
        if (untuned := board.untuned) is not None and self._history[untuned].state is STOPPED:
            position = self._next_position(self._history[untuned].reports)
            if self._history.inside[untuned] and self._catches_up(schedule, untuned, position):
                return untuned
        ends_round = is_last and not self._is_final_turn
        if ends_round and (best := self._lacks_a_fold(schedule)) is not None:
            return best
        is_last &= self._is_final_turn
        contenders = board.contenders(self._min_chance)
        for number in contenders:
            position = self._next_position(self._history[number].reports)
            is_due = is_last or self._is_due(schedule, number, position)
            if is_due and schedule.can_finish(number, position):
                return number
        if not is_last:
            return None
        # Spare time goes to a candidate that may yet win on the folds that it shares with others.
        stopped = self._history.stopped().tolist()
        unscored = (board.killed.keys() - board.records.keys()) & set(stopped)
        for number in [*contenders, *sorted(unscored)]:
            position = self._next_position(self._history[number].reports)
            if schedule.can_run_one_step(number, position):
                self._last_chances.add(number)
                return number
        return None

    def _lacks_a_fold(self, schedule: Schedule) -> int | None:
        """The space's best candidate, if it has met only subsamples and can afford the next step.

        A flexible model can trail a simple one on a subsample, and yet win on a whole fold.
        """
        ranking = self._board.ranking
        if not 0 <= ranking.deepest_step < self._steps.n_subsamples:
            return None
        best, position = ranking.leader, ranking.deepest_step + 1
        is_affordable = position <= schedule.target() and schedule.can_run_one_step(best, position)
        return best if is_affordable and best in self._history.stopped() else None

    def _catches_up(self, schedule: Schedule, untuned: int, position: int) -> bool:
        """Whether the estimator's own settings take this step, as the baseline of the summary.

        They never go first, or they would win on their number of folds if the search ended early.
        """
        return position <= self._deepest_step() and schedule.is_quick_to_finish(untuned, position)

    def _is_due(self, schedule: Schedule, number: int, position: int) -> bool:
        """Whether a candidate that may win takes this step before a new candidate starts."""
        if self._repeat is not None or not self._can_beat_rival(number):
            return False
        # Until the first points have all been tried, a leader is likely to be beaten by the next.
        is_design_over = self._history.n_finished >= min(self._space.n_initial, self._space.total)
        return is_design_over and position <= schedule.target() and not self._neighbours()

    def _can_beat_rival(self, number: int) -> bool:
        """Whether a candidate is not clearly behind another space's best, on whole folds."""
        if self._rival is None or self._board.ranking.last_step[number] < self._steps.n_subsamples:
            return True
        return self.space_ranking.can_beat(self._board.ranking.values(number), self._rival)

    def _best_first(self) -> np.ndarray:
        return self._board.ranking.order

    def run_state(self, pace: Pace) -> RunState | None:
        board, schedule = self._board, self._schedule
        if (repeat := self._repeat) is not None:
            self._repeat = None
            return RunState(repeat=repeat)
        state = RunState(board.estimates(), first=self._neighbours())
        if schedule is None:
            return state
        board.update_step_costs()
        if not schedule.can_grow_another(self._first):
            return None
        cost, n_timed = board.cost_model()
        slowest = schedule.slowest_to_finish(self._first) / SAFETY
        weighting = pace.weighting(schedule.budget, cost, slowest, board.step_costs[self._first])
        # The first few candidates may be the only slow ones, so they alone must not end the search.
        # Trying another is safe, because a fit that takes too long is killed.
        is_sure = n_timed >= _N_TO_TRUST_COST and len(board.ranking.order)
        if is_sure and not weighting.allows_any():
            return None
        return state._replace(weighting=weighting)

    def window(self, n_workers: int) -> int:
        # One candidate for each worker, and one more to keep them busy during a proposal.
        return n_workers + (n_workers > 1) + self.batch_size - 1

    def deadline(self) -> float:
        return inf if self._schedule is None else self._schedule.deadline()
