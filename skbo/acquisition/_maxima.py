"""The maximiser of the posterior mean, and samples of the objective's maximiser and maximum."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from ..maximizers import LBFGS, Score
from ..maximizers._quasi_newton import ascend
from ..surrogates._paths import Paths
from ..surrogates._tensors import tensor
from ._belief import Belief
from ._recommendation import expected_value

_N_CANDIDATES = 512
_N_INCUMBENTS = 32
_N_STEPS = 20


def best_guess(belief: Belief) -> np.ndarray:
    """The point ``(d,)`` with the best expected value, tried or not."""
    score = expected_value(belief)
    maximizer = LBFGS(4, n_raw_samples=128, max_iter=_N_STEPS)
    points = np.concatenate(
        [maximizer.maximize(score, belief.region, 1, belief.rng), _incumbents_inside(belief)]
    )
    return points[score.values(points[:, None]).argmax()]


def draw_paths(belief: Belief, n: int) -> list[Paths] | None:
    """`n` sample paths of each output, or None if a model cannot draw paths."""
    if not belief.has_paths:
        return None
    return [posterior.paths(n, belief.rng) for posterior in belief.posteriors]


def sample_maxima(belief: Belief, n: int, *, new: bool = False) -> tuple[np.ndarray, np.ndarray]:
    """The maximisers ``(n, d)`` and maxima ``(n,)`` of `n` draws of the feasibility-weighted value.

    Each draw is searched on a common set of candidates, and a sample path is then climbed from
    its best one. With `new`, the candidates are points that may still be proposed.
    """
    region = belief.region
    rng = belief.rng
    half = _N_CANDIDATES // 2
    U = np.concatenate(
        [region.sample(half, rng), region.around(half, rng), _incumbents_inside(belief)]
    )
    U = np.unique(U, axis=0)
    if new and (fresh := region.is_new(U)).any():
        U = U[fresh]
    X = tensor(U, belief.device)
    paths = draw_paths(belief, n)
    with torch.no_grad():
        if paths is None:
            base = belief.base_samples(n, (len(belief.models), len(X)), "iid")
            draws = [p.rsample(X[None], base[:, i])[:, 0] for i, p in enumerate(belief.posteriors)]
        else:
            draws = [path(X) for path in paths]
        best = belief.objective.penalised(torch.stack(draws, dim=-1)).max(1)
    U = U[best.indices.cpu().numpy()]
    values = best.values.cpu().numpy()
    if paths is None or region.rows is not None:
        return U, values
    return _climbed(belief, paths, U, values)


def _incumbents_inside(belief: Belief) -> np.ndarray:
    """The best trials that lie in the region and in the space."""
    U = belief.incumbents[:_N_INCUMBENTS].cpu().numpy()
    return U[belief.region.contains(U) & belief.region.encoding.feasible(U)]


def _climbed(
    belief: Belief, paths: Sequence[Paths], U: np.ndarray, values: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Optimise the continuous columns of each row on that row's sample path, if feasible."""
    region = belief.region
    encoding = belief.region.encoding

    def evaluate(x: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        def function(X: Tensor) -> Tensor:
            return belief.objective.penalised(torch.stack([p[rows].each(X) for p in paths], -1))

        return Score(function, belief.device).values_and_gradients(x)

    free = np.isinf(encoding.n_levels) & encoding.active(U)
    lower = np.where(free, region.lower, U)
    upper = np.where(free, region.upper, U)
    ends = region.snap(ascend(evaluate, U, lower, upper, resolution=1e-5, max_iter=_N_STEPS))
    heights = evaluate(ends, np.arange(len(U)))[0]
    better = (heights > values) & encoding.feasible(ends)
    return np.where(better[:, None], ends, U), np.where(better, heights, values)
