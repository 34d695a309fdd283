"""Refuse validation rows for early stopping that would not be prepared like the training rows."""

from collections.abc import Iterable, Mapping
from typing import Any

from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.compose import TransformedTargetRegressor
from sklearn.utils.validation import _num_samples as count_rows

from ._nested import Nested, fit_key, nested_in
from ._registry import STOPPING_PAIRS, STOPPING_ROWS, family_of

_WITHOUT_ROWS = "or leave the stopping rows out."


def check_stopping_rows(
    estimators: Iterable[BaseEstimator], X: ArrayLike, metadata: Mapping[str, Any]
) -> None:
    """Refuse validation rows that would skip a wrapper's transformation, or be cut to the fold.

    Such rows may be raw or already transformed by the user, and there is no way to tell which.
    """
    for part in (part for each in estimators for part in nested_in(each)) if metadata else ():
        _check_callbacks(part, metadata)
        for argument in STOPPING_PAIRS + STOPPING_ROWS:
            key = fit_key(part.estimator, part.prefix, argument)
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


def _check_callbacks(part: Nested, metadata: Mapping[str, Any]) -> None:
    """Refuse a callback for early stopping that has no rows to watch."""
    family = family_of(part.estimator)
    if not (family.stopping_callback and family.boosting):
        return
    names = ["callbacks", *family.stopping_pairs, *family.stopping_rows]
    callbacks, *rows = (metadata.get(fit_key(part.estimator, part.prefix, n) or "") for n in names)
    stops = any(type(each).__name__ == family.stopping_callback for each in callbacks or ())
    if stops and all(each is None for each in rows):
        raise ValueError(
            "The callback for early stopping has no eval_set to watch. Leave it out, and give the "
            f"estimator {family.boosting.patience}=: each fit then stops on its fold's score."
        )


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
