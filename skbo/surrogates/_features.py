"""The coordinates in which a kernel measures distance."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import torch
from torch import Tensor

from .._pickles import stable_name
from ._tensors import Array, tensor


@stable_name
class Features:
    """Scales numeric columns to the unit interval, and spreads categories over a simplex.

    A categorical column becomes one feature for each category, at a height that puts any two
    categories at distance one: their order means nothing.

    Attributes
    ----------
    source : ndarray of shape (n_features,)
        The column that each feature comes from.
    numeric : ndarray of shape (n_features,)
        A mask of the features that are not categorical.
    widths : ndarray of shape (n_columns,), or 1.0
        The range of each column that is scaled to one.
    """

    widths: np.ndarray | float = 1.0

    def __init__(
        self,
        low: np.ndarray,
        high: np.ndarray,
        categories: Mapping[int, Any],
        device: torch.device,
    ) -> None:
        self.n_columns, self.device = len(low), device
        counts = [len(categories[j]) if j in categories else 1 for j in range(len(low))]
        self.source = np.repeat(np.arange(len(low)), counts)
        self.numeric = np.repeat([j not in categories for j in range(len(low))], counts)
        self._is_identity = not categories and bool((low == 0).all() and (high == 1).all())
        if self._is_identity:
            return

        # A category owns the values nearest to it; a numeric feature owns none.
        edges = np.full((2, len(self.source)), np.inf)
        for column, values in categories.items():
            levels = np.sort(values)
            cuts = np.r_[-np.inf, (levels[1:] + levels[:-1]) / 2, np.inf]
            edges[:, self.source == column] = cuts[:-1], cuts[1:]
        self.widths = np.where(high > low, high - low, 1.0)
        slope = self.numeric / self.widths[self.source]
        self._tables = (*edges, low[self.source], slope, np.full(len(slope), 0.5**0.5))
        self._tensor_tables = tensor(np.array(self._tables), device)
        self._firsts = np.cumsum(counts) - counts
        self._index = torch.tensor(self.source, device=device)

    @classmethod
    def of_cube(cls, n_categories: np.ndarray, device: torch.device) -> "Features":
        """The features of a search's unit cube, given each column's number of categories."""
        d = len(n_categories)
        return cls(np.zeros(d), np.ones(d), cube_categories(n_categories), device)

    def __call__(self, X: Array) -> Array:
        """Map ``(..., d)`` to ``(..., n_features)``."""
        if self._is_identity:
            return X
        tables: Any = self._tensor_tables if isinstance(X, Tensor) else self._tables
        start, end, low, slope, height = tables
        X = X.index_select(-1, self._index) if isinstance(X, Tensor) else X[..., self.source]
        return (X - low) * slope + height * ((start <= X) & (end > X))

    def pull_back(self, gradient: np.ndarray) -> np.ndarray:
        """Turn a gradient in the features ``(b, n_features)`` into one in the columns."""
        if self._is_identity:
            return gradient
        return (gradient * self._tables[3])[:, self._firsts]

    def spread(self, per_column: Tensor) -> Tensor:
        """Repeat a value for each column over that column's features."""
        return per_column if self._is_identity else per_column[self._index]


def cube_categories(n_categories: np.ndarray) -> dict[int, np.ndarray]:
    """Where the categories of each categorical column lie in the unit cube."""
    return {j: (np.arange(k) + 0.5) / k for j, k in enumerate(n_categories.tolist()) if k}
