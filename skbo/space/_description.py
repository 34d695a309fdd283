"""Points and spaces as JSON-compatible data. Stored studies hold these forms for good."""

from __future__ import annotations

import ast
import hashlib
import inspect
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from scipy import stats

from .._pickles import stable_name
from .._types import Params
from ._base import Dimension
from ._bytecode import PYTHON, operations
from ._categorical import Categorical
from ._categories import Choices, label
from ._constraints import LinearConstraint
from ._dimensions import Integer, Real
from ._distributions import from_distribution
from ._encoding import Encoding
from ._numbers import is_finite
from ._space import Space


@stable_name
class Label(str):
    """The text that stands for a value which JSON cannot hold, such as a tuple or an estimator.

    `value` is the original object if this process has it. Otherwise `value` is the text parsed
    as a Python literal or, failing that, the label itself.
    """

    @classmethod
    def of(cls, value: Any, text: str) -> Label:
        made = cls(text)
        vars(made)["object"] = value
        return made

    @property
    def value(self) -> Any:
        if "object" in vars(self):
            return vars(self)["object"]
        # A label writes the tuple (8,) as (8), so put the comma back before parsing.
        source = re.sub(r"\(([^(),]+)\)", r"(\1,)", self)
        try:
            literal = float(self) if self in ("inf", "-inf", "nan") else ast.literal_eval(source)
        except (ValueError, TypeError, SyntaxError, RecursionError):
            return self
        return literal if label(literal) == self else self

    def __repr__(self) -> str:
        return str.__str__(self)


def to_plain(value: Any, text: str | None = None) -> Any:
    """Return a value as it is if JSON can hold it, and otherwise its `Label`."""
    if isinstance(value, np.number | np.bool_ | np.str_):
        value = value.item()
    if type(value) in (str, int, bool, type(None)):
        return value
    if type(value) is float and math.isfinite(value):
        return value
    return Label.of(value, text or label(value))


def from_plain(value: Any) -> Any:
    """Return the object that a `Label` stands for, if it is known. Other values pass unchanged."""
    return value.value if isinstance(value, Label) else value


def to_json(value: Any) -> Any:
    """Write a `Label` as ``{"label": text}``, so that JSON tells it from an ordinary string."""
    return {"label": str.__str__(value)} if isinstance(value, Label) else value


def from_json(data: Any) -> Any:
    """Read ``{"label": text}`` from JSON as a `Label`. Other values pass unchanged."""
    return Label(data["label"]) if isinstance(data, dict) else data


def plain_params(encoding: Encoding, point: Mapping[str, Any] | Sequence[Any]) -> Params:
    """Return a point's active parameters by name, with a `Label` for what JSON cannot hold."""
    if isinstance(point, Mapping):
        params = dict(point)
    else:
        params = {
            name: value
            for index, (name, value) in enumerate(zip(encoding.names, point, strict=True))
            if value is not None or index in encoding.choices  # None marks an inactive parameter.
        }
    for index, choices in encoding.choices.items():
        name = encoding.names[index]
        if name in params and (position := choices.find(params[name])) >= 0:
            params[name] = _category(encoding, index, position)
    if not set(map(type, params.values())) <= {float, int, str}:
        params = {k: v if isinstance(v, Label) else to_plain(v) for k, v in params.items()}
    return params


def _category(encoding: Encoding, index: int, position: int) -> Any:
    choices = encoding.choices[index]
    return to_plain(choices.categories[position], choices.labels[position])


def describe(encoding: Encoding) -> dict[str, Any]:
    """Describe a space as JSON-compatible data, without its constraint function."""
    constraints = []
    if polytope := encoding.polytope:
        names = [encoding.names[index] for index in polytope.used]
        constraints = [
            {
                "coefficients": {n: a for n, a in zip(names, row, strict=True) if a},
                "lower": _finite(lower),
                "upper": _finite(upper),
            }
            for row, lower, upper in zip(
                polytope.A.tolist(), polytope.lower, polytope.upper, strict=True
            )
        ]
    return {
        "points": "dict" if encoding.as_dict else "list",
        "dimensions": [
            _describe_dimension(encoding, index) for index in range(len(encoding.names))
        ],
        "linear_constraints": constraints,
    }


def _finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def _levels(encoding: Encoding, index: int, levels: np.ndarray) -> list[Any]:
    if index in encoding.choices:
        return [to_json(_category(encoding, index, level)) for level in levels]
    return encoding.dimensions[index]._values(encoding.scales[index].at(levels))


