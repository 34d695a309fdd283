"""All that the search knows of a space."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._pickles import stable_name
from ._cube import Cube
from ._space import Space, as_space


@stable_name
class Encoding(Cube):
    """A search space as the unit cube.

    There is one column for each dimension that is not constant. Level ``i`` of ``k`` lies at
    ``(i + 0.5) / k``; integers on a log scale span ``[low - 0.5, high + 0.5]``. The column of an
    inactive parameter rests at one fixed value.

    Attributes
    ----------
    space : Space
        A copy of the search space.
    dimensions : list of Dimension
        Those of `space`, but with the numbers of a grid in order.
    names : list of str
        The name of every dimension, constants included.
    as_dict : bool
        Whether points are dicts, and not lists.
    columns : ndarray of shape (n_columns,)
        The dimension behind each column.
    n_levels : ndarray of shape (n_columns,)
        The number of values in each column; infinite if it is continuous.
    n_categories : ndarray of shape (n_columns,)
        The same for unordered categories, and 0 for the other columns.
    size : float
        The number of points, or an upper bound if there are constraints.
    is_box : bool
        Whether every row of the cube is a distinct, feasible point.
    equalities : ndarray of bool
        Which of `residuals` must be zero, and not merely at most zero.
    """

    def __init__(self, search_space: Any) -> None:
        self.space: Space = as_space(search_space)
        space = self.space
        dimensions = [dimension._as_searched() for dimension in space]
        super().__init__(dimensions, space._as_dict, space.constraint, space.linear_constraints)

    def __getstate__(self) -> dict[str, Space]:
        return {"space": self.space}

    def __setstate__(self, state: dict[str, Space]) -> None:
        Encoding.__init__(self, state["space"])


def row_keys(U: np.ndarray) -> list[bytes]:
    """Return a hashable identity for each row, which its last digits do not change."""
    if not U.shape[1]:
        return [b""] * len(U)
    cells = np.rint(U * 2.0**34).astype(np.int64, order="C")
    return cells.view(f"V{8 * U.shape[1]}").ravel().tolist()


def distinct_rows(U: np.ndarray) -> list[int]:
    """Return the position at which each distinct row first stands, in order."""
    first: dict[bytes, int] = {}
    for position, key in enumerate(row_keys(U)):
        first.setdefault(key, position)
    return list(first.values())
