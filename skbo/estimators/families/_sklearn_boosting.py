"""scikit-learn's AdaBoost, gradient boosting and histogram gradient boosting."""

from dataclasses import replace

from .._data import Data
from .._family import DEPTH_POWER, LEAVES_POWER, ROUNDS_POWER, Family, Ranges
from .._ranges import Span
from ._tree_ranges import (
    COLUMN_SHARE,
    LEARNING_RATE,
    MAX_FEATURES,
    ROW_SHARE,
    gradient_and_hessian,
    l2_penalty,
    leaf_size,
    n_leaves,
    n_trees,
)


def _gradient_boosting(data: Data) -> Ranges:
    return {
        "n_estimators": n_trees(data),
        "learning_rate": LEARNING_RATE,
        "max_depth": Span(1, 8, linear=True),
        "min_samples_leaf": leaf_size(data),
        "subsample": ROW_SHARE,
        "max_features": replace(MAX_FEATURES, none_as=1.0),
    }


def _histogram_boosting(data: Data) -> Ranges:
    power = {"poisson": 1, "gamma": 2}.get(str(data.settings.get("loss")))
    _, hessian = gradient_and_hessian(data, power)
    return {
        "max_iter": n_trees(data),
        "learning_rate": LEARNING_RATE,
        "max_leaf_nodes": n_leaves(data),
        "min_samples_leaf": leaf_size(data, 2),
        "max_features": COLUMN_SHARE,
        "l2_regularization": l2_penalty(hessian),
    }


FAMILIES = [
    Family(
        "AdaBoost*",
        lambda data: {"n_estimators": Span(20, 500), "learning_rate": Span(0.01, 1.5)},
        cost_powers={"n_estimators": ROUNDS_POWER},
    ),
    Family(
        "GradientBoosting*",
        _gradient_boosting,
        cost_powers={"n_estimators": ROUNDS_POWER, "max_depth": DEPTH_POWER},
    ),
    Family(
        "HistGradientBoosting*",
        _histogram_boosting,
        stopping_rows=["X_val"],
        per_column=["monotonic_cst", "interaction_cst", "categorical_features"],
        # max_iter is only an upper limit, so its exponent is below that of a fixed tree count.
        cost_powers={"max_iter": 0.7, "max_leaf_nodes": LEAVES_POWER},
    ),
]
