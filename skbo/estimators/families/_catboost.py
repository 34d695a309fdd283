"""CatBoost. It raises its own error for most settings that conflict, so it needs few rules here."""

from collections.abc import Container
from typing import Any

from sklearn.base import clone

from ..._types import Params
from .._data import Data
from .._family import DEPTH_POWER, ROUNDS_POWER, Boosting, Family, NoEffect, Ranges, StagedFit
from .._ranges import OneOf, Span


def _ranges(data: Data) -> Ranges:
    # No range has a unit: CatBoost itself scales l2_leaf_reg by the mean weight.
    # CatBoost derives a learning rate from the data, but only if neither of these two is given.
    names = ("learning_rate", "eta", "l2_leaf_reg", "reg_lambda")
    is_derived = all(data.settings.get(name) is None for name in names)
    rate, penalty = (None, None) if is_derived else (0.03, 3.0)
    # CatBoost refuses a parameter beside its aliases, which are therefore listed in `unless`.
    return {
        "iterations": Span(50, 2000, listed=True),
        "random_strength": Span(0.1, 10.0, listed=True),
        "depth": OneOf([2, 3, 4, 5, 6, 7, 8], ordered=True, unless=["max_depth"]),
        "learning_rate": Span(0.01, 0.3, default_at=0.03, none_as=rate, omitted=True),
        "l2_leaf_reg": Span(
            0.3, 30.0, default_at=3.0, none_as=penalty, omitted=True, unless=["reg_lambda"]
        ),
    }


def _grow(model: Any, staged: StagedFit) -> None:
    """Fit afresh with twice the rounds each time, and visit copies that are cut to fewer rounds.

    CatBoost shows no model during a fit, and cannot continue one exactly.
    """
    rounds = list(staged.rounds)
    name = next(name for name in _ROUNDS if name in model.get_params())
    longest: float = staged.at_least
    while rounds:
        stage = [n for n in rounds if n <= longest] or rounds[:1]
        staged.fit(fitted := clone(model).set_params(**{name: stage[-1]}))
        for n_rounds in stage:
            shorter = fitted.copy()
            shorter.shrink(min(n_rounds, fitted.tree_count_))  # A larger number would crash.
            if staged.visit(shorter):
                return
        rounds, longest = rounds[len(stage) :], 2.1 * stage[-1]


def _pinned(settings: Params) -> Params | None:
    # These settings make CatBoost shrink its earlier trees in every round. With eval_fraction, it
    # holds out rows and chooses the number of rounds itself.
    shrinking = ("model_shrink_rate", "monotone_constraints", "langevin", "posterior_sampling")
    if any(settings.get(name) is not None for name in (*shrinking, "eval_fraction")):
        return None
    # CatBoost's defaults for these two parameters change at 200 rounds.
    pinned = {"leaf_estimation_iterations": 1, "max_ctr_complexity": 4}
    return {name: value for name, value in pinned.items() if settings.get(name) is None}


_ROUNDS = ("iterations", "n_estimators", "num_boost_round", "num_trees")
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
    aliases=lambda: [("objective", "loss_function"), _ROUNDS, ("learning_rate", "eta")],
    defaults=lambda settings: {"iterations": 1000, "random_strength": 1.0, "depth": 6},
    no_effect=_NO_EFFECT,
    stopping_pairs=["eval_set"],
    row_pairs=["pairs", "graph"],
    per_column=["cat_features", "monotone_constraints"],
    cost_powers={"iterations": ROUNDS_POWER, "num_boost_round": ROUNDS_POWER, "depth": DEPTH_POWER},
    boosting=Boosting(
        "iterations",
        _grow,
        _pinned,
        "early_stopping_rounds",
        ["callbacks", "init_model", "save_snapshot", "early_stopping_rounds"],
    ),
    has_usual_score=True,
    starts="catboost",
)
