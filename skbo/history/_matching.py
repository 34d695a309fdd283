"""Recognise a point that comes back from the user."""

from __future__ import annotations

import itertools
from math import inf
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from ..space._categories import label
from ..space._encoding import Encoding, row_keys
from ..space._numbers import is_finite, is_rounding
from ..tables._placing import Placement

# A point that went through a CSV file or float32 is still the point that was asked for.
_SAME_POINT = 2e-6
# Rounding by hand is taken to move a point by at most this share of each range.
_MOST_ROUNDING = 0.1
_FEW_LEVELS = 100  # Nobody rounds a parameter that has no more values than this.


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


def match_rounded(encoding: Encoding, told: Placement, asked: Placement) -> dict[int, int]:
    """Map told rows to the nearest asked ones that round to them. None is given twice."""
    found: dict[int, int] = {}
    taken = set()
    coarsest = dict(zip(encoding.names, _coarsest_units(encoding), strict=True))
    for row, position in _close_pairs(told.U, asked.U) + _placeless_pairs(encoding, told, asked):
        if row in found or position in taken:
            continue
        given, exact = (_by_name(encoding, p) for p in (told.points[row], asked.points[position]))
        if given.keys() == exact.keys() and all(
            _stands_for(value, exact[name], coarsest.get(name, inf))
            for name, value in given.items()
        ):
            found[row] = position
            taken.add(position)
    return found


def _stands_for(given: Any, exact: Any, coarsest: float) -> bool:
    if label(given, loose=True) == label(exact, loose=True):
        return True
    return coarsest > 0 and is_rounding(given, exact, coarsest)


def near_misses(encoding: Encoding, told: Placement, asked: Placement) -> list[tuple[Any, Any]]:
    """Each told point that differs little from an asked one, and only in numbers, with that one."""
    exact = np.array(_coarsest_units(encoding))[encoding.columns] == 0
    misses: dict[int, tuple[Any, Any]] = {}
    for row, position in _close_pairs(told.U, asked.U):
        if np.array_equal(told.U[row, exact], asked.U[position, exact]):
            misses.setdefault(row, (told.points[row], asked.points[position]))
    return list(misses.values())


def _coarsest_units(encoding: Encoding) -> list[float]:
    """The largest unit to which each parameter may have been rounded, or 0 if it never is."""
    return [
        0
        if index in encoding.choices or scale.n_levels <= _FEW_LEVELS
        else (scale.high - scale.low) / 4
        for index, scale in enumerate(encoding.scales)
    ]


def _by_name(encoding: Encoding, point: Any) -> dict[str, Any]:
    return point if encoding.as_dict else dict(zip(encoding.names, point, strict=True))


def _close_pairs(U: np.ndarray, V: np.ndarray) -> list[tuple[int, int]]:
    """The pairs of a row of `U` and one of `V` that rounding could explain, nearest first."""
    rows, positions = (np.flatnonzero(~np.isnan(each).any(axis=1)) for each in (U, V))
    if not (len(rows) and len(positions) and U.shape[1]):
        return []
    pairs = KDTree(U[rows]).sparse_distance_matrix(
        KDTree(V[positions]), _MOST_ROUNDING, p=np.inf, output_type="ndarray"
    )
    pairs.sort(order=["v", "i", "j"])
    return list(zip(rows[pairs["i"]].tolist(), positions[pairs["j"]].tolist(), strict=True))


def _placeless_pairs(
    encoding: Encoding, told: Placement, asked: Placement
) -> list[tuple[int, int]]:
    """The pairs of points that have no row, as when their category is gone, nearest first."""

    def distance(pair: tuple[int, int]) -> float:
        given = _by_name(encoding, told.points[pair[0]])
        exact = _by_name(encoding, asked.points[pair[1]])
        numbers = [name for name in given if is_finite(given[name]) and is_finite(exact.get(name))]
        return sum(abs(given[name] - exact[name]) / (abs(exact[name]) or 1) for name in numbers)

    rows, positions = (np.flatnonzero(np.isnan(p.U).any(axis=1)).tolist() for p in (told, asked))
    return sorted(itertools.product(rows, positions), key=distance)
