"""Refuse validation rows for early stopping that would not be prepared like the training rows."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.compose import TransformedTargetRegressor
from sklearn.utils.validation import _num_samples as count_rows

from ._nested import fit_key, nested_in
from ._registry import STOPPING_PAIRS, STOPPING_ROWS, family_of

_WITHOUT_ROWS = "or leave the stopping rows out and search the number of trees."


def check_stopping_rows(
    estimators: Iterable[BaseEstimator], X: ArrayLike, metadata: Mapping[str, Any]
) -> None:
    """Refuse validation rows that would skip a wrapper's transformation, or be cut to the fold.

    Such rows may be raw or already transformed by the user, and there is no way to tell which.
    """
    for part in (part for each in estimators for part in nested_in(each)) if metadata else ():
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
