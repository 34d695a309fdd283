"""The coordinates in which a kernel measures distance."""

from collections.abc import Mapping, Sequence

import numpy as np
import torch
from torch import Tensor

from ._tensors import tensor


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
    """

    def __init__(
        self,
        low: np.ndarray,
        high: np.ndarray,
        categories: Mapping[int, Sequence[float]],
        device: torch.device,
    ) -> None:
        self.n_columns, self.device = len(low), device
        counts = [len(categories[j]) if j in categories else 1 for j in range(len(low))]
        self.source = np.repeat(np.arange(len(low)), counts)
        self.numeric = ~np.isin(self.source, list(categories))
        self._is_identity = not categories and bool((low == 0).all() and (high == 1).all())

        # A category owns the values nearest to it; a numeric feature owns none.
        edges = np.full((2, len(self.source)), np.inf)
        for column, values in categories.items():
            levels = np.sort(values)
            cuts = np.r_[-np.inf, (levels[1:] + levels[:-1]) / 2, np.inf]
            edges[:, self.source == column] = cuts[:-1], cuts[1:]
        self._from, self._to = tensor(edges, device)
        self._index = torch.tensor(self.source, device=device)
        self._low = tensor(low[self.source], device)
        width = np.where(high > low, high - low, 1.0)
        self._slope = tensor(self.numeric / width[self.source], device)

    def __call__(self, X: Tensor) -> Tensor:
        """Map ``(..., d)`` to ``(..., n_features)``."""
        if self._is_identity:
            return X
        X = X.index_select(-1, self._index)
        chosen = (self._from <= X) & (self._to > X)
        return torch.add((X - self._low) * self._slope, chosen, alpha=0.5**0.5)

    def pull_back(self, gradient: Tensor) -> Tensor:
        """Turn a gradient in the features ``(b, n_features)`` into one in the columns."""
        if self._is_identity:
            return gradient
        columns = gradient.new_zeros(len(gradient), self.n_columns)
        return columns.index_add_(1, self._index, gradient * self._slope)

    def spread(self, per_column: Tensor) -> Tensor:
        """Repeat a value for each column over that column's features."""
        return per_column if self._is_identity else per_column[self._index]
