"""Starting points for the multi-start maximisation of an acquisition function."""

import numpy as np

from ._region import Region


def raw_batches(region: Region, n: int, q: int, rng: np.random.Generator) -> np.ndarray:
    """Up to `n` random batches ``(n, q, d)``: half spread out, then half near the best points."""
    half = (n + 1) // 2
    spread = region.sample(half, rng)
    near = region.around(n - half, rng)
    if q == 1:
        return np.concatenate([spread, near])[:, None]
    pool = np.concatenate([spread, near])
    first = spread[rng.integers(half, size=(half, q))]
    return np.concatenate([first, pool[rng.integers(len(pool), size=(n - half, q))]])


def boltzmann(values: np.ndarray, n: int, rng: np.random.Generator, eta: float = 2.0) -> np.ndarray:
    """Draw `n` indices without replacement, with weights ``exp(eta * standardised value)``.

    Balandat et al., "BoTorch: A Framework for Efficient Monte-Carlo Bayesian Optimization",
    appendix F.1. The best is always drawn. Only the top eighth competes, as the long tail of a
    logarithmic score would make all the rest look alike.
    """
    top = np.argsort(-values, kind="stable")[: max(len(values) // 8, n)]
    top = top[np.isfinite(values[top])]
    if len(top) <= n:
        return top
    keys = eta * (values[top] - values[top[0]]) / (values[top].std() or 1.0)
    keys[1:] += rng.gumbel(size=len(top) - 1)
    keys[0] = np.inf
    return top[np.argsort(-keys)[:n]]
