"""The points that are proposed without a model."""

import copy
from typing import Any

import numpy as np
from scipy.stats import qmc

from ..maximizers import Region
from ..space import Space
from ..space._designs import DESIGNS, design
from ..space._encoding import Encoding, distinct_rows, row_keys
from . import _defaults
from ._evidence import Evidence
from ._parts import is_auto, unknown


class Opening:
    """A seeded initial design of `size` points, by name or from a generator as skopt's are."""

    def __init__(self, how: Any, encoding: Encoding, size: int, seed: int) -> None:
        self._encoding, self._size, self._seed = encoding, size, seed
        self._name, self._listed = how, np.empty((0, encoding.n_columns))
        self._is_auto = is_auto(how)
        if self._is_auto:
            self._name, self._listed = "sobol", self._distinct(self._centred())
        elif hasattr(how, "generate") and not isinstance(how, type):
            points = how.generate(encoding.space.dimensions, size, seed % 2**32) if size else []
            self._name, self._listed = "random", self._distinct(self._encode(points))
        elif not isinstance(how, str) or how not in DESIGNS:
            kind = "an object with generate(dimensions, n_samples, random_state)"
            raise unknown("initial_design", how, (*DESIGNS, "mtv"), kind)

    def points(self, region: Region, start: int, n: int) -> np.ndarray:
        """Up to `n` new points, where `start` trials exist. Fewer if the space has run out."""
        # Ours goes by position, as told points may be rounded; a user's is followed to its end.
        listed = self._listed[start if self._is_auto else 0 :]
        listed = listed[region.is_new(listed)][:n] if len(listed) else listed
        rest = design(
            self._encoding,
            self._name,
            start=start + len(listed),
            n=n - len(listed),
            total=self._size,
            seed=self._seed,
            is_new=region.without(listed).is_new,
        )
        return np.concatenate([listed, rest])

    def _centred(self) -> np.ndarray:
        """A Latin hypercube that keeps clear of the bounds of numeric ranges, and the centre."""
        encoding, rng = self._encoding, np.random.default_rng(self._seed)
        n, d = max(self._size - 1, 0), encoding.n_columns
        U = qmc.LatinHypercube(d, seed=rng).random(n) if n and d else np.empty((n, d))
        wide = (encoding.n_categories == 0) & (encoding.n_levels > 4)
        U = np.where(wide, 0.5 + _defaults.design_width(n, d) * (U - 0.5), U)
        # Categories have no centre, and none should be favoured for its place in a list.
        centre = np.where(encoding.n_categories == 0, 0.5, rng.random(d))
        # It comes second, so that searches with different seeds differ from the start.
        return encoding.spread(np.vstack([U[:1], centre, U[1:]])[: self._size])

    def _encode(self, points: Any) -> np.ndarray:
        """The rows of points that give a value for every dimension, active or not."""
        dimensions = [copy.copy(each) for each in self._encoding.space.dimensions]
        for dimension in dimensions:
            dimension.when = None
        return Encoding(Space(dimensions)).read(points)[1] if len(points) else self._listed

    def _distinct(self, U: np.ndarray) -> np.ndarray:
        U = self._encoding.snap(U)
        U = U[distinct_rows(U)]
        return U[self._encoding.feasible(U)]


def repeats(evidence: Evidence, chosen: np.ndarray, encoding: Encoding, n: int) -> np.ndarray:
    """`n` points for a space that has run out: those with the fewest trials that count."""
    counted = np.concatenate([evidence.X, evidence.pending, chosen])
    known = np.concatenate([evidence.cancelled, counted])
    keys = row_keys(known)
    counts = dict.fromkeys(keys, 0)
    for key in keys[len(evidence.cancelled) :]:
        counts[key] += 1
    worked = set(row_keys(evidence.X[evidence.complete]))
    if worked:  # a point that has only ever failed is not worth another try
        for key in set(row_keys(evidence.X)) - worked:
            del counts[key]
    rows, picked = dict(zip(keys, known, strict=True)), []
    for _ in range(n):
        key = min(counts, key=counts.__getitem__)
        counts[key] += 1
        picked.append(rows[key])
    return np.array(picked).reshape(n, encoding.n_columns)
