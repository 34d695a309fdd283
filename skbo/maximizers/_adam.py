"""Stochastic gradient ascent on redrawn base samples."""

import numpy as np

from .._checks import check_number
from .._docstrings import other_parameters_as_in
from .._moments import AdamMoments
from ._base import MultiStart
from ._lbfgs import LBFGS
from ._region import Region
from ._score import Score


@other_parameters_as_in(LBFGS)
class Adam(MultiStart):
    """Multi-start Adam, with fresh base samples at every step.

    This is the method of Wilson et al., "Maximizing Acquisition Functions for Bayesian
    Optimization".

    Parameters
    ----------
    max_iter : int, default=100
        The number of Adam steps from one start.
    learning_rate : float, default=0.025
        The length of the first steps, as a share of each range. It decays to zero.
    """

    def __init__(
        self,
        n_restarts: int = 8,
        *,
        n_raw_samples: int = 512,
        max_iter: int = 100,
        learning_rate: float = 0.025,
        batch: str = "auto",
    ) -> None:
        super().__init__(n_restarts, n_raw_samples=n_raw_samples, max_iter=max_iter, batch=batch)
        self.learning_rate = learning_rate

    def check(self) -> None:
        super().check()
        check_number("learning_rate", self.learning_rate, positive=True)

    def _climb(
        self, score: Score, region: Region, U: np.ndarray, lower: np.ndarray, upper: np.ndarray
    ) -> np.ndarray:
        moments = AdamMoments()
        for t in range(self.max_iter):
            gradient = (score.redraw() if score.redraw else score).values_and_gradients(U)[1]
            step = moments.direction(gradient)
            rate = self.learning_rate * min(1, 2 * (1 - t / self.max_iter))
            U = np.clip(U + rate * (region.upper - region.lower) * step, lower, upper)
            if len(region.encoding.equalities):
                U = region.snap(U)
        return U
