"""The default acquisition: expected improvement, with rules that keep it exploring."""

import math
from dataclasses import replace

import numpy as np
import torch

from ..maximizers import Maximizer, Score
from ..surrogates._features import Features
from ..surrogates._success import SuccessModel
from ._base import Acquisition
from ._belief import Belief
from ._failure import avoiding_failure, failure_to_test
from ._improvement import ExpectedImprovement
from ._objective import Objective

_MIN_TIES = 5
_NOISE_RANGE = 8.0  # Values within this many noise standard deviations of the best count as ties.
# Trials form a plateau only if the median other trial is this many times as far from the best.
_GAP = 50.0


class Exploring(Acquisition):
    """Expected improvement that demands a margin once the plain improvement is negligible.

    Plain EI keeps refining its best point while a tiny, sure gain outweighs a large one that the
    model thinks unlikely, and the model is often wrong about that. With a margin, tiny gains are
    worth nothing, and the chosen point is the likeliest to be clearly better (Jones, "A Taxonomy of
    Global Optimization Methods Based on Response Surfaces", on targets).

    A GP cannot know that a plateau is flat, and would search it for ever. So when several trials
    all but tie for the best, exploring also keeps away from where such ties are likely.

    Parameters
    ----------
    rule : type
        `ExpectedImprovement` or its noisy form.
    negligible, margin : float
        The improvement below which to explore, and the margin to demand then. Both are in standard
        deviations of the warped observations.
    """

    def __init__(self, rule: type[ExpectedImprovement], negligible: float, margin: float) -> None:
        self.rule = rule
        self.negligible = negligible
        self.margin = margin

    def _select(self, belief: Belief, q: int, maximizer: Maximizer) -> np.ndarray:
        def best_of(score: Score) -> np.ndarray:
            return maximizer.maximize(score, belief.region, q, belief.rng)[:q]

        if q == 1 and (U := failure_to_test(belief)) is not None:
            return U
        # Every second trial uses plain EI, so that the best value keeps gaining precision.
        n_pending = len(belief.pending)
        exploits = (len(belief.X) + belief.n_unseen + n_pending) % 2 == 0
        if q > 1 or (exploits and not n_pending):
            return best_of(self._build(belief, q))
        with_margin = self.rule(xi=self.margin * belief.objective.scale)
        if not exploits and (plateau := _plateau(belief, _NOISE_RANGE * belief.noise)):
            return best_of(avoiding_failure(with_margin._build(belief, q), plateau, adapt=False))
        gain = self._build(replace(belief, success=None), q)
        U = best_of(avoiding_failure(gain, belief.success))
        if gain.values(U[None])[0] > math.log(self.negligible):
            return U
        # EI is negligible, so steer away from any cluster of near-best trials, even unequal ones.
        plateau = None if exploits else _plateau(belief, math.inf)
        return best_of(avoiding_failure(with_margin._build(belief, q), plateau, adapt=False))

    def _build(self, belief: Belief, q: int) -> Score:
        return self.rule()._build(belief, q)


def _plateau(belief: Belief, height: float) -> SuccessModel | None:
    """A classifier that treats trials on a plateau as failures, or None without a plateau.

    A plateau is several trials within `height` of the best, and far ahead of most others.
    """
    shortfalls = _shortfalls(belief.objective)
    ordered = np.sort(shortfalls)[_MIN_TIES - 1 :]
    # For each of the sorted gaps to the best value, the median of it and all larger gaps.
    medians = ordered[(np.arange(len(ordered)) + len(ordered)) // 2]
    edges = ordered[(ordered <= height) & (ordered < medians / _GAP)]
    if not len(edges):
        return None
    features = Features.of_cube(belief.region.encoding.n_categories, belief.device)
    return SuccessModel(features, belief.X.cpu().numpy(), shortfalls > edges[-1])


def _shortfalls(objective: Objective) -> np.ndarray:
    """Each trial's gap to the best value, before warping, which would compress large gaps."""
    values = torch.cat([objective.values, objective.values.new_full((1,), objective.best)])
    if objective.is_first_output:
        values = objective.warps[0].shortfall(values)
    return (values[:-1] - values[-1]).abs().cpu().numpy()
