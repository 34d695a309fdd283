"""XGBoost."""

import json
import sys
from dataclasses import replace
from typing import Any

from ..._messages import warn
from ..._types import Params
from .._data import Data
from .._family import (
    DEPTH_POWER,
    LEAVES_POWER,
    ROUNDS_POWER,
    Boosting,
    Family,
    NoEffect,
    Ranges,
    StagedFit,
)
from .._ranges import AllBut, Span
from ._tree_ranges import (
    COLUMN_SHARE,
    LEARNING_RATE,
    ROW_SHARE,
    gradient_and_hessian,
    l1_penalty,
    l2_penalty,
    n_trees,
)

_TREE_DEFAULTS = {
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
# XGBoost applies its settings in alphabetical order, so the later name in the alphabet wins.
_ALIASES = [
    ("min_split_loss", "gamma"),
    ("learning_rate", "eta"),
    ("reg_alpha", "alpha"),
    ("reg_lambda", "lambda"),
    ("seed", "random_state"),
]
_NO_EFFECT = [
    NoEffect("max_bin max_leaves", {"tree_method": ["exact"]}, "Set tree_method='hist'"),
    NoEffect(
        "skip_drop sample_type normalize_type",
        {"rate_drop": [None, 0], "one_drop": [None, 0]},
        "Set rate_drop above 0",
    ),
    NoEffect(
        "scale_pos_weight",
        {"n_classes": AllBut(None, 1, 2)},
        "With more than two classes, use sample_weight",
    ),
]


def _units(data: Data) -> tuple[float, float]:
    objective = str(data.settings.get("objective") or "reg:squarederror")
    if objective.startswith("rank:"):  # XGBoost rescales the weights of queries to a mean of 1.
        return 1.0, 1.0
    if objective == "reg:squarederror" and data.n_rows * data.weight * data.y_scale**2 < 1e-4:
        warn(
            "XGBoost makes no split that lowers the loss by less than 1e-6, whatever its settings, "
            "and this target varies so little that few splits will. Multiply the target or the "
            "sample weights by a large number, as TransformedTargetRegressor can for the target."
        )
    tweedie = data.settings.get("tweedie_variance_power") or 1.5
    powers = {"reg:squarederror": 0, "count:poisson": 1, "reg:gamma": 2, "reg:tweedie": tweedie}
    return gradient_and_hessian(data, powers.get(objective))


def _ranges(data: Data) -> Ranges:
    gradient, hessian = _units(data)
    ranges = {
        "n_estimators": n_trees(data),
        "learning_rate": LEARNING_RATE,
        "max_depth": Span(1, 8 if data.n_rows < 10_000 else 12, linear=True),
        "min_child_weight": Span(0.01, min(max(data.n_rows / 50, 2), 100), unit=hessian),
        "subsample": ROW_SHARE,
        "colsample_bytree": COLUMN_SHARE,
        "reg_alpha": l1_penalty(gradient),
        "reg_lambda": l2_penalty(hessian),
    }
    with_trees = {"booster": [None, "gbtree", "dart"]}
    return {name: replace(span, when=with_trees) for name, span in ranges.items()}


def _grow(model: Any, staged: StagedFit) -> None:
    callback: Any = sys.modules["xgboost.callback"].TrainingCallback

    class AfterRound(callback):
        def after_iteration(self, booster: Any, epoch: int, evals_log: object) -> bool:
            # The estimator sets _Booster only at the end of its fit, and predicts by it.
            model._Booster, model.n_estimators = booster, epoch + 1
            return epoch + 1 in staged.rounds and staged.visit(model)

    staged.fit(model.set_params(callbacks=[AfterRound()]))


def _pinned(settings: Params) -> Params | None:
    # Dropout rescales the earlier trees, and a callback may depend on the number of rounds.
    unsupported = ("rate_drop", "one_drop", "callbacks")
    if settings["booster"] != "gbtree" or any(settings.get(name) for name in unsupported):
        return None
    return {"early_stopping_rounds": None} if settings["early_stopping_rounds"] else {}


def _names_read(arguments: set[str], **modes: str) -> set[str]:
    # Constructor arguments that XGBoost's C++ core does not know are read by the Python class.
    return (arguments - _configured_names()) | _configured_names(**modes)


def _configured_names(**modes: str) -> set[str]:
    """The parameter names in the configuration of an untrained XGBoost model with these modes."""
    # Some objectives cannot be configured without these parameters.
    required = {"num_feature": 1, "num_class": 2, "quantile_alpha": 0.5}
    booster = sys.modules["xgboost"].Booster(required | modes)
    booster.set_param("validate_parameters", False)  # Else XGBoost warns of unused parameters.
    names: set[str] = set()
    json.loads(booster.save_config(), object_hook=names.update)
    return names


XGBOOST = Family(
    "XGB* XGBRanker",
    _ranges,
    package="xgboost",
    library="XGBoost",
    aliases=lambda: _ALIASES,
    defaults=lambda settings: {} if settings.get("booster") == "gblinear" else _TREE_DEFAULTS,
    no_effect=_NO_EFFECT,
    modes={"booster": "gbtree", "objective": None, "tree_method": None, "updater": None},
    names_read=_names_read,
    stopping_pairs=["eval_set"],
    callback_outputs=["evals_result"],
    query_sizes=["group"],
    query_ids=["qid"],
    query_weights=["sample_weight"],
    per_column=["monotone_constraints", "interaction_constraints", "feature_types"],
    cost_powers={
        "n_estimators": ROUNDS_POWER,
        "max_depth": DEPTH_POWER,
        "max_leaves": LEAVES_POWER,
    },
    boosting=Boosting("n_estimators", _grow, _pinned, "early_stopping_rounds", ["xgb_model"]),
    starts="xgboost",
)
