"""Refuse to search a parameter that LightGBM, XGBoost or CatBoost would ignore."""

from __future__ import annotations

import functools
import inspect
import json
import sys
from collections.abc import Container, Iterator
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import is_classifier
from sklearn.pipeline import Pipeline

from .._messages import did_you_mean, warn
from ._libraries import XGBOOST_ALIASES, is_from, owner_of
from ._ranges import AllBut


class _Rule(NamedTuple):
    """Parameters that have no effect where every setting in `where` has one of the listed values.

    Text is in lower case, and None means that the setting is not given. ``"n_classes"`` stands for
    the number of classes in the target.
    """

    names: str
    where: dict[str, Container]
    mend: str


_UNSET = [None]
_OFF = [None, 0]
_FRACTIONS = "bagging_fraction pos_bagging_fraction neg_bagging_fraction"
_NO_GOSS: dict[str, Container] = {"data_sample_strategy": AllBut("goss")}
_MULTICLASS: dict[str, Container] = {"n_classes": AllBut(None, 1, 2)}
# CatBoost's default bootstrap is Bayesian only on a GPU, or with several classes or targets.
_MVS: dict[str, Container] = {"bootstrap_type": _UNSET, "task_type": [None, "cpu"]}
_BAYESIAN = "Set bootstrap_type='Bayesian'"
_RULES = {
    "LightGBM": [
        _Rule(f"{_FRACTIONS} bagging_freq", {"boosting": ["goss"]}, "Set boosting_type='gbdt'"),
        _Rule(
            f"{_FRACTIONS} bagging_freq",
            {"data_sample_strategy": ["goss"]},
            "Set data_sample_strategy='bagging'",
        ),
        _Rule(_FRACTIONS, {"bagging_freq": _OFF}, "Set subsample_freq=1"),
        _Rule(
            "bagging_freq", dict.fromkeys(_FRACTIONS.split(), (None, 1)), "Set subsample below 1"
        ),
        _Rule(
            "drop_rate max_drop skip_drop uniform_drop xgboost_dart_mode",
            {"boosting": AllBut("dart")},
            "Set boosting_type='dart'",
        ),
        _Rule(
            "top_rate other_rate",
            {"boosting": AllBut("goss")} | _NO_GOSS,
            "Set data_sample_strategy='goss'",
        ),
        _Rule(
            "learning_rate",
            {"boosting": ["rf", "random_forest"]} | _NO_GOSS,
            "Set boosting_type='gbdt'",
        ),
        _Rule("linear_lambda", {"linear_tree": _OFF}, "Set linear_tree=True"),
        _Rule(
            "alpha",
            {"objective": AllBut("huber", "quantile")},
            "Write reg_alpha for the L1 penalty, set objective='huber' or 'quantile'",
        ),
        _Rule(
            "tweedie_variance_power", {"objective": AllBut("tweedie")}, "Set objective='tweedie'"
        ),
        _Rule(
            "scale_pos_weight is_unbalance",
            _MULTICLASS | {"objective": [None, "multiclass"]},
            "With more than two classes, use class_weight",
        ),
    ],
    # XGBoost itself is asked which parameters its booster and its objective read.
    "XGBoost": [
        _Rule("max_bin max_leaves", {"tree_method": ["exact"]}, "Set tree_method='hist'"),
        _Rule(
            "skip_drop sample_type normalize_type",
            {"rate_drop": _OFF, "one_drop": _OFF},
            "Set rate_drop above 0",
        ),
        _Rule("scale_pos_weight", _MULTICLASS, "With more than two classes, use sample_weight"),
    ],
    # CatBoost raises an error of its own for most settings that do not go together.
    "CatBoost": [
        _Rule(
            "min_data_in_leaf min_child_samples",
            {"grow_policy": [None, "symmetrictree"]},
            "Set grow_policy='Depthwise' or 'Lossguide'",
        ),
        _Rule("bagging_temperature", _MVS | {"objective": ["rmse", "mae", "logloss"]}, _BAYESIAN),
        _Rule("bagging_temperature", _MVS | {"objective": _UNSET, "n_classes": [2]}, _BAYESIAN),
    ],
}
# The settings that decide which other parameters XGBoost reads.
_XGBOOST_PARTS = ("booster", "objective", "tree_method", "updater")


def check_effects(variants: list[tuple[Any, list[dict]]], y: Any) -> None:
    """Refuse a parameter that is ignored at each point that has it.

    A variant is an estimator, and points of the space that all give it the same parts and names.
    """
    reasons: dict[str, str] = {}
    effective: set[str] = set()
    for estimator, points in variants:
        for name in points[0]:
            for reason in () if name in effective else _reasons(estimator, name, points, y):
                if reason is None:
                    effective.add(name)
                    break
                reasons.setdefault(name, reason)
    for name in sorted(reasons.keys() - effective):
        raise ValueError(f"Parameter {name!r} in search_spaces has no effect. {reasons[name]}")


