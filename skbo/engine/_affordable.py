"""Under a time budget, keep proposed points cheap enough."""

import numpy as np

from ..maximizers import Region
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
