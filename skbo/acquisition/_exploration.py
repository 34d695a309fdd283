"""Where the default search departs from plain expected improvement."""

import math
from dataclasses import replace

import numpy as np
import torch

from ..maximizers import Maximizer, Score
from ..surrogates._features import Features
from ..surrogates._success import SuccessModel
from ._base import Acquisition
from ._belief import Belief
from ._failure import avoiding_failure, challenge
from ._improvement import ExpectedImprovement
from ._objective import Objective

_SUBSPACE = 8  # columns
_MIN_TIES = 5
_NOISE_RANGE = 8.0  # in deviations: what noise alone may put between ties
_GAP = 50.0  # a typical trial off a plateau is this many times as far from the best as any on it


class Exploring(Acquisition):
    """An expected improvement that asks for a large gain when it expects a negligible one.

    Plain EI polishes its best point for as long as a tiny, sure gain outweighs a large one that
    the model thinks unlikely, and the model is often wrong about that. With a margin, polishing
    is worth nothing, and the best point is the likeliest one to be clearly better (Jones, "A
    Taxonomy of Global Optimization Methods Based on Response Surfaces", on targets).

    A GP cannot know that a plateau is flat, and would search it for ever. So when several trials
    all but tie for the best, exploring also keeps away from where such ties are likely.

    A neighbourhood's model is wrong in some of many columns, and a point that moves them all pays
    for each error. So there, half of the points move only a few (Regis and Shoemaker, "Combining
    Radial Basis Function Surrogates and Dynamic Coordinate Search in High-Dimensional Expensive
    Black-Box Optimization").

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

        if q == 1 and (U := challenge(belief)) is not None:
            return U
        is_wide = belief.X.shape[1] >= 2 * _SUBSPACE
        if q == 1 and is_wide and belief.n_unseen and belief.rng.random() < 0.5:
            belief = replace(belief, region=belief.region.subspace(_SUBSPACE, belief.rng))
        # Every second trial goes on polishing, so that the best value keeps gaining digits.
        n_pending = len(belief.pending)
        polishes = (len(belief.X) + belief.n_unseen + n_pending) % 2 == 0
        if q > 1 or (polishes and not n_pending):
            return best_of(self._build(belief, q))
        demanding = self.rule(xi=self.margin * belief.objective.scale)
        if not polishes and (plateau := _plateau(belief, _NOISE_RANGE * belief.noise)):
            return best_of(avoiding_failure(demanding._build(belief, q), plateau, adapt=False))
        gain = self._build(replace(belief, success=None), q)
        U = best_of(avoiding_failure(gain, belief.success))
        if gain.values(U[None])[0] > math.log(self.negligible):
            return U
        # With nothing left to gain on it, a slight slope is as good as flat.
        plateau = None if polishes else _plateau(belief, math.inf)
        return best_of(avoiding_failure(demanding._build(belief, q), plateau, adapt=False))

    def _build(self, belief: Belief, q: int) -> Score:
        return self.rule()._build(belief, q)


def _plateau(belief: Belief, height: float) -> SuccessModel | None:
    """A classifier for which a trial fails if it is on a plateau, if there is one.

    A plateau is several trials within `height` of the best, and far ahead of most others.
    """
    shortfalls = _shortfalls(belief.objective)
    ordered = np.sort(shortfalls)[_MIN_TIES - 1 :]
    medians = ordered[(np.arange(len(ordered)) + len(ordered)) // 2]  # of those behind each
    edges = ordered[(ordered <= height) & (ordered < medians / _GAP)]
    if not len(edges):
        return None
    features = Features.of_cube(belief.region.encoding.n_categories, belief.device)
    return SuccessModel(features, belief.X.cpu().numpy(), shortfalls > edges[-1])


def _shortfalls(objective: Objective) -> np.ndarray:
    """Each trial's distance from the best value, unwarped: a warp would close any gap."""
    values = torch.cat([objective.values, objective.values.new_full((1,), objective.best)])
    if objective.is_first_output:
        values = objective.warps[0].shortfall(values)
    return (values[:-1] - values[-1]).abs().cpu().numpy()
