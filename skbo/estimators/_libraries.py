"""What ``get_params`` does not say about boosters: their defaults and their stopping rows."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from sklearn import get_config
from sklearn.compose import TransformedTargetRegressor
from sklearn.pipeline import Pipeline
from sklearn.utils.metadata_routing import MetadataRequest, get_routing_for_object
from sklearn.utils.validation import _num_samples as count_rows

# What XGBoost's trees use where the estimator shows None.
_XGBOOST_DEFAULTS = {
    "booster": "gbtree",
    "colsample_bylevel": 1.0,
    "colsample_bynode": 1.0,
    "colsample_bytree": 1.0,
    "gamma": 0.0,
    "grow_policy": "depthwise",
    "learning_rate": 0.3,
    "max_bin": 256,
    "max_delta_step": 0.0,
    "max_depth": 6,
    "max_leaves": 0,
    "min_child_weight": 1.0,
    "n_estimators": 100,
    "reg_alpha": 0.0,
    "reg_lambda": 1.0,
    "scale_pos_weight": 1.0,
    "subsample": 1.0,
}
XGBOOST_ALIASES = {
    "gamma": "min_split_loss",
    "learning_rate": "eta",
    "reg_alpha": "alpha",
    "reg_lambda": "lambda",
}
# The arguments of fit that hold the rows which early stopping watches.
_STOPPING_ROWS = ("eval_set", "eval_X", "X_val")
_WITHOUT_ROWS = "or leave the stopping rows out and search the number of trees."


def is_from(library: str, estimator: Any) -> bool:
    return any(base.__module__.partition(".")[0] == library for base in type(estimator).__mro__)


def owner_of(estimator: Any, params: dict[str, Any], name: str) -> tuple[Any, str]:
    """The estimator within a pipeline that a name leads to, and the name that it has there."""
    path, _, own = name.rpartition("__")
    return (params.get(path) if path else estimator), own


def current_settings(estimator: Any) -> dict[str, Any]:
    """``get_params``, with the value in force where None only stands for a library's default."""
    params = estimator.get_params()
    for name in [name for name, value in params.items() if value is None]:
        owner, own = owner_of(estimator, params, name)
        if is_from("xgboost", owner) and owner.booster != "gblinear":
            params[name] = owner.get_params().get(
                XGBOOST_ALIASES.get(own), _XGBOOST_DEFAULTS.get(own)
            )
    return params


def check_stopping_rows(estimators: Iterable[Any], X: Any, metadata: Mapping[str, Any]) -> None:
    """Refuse rows for early stopping that would not reach a booster as its training rows do.

    They may be raw or already transformed, and nothing shows which.
    """
    for part in (part for each in estimators for part in _parts(each)) if metadata else ():
        for argument in _STOPPING_ROWS:
            key = _key(part, argument)
            if key is None or (rows := metadata.get(key)) is None:
                continue
            for wrapper, child in part.wrappers:
                # A pipeline renames an aliased argument only for the step that consumes it.
                _check_wrapper(wrapper, key, argument, argument if child is part.estimator else key)
            if hasattr(rows, "__len__") and count_rows(rows) == count_rows(X):
                raise ValueError(
                    f"{key} has as many rows as X, so it would be cut to each training fold, as "
                    "sample_weight is. To stop on all of it, give it one row more or fewer."
                )


class _Part(NamedTuple):
    estimator: Any
    prefix: str  # Of the names of its fit parameters, without metadata routing.
    wrappers: tuple[tuple[Any, Any], ...]  # Those that change its data, each with its child.


def _parts(estimator: Any, prefix: str = "", wrappers: tuple = ()) -> Iterator[_Part]:
    """An estimator and all those within it."""
    if isinstance(estimator, list | tuple):  # Such as the named members of an ensemble.
        for member in estimator:
            yield from _parts(member, prefix, wrappers)
    elif isinstance(estimator, Pipeline):
        # A user's subclass with a fit of its own may well transform the rows.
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


def _transforms(step: Any) -> bool:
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


def _check_wrapper(wrapper: Any, key: str, argument: str, passed_as: str) -> None:
    if isinstance(wrapper, TransformedTargetRegressor):
        raise ValueError(
            f"TransformedTargetRegressor does not transform the targets that go with {key}, so "
            "early stopping may end each fit at once. Transform all the targets beforehand and "
            f"search the regressor alone, {_WITHOUT_ROWS}"
        )
    if argument == "eval_set":
        mend = "transform_input cannot transform its pairs. With LightGBM, use it for eval_X."
    elif passed_as in (wrapper.transform_input or ()):
        return
    else:
        name = passed_as.rpartition("__")[2]  # Routing needs no names of steps.
        mend = f"Turn on metadata routing and give the pipeline transform_input=[{name!r}]."
    raise ValueError(
        f"{key} skips the pipeline's earlier steps, so early stopping may end each fit at once. "
        f"{mend} Else transform all the rows beforehand and search the booster alone, "
        f"{_WITHOUT_ROWS}"
    )
