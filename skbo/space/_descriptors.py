"""Numbers that describe categories: reading a user's table, and the distances that it implies."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from .._messages import did_you_mean, shown
from ._categories import Choices
from ._numbers import is_finite

MAX_NUMBERS = 2_000_000  # Every number is stored with a study, as text.
# Only this many principal components are kept, since each slows every prediction.
_MOST_COMPONENTS = 64


def read_descriptors(table: Any, categories: Sequence[Any]) -> np.ndarray:
    """Return a row of numbers for each category, or raise a `ValueError` that names the cell."""
    names: list[Any] | None = None
    if hasattr(table, "iloc"):
        names = list(table.columns) if table.ndim == 2 else None
        rows = list(table.iloc[_positions(list(table.index), categories)].to_numpy())
    elif isinstance(table, Mapping):
        values = list(table.values())
        rows = [values[position] for position in _positions(list(table), categories)]
    elif isinstance(table, list | tuple) or (isinstance(table, np.ndarray) and table.ndim):
        rows = list(table)
        if len(rows) != len(categories):
            raise ValueError(f"descriptors has {len(rows)} rows for {len(categories)} categories.")
    else:
        raise ValueError(
            "descriptors must be a pandas DataFrame indexed by category, a dict from categories "
            f"to rows, or an array with a row for each category, got {shown(table)}."
        )
    if any(hasattr(row, "keys") for row in rows):
        rows = [dict(row) if hasattr(row, "keys") else {} for row in rows]
        names = list(dict.fromkeys(name for row in rows for name in row))
        rows = [[row.get(name) for name in names] for row in rows]
    numbers = _as_numbers(rows, categories, names)
    if len(numbers) > 1 and not _varies(numbers).any():
        raise ValueError("descriptors has no column that differs between these categories.")
    return numbers


def _positions(keys: list[Any], categories: Sequence[Any]) -> list[int]:
    """Return where each category is among a table's row labels, which may have others too."""
    choices = Choices(keys)
    firsts = choices.first_occurrences()
    repeated = {first for position, first in enumerate(firsts) if first != position}
    positions = []
    for category in categories:
        found = choices.matches(category)
        if not found:
            mend = did_you_mean(category, keys) or " Label each row with its category."
            raise ValueError(f"descriptors has no row for {shown(category)}.{mend}")
        if len(found) > 1 or firsts[found[0]] in repeated:
            raise ValueError(f"descriptors has several rows for {shown(category)}. Keep one.")
        positions.append(found[0])
    return positions


def _as_numbers(rows: list[Any], categories: Sequence[Any], names: list[Any] | None) -> np.ndarray:
    rows = [row if isinstance(row, list | tuple) or np.ndim(row) else [row] for row in rows]
    if (size := len(rows) * len(rows[0])) > MAX_NUMBERS:
        raise ValueError(
            f"descriptors may hold at most {MAX_NUMBERS:,} numbers, got {size:,}. "
            "Keep fewer columns, such as the leading principal components."
        )
    for category, row in zip(categories, rows, strict=True):
        if len(row) != len(rows[0]):
            raise ValueError(
                f"descriptors has {len(rows[0])} numbers for {shown(categories[0])}, but "
                f"{len(row)} for {shown(category)}. Give each category the same descriptors."
            )
        for column in _non_numbers(row):
            name = column if names is None else names[column]
            raise ValueError(
                f"descriptors has {shown(row[column])} for {shown(category)} in column "
                f"{shown(name)}, which is not a finite number. Correct it, or drop the column."
            )
    return np.array(rows, dtype=float)


def _non_numbers(row: Any) -> Iterable[int]:
    if isinstance(row, np.ndarray) and row.ndim == 1 and row.dtype.kind in "biuf":
        return np.flatnonzero(~np.isfinite(row)).tolist()
    return (i for i, x in enumerate(row) if not (isinstance(x, bool | np.bool_) or is_finite(x)))


def _varies(numbers: np.ndarray) -> np.ndarray:
    """Return which columns differ between rows by more than the error of arithmetic."""
    return np.ptp(numbers / 2, axis=0) > 1e-12 * np.abs(numbers).max(axis=0)


def coordinates(descriptors: np.ndarray) -> np.ndarray:
    """Return a point for each category, as far from the others as their standardised rows are.

    The squared distance between two different categories is one on average.
    """
    Z = descriptors[:, _varies(descriptors)]
    Z = Z / np.abs(Z).max(axis=0)  # The squares of the numbers as given may overflow.
    left, sizes, _ = np.linalg.svd((Z - Z.mean(axis=0)) / Z.std(axis=0), full_matrices=False)
    points = (left * sizes)[:, : min(len(Z) - 1, _MOST_COMPONENTS)]
    return points / np.sqrt(2 * points.var(axis=0, ddof=1).sum())
