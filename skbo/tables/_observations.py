"""Pair the points that `fit` and `tell` get with their results: by column, label or position."""

from collections.abc import Container, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._messages import did_you_mean, shown_all, warn
from ..space._encoding import Encoding
from ._columns import is_single
from ._experiments import read_sheet
from ._files import is_file
from ._notes import row_notes
from ._outputs import is_by_name, is_scalar, read_outputs
from ._spellings import spells_a_number
from ._table import Source


class Observations(NamedTuple):
    """Points, with their outputs and noise in the same order.

    If the outputs came from named columns, `names` has those, and `notes` each row's other cells
    as JSON. `source` describes the table.
    """

    X: Any
    y: Any
    y_std: Any
    names: Sequence[str] = ()
    notes: Sequence[str | None] = ()
    source: Source = Source(None, {})


def has_columns(x: Any, y: Any) -> bool:
    """Whether `x` is a file or a dict in which `y` names columns, and so is read as a table."""
    if not _names_columns(y):
        return False
    return is_file(x) or (isinstance(x, Mapping) and x.keys() >= set(_listed(y)))


def _names_columns(y: Any) -> bool:
    """Whether ``y`` is the name of a column, or a list of names."""
    names = y if isinstance(y, list | tuple) and y else [y]
    return all(isinstance(name, str) and not spells_a_number(name) for name in names)


def pair_up(
    encoding: Encoding, X: Any, y: Any, y_std: Any, optional: Container[str], goals: Sequence[str]
) -> Observations:
    """Pair points with their outputs `y` and noise `y_std`, which are values or names of columns.

    The parameters in `optional` need no column. `goals` are the names that ``direction`` gives the
    outputs, if any. Named columns are put in their order.
    """
    by_name = _names_columns(y)
    if not by_name and not is_file(X):
        return Observations(X, _aligned(X, y, "y"), _aligned(X, y_std, "y_std"))
    outputs = _listed(y) if by_name else []
    noises = _listed(y_std) if _names_columns(y_std) else []
    if len(set(outputs)) < len(outputs):
        raise ValueError(f"y names a column twice: {shown_all(outputs)}.")
    if isinstance(X, Mapping) and is_single(encoding, X):
        X = [X]
    dimensions = dict(zip(encoding.names, encoding.dimensions, strict=True))
    sheet, Y = read_sheet(X, dimensions, outputs + noises, optional)
    values, stds = np.hsplit(Y, [len(outputs)])
    y_std = stds if noises else _aligned(X, y_std, "y_std")
    if not by_name:
        return Observations(sheet, y, y_std, source=sheet.source)
    if goals and outputs != goals:
        if not (y_std is None or is_scalar(y_std) or is_by_name(y_std, goals, single=False)):
            y_std = _in_order(read_outputs(y_std, "y_std", len(Y), single=False), outputs, goals)
        values, outputs = _in_order(values, outputs, goals), list(goals)
    return Observations(sheet, values, y_std, outputs, row_notes(sheet.notes), sheet.source)


def _in_order(values: np.ndarray, names: Sequence[str], goals: Sequence[str]) -> np.ndarray:
    """Put columns that have these `names` in the order of the `goals`, with NaN for the others."""
    if values.shape[1] not in (1, len(names)):
        raise ValueError(f"y_std has {values.shape[1]} values a trial, but y has {len(names)}.")
    for name in names:
        if name not in goals:
            raise ValueError(
                f"y names {name!r}, but direction names {shown_all(goals)}."
                + did_you_mean(name, goals)
            )
    ordered = np.full((len(values), len(goals)), np.nan)
    ordered[:, [goals.index(name) for name in names]] = values
    return ordered


def _listed(names: Any) -> list[str]:
    return [names] if isinstance(names, str) else list(names)


def _aligned(X: Any, values: Any, name: str) -> Any:
    """Reorder a pandas column to the order of the points, if both have the same index labels."""
    if not (hasattr(X, "iloc") and hasattr(values, "iloc")) or X.index.equals(values.index):
        return values
    if len(X) != len(values) or set(X.index) != set(values.index):
        return values  # The two indexes have different labels, so pair by position.
    problem = f"{name} has the index of the points, but in another order."
    # An unnamed Series may be a plain list that got a default index, whose labels mean nothing.
    is_column = values.ndim > 1 or values.name is not None
    if not (is_column and X.index.is_unique):
        raise ValueError(
            f"{problem} To pair them by label, sort both alike. To pair them by position, give "
            f"{name}.to_numpy()."
        )
    warn(f"{problem} They are paired by label. To pair them by position, give {name}.to_numpy().")
    return values.loc[X.index]