def _describe_dimension(encoding: Encoding, index: int) -> dict[str, Any]:
    dimension: Any = encoding.dimensions[index]
    entry: dict[str, Any] = {"name": encoding.names[index]}
    if dimension.name is None:
        entry["unnamed"] = True
    if index in encoding.choices:
        entry |= {
            "kind": "categorical",
            "categories": _levels(encoding, index, np.arange(len(dimension.categories))),
            "ordered": dimension.ordered,
            "prior": None if dimension.prior is None else dimension.prior_.tolist(),
        }
        if dimension.descriptors is not None:
            entry["descriptors"] = dimension.descriptors.tolist()
        if code := _lambda_digests(encoding.choices[index]):
            entry["code"] = {PYTHON: code}
    elif dimension._is_converted and any(
        index in rule for rule in encoding.conditions.rules.values()
    ):
        # A when= condition refers to this subclass's values, so store them all as categories.
        values = _levels(encoding, index, np.arange(encoding.scales[index].n_levels))
        entry |= {"kind": "categorical", "categories": values, "ordered": True, "prior": None}
    # Whoever loads the study may lack the user's subclass, so store the range of its values.
    elif dimension._is_converted:
        ends = dimension._values(np.array(dimension.bounds, dtype=float))
        entry |= {"kind": "real", "low": min(ends), "high": max(ends), "step": None}
    else:
        low, high = dimension.bounds
        if hasattr(dimension, "distribution"):
            low, high = map(_finite, encoding.scales[index].support)
            entry["distribution"] = _describe_distribution(dimension.distribution)
        entry |= {
            "kind": "integer" if isinstance(dimension, Integer) else "real",
            "low": low,
            "high": high,
            "step": dimension.step,
            "prior": dimension.prior,
            "base": float(dimension.base),
        }
    if rule := encoding.conditions.rules.get(index):
        entry["when"] = {
            encoding.names[i]: _levels(encoding, i, levels) for i, levels in rule.items()
        }
    return entry


def _lambda_digests(choices: Choices) -> dict[str, str]:
    """Hash the code of each lambda category, since ``x + 1`` and ``x - 1`` get the same label."""
    bodies = {
        text: label([operations(each.__code__), each.__kwdefaults__])
        for text, each in zip(choices.labels, choices.categories, strict=True)
        if inspect.isfunction(each) and "<" in each.__qualname__
    }
    return {text: hashlib.sha256(body.encode()).hexdigest()[:16] for text, body in bodies.items()}


def _describe_distribution(frozen: Any) -> dict[str, Any] | None:
    """Return the name and arguments of a SciPy distribution, or None for a custom one."""
    family: Any = getattr(frozen, "dist", frozen)
    args = getattr(frozen, "args", ())
    keywords = getattr(frozen, "kwds", {})
    name = family.name
    if type(getattr(stats, name, None)) is not type(family):
        return None
    if not all(map(is_finite, [*args, *keywords.values()])):
        return None
    return {
        "name": name,
        "args": [to_plain(value) for value in args],
        "keywords": {key: to_plain(value) for key, value in keywords.items()},
    }


def rebuild(description: dict[str, Any], seen: Iterable[Mapping[str, Any]]) -> Space:
    """Rebuild a `Space` from its stored description, in either format of a study.

    Where a range has no stored bound, the most extreme value among the points `seen` is used.
    """
    entries = description["dimensions"]
    is_open_ended = any(None in (entry.get("low", 0), entry.get("high", 0)) for entry in entries)
    seen = list(seen) if is_open_ended else []
    categories = {
        entry["name"]: {repr(data): from_plain(from_json(data)) for data in entry["categories"]}
        for entry in entries
        if entry["kind"] == "categorical"
    }
    by_position = [entry["name"] for entry in entries] == [f"x{i}" for i in range(len(entries))]
    is_list = description.get("points", "list" if by_position else "dict") == "list"
    dimensions = {}
    for entry in entries:
        name = entry["name"]
        when = {}
        for parent, values in entry.get("when", {}).items():
            if parent in categories:
                values = [categories[parent][repr(data)] for data in values]
            is_one = len(values) == 1 and not isinstance(values[0], list)
            when[parent] = values[0] if is_one else values
        dimension: Dimension
        if name in categories:
            options = {"prior": entry.get("prior"), "ordered": entry.get("ordered", False)}
            options["descriptors"] = entry.get("descriptors")
            dimension = Categorical(categories[name].values(), when=when, **options)
        else:
            dimension = _rebuild_range(entry, when, seen)
        dimension.name = None if entry.get("unnamed") else name
        dimensions[name] = dimension
    constraints = [LinearConstraint(**each) for each in description["linear_constraints"]]
    return Space(
        list(dimensions.values()) if is_list else dimensions, linear_constraints=constraints
    )


def _rebuild_range(
    entry: dict[str, Any], when: dict[str, Any], seen: Sequence[Mapping[str, Any]]
) -> Dimension:
    if call := entry.get("distribution"):
        family = getattr(stats, call["name"])
        if not isinstance(family, stats.rv_continuous | stats.rv_discrete):
            raise ValueError(f"{call['name']!r} is no distribution")
        return from_distribution(family(*call["args"], **call["keywords"]), when=when)
    ends = [end for end in (entry["low"], entry["high"]) if end is not None]
    if len(ends) < 2:
        ends += [value for params in seen if is_finite(value := params.get(entry["name"]))]
    return {"real": Real, "integer": Integer}[entry["kind"]](
        min(ends, default=0),
        max(ends, default=0),
        entry.get("prior", "uniform"),
        entry.get("base", 10),
        step=entry["step"],
        when=when,
    )
