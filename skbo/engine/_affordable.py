"""Under a time budget, keep proposed points cheap enough and the proposing itself quick."""

import numpy as np

from ..acquisition import Acquisition
from ..acquisition._belief import Belief
from ..maximizers import Region
from ..maximizers._discrete import admissible_values
from ..maximizers._starts import boltzmann, raw_batches
from ..maximizers._weighted import weighted
from ..space._encoding import distinct_rows
from ._cost import CostWeighting

_N_CANDIDATES = 512


def affordable(
    U: np.ndarray,
    weighting: CostWeighting | None,
    region: Region,
    rng: np.random.Generator,
    is_designed: bool,
) -> np.ndarray:
    """Replace the points that cost too much by cheaper ones nearby."""
    if weighting is None or not U.size:
        return U
    U = U.copy()
    for i in np.flatnonzero(weighting.is_expensive(U, is_designed)):
        others = region.sample(_N_CANDIDATES, rng)
        others = others[region.without(U).is_new(others)]
        if len(others):
            U[i] = weighting.substitute(U[i], others, is_designed)
    return U


def fast_batch(
    acquisition: Acquisition, belief: Belief, q: int, weighting: CostWeighting
) -> np.ndarray:
    """Choose `q` points in the time of one, by scoring random candidates without optimising."""
    score = weighted(acquisition._build(belief, 1), weighting)
    candidates = raw_batches(belief.region, _N_CANDIDATES, 1, belief.rng)
    candidates = candidates[distinct_rows(candidates[:, 0])]
    values = admissible_values(score, belief.region, candidates)
    return candidates[boltzmann(values, q, belief.rng), 0]
