"""The scores and the times of a race in one search space, and what they predict.

A *position* is a step's index in `Steps.order`. A candidate's *fit time* is its time on one whole
fold. The *cost* of a step or of the refit is a multiple of the fit time, and is the same for all
candidates.
"""

from collections.abc import Callable
from math import nan
from statistics import fmean

import numpy as np

from ..engine._cost import CUT_SHORT, MOST_TRIALS, CostModel
from ..history._evidence import Estimates
from ..history._trial import FAILED
from ..search._core import Core
from ..search._job import Reports
from ..stopping._ranking import Ranking
from ._scores import Record, seconds_of
from ._steps import Steps

_N_RECONSIDERED = 32  # Only this many of the best stopped candidates may be resumed.
# Fit time is assumed to grow as rows ** this power. It is 1 for trees and 2 for kernel methods.
_REFIT_POWER = 1.3


class Scoreboard:
    """Holds each candidate's score and seconds at each position, those of other runs included.

    Attributes
    ----------
    rows, step_costs : ndarray
        The number of training rows and the cost of the step at each position.
    refit_cost : float
        The cost of a fit on `refit_rows` rows.
    records : dict
        For each candidate with a score, its last scored position and the record of that fit.
    killed : dict
        The assumed fit time of each candidate whose last fit was killed for taking too long.
    untuned : int or None
        The candidate that has the estimator's own settings, once it has a score.
    """

    def __init__(
        self,
        core: Core,
        steps: Steps,
        refit_rows: int,
        mean_scores: Callable[[list[Record]], list[float] | None],
    ) -> None:
        self._core = core
        self._steps = steps
        self._mean_scores = mean_scores
        # Of shape (trials, positions, outputs) and (trials, positions). NaN marks a missing fit.
        self._scores = np.empty((0, len(steps.order), 1))
        self._seconds = np.empty((0, len(steps.order)))
        self._n_read = 0  # The rank, in finishing order, of the first trial with unread scores.
        self._ranking: Ranking | None = None
        self.rows = steps.n_rows()
        self.refit_rows = refit_rows
        self.records: dict[int, tuple[int, Record]] = {}
        self.killed: dict[int, float] = {}
        self.untuned: int | None = None
        self.n_fold_rows = self.rows[steps.n_subsamples]
        self.refit_cost = (refit_rows / self.n_fold_rows) ** _REFIT_POWER
        self.update_step_costs()

    @property
    def ranking(self) -> Ranking:
        history = self._core.study.history
        for number in map(int, history.told()[::-1]):
            trial = history[number]
            if trial.order < self._n_read:
                break
            self.enter(number, trial.reports, trial.state is not FAILED and history.inside[number])
        self._n_read = history.next_order
        if self._ranking is None:
            self._ranking = Ranking(self._scores, self._steps.n_subsamples, self._core.goal)
        return self._ranking

    def enter(self, number: int, reports: Reports, may_win: bool) -> None:
        """Note the seconds of a trial's fits and, if it `may_win`, their scores."""
        if number >= len(self._scores):
            room = max(number + 1 - len(self._scores), 16)
            self._scores = _padded(self._scores, room)
            self._seconds = _padded(self._seconds, room)
            self._ranking = None
        before = self._scores[number].copy()
        self._scores[number] = nan
        records = {report.step: report.details or {} for report in reports}
        for position, step in enumerate(self._steps.order):
            y = self._mean_scores([records[step]]) if step in records else None
            if y is None or not np.isfinite(y).all():
                if step >= 0:
                    break
                continue
            # The number of outputs is not known until the first score arrives.
            if len(y) > self._scores.shape[2]:
                self._scores = self._scores.repeat(len(y), axis=2)
            self._seconds[number, position] = seconds_of(records[step])
            self.records[number] = position, records[step]
            if records[step].get("is_untuned"):
                self.untuned = number
            if may_win:
                self._scores[number, position] = y
        if not np.array_equal(before, self._scores[number], equal_nan=True):
            self._ranking = None

    def enter_killed(self, number: int, position: int, seconds: float) -> None:
        """Note that a trial was ended at this position, after so many seconds in all its fits."""
        if (last := seconds - np.nansum(self._seconds[number])) > 0:
            self.killed[number] = CUT_SHORT * last / self.step_costs[position]

    def contenders(self, min_win_probability: float) -> list[int]:
        """The stopped candidates that are at least this likely to win, the likeliest first."""
        ranking = self.ranking
        is_stopped = np.isin(ranking.order, self._core.study.history.stopped())
        if not len(rows := ranking.order[is_stopped][:_N_RECONSIDERED]):
            return []
        chances = ranking.win_probabilities(rows)
        order = np.argsort(-chances, kind="stable")
        return rows[order[chances[order] >= min_win_probability]].tolist()

    def estimates(self) -> Estimates:
        """The estimated final scores of the stopped candidates, for the surrogate to learn from."""
        ranking = self.ranking
        rows = np.intersect1d(ranking.order, self._core.study.history.stopped())
        # Similar candidates have similar errors on the same fold, so only half of the standard
        # error is passed to the surrogate as independent noise.
        return Estimates(rows, ranking.Y[rows], ranking.std_error[rows] / 2)

    def measured_fit_time(self, number: int) -> float:
        """A candidate's fit time, estimated from its largest finished steps, or NaN."""
        if number >= len(self._seconds):
            return nan
        fits = (self._seconds[number] / self.step_costs).tolist()
        whole = [each for each in fits[self._steps.n_subsamples :] if each > 0]
        return fmean(whole) if whole else next((each for each in fits[::-1] if each > 0), nan)

    def fit_time(self, number: int) -> float:
        """The measured fit time, or more if a step was killed for taking too long."""
        return float(np.fmax(self.measured_fit_time(number), self.killed.get(number, nan)))

    def cost_model(self) -> tuple[CostModel, int]:
        """A model of any point's fit time, and the number of candidates that it learned from."""
        history = self._core.study.history
        numbers = history.placed()[-MOST_TRIALS:]
        fits = np.array([self.fit_time(number) for number in numbers])
        known = ~np.isnan(fits)
        return CostModel(history.encoding, history.U[numbers[known]], fits[known]), known.sum()

    def cost_to_finish(self, position: int, target: int) -> float:
        """The cost of the steps from `position` to `target`, and of the refit."""
        return self.step_costs[position : max(position, target) + 1].sum() + self.refit_cost

    def update_step_costs(self) -> None:
        """Estimate each step's cost from the timings so far, or else from its number of rows."""
        first = self._steps.n_subsamples
        growth = self.rows[1:] / self.rows[:-1]
        seconds = self._seconds[-4 * MOST_TRIALS :, : first + 1].clip(1e-6)
        for position, ratios in enumerate((seconds[:, 1:] / seconds[:, :-1]).T):
            if len(seen := ratios[~np.isnan(ratios)]):
                growth[position] = max(np.median(seen), 1.0)
        sizes = np.cumprod([1.0, *growth])
        self.step_costs = sizes / sizes[first]


def _padded(array: np.ndarray, n: int) -> np.ndarray:
    return np.concatenate([array, np.full((n, *array.shape[1:]), nan)])
