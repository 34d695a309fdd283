"""scikit-learn's AdaBoost, gradient boosting and histogram gradient boosting."""

from copy import copy
from dataclasses import replace
from itertools import count
from math import inf
from typing import Any

from ..._types import Params
from .._data import Data
from .._family import DEPTH_POWER, LEAVES_POWER, ROUNDS_POWER, Boosting, Family, Ranges, StagedFit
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


def _grow_by_warm_starts(model: Any, staged: StagedFit) -> None:
    for n_rounds in staged.rounds:
        staged.fit(model.set_params(n_estimators=n_rounds, warm_start=True))
        if staged.visit(model):
            return


def _grow_histograms(model: Any, staged: StagedFit) -> None:
    """Visit the model from within the scorer of its own early stopping, which runs every round.

    Warm starts would bin the data and predict the training rows again, at up to thrice the cost.
    """
    calls = count()  # The scorer is also called before the first round. Reading n_iter_ is slow.

    def after_round(model: Any, X: object, y: object, sample_weight: object = None) -> float:
        if (n_rounds := next(calls)) in staged.rounds:
            finished = copy(model).set_params(max_iter=n_rounds)
            del finished._in_fit  # While that attribute is set, the model expects binned columns.
            if staged.visit(finished):
                return -inf
        return n_rounds  # The fit goes on for as long as this score rises.

    stopping = {"early_stopping": True, "validation_fraction": None, "n_iter_no_change": 1}
    staged.fit(model.set_params(scoring=after_round, tol=0, **stopping))


def _pin_histograms(settings: Params) -> Params | None:
    # By default the model holds out rows to stop on if it gets over 10,000. So a fold and the refit
    # could differ in kind. Early stopping that the user has turned on works without skbo.
    return {"auto": {"early_stopping": False}, False: {}}.get(settings["early_stopping"])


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
        boosting=Boosting(
            "n_estimators",
            _grow_by_warm_starts,
            lambda settings: None if settings["n_iter_no_change"] else {},
            unsupported_arguments=["monitor"],
        ),
        starts="gradient_boosting",
    ),
    Family(
        "HistGradientBoosting*",
        _histogram_boosting,
        stopping_rows=["X_val"],
        per_column=["monotonic_cst", "interaction_cst", "categorical_features"],
        # max_iter is only an upper limit, so its exponent is below that of a fixed tree count.
        cost_powers={"max_iter": 0.7, "max_leaf_nodes": LEAVES_POWER},
        boosting=Boosting("max_iter", _grow_histograms, _pin_histograms, unpinned_rows=10_000),
        starts="histogram",
    ),
]
