"""Find the trial that a told point stands for, though a file or a person has rounded the point."""

import itertools
from collections.abc import Set
from math import inf

import numpy as np
from scipy.spatial import KDTree

from .._messages import shown, warn
from .._types import Params, Point
from ..history._history import History
from ..history._trial import WAITING, Cause
from ..space._categories import label
from ..space._encoding import Encoding, row_keys
from ..space._numbers import is_finite, is_rounding
from ..tables._placing import Placement

# Points this close in the unit cube count as equal: a CSV file or float32 loses that much.
_SAME_POINT = 2e-6
# Rounding by hand is taken to move a point by at most this share of each range.
_MOST_ROUNDING = 0.1
# A parameter with no more than this many possible values is assumed never to be rounded.
_FEW_LEVELS = 100


def point_keys(placement: Placement) -> list[bytes | str]:
    """A hashable key for each point, which equal points share.

    The key is the point's row of the unit cube, or its text if the space cannot encode it.
    """
    unencoded = np.isnan(placement.U).any(axis=1)
    keys: list[bytes | str] = list(row_keys(np.where(unencoded[:, None], 0.0, placement.U)))
    for row in np.flatnonzero(unencoded):
        keys[row] = label(placement.points[row], loose=True)
    return keys


def trials_at(history: History, U: np.ndarray) -> list[int | None]:
    """For each encoded point in `U`, the number of the latest trial there, or None.

    A finished trial also counts if its point was told with the last digits lost.
    """
    found = history.latest_at(U)
    missing = [row for row, number in enumerate(found) if number is None]
    if missing:
        told = history.told()
        nearby = _match_nearby(U[missing], history.U[told], [None] * len(missing))
        for row, position in zip(missing, nearby, strict=True):
            found[row] = None if position is None else int(told[position])
    return found


def open_trials_at(
    history: History, told: Placement, taken: Set[int] = frozenset()
) -> list[int | None]:
    """For each told point, the number of the trial that awaits a result there, or None.

    Equal points are matched first, then nearly equal ones, then rounded ones. No trial is
    matched twice, nor one that is `taken`.
    """
    numbers = sorted(history.open.keys() - taken)
    if not numbers:
        return [None] * len(told.points)
    asked = history.placement(numbers)
    waiting: dict[bytes | str, list[int]] = {}
    for position, key in enumerate(point_keys(asked)):
        waiting.setdefault(key, []).append(position)
    found = [waiting[key].pop(0) if waiting.get(key) else None for key in point_keys(told)]
    if None in found:
        found = _match_nearby(told.U, asked.U, found)
    matched = [None if position is None else numbers[position] for position in found]
    if None in matched:
        # Allow for rounding only in points from ``ask``: no user retypes those of ``run``.
        left = sorted(set(history.numbers(WAITING)) - set(matched) - taken)
        rows = [row for row, number in enumerate(matched) if number is None]
        rounded = match_rounded(history.encoding, told.take(rows), history.placement(left))
        for row, position in rounded.items():
            matched[rows[row]] = left[position]
    return matched


def stopped_trials_at(history: History, told: Placement) -> list[int | None]:
    """For each point, the trial that ``report`` stopped and no ``tell`` has followed, or None."""
    numbers = [k for k in sorted(history.stopped().tolist()) if history[k].cause is Cause.RULE]
    found: list[int | None] = [None] * len(told.points)
    if numbers:
        found = _match_nearby(told.U, history.U[numbers], found)
    return [None if position is None else numbers[position] for position in found]


def warn_of_near_misses(history: History, first_new: int) -> None:
    """Warn if a told point became a new trial, though a pending point differs little from it."""
    if len(history) == first_new or not history.open:
        return
    told = history.placement(k for k in range(first_new, len(history)) if k not in history.open)
    asked = history.placement(k for k in history.numbers(WAITING) if k < first_new)
    never_rounded = np.array(_coarsest_units(history.encoding))[history.encoding.columns] == 0
    misses = [
        (row, position)
        for row, position in _close_pairs(told.U, asked.U)
        if np.array_equal(told.U[row, never_rounded], asked.U[position, never_rounded])
    ]
    if misses:
        row, position = misses[0]
        warn(
            f"{shown(told.points[row], 200)} is recorded as a new trial, and "
            f"{shown(asked.points[position], 200)} is still pending. If you ran the told point in "
            f"place of the pending one, cancel the pending one. ({len(dict(misses))} of the told "
            "points are that near to a pending one.)"
        )