def _reasons(estimator: Any, name: str, points: list[dict], y: Any) -> Iterator[str | None]:
    """For each point, why the parameter is ignored there, or None if it may have an effect."""
    params = estimator.get_params()
    owner, own = owner_of(estimator, params, name)
    library = next((each for each in _RULES if is_from(each.lower(), owner)), None)
    if library is None:
        if name not in params and hasattr(owner, "get_params"):  # Its set_params takes any name.
            known = [*owner.get_params(deep=False), *_arguments(type(owner))]
            if own not in known and (guess := did_you_mean(own, known, likeness=0.85)):
                warn(f"{type(owner).__name__} does not list {own!r}, and may ignore it.{guess}")
        yield None
        return
    prefix = name.removesuffix(own)
    kind: type = type(owner)
    fixed = owner.get_params(deep=False)
    if is_classifier(owner) and _gets_target(estimator, params, name) and np.ndim(y) == 1:
        fixed["n_classes"] = len(set(np.asarray(y)))
    for point in points:
        searched = {key.removeprefix(prefix): point[key] for key in point if key.startswith(prefix)}
        settings = {key: value for key, value in (fixed | searched).items() if value is not None}
        parts = {key: settings[key] for key in _XGBOOST_PARTS if isinstance(settings.get(key), str)}
        unread = _unread(library, kind, own, **{"booster": "gbtree"} | parts)
        yield unread or _overruled(library, prefix, own, settings)


def _gets_target(estimator: Any, params: dict[str, Any], name: str) -> bool:
    """Whether only pipelines lie around a parameter's estimator. Other wrappers may change y."""
    path = name.split("__")[:-1]
    around = [params.get("__".join(path[:i])) if i else estimator for i in range(len(path))]
    return all(isinstance(each, Pipeline) for each in around)


@functools.lru_cache
def _unread(library: str, kind: type, own: str, **parts: str) -> str | None:
    """Say so if the library does not read this name at all."""
    arguments = known = _arguments(kind)
    where = ""
    if library == "LightGBM":
        known = arguments | _spellings(library).keys()
    elif library == "XGBoost":
        try:
            # The arguments that XGBoost's core does not know belong to the Python class.
            known = (arguments - _xgboost_names()) | _xgboost_names(**parts)
        except ValueError:  # The parts are invalid, which the candidate's fit will report.
            return None
        where = f" with {', '.join(f'{key}={value!r}' for key, value in parts.items())}"
    if own in known:
        return None
    guess = did_you_mean(own, arguments & known, 0.8) or did_you_mean(own, known, 0.8)
    return f"{library} has no such parameter{where}.{guess or ' Leave it out.'}"


def _overruled(library: str, prefix: str, own: str, settings: dict[str, Any]) -> str | None:
    """Say so if another spelling takes precedence, or if other settings turn the parameter off."""
    spellings = _spellings(library)
    group = spellings.get(own, [own])
    if (winner := next(each for each in group if each in settings or each == own)) != own:
        return (
            f"{library} reads it and {winner!r} as one parameter, and takes the value of "
            f"{winner!r}. Search only {prefix + winner!r}."
        )

    def in_force(name: str) -> Any:
        given = (settings[each] for each in spellings.get(name, [name]) if each in settings)
        value = next(given, None)
        return value.lower() if isinstance(value, str) else value

    for names, where, mend in _RULES[library]:
        if set(group) & set(names.split()) and all(in_force(key) in where[key] for key in where):
            return f"{library} ignores it with these settings. {mend}, or leave it out."
    return None


def _arguments(kind: type) -> set[str]:
    """The names that the constructors of a class and of its bases take."""
    signatures = [
        inspect.signature(vars(b)["__init__"]) for b in kind.__mro__ if "__init__" in vars(b)
    ]
    return {name for each in signatures for name in each.parameters} - {"self", "args", "kwargs"}


@functools.cache
def _spellings(library: str) -> dict[str, list[str]]:
    """For a name, all the spellings of its parameter. The first one that is given is used."""
    if library == "LightGBM":
        listed = sys.modules["lightgbm.basic"]._ConfigAliases._get_all_param_aliases().values()
        # Its scikit-learn classes use these two arguments only where no other spelling is given.
        last = ("n_estimators", "objective")
        groups = [sorted(group, key=last.__contains__) for group in listed]
    elif library == "XGBoost":  # It applies settings in alphabetical order, so the last one stays.
        pairs = [*XGBOOST_ALIASES.items(), ("random_state", "seed")]
        groups = [sorted(pair, reverse=True) for pair in pairs]
    else:
        groups = [["objective", "loss_function"]]
    return {name: group for group in groups for name in group}


def _xgboost_names(**parts: str) -> set[str]:
    """The parameters in the configuration of an untrained XGBoost model with these parts."""
    required = {"num_feature": 1, "num_class": 2, "quantile_alpha": 0.5}  # By some objectives.
    booster = sys.modules["xgboost"].Booster(required | parts)
    booster.set_param("validate_parameters", False)  # Or it warns of those that are not required.
    names: set[str] = set()
    json.loads(booster.save_config(), object_hook=names.update)
    return names
