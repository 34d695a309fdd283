"""Check whether a search may continue a stored study that was begun with other settings."""

import re
from collections.abc import Mapping, Sequence

from .._messages import did_you_mean, shown, shown_all
from .._types import Params
from ..space._bytecode import PYTHON
from ..space._description import plain_params
from ..space._encoding import Encoding
from ..storage._protocol import Header
from ..tables._spellings import folded


def read_earlier_values(given: object, encoding: Encoding) -> Params:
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
            raise ValueError(f"earlier_values has {name!r}: {value!r}, not a category.{mend}")
    return plain_params(encoding, given)


def other_problem(stored: Header, ours: Header, mend: str = "choose another path") -> str | None:
    """Say why a study's trials belong to another problem than this search's, or return None."""
    then = dict(stored.context)
    now = dict(ours.context)
    if bool(then) != bool(now):
        owner = "BayesSearchCV" if then else "BayesSearch"
        return f"it is the study of a {owner}. Read it with load_study, or choose another path."
    # In storage format 1, the context has only a few digests of all the settings. Later formats add
    # "parts", with an entry per setting. Prefer it, so the message can name what changed.
    parts = then.pop("parts", None), now.pop("parts", None)
    if None not in parts:
        then, now = parts
    named = list(ours.directions) if isinstance(ours.directions, dict) else []
    if reason := other_outputs(stored.output_names, named):
        return f"{reason} For another problem, choose another path."
    if not _takes_named_goals(stored, ours):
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
    return f"its trials are of another problem: {listed}. Undo that change, or {mend}."


def other_outputs(known: Sequence[str], given: Sequence[str]) -> str | None:
    """Say how names of outputs differ from those that a study knows, or return None."""
    theirs, ours = ([folded(name) for name in names] for names in (known, given))
    if not (theirs and ours) or theirs == ours:
        return None
    mend = "List them in that order." if set(theirs) == set(ours) else "Name them as before."
    return f"the study's outputs are {list(known)}, and not {list(given)}. {mend}"


def _takes_named_goals(stored: Header, ours: Header) -> bool:
    """Whether this search has named goals, and it is clear which stored output each is for.

    Such goals may differ from the stored ones, since no measurement depends on its goal.
    """
    if not isinstance(ours.directions, dict):
        return False
    first = list(ours.directions.values())[: len(stored.directions)]
    has_objective = (stored.functions or {}).get("objective")
    return bool(stored.output_names or has_objective or first == stored.directions)


def _differences(key: str, then: dict, now: dict, *details: dict) -> list[str]:
    """Describe how the entry `key` differs between the stored study and this search.

    `details` may list the settings behind the entry, so that the changed one can be named.
    """
    before, after = (each.get("settings", {}).get(key, {}) for each in details)
    changed = [name for name in after if name in before and before[name] != after[name]]
    if changed:
        return [f"{key}'s {name} was {before[name]}, and is {after[name]}" for name in changed]
    if key not in then or key not in now:
        return [f"{key} is {'new' if key in now else 'missing'}"]
    # Do not quote a setting that is stored as a hash, which would tell the user nothing.
    if re.search(r"[0-9a-f]{16}$", f"{then[key]}"):
        return [f"{key} has changed"]
    return [f"{key} was {then[key]}, and is {now[key]}"]


def _other_lambdas(*headers: Header) -> list[str]:
    """Describe each category that is a lambda whose code differs from the stored study's.

    Lambdas may have equal labels, so reordering a list of them would otherwise go unnoticed.
    """
    before, after = (
        {
            (dimension["name"], text): digest
            for dimension in header.space["dimensions"]
            for text, digest in dimension.get("code", {}).get(PYTHON, {}).items()
        }
        for header in headers
    )
    return [
        f"the category {text} of {name!r} has been edited, or swapped with another lambda"
        for (name, text), digest in after.items()
        if before.get((name, text), digest) != digest
    ]


def lost_parameters(stored: Header, encoding: Encoding) -> str | None:
    """Say which of a stored study's unconditional parameters the space lacks, or return None."""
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
    """Ask for ``earlier_values`` for the new parameters that trials lack, or return None."""
    if not lacking:
        return None
    example = ", ".join(f"{name!r}: ..." for name in lacking)
    return (
        f"the trials so far are of another space, and {max(lacking.values())} of them have no "
        f"value for {shown_all(list(lacking))}. Give the value that each had in those trials, with "
        f"earlier_values={{{example}}}."
    )
