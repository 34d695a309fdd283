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
_MOST_COMPARED = 1024  # A nearby candidate is the nearest among this many.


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
    rows : ndarray of shape (n, d), or None
        The untried rows of a table of candidates, if only those may be proposed. `is_new` is then
        false of every other point.
    """

    encoding: Encoding
    lower: np.ndarray
    upper: np.ndarray
    centres: np.ndarray
    is_new: Callable[[np.ndarray], np.ndarray]
    rows: np.ndarray | None = None

    def snap(self, U: np.ndarray) -> np.ndarray:
        """Round points ``(..., d)`` to the valid points that would be evaluated in their place."""
        return self.encoding.snap(U.reshape(-1, U.shape[-1])).reshape(U.shape)

    def sample(self, n: int, rng: np.random.Generator) -> np.ndarray:
        """`n` feasible points that fill the box evenly.

        If feasible points are rare, some repeat.
        """
        if self.rows is not None:
            return self.rows[np.resize(rng.permutation(len(self.rows)), n)]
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
        if not len(self.centres) or self.rows is not None:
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
        # Candidates were checked when they were read, with a tolerance for their rounding.
        feasible = self.rows is not None or self.encoding.feasible(rows)
        fine = (self.is_new(rows) & feasible).reshape(b, q).all(axis=1)
        if q > 1 and b:
            keys = row_keys(rows)
            fine &= [len(set(keys[i : i + q])) == q for i in range(0, b * q, q)]
        return fine

    def without(self, U: np.ndarray) -> "Region":
        """A copy of this search region that treats the points `U` as tried, to avoid repeats."""
        if not len(U):
            return self
        before = self.is_new if isinstance(self.is_new, _Untried) else _Untried(self.is_new)
        is_new = replace(before, keys=before.keys | set(row_keys(U)))
        rows = self.rows
        if rows is not None:
            # One column rules out most rows, and is far quicker to compare than whole rows' keys.
            suspects = np.flatnonzero(np.isin(rows[:, :1], U[:, :1]).all(axis=1))
            rows = np.delete(rows, suspects[~is_new(rows[suspects])], axis=0)
        return replace(self, is_new=is_new, rows=rows)

    def moved_to_held_values(
        self, U: np.ndarray, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """Give points the held values, or with candidates, move them to a nearby one that has them.

        Also returns a mask that is false where the move breaks a constraint.
        """
        U, is_feasible = U.copy(), np.ones(len(U), dtype=bool)
        moved = np.flatnonzero(~self.encoding.has_held_values(U))
        if self.rows is None:
            U[moved] = self.encoding.snap(U[moved])
            is_feasible[moved] = self.encoding.feasible(U[moved])
        else:
            rows = self.sample(min(len(self.rows), _MOST_COMPARED), rng)
            U[moved] = rows[[self.squared_distances(rows, u).argmin() for u in U[moved]]]
        return U, is_feasible

    def squared_distances(
        self, U: np.ndarray, point: np.ndarray, lengthscales: np.ndarray | None = None
    ) -> np.ndarray:
        """The rows' squared distances from `point`. Two categories are at distance one."""
        offsets = U - point
        unordered = self.encoding.n_categories > 0
        offsets[:, unordered] = offsets[:, unordered] != 0
        weights = np.ones(len(point)) if lengthscales is None else lengthscales**-2.0
        return np.square(offsets, out=offsets) @ weights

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
