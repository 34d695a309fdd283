"""The points that are proposed without a model."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.stats import qmc

from .._types import Point
from ..history._evidence import Evidence
from ..maximizers import Region
from ..space import Space
from ..space._designs import DESIGNS, design, largest_hypercube
from ..space._encoding import Encoding, distinct_rows, row_keys
from ..space._space import encoding_of
from ..tables._checking import check_points
from ._parts import unknown
from ._settings import NO_MODEL

MAX_DESIGN = 1_000_000
# Among candidates, this many points of a design go to the nearest row, and the rest to random rows.
_MOST_MATCHED = 256


@dataclass(frozen=True)
class CentredHypercube:
    """An initial design: the space's centre, and a Latin hypercube in the box around it.

    The box spans the share `width` of each ordered parameter that has more than four values.
    """

    width: float

    def rows(self, encoding: Encoding, size: int, seed: int) -> np.ndarray:
        rng = np.random.default_rng(seed)
        n = max(size - 1, 0)
        d = encoding.n_columns
        U = qmc.LatinHypercube(d, seed=rng).random(n) if n and d else np.empty((n, d))
        wide = (encoding.n_categories == 0) & (encoding.n_levels > 4)
        U = np.where(wide, 0.5 + self.width * (U - 0.5), U)
        # Categories have no centre, and none should be favoured for its place in a list.
        centre = np.where(encoding.n_categories == 0, 0.5, rng.random(d))
        # The centre is the design's second point, so that different seeds give different first
        # points.
        return encoding.spread(np.vstack([U[:1], centre, U[1:]])[:size])


class InitialDesign:
    """A seeded initial design of `size` points: the default, a named one, or a generator's.

    A design that is computed at once, such as a Latin hypercube, is a list of rows. An endless
    sequence, such as Sobol's, follows the list or is the whole design.
    """

    def __init__(self, how: Any, encoding: Encoding, size: int, seed: int) -> None:
        self._encoding = encoding
        self.size = size
        self._seed = seed
        self._how = how
        self._generated = np.empty((0, encoding.n_columns))
        self._is_default = isinstance(how, CentredHypercube)
        if self._is_default:
            self._sequence = "sobol"
        elif hasattr(how, "generate") and not isinstance(how, type):
            if MAX_DESIGN < size != NO_MODEL:
                raise ValueError(
                    f"A generator makes all its points at once, so n_initial_points is at most "
                    f"{MAX_DESIGN:,}, got {size:,}. Use fewer, or initial_design='sobol'."
                )
            points = how.generate(encoding.space.dimensions, size, seed % 2**32) if size else []
            self._generated = distinct_feasible(encoding, self._encode(points))
            self._sequence = "random"
        elif isinstance(how, str) and how in DESIGNS:
            self._sequence = how
        else:
            kind = "an object with generate(dimensions, n_samples, random_state)"
            raise unknown("initial_design", how, (*DESIGNS, "mtv"), kind)

    @cached_property
    def _listed(self) -> np.ndarray:
        """The design's rows that are computed at once. A very large default design has none."""
        if self._is_default and self.size <= largest_hypercube(self._encoding.n_columns):
            return distinct_feasible(
                self._encoding, self._how.rows(self._encoding, self.size, self._seed)
            )
        return self._generated

    @property
    def centre(self) -> np.ndarray:
        """The middle of the space as one row, moved to satisfy linear constraints.

        If the middle breaks a constraint of another kind, the result has no row.
        """
        middle = CentredHypercube(1.0).rows(self._encoding, 2, self._seed)[1:]
        return distinct_feasible(self._encoding, middle)

    def points(self, region: Region, start: int, n: int) -> np.ndarray:
        """The design's next `n` untried points after `start` trials, or fewer if none are left."""
        if region.rows is not None:
            return self._among_rows(region, region.rows, start, n)
        is_held = region.encoding is not self._encoding
        # Every trial uses up a row of the default design, since a design point that was told with
        # rounded values would not be recognised. A user's design skips only the tried rows,
        # unless a parameter is held: with each new value of that, all the rows would be untried.
        listed = self._listed[start if self._is_default or is_held else 0 :]
        if self._is_default and start == 1 and region.is_new(self._listed[:1]).all():
            # The only trial so far is one that the user chose. Skip the default design, whose next
            # point is the centre: searches with different seeds would all propose it.
            listed = listed[:0]
        # Each trial rules out at most two design rows, its point as asked and as told. So only the
        # first rows of the design need checking.
        listed = listed[: 2 * start + n]
        if is_held:
            listed = distinct_feasible(region.encoding, listed)
        listed = listed[region.is_new(listed)][:n] if len(listed) else listed
        rest = design(
            region.encoding,
            self._sequence,
            start=start + len(listed),
            n=n - len(listed),
            total=self.size,
            seed=self._seed,
            is_new=region.without(listed).is_new,
        )
        return np.concatenate([listed, rest])

    def _among_rows(self, region: Region, rows: np.ndarray, start: int, n: int) -> np.ndarray:
        """For each of the design's next `n` points, the nearest candidate that is still free."""
        passed = self._listed[:start]
        anywhere = replace(region, rows=None, is_new=all_rows).without(passed)
        rows = np.random.default_rng([self._seed, start]).permutation(rows)
        points = self.points(anywhere, start, min(n, _MOST_MATCHED))
        # A table seldom fills its box evenly, and the middle of the ranges may have no rows at all.
        # Under linear constraints the design already follows the shape of the feasible region.
        if self._is_default and not region.encoding.polytope:
            points = _at_quantiles(region.encoding, rows, points)
        chosen: list[int] = []
        for point in points:
            distances = region.squared_distances(rows, point)
            distances[chosen] = np.inf
            chosen.append(int(distances.argmin()))
        return np.concatenate([rows[chosen], np.delete(rows, chosen, axis=0)])[:n]

    def _encode(self, points: Sequence[Point]) -> np.ndarray:
        """Encode a generator's points, which have a value even for inactive parameters."""
        dimensions = [copy.copy(each) for each in self._encoding.space.dimensions]
        for dimension in dimensions:
            dimension.when = None
        return (
            check_points(encoding_of(Space(dimensions)), points)[1]
            if len(points)
            else self._generated
        )


