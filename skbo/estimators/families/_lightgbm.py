"""LightGBM. Its limit on threads is in ``_library_threads.py``, which workers import alone."""

import functools
import sys
from collections.abc import Container
from dataclasses import replace
from typing import Any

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
from .._ranges import AllBut, OneOf, Span
from ._tree_ranges import (
    COLUMN_SHARE,
    LEARNING_RATE,
    ROW_SHARE,
    gradient_and_hessian,
    l1_penalty,
    l2_penalty,
    leaf_size,
    n_leaves,
    n_trees,
)

_SQUARED_ERROR = (
    "regression regression_l2 l2 mean_squared_error mse l2_root root_mean_squared_error rmse"
)


def _units(data: Data) -> tuple[float, float]:
    objective = str(LIGHTGBM.in_force("objective", data.settings) or "regression")
    if objective in ("mape", "mean_absolute_percentage_error"):
        return data.weight / max(data.y_size, 1), data.weight
    tweedie = data.settings.get("tweedie_variance_power") or 1.5
    powers = dict.fromkeys(_SQUARED_ERROR.split(), 0) | {
        "poisson": 1,
        "gamma": 2,
        "tweedie": tweedie,
    }
    return gradient_and_hessian(data, powers.get(objective))


def _ranges(data: Data) -> Ranges:
    gradient, hessian = _units(data)
    can_bag: dict[str, Container] = {"boosting_type": AllBut("goss")} | _NO_GOSS
    by_class = [
        *LIGHTGBM.spellings("pos_bagging_fraction"),
        *LIGHTGBM.spellings("neg_bagging_fraction"),
    ]
    # The default of subsample is the float 1.0, so any other 1 is the user's: no bagging.
    at_one = [
        name for name in LIGHTGBM.other_spellings("subsample") if data.settings.get(name) == 1
    ]
    return {
        "n_estimators": n_trees(data),
        "learning_rate": replace(
            LEARNING_RATE, when={"boosting_type": AllBut("rf", "random_forest")}
        ),
        "num_leaves": n_leaves(data),
        "min_child_samples": leaf_size(data, 2),
        # If the Hessians are small, the default of 0.001 forbids small leaves, or even any split.
        "min_child_weight": Span(1e-4, 0.01, unit=hessian, if_given=hessian >= 0.01),
        "colsample_bytree": COLUMN_SHARE,
        "extra_trees": OneOf([False, True]),
        "reg_alpha": l1_penalty(gradient),
        "reg_lambda": l2_penalty(hessian),
        "subsample_freq": OneOf(
            [0, 1], when=can_bag | {"subsample": AllBut(1)}, unless=by_class + at_one
        ),
        "subsample": replace(
            ROW_SHARE, when=can_bag | {"subsample_freq": range(1, 1000)}, unless=by_class
        ),
    }


def _grow(model: Any, staged: StagedFit) -> None:
    def after_round(state: Any) -> None:
        if state.iteration + 1 in staged.rounds:
            # The estimator sets these attributes only at the end of its fit, and predicts by them.
            model._Booster, model._n_features = state.model, state.model.num_feature()
            model.fitted_, model.n_estimators = True, state.iteration + 1
            if staged.visit(model):
                raise sys.modules["lightgbm.callback"].EarlyStopException(state.iteration, [])

    staged.fit(model, callbacks=[after_round])


def _pinned(settings: Params) -> Params | None:
    # DART rescales its earlier trees, and the mode "rf" is no boosting.
    if LIGHTGBM.in_force("boosting", settings) not in ("gbdt", "gbrt", "goss"):
        return None
    return {name: 0 for name in LIGHTGBM.spellings("early_stopping_round") if settings.get(name)}


@functools.cache
def _aliases() -> list[list[str]]:
    """LightGBM's own table of aliases. The library is loaded, since an estimator of it exists."""
    groups = sys.modules["lightgbm.basic"]._ConfigAliases._get_all_param_aliases().values()
    # LightGBM's scikit-learn classes use these two arguments only if no alias of them is given.
    last = ("n_estimators", "objective")
    return [sorted(group, key=last.__contains__) for group in groups]


_FRACTIONS = "bagging_fraction pos_bagging_fraction neg_bagging_fraction"
_BAGGING = f"{_FRACTIONS} bagging_freq"
_NO_GOSS: dict[str, Container] = {"data_sample_strategy": AllBut("goss")}
_NO_EFFECT = [
    NoEffect(_BAGGING, {"boosting": ["goss"]}, "Set boosting_type='gbdt'"),
    NoEffect(_BAGGING, {"data_sample_strategy": ["goss"]}, "Set data_sample_strategy='bagging'"),
    NoEffect(_FRACTIONS, {"bagging_freq": [None, 0]}, "Set subsample_freq=1"),
    NoEffect("bagging_freq", dict.fromkeys(_FRACTIONS.split(), (None, 1)), "Set subsample below 1"),
    NoEffect(
        "drop_rate max_drop skip_drop uniform_drop xgboost_dart_mode",
        {"boosting": AllBut("dart")},
        "Set boosting_type='dart'",
    ),
    NoEffect(
        "top_rate other_rate",
        {"boosting": AllBut("goss")} | _NO_GOSS,
        "Set data_sample_strategy='goss'",
    ),
    NoEffect(
        "learning_rate",
        {"boosting": ["rf", "random_forest"]} | _NO_GOSS,
        "Set boosting_type='gbdt'",
    ),
    NoEffect("linear_lambda", {"linear_tree": [None, 0]}, "Set linear_tree=True"),
    NoEffect(
        "alpha",
        {"objective": AllBut("huber", "quantile")},
        "Write reg_alpha for the L1 penalty, set objective='huber' or 'quantile'",
    ),
    NoEffect("tweedie_variance_power", {"objective": AllBut("tweedie")}, "Set objective='tweedie'"),
    NoEffect(
        "scale_pos_weight is_unbalance",
        {"n_classes": AllBut(None, 1, 2), "objective": [None, "multiclass"]},
        "With more than two classes, use class_weight",
    ),
]

LIGHTGBM: Family = Family(
    "LGBM* LGBMRanker",
    _ranges,
    package="lightgbm",
    library="LightGBM",
    aliases=_aliases,
    defaults=lambda settings: {"extra_trees": False},
    no_effect=_NO_EFFECT,
    stopping_rows=["eval_X"],
    stopping_pairs=["eval_set"],
    stopping_callback="_EarlyStoppingCallback",
    callback_outputs=["eval_result"],
    query_sizes=["group"],
    per_column=["monotone_constraints", "interaction_constraints"],
    cost_powers={
        "n_estimators": ROUNDS_POWER,
        "max_depth": DEPTH_POWER,
        "num_leaves": LEAVES_POWER,
    },
    boosting=Boosting(
        "n_estimators", _grow, _pinned, "early_stopping_round", ["callbacks", "init_model"]
    ),
    starts="lightgbm",
)
