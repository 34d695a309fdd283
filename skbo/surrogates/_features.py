"""The coordinates in which a kernel measures distance."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor

from .._pickles import stable_name
from ._tensors import Array, namespace, tensor

# For each column of unordered categories, its index and the codes that it can hold.
Categories = Mapping[int, Sequence[float] | np.ndarray]
# For some of those columns, a point for each category, in the order of the codes.
Descriptors = Mapping[int, np.ndarray]

_HEIGHT = 0.5**0.5  # The value of a one-hot feature that is not zero.


@stable_name
class Features:
    """Scales numeric columns to the unit interval, and one-hot encodes categorical columns.

    The one-hot features are scaled so that any two categories are at distance one. A column with
    descriptors has a second group of features, its category's point, after those of all columns.

    Attributes
    ----------
    source : ndarray of shape (n_features,)
        The group of each feature, which shares a lengthscale. Group ``j < n_columns`` is column j.
    described : tuple of int
        The column of each further group.
    numeric : ndarray of shape (n_features,)
        A mask of the features that are not categorical.
    widths : ndarray of shape (n_columns,), or 1.0
        The width of each column's range, by which the column is divided.
    """

    widths: np.ndarray | float = 1.0
    described: tuple[int, ...] = ()

    def __init__(
        self,
        low: np.ndarray,
        high: np.ndarray,
        categories: Categories,
        device: torch.device,
        descriptors: Descriptors | None = None,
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
        self._tables = (*edges, low[self.source], slope, np.full(len(slope), _HEIGHT))
        self._tensor_tables = tensor(np.array(self._tables), device)
        self._firsts = np.cumsum(counts) - counts
        self._index = torch.tensor(self.source, device=device)
        if descriptors:
            self._describe(descriptors)

    def _describe(self, descriptors: Descriptors) -> None:
        """Add the descriptors' features, as a linear map of the one-hot features."""
        self.described = tuple(descriptors)
        sizes = [points.shape[1] for points in descriptors.values()]
        blocks = [np.zeros((len(self.source), size)) for size in sizes]
        for block, (column, points) in zip(blocks, descriptors.items(), strict=True):
            block[self.source == column] = points / _HEIGHT
        self._points = np.hstack(blocks)
        self._tensor_points = tensor(self._points, self.device)
        self.source = np.append(
            self.source, np.repeat(self.n_columns + np.arange(len(sizes)), sizes)
        )
        self.numeric = np.append(self.numeric, np.zeros(sum(sizes), dtype=bool))

    @property
    def group_columns(self) -> np.ndarray:
        """The column that each group of features comes from."""
        return np.array([*range(self.n_columns), *self.described], dtype=int)

    @classmethod
    def of_cube(
        cls, n_categories: np.ndarray, device: torch.device, descriptors: Descriptors | None = None
    ) -> "Features":
        """The features of a search's unit cube, given each column's number of categories."""
        d = len(n_categories)
        return cls(np.zeros(d), np.ones(d), cube_categories(n_categories), device, descriptors)

    def __call__(self, X: Array) -> Array:
        """Map points ``(..., d)`` to the kernel's input features ``(..., n_features)``."""
        if self._is_identity:
            return X
        tables: Any = self._tensor_tables if isinstance(X, Tensor) else self._tables
        start, end, low, slope, height = tables
        columns = self.source[: len(slope)]
        X = X.index_select(-1, self._index) if isinstance(X, Tensor) else X[..., columns]
        F = (X - low) * slope + height * ((start <= X) & (end > X))
        if not self.described:
            return F
        points = self._tensor_points if isinstance(F, Tensor) else self._points
        return namespace(F).concatenate([F, F @ points], axis=-1)

    def pull_back(self, gradient: np.ndarray) -> np.ndarray:
        """Turn a gradient in the features ``(b, n_features)`` into one in the columns."""
        if self._is_identity:
            return gradient
        return gradient[:, self._firsts] * self._tables[3][self._firsts]

    def spread(self, per_group: Tensor) -> Tensor:
        """Expand a value for each group to a value for each feature."""
        return per_group if self._is_identity else per_group[self.source]

    def column_lengthscales(self, per_group: np.ndarray) -> np.ndarray:
        """Combine the groups' lengthscales into one for each column."""
        if not self.described:
            return per_group
        return np.bincount(self.group_columns, per_group**-2.0) ** -0.5


def cube_categories(n_categories: np.ndarray) -> dict[int, np.ndarray]:
    """Where the categories of each categorical column lie in the unit cube."""
    return {j: (np.arange(k) + 0.5) / k for j, k in enumerate(n_categories.tolist()) if k}
