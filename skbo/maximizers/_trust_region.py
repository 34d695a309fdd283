"""Trust regions."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from sklearn.base import BaseEstimator

from .._checks import check_count, check_number
from ..space._encoding import Encoding
from ._region import Region


class TrustRegion(BaseEstimator):
    """A box around the best point that grows on success, shrinks on failure, and restarts.

    Eriksson et al., "Scalable Global Optimization via Local Bayesian Optimization" (TuRBO). The
    sides follow the model's lengthscales. An integer can always move one step; categories, and
    parameters that are inactive at the best point, are free. A restart draws a new initial
    design, and models only the trials from then on. Only points from ``ask`` resize the box.

    Parameters
    ----------
    length : float, default=0.8
        The box's first side, as a share of each range.
    min_length : float, default=2**-7
        The side below which the search restarts.
    max_length : float, default=1.6
        The largest side.
    success_tolerance : int, default=3
        The number of improving batches in a row that doubles the side.
    failure_tolerance : int, default=None
        The number of evaluations without improvement that halves it. The default is the
        dimension, and at least 4.
    """

    def __init__(
        self,
        length: float = 0.8,
        *,
        min_length: float = 2**-7,
        max_length: float = 1.6,
        success_tolerance: int = 3,
        failure_tolerance: int | None = None,
    ) -> None:
        self.length = length
        self.min_length = min_length
        self.max_length = max_length
        self.success_tolerance = success_tolerance
        self.failure_tolerance = failure_tolerance

    def _check(self) -> None:
        for name in ("length", "min_length", "max_length"):
            check_number(name, getattr(self, name), positive=True)
        if not self.min_length <= self.length <= self.max_length:
            raise ValueError(f"A trust region needs min_length <= length <= max_length: {self!r}.")
        check_count("success_tolerance", self.success_tolerance)
        if self.failure_tolerance is not None:
            check_count("failure_tolerance", self.failure_tolerance)

    def _replay(
        self, gains: np.ndarray, batch: np.ndarray, *, d: int, n_initial: int
    ) -> tuple[int, float]:
        """Replay the trials to find the row of the last restart and the trust region's side.

        The state is derived from the history, so it need not be stored and cannot go stale. Initial
        designs and trials not asked for (`batch` -1) can raise the best value, but count as neither
        success nor failure. Nor do the trials up to the first feasible one.
        """
        patience = self.failure_tolerance or max(4, d)
        since = 0
        side = self.length
        successes = 0
        failures = 0
        best = baseline = -np.inf
        for start, end, top in batches(gains, batch):
            if batch[start] < 0 or start < since + n_initial or best == -np.inf:
                baseline = max(best, top)
            # A success must gain a share of the progress so far. TuRBO asks for a share of |best|,
            # which changes when a constant is added to the objective.
            elif top - best > 1e-4 * (best - baseline):
                successes = successes + 1
                failures = 0
            else:
                successes = 0
                failures = failures + end - start
            best = max(best, top)
            if successes >= self.success_tolerance:
                side = min(2 * side, self.max_length)
                successes = 0
            if failures >= patience:
                side = side / 2
                failures = 0
            if side < self.min_length:
                since = end
                side = self.length
                best = -np.inf
        return since, side

    def _confine(self, region: Region, side: float, lengthscales: np.ndarray | None) -> Region:
        """Shrink `region` to a trust region with side length `side` around its best point."""
        encoding = region.encoding
        centre = region.centres[0]
        confined = encoding.confinable(centre)
        shape = np.ones(len(centre))
        if lengthscales is not None and confined.any():
            # The trust region's volume is fixed, so one very long lengthscale would shrink all the
            # other sides. The lengthscales are therefore capped.
            shape = lengthscales.clip(max=2 * np.median(lengthscales[confined]))
            shape = shape / np.exp(np.log(shape[confined]).mean())
        down, up = np.where(
            confined, np.maximum(side / 2 * shape, level_steps(encoding, centre)), 1.0
        )
        return replace(region, lower=(centre - down).clip(0, 1), upper=(centre + up).clip(0, 1))


def batches(gains: np.ndarray, batch: np.ndarray) -> Iterator[tuple[int, int, float]]:
    """The first row, the end row and the best value of each run of trials from one ``ask``."""
    edges = np.flatnonzero(np.diff(batch, prepend=-2, append=-2))
    tops = np.maximum.reduceat(gains, edges[:-1]).tolist() if len(gains) else []
    return zip(edges[:-1].tolist(), edges[1:].tolist(), tops, strict=True)


def level_steps(encoding: Encoding, centre: np.ndarray) -> np.ndarray:
    """For each column, the distances from `centre` to the next discrete value below and above.

    A log scale spaces the values unevenly. A continuous column gets zeros.
    """
    even = np.tile(1 / encoding.n_levels, (2, 1))
    if not even.any():
        return even
    moves = encoding.neighbours(centre[None])[0] - centre
    both = np.stack([-moves, moves])
    nearest = both.min(axis=1, where=both > 1e-12, initial=np.inf)
    return np.where(np.isfinite(nearest + encoding.n_levels), nearest, even)
