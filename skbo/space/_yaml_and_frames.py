"""Dimensions from a YAML file or from the columns of a DataFrame."""

import os
from collections.abc import Mapping
from typing import Any

from .._checks import TypeValueError
from .._messages import did_you_mean, shown
from ._base import Dimension
from ._categorical import Categorical
from ._categories import is_missing
from ._dimensions import Integer, Real

_KINDS = {"real": Real, "integer": Integer, "categorical": Categorical}


def dimensions_from_yaml(path: str | os.PathLike[str], namespace: str | None) -> list[Dimension]:
    """Return the dimensions that a YAML file lists."""
    try:
        import yaml  # type: ignore[import-untyped,unused-ignore]
    except ImportError as error:
        raise ImportError("Space.from_yaml needs PyYAML: pip install pyyaml") from error
    with open(path, "rb") as file:
        entries = yaml.safe_load(file)
    if isinstance(entries, dict) and entries:
        if namespace is not None and namespace not in entries:
            raise ValueError(f"{path} has no namespace {namespace!r}, only {list(entries)}.")
        entries = entries[next(iter(entries)) if namespace is None else namespace]
    elif namespace is not None:
        raise ValueError(f"{path} has no namespaces, so leave out namespace={namespace!r}.")
    if not isinstance(entries, list):
        raise TypeValueError(f"{path} should hold a list of dimensions, got {shown(entries)}.")
    return [_from_entry(entry) for entry in entries]


def _from_entry(entry: Any) -> Dimension:
    kind = next(iter(entry), None) if isinstance(entry, dict) else None
    if str(kind).lower() not in _KINDS:
        raise ValueError(f"{shown(entry)} should start with Real:, Integer: or Categorical:.")
    # A dimension's arguments may be nested under its key, such as Real:, or be siblings of the key.
    arguments = {key: value for key, value in entry.items() if key != kind} | (entry[kind] or {})
    for key in ("low", "high", "step"):
        if isinstance(arguments.get(key), str):  # YAML 1.1 parses 1e-3 as a string.
            arguments[key] = float(arguments[key])
    return _KINDS[str(kind).lower()](**arguments)


def dimensions_from_frame(frame: Any, **options: Mapping[str, Any] | None) -> list[Dimension]:
    """Return a dimension for each column of a DataFrame.

    `options` maps an argument of the dimensions, such as ``prior``, to its value by column.
    """
    given = {option: values for option, values in options.items() if values}
    for option, values in given.items():
        for key in values:
            if key not in frame.columns:
                hint = did_you_mean(key, frame.columns)
                raise ValueError(f"A {option} is given for {key!r}, which is no column.{hint}")
    dimensions: list[Dimension] = []
    for header in frame.columns:
        column = frame[header]
        arguments = {option: values[header] for option, values in given.items() if header in values}
        arguments["name"] = str(header)
        if column.dtype.kind in "iuf":
            kind = Real if column.dtype.kind == "f" else Integer
            dimensions.append(kind(column.min(), column.max(), **arguments))
        else:
            cells = [None if is_missing(cell) else cell for cell in column.tolist()]
            dimensions.append(Categorical(Categorical(cells).categories, **arguments))
    return dimensions
