"""Proposals that heed the time that is left, if a `Thrift` says how."""

import numpy as np

from ..acquisition import Acquisition
from ..acquisition._belief import Belief
from ..maximizers import Region
from ..maximizers._discrete import admissible_values
from ..maximizers._starts import boltzmann, raw_batches
from ..maximizers._tilted import Tilted, tilted
from ..space._encoding import distinct_rows
from ._cost import Thrift
from ._defaults import Method

_N_CANDIDATES = 512


def acquire(method: Method, belief: Belief, q: int, thrift: Thrift | None) -> np.ndarray:
    """Up to `q` points that the model chooses."""
    acquisition = method.acquisition_for(belief)
    if thrift is None or not method.has_log_score:
        U = acquisition._propose(belief, q, method.maximizer)
    elif thrift.in_haste:
        U = _hasty_batch(acquisition, belief, q, thrift)
    else:
        U = acquisition._propose(belief, q, Tilted(method.maximizer, thrift))
    return affordable(U, thrift, belief.region, belief.rng, is_designed=False)


def affordable(
    U: np.ndarray,
    thrift: Thrift | None,
    region: Region,
    rng: np.random.Generator,
    is_designed: bool,
) -> np.ndarray:
    """Replace the points that cost too much by cheaper ones nearby."""
    if thrift is None or not U.size:
        return U
    U = U.copy()
    for i in np.flatnonzero(thrift.is_dear(U, is_designed)):
        others = region.sample(_N_CANDIDATES, rng)
        others = others[region.without(U).is_new(others)]
        if len(others):
            U[i] = thrift.substitute(U[i], others, is_designed)
    return U


def _hasty_batch(acquisition: Acquisition, belief: Belief, q: int, thrift: Thrift) -> np.ndarray:
    """A batch for the price of one point: good ones among random ones, many near the best."""
    score = tilted(acquisition._build(belief, 1), thrift)
    candidates = raw_batches(belief.region, _N_CANDIDATES, 1, belief.rng)
    candidates = candidates[distinct_rows(candidates[:, 0])]
    values = admissible_values(score, belief.region, candidates)
    return candidates[boltzmann(values, q, belief.rng), 0]
