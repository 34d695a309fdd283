"""Find nested estimators, and the names under which a search takes their fit arguments."""

from collections.abc import Iterator
from typing import NamedTuple

from sklearn import get_config
from sklearn.base import BaseEstimator
from sklearn.compose import TransformedTargetRegressor
from sklearn.pipeline import Pipeline
from sklearn.utils.metadata_routing import MetadataRequest, get_routing_for_object


class Nested(NamedTuple):
    estimator: BaseEstimator
    prefix: str  # What the names of its fit parameters start with, if metadata routing is off.
    # Each enclosing estimator that transforms the data, with its child on the way to `estimator`.
    wrappers: tuple[tuple[BaseEstimator, BaseEstimator], ...]


def nested_in(estimator: object, prefix: str = "", wrappers: tuple = ()) -> Iterator[Nested]:
    """An estimator and all the estimators nested in it."""
    if isinstance(estimator, list | tuple):  # Such as the named members of an ensemble.
        for member in estimator:
            yield from nested_in(member, prefix, wrappers)
    elif isinstance(estimator, Pipeline):
        # A Pipeline subclass that overrides fit may transform the validation rows itself.
        is_plain = type(estimator).fit.__module__.startswith(("sklearn.", "imblearn."))
        for i, (name, step) in enumerate(estimator.steps):
            changes = is_plain and any(_transforms(before) for _, before in estimator.steps[:i])
            yield from nested_in(
                step, f"{prefix}{name}__", wrappers + changes * ((estimator, step),)
            )
    elif hasattr(estimator, "get_params") and not isinstance(estimator, type):
        yield Nested(estimator, prefix, wrappers)
        changes = isinstance(estimator, TransformedTargetRegressor) and (
            estimator.transformer is not None or estimator.func is not None
        )
        for child in estimator.get_params(deep=False).values():
            yield from nested_in(child, prefix, wrappers + changes * ((estimator, child),))


def _transforms(step: object) -> bool:
    """Whether a step changes the columns. A sampler or ``"passthrough"`` does not."""
    if isinstance(step, Pipeline):
        return any(_transforms(inner) for _, inner in step.steps)
    return hasattr(step, "transform")


def fit_key(estimator: BaseEstimator, prefix: str, argument: str) -> str | None:
    """The name under which the search's ``fit`` takes an argument for this estimator, if any."""
    if not get_config()["enable_metadata_routing"]:
        return prefix + argument
    routing = get_routing_for_object(estimator)
    request = routing.fit.requests.get(argument) if isinstance(routing, MetadataRequest) else None
    return argument if request is True else request or None
