"""The work behind scikit-optimize's ``transform`` methods. The search uses `Encoding` instead."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from . import transformers
from ._categories import Choices, is_missing

OF_RANGES = ("normalize", "identity")
OF_CATEGORIES = ("onehot", "label", "normalize", "string", "identity")


def check_name(transform: str, names: Sequence[str]) -> None:
    """Refuse a transform that is none of ``names``."""
    if transform not in names:
        raise ValueError(f"transform should be {' or '.join(map(repr, names))}, got {transform!r}.")


def range_transformer(
    transform: str, bounds: tuple[float, float], log_base: float | None, whole: bool
) -> transformers.Transformer:
    """Return the transformer of a real or an integer. ``log_base`` is None on a linear scale."""
    warp = transformers.Identity() if log_base is None else transformers.LogN(log_base)
    if transform == "identity":
        return warp
    low, high = warp.transform(list(bounds))
    normalize = transformers.Normalize(low, high, is_int=whole and log_base is None)
    return transformers.Pipeline([warp, normalize])


def category_transformer(transform: str, categories: Sequence[Any]) -> transformers.Transformer:
    """Return the transformer of some categories."""
    if transform == "normalize":
        normalize = transformers.Normalize(0, len(categories) - 1, is_int=True)
        return transformers.Pipeline([transformers.LabelEncoder(categories), normalize])
    kind = {
        "onehot": transformers.CategoricalEncoder,
        "label": transformers.LabelEncoder,
        "string": transformers.StringEncoder,
        "identity": transformers.Identity,
    }[transform]
    return kind().fit(categories)


def restore_categories(transform: str, categories: Sequence[Any], Xt: Any) -> np.ndarray:
    """Map transformed values back to an array of the original objects."""
    values = list(category_transformer(transform, categories).inverse_transform(Xt))
    if transform == "identity":  # Stacking columns has turned integers into floats.
        positions = Choices(categories).find_all(values)
        values = [
            value if position < 0 else categories[position]
            for position, value in zip(positions, values, strict=True)
        ]
    return _object_array(values)


def transform_rows(dimensions: Sequence[Any], rows: list[list[Any]]) -> np.ndarray:
    """Transform each column of some points, and put the results side by side."""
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
            block = _object_array(block)
        blocks.append(np.reshape(block, (-1, dimension.transformed_size)))
    return np.hstack(blocks)


def restore_rows(dimensions: Sequence[Any], Xt: Any) -> list[list[Any]]:
    """Undo `transform_rows`."""
    Xt = np.asarray(Xt)
    sizes = [dimension.transformed_size for dimension in dimensions]
    if Xt.ndim != 2 or Xt.shape[1] != sum(sizes):
        raise ValueError(f"Xt must have shape (n, {sum(sizes)}), got {Xt.shape}.")
    columns = []
    for dimension, block in zip(dimensions, np.hsplit(Xt, np.cumsum(sizes)[:-1]), strict=True):
        values = dimension.inverse_transform(block[:, 0] if block.shape[1] == 1 else block)
        columns.append(dimension._as_entries(values))
    return [list(row) for row in zip(*columns, strict=True)]


def _object_array(values: list[Any]) -> np.ndarray:
    """Return a flat array, where NumPy would unpack tuples or turn numbers into text."""
    return np.fromiter(values, dtype=object, count=len(values))
