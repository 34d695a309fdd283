"""Where candidates stand in a race, from the steps that they have run. No torch is needed.

All candidates meet the same steps in the same order: perhaps growing shares of the rows, and then
the folds. A candidate's *depth* is its last step. What it shows there is off its final mean by an
amount that the candidates share, as some folds are harder than others, and by one of its own.
Deeper candidates tell the first amount, and the spread of the second. Each step is learned apart,
so the folds need not be alike.
"""

from __future__ import annotations

import math
from functools import cache, cached_property

import numpy as np
from scipy.special import ndtri

from ..history._goal import Goal

_N_PEERS = 10  # The best deeper candidates, which show the spread.
_N_DRAWS = 64
_MAD = 1.48  # The standard deviation of normal errors, over their median size.
_CLEAR_LEAD = 3.0  # In standard deviations. Among many candidates, some are two ahead by luck.


class Ranking:
    """The estimates that follow from `scores` ``(n, steps, outputs)``, which are NaN if not run.

    The first `n_shares` steps are on shares of the rows.

    Attributes
    ----------
    depth : ndarray of shape (n,)
        It is -1 for a candidate without a score.
    frontier : int
        The greatest depth. Estimates are of what a candidate would show there.
    Y, doubt : ndarray of shape (n, outputs)
        The estimates and their standard deviations. NaN if no deeper candidate has that step.
    order : ndarray
        The candidates that have an estimate, best first.
    """

    def __init__(self, scores: np.ndarray, n_shares: int, goal: Goal) -> None:
        self._goal = goal
        self._n_shares = n_shares
        self._scores = scores
        has_run = ~np.isnan(scores[..., 0])
        self.depth = (has_run * np.arange(1, scores.shape[1] + 1)).max(axis=1) - 1
        self.deepest_step = int(self.depth.max(initial=-1))
        self.Y = np.full((len(scores), scores.shape[2]), np.nan)
        self.std_error = self.Y.copy()
        self.order = np.empty(0, dtype=int)
        self._merits = np.zeros((len(scores), 1 + len(goal.signs)))

        def shown(rows: np.ndarray, step: int) -> np.ndarray:
            return scores[rows, min(step, n_shares) : step + 1].mean(axis=1)

        n_folds = self.deepest_step + 1 - n_shares
        folds = scores[:, n_shares : self.deepest_step + 1]
        for step in np.unique(self.depth[self.depth >= 0])[::-1].tolist():
            rows = np.flatnonzero(self.depth == step)
            peers = self.order[has_run[self.order, step]][:_N_PEERS]
            if step == self.deepest_step:
                self._enter(rows, shown(rows, step), 0.0)
            elif len(peers):
                errors = shown(peers, step) - self.Y[peers]
                guess = np.abs(errors[0]) / 2
                if step >= n_shares:
                    others = np.concatenate([self.order, rows])
                    others = others[(self.depth[others] > n_shares) & (others != self.leader)]
                    guess = _spread_of_a_fold(folds[others[:_N_PEERS]], folds[self.leader])
                    guess *= math.sqrt(1 / (step + 1 - n_shares) - 1 / n_folds)
                # The best peer sets the offset. The others' differences from it show the spread.
                deviations = _MAD * np.abs(errors[1:] - errors[0])
                deviations = np.hypot(deviations, self.std_error[peers[1:]])
                spread = np.median(np.vstack([deviations, guess]), axis=0)
                self._enter(rows, shown(rows, step) - errors[0], spread)

    @property
    def leader(self) -> int:
        """The best of the deepest candidates."""
        return int(self.order[(self.depth[self.order] == self.deepest_step).argmax()])

    @cached_property
    def winner(self) -> int:
        """The leader, unless a candidate with fewer folds is clearly ahead on those that it has.

        A lead below the standard error of the leader's own mean is not worth the missing folds.
        """
        leader = self.leader
        rows = self.order[: self.order.tolist().index(leader)]
        rows = rows[self.depth[rows] >= self._n_shares]
        if self._goal.is_pareto or not len(rows):
            return leader
        folds = self._scores[leader, self._n_shares : self.deepest_step + 1]
        margins = np.maximum(
            _CLEAR_LEAD * self.std_error[rows], folds.std(axis=0, ddof=1) / len(folds) ** 0.5
        )
        m = self.Y.shape[1]
        # Each output in turn is moved up and down by its margin.
        moved = self.Y[rows, None] + margins[:, None] * np.vstack([np.eye(m), -np.eye(m)])
        ours = self._judge(moved.reshape(-1, m)).reshape(len(rows), -1, 2)
        is_ahead = (ours[..., 0] == 0) & (ours[..., 1] > self._merits[leader, 1])
        return int(next(iter(rows[is_ahead.all(axis=1)]), leader))

    def chances(self, rows: np.ndarray) -> np.ndarray:
        """The probability for each of these that none of the deepest candidates beats it."""
        deepest = self.order[self.depth[self.order] == self.deepest_step]
        if self._goal.is_pareto:
            front = self._goal.pareto_indices(self.Y[deepest], np.ones(len(deepest), dtype=bool))
            deepest = deepest[front] if len(front) else deepest[:1]
        rivals = deepest if self._goal.is_pareto else deepest[:1]
        m = self.Y.shape[1]
        draws = self.Y[rows, None] + self.std_error[rows, None] * _normals(m)
        ours = self._judge(draws.reshape(-1, m))[:, None]
        theirs = self._merits[rivals]
        is_level = (theirs[:, 0] == ours[..., 0]) & (theirs[:, 1:] >= ours[..., 1:]).all(axis=-1)
        is_beaten = ((theirs[:, 0] > ours[..., 0]) | is_level).any(axis=1)
        chances = 1 - is_beaten.reshape(len(rows), _N_DRAWS).mean(axis=1)
        return np.where(np.isin(rows, rivals) | np.isnan(self.Y[rows, 0]), 1.0, chances)

    def _enter(self, rows: np.ndarray, Y: np.ndarray, std_error: np.ndarray | float) -> None:
        self.Y[rows] = Y
        self.std_error[rows] = std_error
        self._merits[rows] = self._judge(Y)
        known = np.concatenate([self.order, rows])
        self.order = known[np.lexsort(-self._merits[known].T[1::-1])]

    def _judge(self, Y: np.ndarray) -> np.ndarray:
        """Minus the violation, which counts first, and then the gain in each direction."""
        goal = self._goal
        merits = np.column_stack([-goal.violation(Y), goal.values(Y) * goal.signs])
        return np.where(np.isnan(merits), -np.inf, merits)


def _spread_of_a_fold(folds: np.ndarray, leader: np.ndarray) -> np.ndarray:
    """The typical deviation of the differences from the leader, as if all folds were alike.

    `folds` ``(n, k, outputs)`` are those of other candidates that have two or more. Without any,
    the leader's own deviation is a first, wide guess.
    """
    differences = folds - leader if len(folds) else leader[None]
    return np.median(np.nanstd(differences, axis=1, ddof=1), axis=0)


@cache
def _normals(m: int) -> np.ndarray:
    """Evenly spaced normal quantiles, in another order for each output."""
    quantiles = ndtri((np.arange(_N_DRAWS) + 0.5) / _N_DRAWS)
    return np.random.default_rng(0).permuted(np.tile(quantiles[:, None], m), axis=0)
