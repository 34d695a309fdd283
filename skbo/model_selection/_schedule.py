"""What the time that is left allows the candidates of a race. See ``_scoreboard.py`` for terms.

The *best* candidate has the best estimated score. The *leader* is the best of those with the most
folds. The *winner* would be refitted now: the leader, unless another is clearly ahead.
"""

import time
from dataclasses import dataclass
from math import nan

import numpy as np

from .._types import Params
from ..engine._cost import CUT_SHORT
from ..search._budget import PATIENCE, Budget
from ._ensembles import Ensemble
from ._scoreboard import Scoreboard
from ._scores import Record

SAFETY = 1.15  # Predicted times are multiplied by this, in case they are too low.
LIMIT_SHARE = 0.75  # A booster or a forest stops growing within this share of its fit's `limit`.
# These are shares of the whole budget.
_NEGLIGIBLE = 0.02  # A fit that takes less is not worth skipping or killing.
_WINNER_SHARE = 0.25  # For all the steps of one candidate.
_GROWING_SHARE = 0.1  # For one fit of a booster or a forest, which can stop at any size.
_REFIT_SHARE = 0.4  # The refit of such a model may take this share of the time that is left.
# Starting a new worker takes about this long, so a shorter fit is not worth killing.
_RESTART_SECONDS = 2.0


