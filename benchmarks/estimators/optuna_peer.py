"""Optuna as an expert uses it: TPE, a pruner between folds, and early stopping in each fold."""

import logging
import time

import numpy as np
import optuna
from sklearn.base import clone

_PATIENCE = 30
_MOST_ROUNDS = 2000
# The range of each parameter. Those of integers and those wider than tenfold are logarithmic.
_BOOSTER = {"learning_rate": (0.02, 0.3), "colsample_bytree": (0.3, 1.0), "subsample": (0.5, 1.0)}
_SPACES = {
    "lightgbm": _BOOSTER
    | {"num_leaves": (4, 256), "min_child_samples": (2, 100), "reg_lambda": (1e-3, 100.0)},
    "xgboost": _BOOSTER
    | {"max_depth": (2, 10), "min_child_weight": (0.1, 50.0), "reg_lambda": (1e-3, 100.0)},
    "histogram": {
        "learning_rate": (0.02, 0.3),
        "max_leaf_nodes": (4, 256),
        "min_samples_leaf": (2, 100),
        "max_features": (0.2, 1.0),
        "l2_regularization": (1e-3, 100.0),
    },
    "forest": {"max_features": (0.1, 1.0), "min_samples_leaf": (1, 32), "max_samples": (0.5, 1.0)},
}


def _suggest(trial, name, low, high):
    if isinstance(low, int):
        return trial.suggest_int(name, low, high, log=True)
    return trial.suggest_float(name, low, high, log=high > 10 * low)


def _fit_stopping_early(family, model, train, test):
    """Fit a model, stopping on the test rows. Return its best number of rounds or trees."""
    if family == "lightgbm":
        model.set_params(n_estimators=_MOST_ROUNDS, early_stopping_round=_PATIENCE)
        return model.fit(*train, eval_set=[test]).best_iteration_
    if family == "xgboost":
        model.set_params(n_estimators=_MOST_ROUNDS, early_stopping_rounds=_PATIENCE)
        return model.fit(*train, eval_set=[test], verbose=False).best_iteration + 1
    if family == "histogram":
        model.set_params(max_iter=_MOST_ROUNDS, early_stopping=True, n_iter_no_change=10)
        return model.fit(*train, X_val=test[0], y_val=test[1]).validation_score_.argmax()
    return model.fit(*train).n_estimators


def optuna_search(family, estimator, X, y, folds, loss, seed, seconds):
    """Return the refitted best model, or None. A fit that ends after the budget does not count.

    Where a fit takes over a fiftieth of the budget, candidates are scored on the first fold alone.
    """
    optuna.logging.set_verbosity(logging.ERROR)
    sampler = optuna.samplers.TPESampler(multivariate=True, n_startup_trials=5, seed=seed)
    study = optuna.create_study(sampler=sampler, pruner=optuna.pruners.MedianPruner(2))
    if family == "lightgbm":
        estimator = clone(estimator).set_params(subsample_freq=1)
    end = time.process_time() + seconds
    best, best_loss, refit_seconds = None, np.inf, 0.0
    while time.process_time() < end - refit_seconds:
        trial = study.ask()
        params = {name: _suggest(trial, name, *each) for name, each in _SPACES[family].items()}
        losses, sizes = [], []
        for train, test in folds:
            start = time.process_time()
            model = clone(estimator).set_params(**params)
            sizes.append(
                _fit_stopping_early(family, model, (X[train], y[train]), (X[test], y[test]))
            )
            losses.append(loss(model, X[test], y[test]))
            took = time.process_time() - start
            if not trial.number and len(losses) == 1 and took > seconds / 50:
                folds = folds[:1]
            trial.report(np.mean(losses), len(losses))
            is_late = time.process_time() > end - refit_seconds
            if is_late or len(losses) == len(folds) or trial.should_prune():
                break
        if is_late or len(losses) < len(folds):
            study.tell(trial, state=optuna.trial.TrialState.PRUNED)
            continue
        study.tell(trial, np.mean(losses))
        if np.mean(losses) < best_loss:
            best_loss, refit_seconds = np.mean(losses), 1.3 * took
            size = max(round(1.1 * np.mean(sizes)), 1)
            rounds = {"max_iter": size, "early_stopping": False}
            best = params | (rounds if family == "histogram" else {"n_estimators": size})
    return None if best is None else clone(estimator).set_params(**best).fit(X, y)
