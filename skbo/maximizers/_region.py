"""Where a maximiser may look."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy.stats import qmc

from ..space._encoding import Encoding, row_keys

_BITS = 30
# A candidate near a good point differs from it in about this many columns at most. In high
# dimension, changing every column nearly always gives a worse point.
_PERTURBED_COLUMNS = 20


@dataclass(frozen=True)
class Region:
    """A box in the unit cube to search, with the best points so far and a test for tried points.

    Attributes
    ----------
    lower, upper : ndarray of shape (d,)
        The box: the unit cube, or a trust region.
    centres : ndarray of shape (k, d)
        The best points, best first. There may be none.
    is_new : callable
        Maps rows from `snap` to a mask of the rows that have not been tried.
    """

    encoding: Encoding
    lower: np.ndarray
    upper: np.ndarray
    centres: np.ndarray
    is_new: Callable[[np.ndarray], np.ndarray]

    def snap(self, U: np.ndarray) -> np.ndarray:
        """Round points ``(..., d)`` to the valid points that would be evaluated in their place."""
        return self.encoding.snap(U.reshape(-1, U.shape[-1])).reshape(U.shape)

    def sample(self, n: int, rng: np.random.Generator) -> np.ndarray:
        """`n` feasible points that fill the box evenly.

        If feasible points are rare, some repeat.
        """
        # A random digital shift keeps the Sobol net's balance, at a fraction of scrambling's cost.
        shift = rng.integers(2**_BITS, size=len(self.lower), dtype=np.int32)
        unit = (_sobol(len(shift), (n - 1).bit_length())[:n] ^ shift) * 2.0**-_BITS
        U = self._feasible(self.lower + unit * (self.upper - self.lower))
        if len(U) == n:
            return U
        more = self.encoding.sample(n - len(U), rng)
        found = np.concatenate([U, more[self.contains(more)]])
        # Points outside the box are used only if no feasible one was found inside it.
        return np.resize(found, (n, len(shift))) if len(found) else more

    def around(self, n: int, rng: np.random.Generator) -> np.ndarray:
        """Up to `n` feasible random points near the best points so far, at varied distances."""
        if not len(self.centres):
            return self.sample(n, rng)
        d = len(self.lower)
        origins = self.centres[(rng.geometric(0.5, n) - 1) % len(self.centres)]
        radii = 10 ** rng.uniform(-2.5, -0.5, (n, 1)) * (self.upper - self.lower)
        moves = radii * rng.standard_normal((n, d))
        if d > _PERTURBED_COLUMNS:
            moves *= rng.random((n, d)) < _PERTURBED_COLUMNS / d
        U = origins + moves
        coarse = np.isfinite(self.encoding.n_levels)
        if coarse.any():
            U = np.where(coarse & (rng.random((n, d)) < 1 / (d + 1)), rng.random((n, d)), U)
        return self._feasible(U.clip(self.lower, self.upper))

    def contains(self, U: np.ndarray) -> np.ndarray:
        """A mask of the rows in the box, allowing for the rounding of discrete parameters."""
        slack = 0.5 / self.encoding.n_levels + 1e-9
        return ((self.lower - slack <= U) & (self.upper + slack >= U)).all(axis=-1)

    def admits(self, batches: np.ndarray) -> np.ndarray:
        """A mask of the batches ``(b, q, d)`` whose points are distinct, untried and feasible."""
        b, q, d = batches.shape
        rows = batches.reshape(b * q, d)
        fine = (self.is_new(rows) & self.encoding.feasible(rows)).reshape(b, q).all(axis=1)
        if q > 1:
            keys = row_keys(rows)
            fine &= [len(set(keys[i : i + q])) == q for i in range(0, b * q, q)]
        return fine

    def without(self, U: np.ndarray) -> "Region":
        """A copy of this search region that treats the points `U` as tried, to avoid repeats."""
        if not len(U):
            return self
        before = self.is_new if isinstance(self.is_new, _Untried) else _Untried(self.is_new)
        return replace(self, is_new=replace(before, keys=before.keys | set(row_keys(U))))

    def subspace(self, n: int, rng: np.random.Generator) -> "Region":
        """The part of the box through the best point in which only `n` random columns vary.

        Categorical parameters, and parameters that are inactive at the best point, vary too.
        """
        centre = self.snap(self.centres[0].clip(self.lower, self.upper))
        held = self.encoding.confinable(centre)
        held[rng.permutation(np.flatnonzero(held))[:n]] = False
        lower, upper = np.where(held, centre, [self.lower, self.upper])
        return replace(self, lower=lower, upper=upper)

    def _feasible(self, U: np.ndarray) -> np.ndarray:
        if self.encoding.is_box:
            return U
        U = self.encoding.snap(U)
        return U[self.encoding.feasible(U)]


@dataclass(frozen=True)
class _Untried:
    is_new: Callable[[np.ndarray], np.ndarray]
    keys: frozenset[bytes] = frozenset()

    def __call__(self, U: np.ndarray) -> np.ndarray:
        return self.is_new(U) & np.array([key not in self.keys for key in row_keys(U)], dtype=bool)


@lru_cache(maxsize=8)
def _sobol(d: int, log_size: int) -> np.ndarray:
    points = qmc.Sobol(d, scramble=False, bits=_BITS).random_base2(log_size)
    return (points * 2**_BITS).astype(np.int32)