def _at_quantiles(encoding: Encoding, rows: np.ndarray, U: np.ndarray) -> np.ndarray:
    """Read each ordered coordinate of `U` as a quantile of that parameter's values in `rows`."""
    U, active = U.copy(), encoding.active(rows)
    for j in np.flatnonzero((encoding.n_categories == 0) & active.any(axis=0)):
        U[:, j] = np.quantile(rows[active[:, j], j], U[:, j], method="inverted_cdf")
    return encoding.snap(U)


def distinct_feasible(encoding: Encoding, U: np.ndarray) -> np.ndarray:
    """The rows snapped to points of the space, less repeats and those that break a constraint."""
    U = encoding.snap(U)
    U = U[distinct_rows(U)]
    return U[encoding.feasible(U)]


def all_rows(U: np.ndarray) -> np.ndarray:
    """The `is_new` of a region in which tried points may be proposed again."""
    return np.ones(len(U), dtype=bool)


def repeats(evidence: Evidence, chosen: np.ndarray, encoding: Encoding, n: int) -> np.ndarray:
    """Choose `n` points to repeat once all are tried: the points with the fewest trials."""
    tried, complete, pending, cancelled = (
        U[encoding.has_held_values(U)]
        for U in (
            evidence.X[evidence.inside],
            evidence.X[evidence.eligible],
            evidence.pending,
            evidence.cancelled,
        )
    )
    known = np.concatenate([cancelled, tried, pending, chosen])
    keys = row_keys(known)
    counts = dict.fromkeys(keys, 0)
    for key in keys[len(cancelled) :]:
        counts[key] += 1
    worked = set(row_keys(complete))
    if worked:  # A point whose trials have all failed is not worth another try.
        for key in set(row_keys(tried)) - worked:
            del counts[key]
    rows = dict(zip(keys, known, strict=True))
    picked = []
    for _ in range(n):
        key = min(counts, key=counts.__getitem__)
        counts[key] += 1
        picked.append(rows[key])
    return np.array(picked).reshape(n, encoding.n_columns)
