"""Compare the candidates of different search spaces, on the steps that both have run.

A candidate's *values* are those of `Ranking.values`: one for each position, or NaN.
"""

from functools import cmp_to_key
from math import inf

import numpy as np

from ._scoreboard import Scoreboard


class SpaceRanking:
    """Ranks the spaces of a race by their best candidates. Whole folds begin at `first_fold`."""

    def __init__(self, boards: list[Scoreboard], first_fold: int) -> None:
        self._boards = boards
        self._first_fold = first_fold

    def best_values(self, space: int) -> np.ndarray:
        """The values of a space's best candidate."""
        board = self._boards[space]
        if not len(board.ranking.order):
            return np.full(len(board.rows), np.nan)
        return board.ranking.values(board.ranking.best_on_a_fold)

    def ranked(self) -> list[int]:
        """The numbers of the spaces, best first."""
        values = [self.best_values(space) for space in range(len(self._boards))]

        def compare(first: int, second: int) -> int:
            return int(np.sign(self.lead(values[second], values[first])[0]))

        return sorted(range(len(values)), key=cmp_to_key(compare))

    def leading_scores(self) -> np.ndarray:
        """The best candidate's values on whole folds, or else that on its largest subsample."""
        return self._furthest(self.best_values(self.ranked()[0]))

    def can_beat(self, values: np.ndarray, others: np.ndarray, gain: float = 0.0) -> bool:
        """Whether a `gain` would bring one candidate within two standard errors of another."""
        lead, std_error = self.lead(values, others)
        return lead + gain + 2 * std_error >= 0

    def lead(self, values: np.ndarray, others: np.ndarray) -> tuple[float, float]:
        """By how much one candidate's values exceed another's, and the standard error of that."""
        own, theirs = self._furthest(values), self._furthest(others)
        if not (len(own) and len(theirs)):
            return (inf if len(own) else -inf if len(theirs) else 0.0), 0.0
        differences = self._furthest(values - others)
        if len(differences) > 1:
            return differences.mean(), differences.std(ddof=1) / len(differences) ** 0.5
        # One difference has no spread, so that of the other's folds serves as a cautious guess.
        std_error = theirs.std(ddof=1) if len(theirs) > 1 else 0.0
        return (differences[0] if len(differences) else own[0] - theirs[0]), std_error

    def _furthest(self, values: np.ndarray) -> np.ndarray:
        """The values on whole folds, or else that on the largest subsample."""
        folds = values[self._first_fold :]
        return values[~np.isnan(values)][-1:] if np.isnan(folds).all() else folds[~np.isnan(folds)]
