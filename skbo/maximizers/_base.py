"""The maximiser's interface, and the multi-start scheme that the gradient methods share."""

from abc import ABC, abstractmethod

import numpy as np
from sklearn.base import BaseEstimator

from .._checks import check_count, check_option
from ._discrete import admissible_values, move_discretely
from ._region import Region
from ._score import Score
from ._starts import boltzmann, raw_batches

_FINE_LEVELS = 20  # An ordered column with more levels than this is treated as continuous.
_MAX_ALTERNATIONS = 2
_N_FINALISTS = 3


class Maximizer(BaseEstimator, ABC):
    """Base class of the maximisers of acquisition functions.

    A subclass implements `maximize`. Its `batch` says whether the points of a batch are chosen
    one at a time (``"greedy"``), together (``"joint"``), or as the acquisition prefers.
    """

    batch = "auto"

    def check(self) -> None:
        """Refuse bad parameters. A search calls this before it spends an evaluation."""
        check_option("batch", self.batch, ("auto", "greedy", "joint"))

    @abstractmethod
    def maximize(
        self,
        score: Score,
        region: Region,
        q: int,
        rng: np.random.Generator,
        starts: np.ndarray | None = None,
    ) -> np.ndarray:
        """Find the best batch.

        Parameters
        ----------
        score : Score
            The function to maximise.
        region : Region
            Where to look.
        q : int
            The number of points in the batch.
        rng : numpy.random.Generator
            The only source of randomness.
        starts : ndarray of shape (b, q + score.n_auxiliary, d), default=None
            Batches of valid points to choose the starts from, in place of the maximiser's own.

        Returns
        -------
        batch : ndarray of shape (q + score.n_auxiliary, d)
            Points rounded to valid values. They are untried and feasible, unless no candidate was.
        """


class MultiStart(Maximizer):
    """Scores many random batches, and refines a few by gradient steps and discrete moves."""

    def __init__(
        self,
        n_restarts: int = 8,
        *,
        n_raw_samples: int = 512,
        max_iter: int = 100,
        batch: str = "auto",
    ) -> None:
        self.n_restarts = n_restarts
        self.n_raw_samples = n_raw_samples
        self.max_iter = max_iter
        self.batch = batch

    def check(self) -> None:
        super().check()
        for name in ("n_restarts", "n_raw_samples", "max_iter"):
            check_count(name, getattr(self, name))

    @abstractmethod
    def _climb(
        self, score: Score, region: Region, U: np.ndarray, lower: np.ndarray, upper: np.ndarray
    ) -> np.ndarray:
        """Improve batches by gradient steps, each entry within its own bounds."""

    def maximize(
        self,
        score: Score,
        region: Region,
        q: int,
        rng: np.random.Generator,
        starts: np.ndarray | None = None,
    ) -> np.ndarray:
        if q + score.n_auxiliary == 1 and region.encoding.size <= 2 * self.n_raw_samples:
            points = region.encoding.enumerate()
            if region.encoding.n_categories.any():
                # Untried categories score alike, and none should win for its place in the list.
                points = rng.permutation(points)
            inside = region.contains(points)
            return best_batch(score, region, (points[inside] if inside.any() else points)[:, None])

        if starts is None:
            raw = raw_batches(region, self.n_raw_samples, q + score.n_auxiliary, rng)
            halves = np.split(np.arange(len(raw)), [(self.n_raw_samples + 1) // 2])
            groups = list(
                zip(halves, (self.n_restarts // 2, -(-self.n_restarts // 2)), strict=True)
            )
        else:
            raw = starts
            groups = [(np.arange(len(starts)), self.n_restarts)]
        # With a continuous parameter, random points rarely repeat a trial. So only the final
        # candidates are then checked for repeats.
        finite = np.isfinite(region.encoding.size)
        values = admissible_values(score, region, raw) if finite else score.values(raw)
        chosen = np.concatenate([rows[boltzmann(values[rows], n, rng)] for rows, n in groups if n])
        if not len(chosen):
            return best_batch(score, region, raw)
        refined = self._refine(score, region, raw[chosen], rng)
        return best_batch(score, region, np.concatenate([refined, raw[chosen]]))

    def _refine(
        self, score: Score, region: Region, U: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        encoding = region.encoding
        continuous = np.isinf(encoding.n_levels)
        fine = (encoding.n_levels > _FINE_LEVELS) & (encoding.n_categories == 0)
        U = self._climb_along(score, region, U, fine)
        if continuous.all():
            return U
        climbing = np.arange(len(U))
        for _ in range(_MAX_ALTERNATIONS):
            U[climbing], moved = move_discretely(score, region, U[climbing], rng)
            climbing = climbing[moved[:_N_FINALISTS]]
            if not len(climbing) or not continuous.any():
                break
            U[climbing] = self._climb_along(score, region, U[climbing], continuous)
        return U

    def _climb_along(
        self, score: Score, region: Region, U: np.ndarray, columns: np.ndarray
    ) -> np.ndarray:
        """Take gradient steps in `columns` only, and round the results to feasible points."""
        encoding = region.encoding
        d = U.shape[-1]
        free = columns & encoding.active(U.reshape(-1, d)).reshape(U.shape)
        if not free.any():
            return U.copy()
        lower = np.where(free, np.minimum(region.lower, U), U)
        upper = np.where(free, np.maximum(region.upper, U), U)
        ends = region.snap(self._climb(score, region, U, lower, upper))
        # A constraint given as a function has no gradient, so an infeasible end point is moved back
        # towards its start until the constraint holds.
        for share in () if encoding.is_box else (0.95, 0.9, 0.8, 0.7, 0.5, 0.5, 0.0):
            outside = ~encoding.feasible(ends.reshape(-1, d)).reshape(U.shape[:2])
            if not outside.any():
                break
            ends[outside] = region.snap(U[outside] + share * (ends[outside] - U[outside]))
        return ends


def best_batch(score: Score, region: Region, batches: np.ndarray) -> np.ndarray:
    """The best batch of untried, feasible points. If there is none, the best of all batches."""
    values = admissible_values(score, region, batches)
    if not np.isfinite(values).any():
        values = score.values(batches)
    if not np.isfinite(values).any():
        raise ValueError(
            "The acquisition is not finite at any candidate. Check that the objective, the "
            "constraints and the utility are defined for every value the model may sample."
        )
    return batches[np.argmax(values)]
