"""A batch for about the price of one point, for trials that are quicker than a proposal."""

import numpy as np

from ..acquisition import Acquisition
from ..acquisition._belief import Belief
from ..maximizers._discrete import admissible_values
from ..maximizers._starts import boltzmann, raw_batches
from ..maximizers._tilted import Tilt, tilted
from ..space._encoding import distinct_rows

_N_CANDIDATES = 512


def hasty_batch(acquisition: Acquisition, belief: Belief, q: int, tilt: Tilt) -> np.ndarray:
    """Up to `q` good points from one scoring of random ones, many of them near the best."""
    score = tilted(acquisition._build(belief, 1), tilt)
    candidates = raw_batches(belief.region, _N_CANDIDATES, 1, belief.rng)
    candidates = candidates[distinct_rows(candidates[:, 0])]
    values = admissible_values(score, belief.region, candidates)
    return candidates[boltzmann(values, q, belief.rng), 0]
