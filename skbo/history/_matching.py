"""Recognise a point that comes back from the user."""

from __future__ import annotations

import numpy as np

from ..space._categories import label
from ..space._encoding import row_keys
from ..space._placing import Placement

# A point that went through a CSV file or float32 is still the point that was asked for.
_SAME_POINT = 2e-6


def identities(placement: Placement) -> list[bytes | str]:
    """A key for each point that equal points share: its row, or its text if it has no row."""
    placeless = np.isnan(placement.U).any(axis=1)
    keys: list[bytes | str] = list(row_keys(np.where(placeless[:, None], 0.0, placement.U)))
    for row in np.flatnonzero(placeless):
        keys[row] = label(placement.points[row], loose=True)
    return keys


def match_nearby(U: np.ndarray, V: np.ndarray, found: list[int | None]) -> list[int | None]:
    """Fill the gaps of `found` with the nearest free row of `V`, where that is near enough."""
    found = list(found)
    free = np.ones(len(V), dtype=bool)
    free[[position for position in found if position is not None]] = False
    sums = V.sum(axis=1)  # Rows whose sums differ cannot be close, which spares most distances.
    for row, u in enumerate(U):
        if found[row] is None:
            near = np.flatnonzero(free & (np.abs(sums - u.sum()) <= _SAME_POINT * V.shape[1]))
            distances = np.abs(V[near] - u).max(axis=1, initial=0.0)
            if len(near) and distances.min() <= _SAME_POINT:
                found[row] = nearest = int(near[distances.argmin()])
                free[nearest] = False
    return found
