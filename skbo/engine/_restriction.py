"""What one ``ask`` may propose: its arguments ``fixed`` and ``candidates``, checked."""

import copy
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._checks import RuntimeValueError
from .._messages import did_you_mean, shown, shown_all
from .._types import Params, Point
from ..history._evidence import Evidence
from ..space import Space
from ..space._encoding import Encoding, row_keys
from ..space._space import encoding_of
from ..tables._candidates import read_candidates
from ..tables._checking import check_points


class Restriction:
    """The part of a space that has the `fixed` values, and is among the `candidates`.

    Attributes
    ----------
    encoding : Encoding
        The search's own unit cube, in which the fixed parameters have one value each.
    """

    def __init__(self, encoding: Encoding, fixed: Params, candidates: object) -> None:
        self._fixed = fixed
        self.encoding = _holding(encoding, fixed) if fixed else encoding
        # For each distinct candidate, by the key of its row of the unit cube: its index.
        self._index: dict[bytes, int] | None = None
        if candidates is not None:
            self._points, self._U, inside = read_candidates(encoding, candidates, fixed)
            kept = np.flatnonzero(inside & self.encoding.has_held_values(self._U))
            self._index = dict(zip(row_keys(self._U[kept]), kept.tolist(), strict=True))
        else:
            _check_feasible(self.encoding, self._fixed)

    def allows(self, U: np.ndarray) -> np.ndarray:
        """A mask of the rows of the unit cube that have the fixed values and are candidates."""
        if self._index is None:
            return self.encoding.has_held_values(U)
        return np.array([key in self._index for key in row_keys(U)], dtype=bool)

    def available(self, evidence: Evidence, n: int) -> np.ndarray | None:
        """The untried candidates' rows of the unit cube, at least `n`. None without candidates."""
        if self._index is None:
            return None
        U = self._U[list(self._index.values())]
        is_free = evidence.is_new(U)
        if is_free.sum() < n:  # As in a finite space, a cancelled point is the last resort.
            taken = set(row_keys(np.vstack([evidence.X, evidence.pending])))
            is_free = np.array([key not in taken for key in self._index], dtype=bool)
        if is_free.sum() < n:
            n_others = len(self._U) - len(U)
            raise ValueError(
                f"candidates has {is_free.sum():,} rows to choose from, too few for {n:,} more "
                f"points. Of its {len(self._U):,} rows, {len(U) - is_free.sum():,} are tried or "
                f"pending, and {n_others:,} repeat a row, break a constraint or differ from fixed. "
                "Ask for fewer points, or add rows."
            )
        return U[is_free]

    def decode(self, U: np.ndarray) -> list[Point]:
        """The points at these rows, with the very values that were given, free of rounding."""
        if self._index is not None:
            return [self._points[self._index[key]].copy() for key in row_keys(U)]
        points, names = self.encoding.decode(U), self.encoding.names
        for point in points:
            for name, value in self._fixed.items():
                point[name if self.encoding.as_dict else names.index(name)] = value
        return points


def restriction_of(encoding: Encoding, fixed: object, candidates: object) -> Restriction | None:
    """The restriction that the arguments of ``ask`` make, or None if they make none."""
    values = _read_fixed(encoding, fixed)
    return Restriction(encoding, values, candidates) if values or candidates is not None else None


def _read_fixed(encoding: Encoding, fixed: object) -> Params:
    """Check each fixed value against its dimension, and convert it to the dimension's type."""
    if fixed is None:
        return {}
    if not isinstance(fixed, Mapping):
        raise TypeError(f"fixed must be a dict from parameters' names to values: {shown(fixed)}.")
    for name in fixed:
        if name not in encoding.names:
            mend = did_you_mean(name, encoding.names)
            raise ValueError(
                f"fixed has {name!r}, but the space has no such parameter."
                + (mend or f" Its parameters are {shown_all(encoding.names)}.")
            )
    if not fixed:
        return {}
    try:
        return check_points(_alone(encoding, fixed), [dict(fixed)])[0][0]
    except ValueError as error:
        message = f"fixed must lie in the search space. {error}"
        if any(isinstance(value, list | tuple | set) for value in fixed.values()):
            message += " Each parameter takes one value here: to try several, ask once for each."
        raise ValueError(message) from error


def _alone(encoding: Encoding, fixed: Mapping[str, object]) -> Encoding:
    """The encoding of just the fixed parameters, without conditions or constraints."""
    dimensions = {
        name: copy.copy(encoding.dimensions[encoding.names.index(name)]) for name in fixed
    }
    for dimension in dimensions.values():
        dimension.when = None
    return encoding_of(Space(dimensions))


def _holding(encoding: Encoding, fixed: Params) -> Encoding:
    """The encoding in which the fixed parameters cannot vary."""
    numbers: dict[int, Any] = {}
    for name, value in fixed.items():
        index = encoding.names.index(name)
        if index in encoding.choices:
            numbers[index] = encoding.choices[index].find(value)
        else:
            numbers[index] = encoding.dimensions[index]._numbers([value])[0]
    try:
        held = Encoding(encoding.space, sort_grids=True, held=numbers)
    except ValueError as error:
        raise _infeasible_error(fixed) from error
    _check_active(held, fixed)
    return held


def _check_active(held: Encoding, fixed: Params) -> None:
    """Refuse to fix a conditional parameter, unless the fixed values make it exist."""
    active = held.conditions.active(held.resting[None])[0]
    for name in fixed:
        index = held.names.index(name)
        parents = held.conditions.rules.get(index, ())
        if not active[index] or any(held.scales[parent].n_levels > 1 for parent in parents):
            raise ValueError(
                f"fixed has {name!r}, which exists only when {shown(held.dimensions[index].when)}. "
                f"Add such values to fixed, or leave {name!r} out."
            )


def _check_feasible(held: Encoding, fixed: Params) -> None:
    try:
        held.sample(1, np.random.default_rng(0))
    except RuntimeValueError as error:
        raise _infeasible_error(fixed) from error


def _infeasible_error(fixed: Params) -> ValueError:
    return ValueError(
        f"Found no point with fixed={shown(fixed, 200)} that meets the space's constraints. "
        "Fix other values or fewer parameters, or loosen the constraints."
    )
