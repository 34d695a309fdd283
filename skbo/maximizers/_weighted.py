"""Weighting an acquisition by a function of the point, such as the inverse of its cost."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from torch import Tensor

from ._base import Maximizer
from ._region import Region
from ._score import Score

# From points (n, d) to the logarithms of their weights (n,), and those logarithms' gradients.
LogWeight = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]


class WeightedMaximizer(Maximizer):
    """Adds `log_weight` to a log acquisition score, and lets another maximiser maximise the sum."""

    def __init__(self, maximizer: Maximizer, log_weight: LogWeight) -> None:
        self.maximizer = maximizer
        self.log_weight = log_weight
        self.batch = maximizer.batch

    def maximize(
        self,
        score: Score,
        region: Region,
        q: int,
        rng: np.random.Generator,
        starts: np.ndarray | None = None,
    ) -> np.ndarray:
        return self.maximizer.maximize(weighted(score, self.log_weight), region, q, rng, starts)


def weighted(score: Score, log_weight: LogWeight) -> Score:
    """A log acquisition score plus the mean log weight of a batch's points."""

    def of_batches(U: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        logs, slopes = log_weight(U.reshape(-1, U.shape[-1]))
        return logs.reshape(U.shape[:2]).mean(axis=1), slopes.reshape(U.shape) / U.shape[1]

    def function(X: Tensor) -> Tensor:
        logs, slopes = map(X.new_tensor, of_batches(X.detach().cpu().numpy()))
        # The log weights come from NumPy. X - X.detach() is zero, but hands autograd their slopes.
        return score.function(X) + logs + ((X - X.detach()) * slopes).sum((1, 2))

    def closed_form(U: np.ndarray) -> tuple[np.ndarray, Callable[[], np.ndarray]]:
        assert score.closed_form is not None
        values, gradient = score.closed_form(U)
        logs, slopes = of_batches(U)
        return values + logs, lambda: gradient() + slopes

    redraw = score.redraw
    return replace(
        score,
        function=function,
        closed_form=score.closed_form and closed_form,
        redraw=redraw and (lambda: weighted(redraw(), log_weight)),
    )
