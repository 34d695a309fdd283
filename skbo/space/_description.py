"""Points and spaces as JSON, for stored studies. These forms must stay readable for ever."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .._messages import shown
from ._cube import Cube
from ._dimensions import Integer


def _category(cube: Cube, index: int, position: int) -> Any:
    choices = cube.choices[index]
    value = choices.categories[position]
    if isinstance(value, np.number | np.bool_ | np.str_):
        value = value.item()
    plain = type(value) in (str, int, bool, type(None))
    if plain or (type(value) is float and math.isfinite(value)):
        return value
    return {"label": choices.labels[position]}


def _label(data: Any) -> str:
    return data["label"] if isinstance(data, dict) else repr(data)


def point_to_json(cube: Cube, point: Any) -> dict[str, Any]:
    """Return a clean point as a dict by name, without its inactive parameters."""
    given = point if cube.as_dict else dict(zip(cube.names, point, strict=True))
    data = {}
    for index, name in enumerate(cube.names):
        if name not in given:
            continue
        value = given[name]
        position = cube.choices[index].find(value) if index in cube.choices else -1
        if position >= 0:
            data[name] = _category(cube, index, position)
        elif index in cube.choices and value is not None:
            raise ValueError(f"{shown(value)} is not a category of {name!r}.")
        elif value is not None:
            data[name] = value.item() if isinstance(value, np.generic) else value
    return data


def point_from_json(cube: Cube, data: dict[str, Any]) -> Any:
    """Return the point that `point_to_json` wrote, with this space's own categories."""
    point = {name: data[name] for name in cube.names if name in data}
    for index, choices in cube.choices.items():
        name = cube.names[index]
        if name in point:
            text = _label(point[name])
            if text not in choices.labels:
                raise ValueError(f"The stored value {text} is not a category of {name!r}.")
            point[name] = choices.categories[choices.labels.index(text)]
    return point if cube.as_dict else [point.get(name) for name in cube.names]


def _finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def _interval(entry: dict[str, Any], low: str, high: str) -> tuple[float, float]:
    return (
        -math.inf if entry[low] is None else entry[low],
        math.inf if entry[high] is None else entry[high],
    )


def describe(cube: Cube) -> dict[str, Any]:
    """Return what decides which points a space holds. Priors and the predicate are left out."""
    constraints = []
    if polytope := cube.polytope:
        names = [cube.names[index] for index in polytope.used]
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
    dimensions = [_describe_dimension(cube, index) for index in range(len(cube.names))]
    return {"dimensions": dimensions, "linear_constraints": constraints}


def _levels(cube: Cube, index: int, levels: np.ndarray) -> list[Any]:
    if index in cube.choices:
        return [_category(cube, index, level) for level in levels]
    return cube.dimensions[index]._values(cube.scales[index].at(levels))


def _describe_dimension(cube: Cube, index: int) -> dict[str, Any]:
    dimension: Any = cube.dimensions[index]
    entry: dict[str, Any] = {"name": cube.names[index]}
    if index in cube.choices:
        categories = _levels(cube, index, np.arange(len(dimension.categories)))
        entry |= {"kind": "categorical", "categories": categories}
    else:
        low, high = map(_finite, cube.scales[index].support)
        kind = "integer" if isinstance(dimension, Integer) else "real"
        entry |= {"kind": kind, "low": low, "high": high, "step": dimension.step}
    if rule := cube.conditions.rules.get(index):
        entry["when"] = {cube.names[i]: _levels(cube, i, levels) for i, levels in rule.items()}
    return entry


def check_widens(new: dict[str, Any], old: dict[str, Any]) -> None:
    """Raise unless every point of the space described by ``old`` is one of ``new``."""
    now, before = ({d["name"]: d for d in space["dimensions"]} for space in (new, old))
    if now.keys() != before.keys():
        raise _refusal(f"its parameters were {list(before)}, and are now {list(now)}")
    for name in now:
        problem = _narrowing(now[name], before[name]) or _changed_condition(name, now, before)
        if problem:
            raise _refusal(f"parameter {name!r} {problem}")
    for constraint in new["linear_constraints"]:
        low, high = _interval(constraint, "lower", "upper")
        earlier = [
            _interval(other, "lower", "upper")
            for other in old["linear_constraints"]
            if other["coefficients"] == constraint["coefficients"]
        ]
        if not any(low <= lower and upper <= high for lower, upper in earlier):
            raise _refusal(
                f"the linear constraint on {constraint['coefficients']} is new or tighter"
            )


def _refusal(problem: str) -> ValueError:
    return ValueError(
        f"The stored study is of another space: {problem}. Bounds may widen and categories "
        "may be added; for any other change, start a new study."
    )


def _narrowing(new: dict[str, Any], old: dict[str, Any]) -> str | None:
    if new["kind"] != old["kind"]:
        return f"was {old['kind']}, and is now {new['kind']}"
    if new["kind"] == "categorical":
        kept = set(map(_label, new["categories"]))
        lost = [text for text in map(_label, old["categories"]) if text not in kept]
        return f"has lost the category {lost[0]}" if lost else None
    (low, high), (old_low, old_high) = _interval(new, "low", "high"), _interval(old, "low", "high")
    if low > old_low or high < old_high:
        return f"had the bounds [{old_low}, {old_high}], and now has [{low}, {high}]"
    step, old_step = new["step"], old["step"] or int(old["kind"] == "integer")
    if step and not (
        _divides(step, old_low - low)
        and (old_low == old_high or (old_step and _divides(step, old_step)))
    ):
        return f"now has steps of {step} from {low}, which miss some of its earlier values"
    return None


def _divides(step: float, length: float) -> bool:
    return math.isfinite(length) and abs(math.remainder(length, step)) < 1e-6 * step


def _changed_condition(name: str, now: dict[str, Any], before: dict[str, Any]) -> str | None:
    new, old = now[name].get("when", {}), before[name].get("when", {})

    def existed(parent: str, value: Any) -> bool:
        if before[parent]["kind"] == "categorical":
            return _label(value) in map(_label, before[parent]["categories"])
        low, high = _interval(before[parent], "low", "high")
        return isinstance(value, int | float) and low <= value <= high

    # A condition may take in values of its parent that are themselves new.
    kept = {parent: {_label(v) for v in new[parent] if existed(parent, v)} for parent in new}
    if kept != {parent: set(map(_label, values)) for parent, values in old.items()}:
        return f"had when={old or None}, and now has when={new or None}"
    return None
