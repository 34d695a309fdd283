"""What the default search does once expected improvement has converged."""

import math
from dataclasses import replace

import numpy as np

from ..maximizers import Maximizer, Score
from ..surrogates._features import Features
from ..surrogates._success import SuccessModel
from ._base import Acquisition
from ._belief import Belief
from ._failure import avoiding_failure
from ._improvement import ExpectedImprovement

_MIN_TIES = 5


class Exploring(Acquisition):
    """An expected improvement that asks for a large gain when it expects a negligible one.

    Plain EI polishes its best point for as long as a tiny, sure gain outweighs a large one that
    the model thinks unlikely, and the model is often wrong about that. With a margin, polishing
    is worth nothing, and the best point is the likeliest one to be clearly better (Jones, "A
    Taxonomy of Global Optimization Methods Based on Response Surfaces", on targets).

    A GP cannot know that a plateau is exactly flat, and would search it for ever. So when several
    trials tie for the best, exploring also keeps away from where such ties are likely.

    Parameters
    ----------
    rule : type
        `ExpectedImprovement` or its noisy form.
    negligible, margin : float
        In standard deviations of the observations, on the model's scale.
    """

    def __init__(self, rule: type[ExpectedImprovement], negligible: float, margin: float) -> None:
        self.rule = rule
        self.negligible = negligible
        self.margin = margin

    def _select(self, belief: Belief, q: int, maximizer: Maximizer) -> np.ndarray:
        def best_of(score: Score) -> np.ndarray:
            return maximizer.maximize(score, belief.region, q, belief.rng)[:q]

        # Every second trial goes on polishing, so that the best value keeps gaining digits.
        n_pending = len(belief.pending)
        polishes = (len(belief.X) + n_pending) % 2 == 0
        if q > 1 or (polishes and not n_pending):
            return best_of(self._build(belief, q))
        demanding = self.rule(xi=self.margin * belief.objective.scale)
        if not polishes and (plateau := _plateau(belief)):
            return best_of(avoiding_failure(demanding._build(belief, q), plateau))
        gain = self._build(replace(belief, success=None), q)
        U = best_of(avoiding_failure(gain, belief.success))
        if gain.values(U[None])[0] > math.log(self.negligible):
            return U
        return best_of(demanding._build(belief, q))

    def _build(self, belief: Belief, q: int) -> Score:
        return self.rule()._build(belief, q)


def _plateau(belief: Belief) -> SuccessModel | None:
    """A classifier for which a trial fails if it only equals the best value, if several have."""
    differs = (belief.objective.values != belief.objective.best).cpu().numpy()
    if (~differs).sum() < _MIN_TIES or not differs.any():
        return None
    features = Features.of_cube(belief.region.encoding.n_categories, belief.device)
    return SuccessModel(features, belief.X.cpu().numpy(), differs)
