"""Rank the candidates of a race, although they have been scored on different numbers of folds.

All candidates run the same steps in the same order: on large data, growing subsamples of the rows,
and then the folds. A candidate's mean score so far differs from its final mean by an offset that
all candidates share, since some folds are harder than others, and by an error of its own. The
candidates that have run more steps give the offset, and the spread of the error. Both are estimated
for each step separately, so the folds need not be alike. This module does not import torch.
"""

import math
from functools import cache, cached_property

import numpy as np
from scipy.special import ndtri

from ..history._goal import Goal

# A step's error is estimated from this many of the best candidates that have run further.
_N_REFERENCES = 10
_N_DRAWS = 64
_MAD_TO_STD = 1.48  # Turns a median absolute deviation into a normal standard deviation.
# A candidate with fewer folds must lead by this many standard errors to win. Among many candidates,
# some lead by two through luck.
_CLEAR_LEAD = 3.0


class Ranking:
    """Each candidate's estimated mean score, from `scores` ``(n, steps, outputs)``.

    A score is NaN if its step has not been run. The first `n_subsamples` steps are fits on
    subsamples of the rows, and the rest are whole folds.

    Attributes
    ----------
    last_step : ndarray of shape (n,)
        The index of the last step that each candidate has a score for, or -1 if it has none.
    deepest_step : int
        The last step that any candidate has reached. Estimates are of the mean score there.
    Y, std_error : ndarray of shape (n, outputs)
        The estimates and their standard errors. They are NaN for a candidate whose last step
        was run by no candidate that went further, so that there is nothing to compare it with.
    order : ndarray
        The indices of the candidates that have an estimate, best first.
    """

    def __init__(self, scores: np.ndarray, n_subsamples: int, goal: Goal) -> None:
        self._goal = goal
        self._n_subsamples = n_subsamples
        self._scores = scores
        has_run = ~np.isnan(scores[..., 0])
        self.last_step = (has_run * np.arange(1, scores.shape[1] + 1)).max(axis=1) - 1
        self.deepest_step = int(self.last_step.max(initial=-1))
        self.Y = np.full((len(scores), scores.shape[2]), np.nan)
        self.std_error = self.Y.copy()
        self.order = np.empty(0, dtype=int)
        self._merits = np.zeros((len(scores), 1 + len(goal.signs)))

        def mean_score_at(rows: np.ndarray, step: int) -> np.ndarray:
            return scores[rows, min(step, n_subsamples) : step + 1].mean(axis=1)

        n_folds = self.deepest_step + 1 - n_subsamples
        folds = scores[:, n_subsamples : self.deepest_step + 1]
        for step in np.unique(self.last_step[self.last_step >= 0])[::-1].tolist():
            rows = np.flatnonzero(self.last_step == step)
            references = self.order[has_run[self.order, step]][:_N_REFERENCES]
            if step == self.deepest_step:
                self._set_estimates(rows, mean_score_at(rows, step), 0.0)
            elif len(references):
                errors = mean_score_at(references, step) - self.Y[references]
                prior_spread = np.abs(errors[0]) / 2
                if step >= n_subsamples:
                    others = np.concatenate([self.order, rows])
                    others = others[
                        (self.last_step[others] > n_subsamples) & (others != self.leader)
                    ]
                    prior_spread = _std_of_fold_differences(
                        folds[others[:_N_REFERENCES]], folds[self.leader]
                    )
                    prior_spread *= math.sqrt(1 / (step + 1 - n_subsamples) - 1 / n_folds)
                # For candidates that ran further, `errors` is the mean at this step less the final
                # estimate. The best one's error corrects `rows`, and the others' give the spread.
                deviations = _MAD_TO_STD * np.abs(errors[1:] - errors[0])
                deviations = np.hypot(deviations, self.std_error[references[1:]])
                spread = np.median(np.vstack([deviations, prior_spread]), axis=0)
                self._set_estimates(rows, mean_score_at(rows, step) - errors[0], spread)

    @property
    def leader(self) -> int:
        """The best candidate among those that have run the most steps."""
        return int(self.order[(self.last_step[self.order] == self.deepest_step).argmax()])

    @property
    def best_on_a_fold(self) -> int:
        """The best candidate among those that have run a whole fold, or else the leader."""
        rows = self.order[self.last_step[self.order] >= self._n_subsamples]
        return int(rows[0]) if len(rows) else self.leader

    @cached_property
    def winner(self) -> int:
        """The best candidate with the most folds, unless one with fewer folds is clearly ahead.

        A lead is clear if it is large beside the standard error of the estimate, and also exceeds
        the standard error of the leader's own mean over its folds.
        """
        leader = self.leader
        rows = self.order[: self.order.tolist().index(leader)]
        rows = rows[self.last_step[rows] >= self._n_subsamples]
        if self._goal.is_pareto or not len(rows):
            return leader
        folds = self._scores[leader, self._n_subsamples : self.deepest_step + 1]
        margins = np.maximum(
            _CLEAR_LEAD * self.std_error[rows], folds.std(axis=0, ddof=1) / len(folds) ** 0.5
        )
        m = self.Y.shape[1]
        # A candidate must beat the leader even with any one output moved up or down by its margin.
        moved = self.Y[rows, None] + margins[:, None] * np.vstack([np.eye(m), -np.eye(m)])
        merits = self._merits_of(moved.reshape(-1, m)).reshape(len(rows), -1, 2)
        is_ahead = (merits[..., 0] == 0) & (merits[..., 1] > self._merits[leader, 1])
        return int(next(iter(rows[is_ahead.all(axis=1)]), leader))

    def values(self, row: int) -> np.ndarray:
        """A candidate's signed objective at each step.

        It is NaN where the step has not been run, and throughout if a constraint is broken.
        """
        scores = self._scores[row]
        known = ~np.isnan(scores[:, 0]) & (self._merits[row, 0] == 0)
        values = np.full(len(scores), np.nan)
        if known.any():
            values[known] = self._merits_of(scores[known])[:, 1]
        return values

    def win_probabilities(self, rows: np.ndarray) -> np.ndarray:
        """For each candidate in `rows`, the probability that none with the most steps beats it."""
        deepest = self.order[self.last_step[self.order] == self.deepest_step]
        if self._goal.is_pareto:
            front = self._goal.pareto_indices(self.Y[deepest], np.ones(len(deepest), dtype=bool))
            deepest = deepest[front] if len(front) else deepest[:1]
        rivals = deepest if self._goal.is_pareto else deepest[:1]
        m = self.Y.shape[1]
        draws = self.Y[rows, None] + self.std_error[rows, None] * _normal_quantiles(m)
        drawn = self._merits_of(draws.reshape(-1, m))[:, None]
        rival_merits = self._merits[rivals]
        is_dominated = (rival_merits[:, 0] == drawn[..., 0]) & (
            rival_merits[:, 1:] >= drawn[..., 1:]
        ).all(axis=-1)
        is_beaten = ((rival_merits[:, 0] > drawn[..., 0]) | is_dominated).any(axis=1)
        chances = 1 - is_beaten.reshape(len(rows), _N_DRAWS).mean(axis=1)
        return np.where(np.isin(rows, rivals) | np.isnan(self.Y[rows, 0]), 1.0, chances)

    def _set_estimates(
        self, rows: np.ndarray, Y: np.ndarray, std_error: np.ndarray | float
    ) -> None:
        self.Y[rows] = Y
        self.std_error[rows] = std_error
        self._merits[rows] = self._merits_of(Y)
        known = np.concatenate([self.order, rows])
        self.order = known[np.lexsort(-self._merits[known].T[1::-1])]

    def _merits_of(self, Y: np.ndarray) -> np.ndarray:
        """Sort keys for outputs `Y`: minus the constraint violation, then each signed objective."""
        goal = self._goal
        merits = np.column_stack([-goal.violation(Y), goal.values(Y) * goal.signs])
        return np.where(np.isnan(merits), -np.inf, merits)


def _std_of_fold_differences(folds: np.ndarray, leader: np.ndarray) -> np.ndarray:
    """The median, over candidates, of the std of their fold scores minus the leader's.

    `folds` ``(n, k, outputs)`` are the scores of other candidates that have two folds or more. If
    there are none, the std of the leader's own scores serves as a cautious guess.
    """
    differences = folds - leader if len(folds) else leader[None]
    return np.median(np.nanstd(differences, axis=1, ddof=1), axis=0)


@cache
def _normal_quantiles(m: int) -> np.ndarray:
    """Evenly spaced standard normal quantiles, shuffled separately for each of `m` outputs."""
    quantiles = ndtri((np.arange(_N_DRAWS) + 0.5) / _N_DRAWS)
    return np.random.default_rng(0).permuted(np.tile(quantiles[:, None], m), axis=0)