@dataclass
class Schedule:
    """Predicts whether fits can end in time, with the best candidate's refit set aside.

    `deepest_elsewhere` is the last position that a candidate of another search space has reached.
    A booster or a forest is searched at a size that suits the budget divided among `n_spaces`. A
    turn that `is_final` lets it grow for as long as with one space, and sets time aside to refit
    it larger.
    """

    budget: Budget
    board: Scoreboard
    ensemble: Ensemble
    deepest_elsewhere: int
    n_spaces: int
    is_final: bool

    def growing_seconds(self, position: int) -> float:
        """The time after which a booster or a forest stops growing, so that it can be refitted."""
        board = self.board
        refits = _REFIT_SHARE * self.budget.left() * board.step_costs[position]
        most = _GROWING_SHARE * self.budget.seconds / (1 if self.is_final else self.n_spaces)
        return min(most, refits / max(board.refit_cost, 1.0))

    def pace_ensemble(self) -> None:
        """Tell the ensemble how long the first candidate, the estimator's own settings, takes."""
        if 0 in self.board.records:
            position, record = self.board.records[0]
            seconds = max(record["fit_time"], 1e-6) / self.board.step_costs[position]
            share = seconds * self.n_spaces / self.budget.seconds
            self.ensemble.pace(record, share, self.board.n_fold_rows)

    def refit_seconds(self) -> tuple[float, float]:
        """The time to set aside for the best candidate's refit: at least, and as it is wanted."""
        board = self.board
        if not len(board.ranking.order):
            return 0.0, 0.0
        record, more_rows, more_time = self._scaling(board.ranking.winner)
        least, most = (more_time * each for each in self.ensemble.refit_cost(record, more_rows))
        share = self.ensemble.final_share if self.is_final else 0.0
        return least, max(least, min(most, share * self.budget.seconds))

    def final_params(self, number: int, seconds: float) -> Params:
        """The changes that improve a candidate's refit, if that may take so many seconds."""
        if number not in self.board.ranking.order:
            return {}
        record, more_rows, more_time = self._scaling(number)
        return self.ensemble.final_params(record, more_rows, seconds / more_time)

    def _scaling(self, number: int) -> tuple[Record, float, float]:
        """A candidate's last fit, and the factors by which its refit has more rows and time."""
        board = self.board
        position, record = board.records[number]
        more_time = SAFETY * board.refit_cost / board.step_costs[position]
        return record, board.refit_rows / board.rows[position], more_time

    def deadline(self) -> float:
        """The monotonic time by which the last fold must end."""
        return self.budget.end - self.refit_seconds()[1]

    def left(self) -> float:
        """The seconds for more folds, and for refitting a candidate at the size that was scored."""
        least, wanted = self.refit_seconds()
        return self.budget.left() - (wanted - least)

    def target(self) -> int:
        """The position that the winner should reach: as far as the best one gets in a fair time."""
        board = self.board
        target = max(board.ranking.deepest_step, self.deepest_elsewhere)
        for best in board.ranking.order[:1]:
            seconds = board.fit_time(best) * board.step_costs.cumsum()
            target = max(target, int(np.sum(seconds < _WINNER_SHARE * self.budget.length())) - 1)
        return target

    def can_finish(self, number: int, position: int) -> bool:
        """Whether there is time to bring a candidate from this position to the target."""
        slowest = min(self.slowest_to_finish(position, number), self.slowest_for_one_step(position))
        return SAFETY * self.board.fit_time(number) < slowest

    def is_quick_to_finish(self, number: int, position: int) -> bool:
        """Whether all of a candidate's remaining steps take a negligible share of the budget."""
        seconds = self.board.fit_time(number) * self.board.step_costs[position:].sum()
        return seconds < _NEGLIGIBLE * self.budget.seconds

    def can_grow_another(self, position: int) -> bool:
        """Whether a new booster or forest could grow for as long as the best candidate did.

        With less time it would be cut too short to win, and the refit can use that time better.
        """
        board = self.board
        if not (self.ensemble.chosen and len(board.ranking.order)):
            return True
        seconds = board.fit_time(board.ranking.winner) * board.step_costs[position]
        needed = min(seconds, self.growing_seconds(position))
        return LIMIT_SHARE * (self.deadline() - time.monotonic()) > needed

    def can_run_one_step(self, number: int, position: int) -> bool:
        """Whether there is time for a candidate's next fit and its refit.

        A fit that was killed as too slow is tried again only if it can now have twice as long.
        """
        seen = SAFETY * self.board.measured_fit_time(number)
        needed = np.fmax(seen, 2 * self.board.killed.get(number, nan) / CUT_SHORT)
        return needed < self.slowest_for_one_step(position)

    def slowest_for_one_step(self, position: int) -> float:
        """The longest fit time at which a candidate has time for its next step and its refit."""
        cost = self.board.step_costs[position]
        before_deadline = self.budget.left() - self.refit_seconds()[1]
        return min(before_deadline / cost, self.left() / (cost + self.board.refit_cost))

    def slowest_to_finish(self, position: int, number: int | None = None) -> float:
        """The longest fit time at which a candidate has time for its other folds and its refit.

        Its next step must also leave the time that the favourite needs, in case that stays ahead.
        The favourite is the best candidate, or if that cannot finish, the one with the most folds.
        """
        board, target, left = self.board, self.target(), self.left()
        ranking = board.ranking
        slowest = left / board.cost_to_finish(position, target)
        for favourite in (ranking.order[0], ranking.leader) if len(ranking.order) else ():
            if favourite == number:
                break
            lacking = board.step_costs[ranking.last_step[favourite] + 1 : target + 1].sum()
            spare = left - SAFETY * board.fit_time(favourite) * (lacking + board.refit_cost)
            if spare > 0:
                return min(slowest, spare / board.step_costs[position])
        return slowest

    def limit(self, number: int, position: int, may_be_last: bool) -> float:
        """The seconds after which a candidate's next fit is killed.

        Unless that fit `may_be_last`, the limit leaves time for the candidate's other folds.
        """
        board, cost = self.board, self.board.step_costs[position]
        if not len(board.ranking.order):
            # Until a candidate has a score, a fit's limit must also leave time for its refit.
            share = 1 / (1 + min(board.refit_cost, 2.0))
            first = share * self.budget.first_limit(bool(board.killed))
            return max(first, min(_RESTART_SECONDS, share * self.budget.left()))
        longest = self.slowest_for_one_step(position) * cost
        if may_be_last:
            return longest
        fit = np.fmax(PATIENCE * board.fit_time(number), self.slowest_to_finish(position, number))
        limit = max(fit * cost, _NEGLIGIBLE * self.budget.seconds, min(_RESTART_SECONDS, longest))
        return min(limit, self.budget.left() - self.refit_seconds()[1])
