"""Apply scikit-optimize's ``transform`` and its inverse to whole points, column by column."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._base import Dimension
from ._categories import is_missing, object_array


def transform_rows(dimensions: Sequence[Dimension], rows: list[list[Any]]) -> np.ndarray:
    """Transform each parameter's values with its dimension, and stack the results as columns."""
    blocks = [np.empty((len(rows), 0), dtype=bool)]
    for index, dimension in enumerate(dimensions):
        values = [row[index] for row in rows]
        if dimension.when:  # A model needs a value for an inactive parameter too.
            middle = dimension._values(dimension._scale().from_unit(np.array([0.5])))[0]
            values = [middle if is_missing(v) and v not in dimension else v for v in values]
        block = dimension.transform(values)
        if isinstance(block, list) and not all(
            isinstance(v, int | float | np.number) for v in block
        ):
            block = object_array(block)
        blocks.append(np.reshape(block, (-1, dimension.transformed_size)))
    return np.hstack(blocks)


def restore_rows(dimensions: Sequence[Dimension], Xt: ArrayLike) -> list[list[Any]]:
    """Map an array of transformed columns back to points, as lists of parameter values."""
    Xt = np.asarray(Xt)
    sizes = [dimension.transformed_size for dimension in dimensions]
    if Xt.ndim != 2 or Xt.shape[1] != sum(sizes):
        raise ValueError(f"Xt must have shape (n, {sum(sizes)}), got {Xt.shape}.")
    columns = []
    for dimension, block in zip(dimensions, np.hsplit(Xt, np.cumsum(sizes)[:-1]), strict=True):
        values = dimension.inverse_transform(block[:, 0] if block.shape[1] == 1 else block)
        columns.append(dimension._as_entries(values))
    return [list(row) for row in zip(*columns, strict=True)]
