"""The coordinates in which a kernel measures distance."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor

from .._pickles import stable_name
from ._tensors import Array, tensor

# For each column of unordered categories, its index and the codes that it can hold.
Categories = Mapping[int, Sequence[float] | np.ndarray]


@stable_name
class Features:
    """Scales numeric columns to the unit interval, and one-hot encodes categorical columns.

    The one-hot features are scaled so that any two categories are at distance one.

    Attributes
    ----------
    source : ndarray of shape (n_features,)
        The column that each feature comes from.
    numeric : ndarray of shape (n_features,)
        A mask of the features that are not categorical.
    widths : ndarray of shape (n_columns,), or 1.0
        The width of each column's range, by which the column is divided.
    """

    widths: np.ndarray | float = 1.0

    def __init__(
        self,
        low: np.ndarray,
        high: np.ndarray,
        categories: Categories,
        device: torch.device,
    ) -> None:
        self.n_columns, self.device = len(low), device
        counts = [len(categories[j]) if j in categories else 1 for j in range(len(low))]
        self.source = np.repeat(np.arange(len(low)), counts)
        self.numeric = np.repeat([j not in categories for j in range(len(low))], counts)
        self._is_identity = not categories and bool((low == 0).all() and (high == 1).all())
        if self._is_identity:
            return

        # A one-hot feature is nonzero between two `edges`: where the input is nearer to its
        # category's value than to any other's. Numeric features get an empty interval.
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
        """Map points ``(..., d)`` to the kernel's input features ``(..., n_features)``."""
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
        """Expand a value for each column to a value for each feature, one-hot ones included."""
        return per_column if self._is_identity else per_column[self._index]


def cube_categories(n_categories: np.ndarray) -> dict[int, np.ndarray]:
    """Where the categories of each categorical column lie in the unit cube."""
    return {j: (np.arange(k) + 0.5) / k for j, k in enumerate(n_categories.tolist()) if k}
