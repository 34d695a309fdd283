"""What ``get_params`` does not say about LightGBM's and XGBoost's estimators."""

from __future__ import annotations

import inspect
import sys
from collections.abc import Container, Iterable
from typing import Any

from sklearn.pipeline import Pipeline

from .._messages import did_you_mean, warn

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
_XGBOOST_ALIASES = {
    "gamma": "min_split_loss",
    "learning_rate": "eta",
    "reg_alpha": "alpha",
    "reg_lambda": "lambda",
}


def _is_from(library: str, estimator: Any) -> bool:
    return any(base.__module__.partition(".")[0] == library for base in type(estimator).__mro__)


def _owner(estimator: Any, params: dict[str, Any], name: str) -> tuple[Any, str]:
    """The estimator within a pipeline that a name leads to, and the name that it has there."""
    path, _, own = name.rpartition("__")
    return (params.get(path) if path else estimator), own


def current_settings(estimator: Any) -> dict[str, Any]:
    """``get_params``, with the value in force where None only stands for a library's default."""
    params = estimator.get_params()
    for name in [name for name, value in params.items() if value is None]:
        owner, own = _owner(estimator, params, name)
        if _is_from("xgboost", owner) and owner.booster != "gblinear":
            params[name] = owner.get_params().get(
                _XGBOOST_ALIASES.get(own), _XGBOOST_DEFAULTS.get(own)
            )
    return params


def check_keywords(estimator: Any, names: Iterable[str]) -> None:
    """Catch a misspelt name that ``set_params`` lets pass, as it does wherever it takes any."""
    params = estimator.get_params()
    for name in sorted(set(names) - params.keys()):
        owner, own = _owner(estimator, params, name)
        if not hasattr(owner, "get_params"):
            continue
        known = [*owner.get_params(deep=False), *inspect.signature(type(owner)).parameters]
        aliases = _lightgbm_names() if _is_from("lightgbm", owner) else []
        if own in known or own in aliases:
            continue
        if aliases:
            raise ValueError(
                f"Invalid parameter {name!r} in search_spaces: LightGBM has no such parameter, and "
                f"would ignore it.{did_you_mean(own, known) or did_you_mean(own, aliases)}"
            )
        if guess := did_you_mean(own, known, likeness=0.85):
            warn(f"{type(owner).__name__} does not list {own!r}, and may ignore it.{guess}")


def check_stopping_rows(estimator: Any, fit_params: Container[str]) -> None:
    """Warn of rows for early stopping that reach a pipeline's last step untransformed."""
    if not isinstance(estimator, Pipeline) or len(estimator) == 1:
        return
    last = estimator.steps[-1][0]
    for name in ("eval_set", "eval_X", "X_val"):
        if f"{last}__{name}" in fit_params:
            warn(
                f"{last}__{name} skips the pipeline's earlier steps, so early stopping watches "
                "untransformed rows and may end each fit at once. Unless you have transformed "
                "them, name them in its transform_input, with metadata routing."
            )


def _lightgbm_names() -> list[str]:
    """All the spellings that LightGBM reads, or none if this release keeps them elsewhere."""
    table = getattr(sys.modules.get("lightgbm.basic"), "_ConfigAliases", None)
    groups: dict[str, list[str]] = getattr(table, "_get_all_param_aliases", dict)()
    return [name for group in groups.values() for name in group]
