"""CatBoost. It raises its own error for most settings that conflict, so it needs few rules here."""

from collections.abc import Container

from .._data import Data
from .._family import DEPTH_POWER, ROUNDS_POWER, Family, NoEffect, Ranges
from .._ranges import OneOf, Span


def _ranges(data: Data) -> Ranges:
    # No range has a unit: CatBoost itself scales l2_leaf_reg by the mean weight.
    # CatBoost derives a learning rate from the data, but only if neither of these two is given.
    names = ("learning_rate", "eta", "l2_leaf_reg", "reg_lambda")
    is_derived = all(data.settings.get(name) is None for name in names)
    rate, penalty = (None, None) if is_derived else (0.03, 3.0)
    # CatBoost refuses a parameter beside its aliases, which are therefore listed in `unless`.
    return {
        "iterations": Span(
            50, 2000, listed=True, unless=["n_estimators", "num_boost_round", "num_trees"]
        ),
        "random_strength": Span(0.1, 10.0, listed=True),
        "depth": OneOf([2, 3, 4, 5, 6, 7, 8], ordered=True, unless=["max_depth"]),
        "learning_rate": Span(
            0.01, 0.3, default_at=0.03, none_as=rate, omitted=True, unless=["eta"]
        ),
        "l2_leaf_reg": Span(
            0.3, 30.0, default_at=3.0, none_as=penalty, omitted=True, unless=["reg_lambda"]
        ),
    }


# CatBoost's default bootstrap is Bayesian only on a GPU, or with several classes or targets.
_CPU_DEFAULT: dict[str, Container] = {"bootstrap_type": [None], "task_type": [None, "cpu"]}
_REMEDY = "Set bootstrap_type='Bayesian'"
_NO_EFFECT = [
    NoEffect(
        "min_data_in_leaf min_child_samples",
        {"grow_policy": [None, "symmetrictree"]},
        "Set grow_policy='Depthwise' or 'Lossguide'",
    ),
    NoEffect(
        "bagging_temperature", _CPU_DEFAULT | {"objective": ["rmse", "mae", "logloss"]}, _REMEDY
    ),
    NoEffect(
        "bagging_temperature", _CPU_DEFAULT | {"objective": [None], "n_classes": [2]}, _REMEDY
    ),
]

CATBOOST = Family(
    "CatBoost* CatBoostRanker",
    _ranges,
    package="catboost",
    library="CatBoost",
    aliases=lambda: [("objective", "loss_function")],
    defaults=lambda settings: {"iterations": 1000, "random_strength": 1.0, "depth": 6},
    no_effect=_NO_EFFECT,
    stopping_pairs=["eval_set"],
    row_pairs=["pairs", "graph"],
    per_column=["cat_features", "monotone_constraints"],
    cost_powers={"iterations": ROUNDS_POWER, "num_boost_round": ROUNDS_POWER, "depth": DEPTH_POWER},
)
