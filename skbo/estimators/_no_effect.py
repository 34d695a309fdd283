"""Refuse to search a parameter that the estimator's library would silently ignore."""

import functools
import inspect
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, is_classifier
from sklearn.pipeline import Pipeline

from .._messages import did_you_mean, warn
from .._types import Params
from ..space._categories import label
from ._family import Family
from ._registry import family_of
from ._settings import owner_of


def check_effects(variants: list[tuple[BaseEstimator, list[Params]]], y: ArrayLike | None) -> None:
    """Refuse a searched parameter that is ignored at every point in which it occurs.

    Each variant is an estimator with one choice of its nested estimators, and the sample points of
    the space that make this choice and have the same parameter names.
    """
    reasons: dict[str, str] = {}
    effective: set[str] = set()
    for estimator, points in variants:
        for name in points[0]:
            for reason in () if name in effective else _reasons(estimator, name, points, y):
                if reason is None:
                    effective.add(name)
                    break
                reasons.setdefault(name, reason)
    for name in sorted(reasons.keys() - effective):
        if all(_keeps_own_value(estimator, name, points) for estimator, points in variants):
            continue
        raise ValueError(f"Parameter {name!r} in search_spaces has no effect. {reasons[name]}")


def _keeps_own_value(estimator: BaseEstimator, name: str, points: list[Params]) -> bool:
    """Whether the space only repeats the estimator's own value, as ``{"subsample": [1.0]}`` may."""
    own = label(estimator.get_params().get(name))
    return all(label(point[name]) == own for point in points if name in point)


def _reasons(
    estimator: BaseEstimator, name: str, points: list[Params], y: ArrayLike | None
) -> Iterator[str | None]:
    """For each point, why the parameter is ignored there, or None if it may have an effect."""
    params = estimator.get_params()
    owner, own = owner_of(estimator, params, name)
    family = family_of(owner)
    if family.library is None:
        # An unlisted name gets this far only if the estimator's set_params accepts any name.
        if name not in params and hasattr(owner, "get_params"):
            known = [*owner.get_params(deep=False), *_arguments(type(owner))]
            if own not in known and (guess := did_you_mean(own, known, likeness=0.85)):
                warn(f"{type(owner).__name__} does not list {own!r}, and may ignore it.{guess}")
        yield None
        return
    prefix = name.removesuffix(own)
    kind: type = type(owner)
    fixed = owner.get_params(deep=False)
    gets_labels = is_classifier(owner) and _gets_target(estimator, params, name)
    if gets_labels and y is not None and np.ndim(y) == 1:
        fixed["n_classes"] = len(set(np.asarray(y)))
    for point in points:
        searched = {key.removeprefix(prefix): point[key] for key in point if key.startswith(prefix)}
        settings = {key: value for key, value in (fixed | searched).items() if value is not None}
        modes = {key: settings.get(key, default) for key, default in family.modes.items()}
        named = {key: mode for key, mode in modes.items() if isinstance(mode, str)}
        unread = _why_unread(family, kind, own, **named)
        yield unread or _why_overridden(family, prefix, own, settings)


def _gets_target(estimator: BaseEstimator, params: Params, name: str) -> bool:
    """Whether a parameter's estimator is sure to get y unchanged: only pipelines enclose it."""
    path = name.split("__")[:-1]
    around = [params.get("__".join(path[:i])) if i else estimator for i in range(len(path))]
    return all(isinstance(each, Pipeline) for each in around)


@functools.lru_cache
def _why_unread(family: Family, kind: type, own: str, **modes: str) -> str | None:
    """A message if the library does not read a parameter of this name at all, else None."""
    arguments = _arguments(kind)
    if family.names_read is None:
        known = arguments.union(*family.aliases())
    else:
        try:
            known = family.names_read(arguments, **modes)
        except ValueError:  # A mode is invalid, which the candidate's fit will report.
            return None
    if own in known:
        return None
    listed = ", ".join(f"{key}={value!r}" for key, value in modes.items())
    where = f" with {listed}" if modes else ""
    guess = did_you_mean(own, arguments & known, 0.8) or did_you_mean(own, known, 0.8)
    return f"{family.library} has no such parameter{where}.{guess or ' Leave it out.'}"


def _why_overridden(family: Family, prefix: str, own: str, settings: Params) -> str | None:
    """A message if an alias takes precedence, or other settings turn the parameter off."""
    group = family.spellings(own)
    if (winner := next(each for each in group if each in settings or each == own)) != own:
        return (
            f"{family.library} reads it and {winner!r} as one parameter, and takes the value of "
            f"{winner!r}. Search only {prefix + winner!r}."
        )
    for names, where, remedy in family.no_effect:
        holds = all(family.in_force(key, settings) in where[key] for key in where)
        if holds and set(group) & set(names.split()):
            return f"{family.library} ignores it with these settings. {remedy}, or leave it out."
    return None


def _arguments(kind: type) -> set[str]:
    """The names that the constructors of a class and of its bases take."""
    signatures = [
        inspect.signature(vars(b)["__init__"]) for b in kind.__mro__ if "__init__" in vars(b)
    ]
    return {name for each in signatures for name in each.parameters} - {"self", "args", "kwargs"}
