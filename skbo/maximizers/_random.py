"""Maximisation without gradients."""

import numpy as np

from .._checks import check_count
from ._base import Maximizer, best_batch
from ._region import Region
from ._score import Score


class RandomSearch(Maximizer):
    """Takes the best of many random batches.

    Parameters
    ----------
    n_samples : int, default=2048
        The number of batches to score.
    batch : {"auto", "greedy", "joint"}, default="auto"
        Whether to choose a batch one point at a time, all at once, or as the acquisition prefers.
    """

    def __init__(self, n_samples: int = 2048, *, batch: str = "auto") -> None:
        self.n_samples = n_samples
        self.batch = batch

    def check(self) -> None:
        super().check()
        check_count("n_samples", self.n_samples)

    def maximize(
        self,
        score: Score,
        region: Region,
        q: int,
        rng: np.random.Generator,
        starts: np.ndarray | None = None,
    ) -> np.ndarray:
        if starts is None:
            points = region.sample(self.n_samples * (q + score.n_auxiliary), rng)
            starts = rng.permutation(points).reshape(self.n_samples, -1, points.shape[1])
        return best_batch(score, region, starts)
