"""Whether a search may carry on a study that was begun with other settings."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

from .._messages import did_you_mean, shown, shown_all
from ..space._bytecode import PYTHON
from ..space._description import plain_params
from ..space._encoding import Encoding
from ..storage._protocol import Header


def read_earlier_values(given: Any, encoding: Encoding) -> dict[str, Any]:
    """Check the argument ``earlier_values``, and give it as plain values."""
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        raise TypeError(
            f"earlier_values must be a dict from new parameters to values, got {shown(given)}."
        )
    for name in given:
        if name not in encoding.names:
            raise ValueError(
                f"earlier_values has {name!r}, which is not in the space."
                + did_you_mean(name, encoding.names)
            )
    for index, choices in encoding.choices.items():
        name = encoding.names[index]
        value = given.get(name)
        is_stray = isinstance(value, str) and choices.find(value) < 0
        if is_stray and (mend := did_you_mean(value, choices.categories, likeness=1.0)):
            raise ValueError(f"earlier_values has {name!r}: {value!r}, which is no category.{mend}")
    return plain_params(encoding, given)


def other_problem(stored: Header, ours: Header) -> str | None:
    """Say why the stored values would mean something else in our search, if they would."""
    then = dict(stored.context)
    now = dict(ours.context)
    if bool(then) != bool(now):
        owner = "BayesSearchCV" if then else "BayesSearch"
        return f"it is the study of a {owner}. Read it with load_study, or choose another path."
    # Format 1 had a few digests. Since then, "parts" tells the same and more, piece by piece.
    parts = then.pop("parts", None), now.pop("parts", None)
    if None not in parts:
        then, now = parts
    then = {"direction": stored.directions} | then
    now = {"direction": ours.directions} | now
    differences = [
        difference
        for key in now | then
        if then.get(key) != now.get(key)
        for difference in _differences(key, then, now, stored.details, ours.details)
    ]
    differences += _other_lambdas(stored, ours)
    if not differences:
        return None
    listed = "; ".join(differences[:5])
    return f"its trials are of another problem: {listed}. Put that back, or choose another path."


def _differences(key: str, then: dict, now: dict, *details: dict) -> list[str]:
    """Word a difference. `details` may list the settings that make up what differs."""
    before, after = (each.get("settings", {}).get(key, {}) for each in details)
    changed = [name for name in after if name in before and before[name] != after[name]]
    if changed:
        return [f"{key}'s {name} was {before[name]}, and is {after[name]}" for name in changed]
    if key not in then or key not in now:
        return [f"{key} is {'new' if key in now else 'missing'}"]
    if re.search(r"[0-9a-f]{16}$", f"{then[key]}"):  # Two digests would tell nothing.
        return [f"{key} has changed"]
    return [f"{key} was {then[key]}, and is {now[key]}"]


def _other_lambdas(*headers: Header) -> list[str]:
    """Word each category whose label has passed to another lambda, as in a reordered list."""
    before, after = (
        {
            (dimension["name"], text): digest
            for dimension in header.space["dimensions"]
            for text, digest in dimension.get("code", {}).get(PYTHON, {}).items()
        }
        for header in headers
    )
    return [
        f"the category {text} of {name!r} has been edited, or has changed places with a like one"
        for (name, text), digest in after.items()
        if before.get((name, text), digest) != digest
    ]


def lost_parameters(stored: Header, encoding: Encoding) -> str | None:
    """Say which parameters of every earlier trial the space has dropped, if any."""
    lost = [
        dimension["name"]
        for dimension in stored.space["dimensions"]
        if "when" not in dimension and dimension["name"] not in encoding.names
    ]
    if not lost:
        return None
    return (
        f"the trials so far are of another space, which has {shown_all(lost)}. To stop searching a "
        f"parameter, keep it with the one value that it now has, as in {lost[0]!r}: [value]. For "
        "another problem, start a new study."
    )


def lacking_values(lacking: Mapping[str, int]) -> str | None:
    """Say how to give the earlier trials a value for the parameters that are new, if any are."""
    if not lacking:
        return None
    example = ", ".join(f"{name!r}: ..." for name in lacking)
    return (
        f"the trials so far are of another space, and {max(lacking.values())} of them have no "
        f"value for {shown_all(list(lacking))}. Say what it was in those trials, with "
        f"earlier_values={{{example}}}."
    )
