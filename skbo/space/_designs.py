"""Initial designs: seeded sequences of points that fill a space."""

import functools
from collections.abc import Callable, Iterator

import numpy as np
from scipy.stats import qmc

from ._encoding import LISTABLE, Encoding, row_keys

DESIGNS = ("sobol", "lhs", "halton", "random")
# The limit on points times dimensions in one Latin hypercube, which then takes 80 MB.
_MOST_NUMBERS = 10_000_000


def largest_hypercube(d: int) -> int:
    """Return the most points that a Latin hypercube in `d` dimensions may have, for memory."""
    return _MOST_NUMBERS // max(d, 10)


def design(
    encoding: Encoding,
    name: str,
    *,
    start: int,
    n: int,
    total: int,
    seed: int,
    is_new: Callable[[np.ndarray], np.ndarray],
) -> np.ndarray:
    """Return rows ``start`` to ``start + n`` of a design planned for ``total`` points.

    The design goes on past ``total``. A row that is infeasible, repeated or not ``is_new`` is
    replaced by a random one, so fewer than ``n`` come back only when the space has run out.
    """
    if name not in DESIGNS:
        raise ValueError(f"initial_design must be one of {DESIGNS}, got {name!r}.")
    chosen: dict[bytes, np.ndarray] = {}
    if n > 0:
        uniform = _uniform(name, encoding.n_columns, start, n, total, seed)
        planned = encoding.spread(uniform, is_random=name == "random")
        for U in _candidates(encoding, planned, (seed, start, 1)):
            U = U[is_new(U)] if len(U) else U
            for key, row in zip(row_keys(U), U, strict=True):
                chosen.setdefault(key, row)
            if len(chosen) >= n:
                break
    rows = list(chosen.values())[:n]
    return np.array(rows).reshape(len(rows), encoding.n_columns)


def _candidates(
    encoding: Encoding, planned: np.ndarray, seed: tuple[int, ...]
) -> Iterator[np.ndarray]:
    """Yield a design's feasible rows, then ever larger random batches to replace the others."""
    yield planned[encoding.feasible(planned)]
    rng = np.random.default_rng(seed)
    for spare in (4, 64, 1024, 16_384, 65_536):
        if encoding.size <= min(16 * spare, LISTABLE) and spare > 4:
            yield rng.permutation(encoding.enumerate())
            return
        yield encoding.sample(len(planned) + spare, rng)


def _uniform(name: str, d: int, start: int, n: int, total: int, seed: int) -> np.ndarray:
    """Return points ``start`` to ``start + n`` of the named sequence in the unit cube."""
    if d == 0:
        return np.empty((n, 0))
    if name == "random":
        bits = np.random.PCG64(seed)
        bits.advance(int(start * d))
        return np.random.Generator(bits).random((n, d))
    # A Latin hypercube has a fixed size, so the sequence goes on with further hypercubes.
    if name == "lhs":
        size = min(max(total, 1), largest_hypercube(d))
        first, skip = divmod(start, size)
        blocks = range(first, (start + n - 1) // size + 1)
        return np.concatenate([_block(name, d, size, seed, b) for b in blocks])[skip : skip + n]
    # Generate a power of two points: other Sobol samples are unbalanced, and SciPy warns of them.
    size = 1 << int(max(start + n, 32) - 1).bit_length()
    return _block(name, d, size, seed, 0)[start : start + n].copy()


@functools.lru_cache(maxsize=2)
def _block(name: str, d: int, size: int, seed: int, number: int) -> np.ndarray:
    # Each block of a design is cached, because a search asks for one point at a time.
    engine = {"sobol": qmc.Sobol, "halton": qmc.Halton, "lhs": qmc.LatinHypercube}[name]
    return engine(d, seed=np.random.default_rng((seed, number))).random(size)