def _match_nearby(U: np.ndarray, V: np.ndarray, found: list[int | None]) -> list[int | None]:
    """Match the encoded points `U` one to one with nearly equal points in `V`.

    `found` has each point's index in `V`, or None if unmatched. Return a copy with the new matches.
    """
    found = list(found)
    free = np.ones(len(V), dtype=bool)
    free[[position for position in found if position is not None]] = False
    # Close points have close sums, so comparing sums first saves computing most distances.
    sums = V.sum(axis=1)
    for row, u in enumerate(U):
        if found[row] is None:
            near = np.flatnonzero(free & (np.abs(sums - u.sum()) <= _SAME_POINT * V.shape[1]))
            distances = np.abs(V[near] - u).max(axis=1, initial=0.0)
            if len(near) and distances.min() <= _SAME_POINT:
                found[row] = nearest = int(near[distances.argmin()])
                free[nearest] = False
    return found


def match_rounded(encoding: Encoding, told: Placement, asked: Placement) -> dict[int, int]:
    """Map each told point to the nearest asked point that rounds to it, one to one."""
    found: dict[int, int] = {}
    taken = set()
    coarsest = dict(zip(encoding.names, _coarsest_units(encoding), strict=True))
    for row, position in _close_pairs(told.U, asked.U) + _unencoded_pairs(encoding, told, asked):
        if row in found or position in taken:
            continue
        given, exact = (_by_name(encoding, p) for p in (told.points[row], asked.points[position]))
        if given.keys() == exact.keys() and all(
            _equals_or_rounds(value, exact[name], coarsest.get(name, inf))
            for name, value in given.items()
        ):
            found[row] = position
            taken.add(position)
    return found


def _equals_or_rounds(given: object, exact: object, coarsest: float) -> bool:
    if label(given, loose=True) == label(exact, loose=True):
        return True
    return coarsest > 0 and is_rounding(given, exact, coarsest)


def _coarsest_units(encoding: Encoding) -> list[float]:
    """The largest unit to which each parameter may have been rounded, or 0 if it never is."""
    return [
        0
        if index in encoding.choices or scale.n_levels <= _FEW_LEVELS
        else (scale.high - scale.low) / 4
        for index, scale in enumerate(encoding.scales)
    ]


def _by_name(encoding: Encoding, point: Point) -> Params:
    return point if isinstance(point, dict) else dict(zip(encoding.names, point, strict=True))


def _close_pairs(U: np.ndarray, V: np.ndarray) -> list[tuple[int, int]]:
    """Index pairs of encoded points in `U` and `V` within rounding distance, nearest first."""
    rows, positions = (np.flatnonzero(~np.isnan(each).any(axis=1)) for each in (U, V))
    if not (len(rows) and len(positions) and U.shape[1]):
        return []
    pairs = KDTree(U[rows]).sparse_distance_matrix(
        KDTree(V[positions]), _MOST_ROUNDING, p=np.inf, output_type="ndarray"
    )
    pairs.sort(order=["v", "i", "j"])
    return list(zip(rows[pairs["i"]].tolist(), positions[pairs["j"]].tolist(), strict=True))


def _unencoded_pairs(
    encoding: Encoding, told: Placement, asked: Placement
) -> list[tuple[int, int]]:
    """Pair the told and asked points that the space cannot encode, nearest first.

    Such a point has, for example, a category that has since been removed from the space.
    """

    def distance(pair: tuple[int, int]) -> float:
        given = _by_name(encoding, told.points[pair[0]])
        exact = _by_name(encoding, asked.points[pair[1]])
        numbers = [name for name in given if is_finite(given[name]) and is_finite(exact.get(name))]
        return sum(abs(given[name] - exact[name]) / (abs(exact[name]) or 1) for name in numbers)

    rows, positions = (np.flatnonzero(np.isnan(p.U).any(axis=1)).tolist() for p in (told, asked))
    return sorted(itertools.product(rows, positions), key=distance)
