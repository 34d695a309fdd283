"""Refuse validation rows for early stopping that would not be prepared like the training rows."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from numpy.typing import ArrayLike
from sklearn import get_config
from sklearn.base import BaseEstimator
from sklearn.compose import TransformedTargetRegressor
from sklearn.pipeline import Pipeline
from sklearn.utils.metadata_routing import MetadataRequest, get_routing_for_object
from sklearn.utils.validation import _num_samples as count_rows

from ._registry import STOPPING_PAIRS, STOPPING_ROWS, family_of

_WITHOUT_ROWS = "or leave the stopping rows out and search the number of trees."


def check_stopping_rows(
    estimators: Iterable[BaseEstimator], X: ArrayLike, metadata: Mapping[str, Any]
) -> None:
    """Refuse validation rows that would skip a wrapper's transformation, or be cut to the fold.

    Such rows may be raw or already transformed by the user, and there is no way to tell which.
    """
    for part in (part for each in estimators for part in _parts(each)) if metadata else ():
        for argument in STOPPING_PAIRS + STOPPING_ROWS:
            key = _key(part, argument)
            if key is None or (rows := metadata.get(key)) is None:
                continue
            for wrapper, child in part.wrappers:
                # A pipeline renames an aliased argument only for the step that consumes it.
                passed_as = argument if child is part.estimator else key
                _check_wrapper(wrapper, part.estimator, key, argument, passed_as)
            if hasattr(rows, "__len__") and count_rows(rows) == count_rows(X):
                raise ValueError(
                    f"{key} has as many rows as X, so it would be cut to each training fold, as "
                    "sample_weight is. To keep it whole, give it one row more or fewer than X."
                )


class _Part(NamedTuple):
    estimator: BaseEstimator
    prefix: str  # What the names of its fit parameters start with, if metadata routing is off.
    # Each enclosing estimator that transforms the data, with its child on the way to `estimator`.
    wrappers: tuple[tuple[BaseEstimator, BaseEstimator], ...]


def _parts(estimator: object, prefix: str = "", wrappers: tuple = ()) -> Iterator[_Part]:
    """An estimator and all the estimators nested in it."""
    if isinstance(estimator, list | tuple):  # Such as the named members of an ensemble.
        for member in estimator:
            yield from _parts(member, prefix, wrappers)
    elif isinstance(estimator, Pipeline):
        # A Pipeline subclass that overrides fit may transform the validation rows itself.
        is_plain = type(estimator).fit.__module__.startswith(("sklearn.", "imblearn."))
        for i, (name, step) in enumerate(estimator.steps):
            changes = is_plain and any(_transforms(before) for _, before in estimator.steps[:i])
            yield from _parts(step, f"{prefix}{name}__", wrappers + changes * ((estimator, step),))
    elif hasattr(estimator, "get_params") and not isinstance(estimator, type):
        yield _Part(estimator, prefix, wrappers)
        changes = isinstance(estimator, TransformedTargetRegressor) and (
            estimator.transformer is not None or estimator.func is not None
        )
        for child in estimator.get_params(deep=False).values():
            yield from _parts(child, prefix, wrappers + changes * ((estimator, child),))


def _transforms(step: object) -> bool:
    """Whether a step changes the columns. A sampler or ``"passthrough"`` does not."""
    if isinstance(step, Pipeline):
        return any(_transforms(inner) for _, inner in step.steps)
    return hasattr(step, "transform")


def _key(part: _Part, argument: str) -> str | None:
    """The name under which the search's ``fit`` takes an argument for this estimator, if any."""
    if not get_config()["enable_metadata_routing"]:
        return part.prefix + argument
    routing = get_routing_for_object(part.estimator)
    request = routing.fit.requests.get(argument) if isinstance(routing, MetadataRequest) else None
    return argument if request is True else request or None


def _check_wrapper(
    wrapper: BaseEstimator, booster: BaseEstimator, key: str, argument: str, passed_as: str
) -> None:
    if isinstance(wrapper, TransformedTargetRegressor):
        raise ValueError(
            f"TransformedTargetRegressor does not transform the targets that go with {key}, so "
            "early stopping may end each fit at once. Transform all the targets beforehand and "
            f"search the regressor alone, {_WITHOUT_ROWS}"
        )
    if argument in STOPPING_PAIRS:
        remedy = "The pipeline's transform_input cannot transform pairs of X and y."
        if rows := family_of(booster).stopping_rows:
            remedy += f" Pass the rows as {rows[0]}, which it can transform."
    elif passed_as in (wrapper.transform_input or ()):
        return
    else:
        name = passed_as.rpartition("__")[2]  # Routing needs no names of steps.
        remedy = f"Turn on metadata routing and give the pipeline transform_input=[{name!r}]."
    raise ValueError(
        f"{key} skips the pipeline's earlier steps, so early stopping may end each fit at once. "
        f"{remedy} Else transform all the rows beforehand and search the booster alone, "
        f"{_WITHOUT_ROWS}"
    )
