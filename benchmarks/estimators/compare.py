"""Give each method the same CPU time, refit included, and measure its model on unseen rows.

Nothing here needs a private name of skbo, so an older release can be measured too.
"""

import logging
import time
import warnings
from contextlib import suppress
from functools import cache, partial

import numpy as np
from joblib import parallel_config
from sklearn.linear_model import Ridge
from sklearn.model_selection import KFold, StratifiedKFold
from threadpoolctl import threadpool_limits

from skbo import BayesSearchCV

from ..budget.clock import cpu_clocks, cpu_seconds, use_cpu_clocks
from ..budget.tasks import log_loss, squared_error
from ..records import resume, rounded
from . import tables
from .learners import LEARNERS
from .optuna_peer import optuna_search

FAMILIES = {"lightgbm": "lgbm", "xgboost": "xgboost", "histogram": "histgb", "forest": "rf"}
LISTED = ("lightgbm", "histogram", "forest")  # The family "list" is a search over these.
_N_FITS = 150  # The whole budget is the time of so many fits at the defaults, within these limits.
_LEAST_SECONDS, _MOST_SECONDS, _MOST_SECONDS_IF_LARGE = 10, 20, 60


def _folds(table, seed):
    X, _, y, _ = tables.load(table)
    splitter = StratifiedKFold if tables.classifies(table) else KFold
    return list(splitter(5, shuffle=True, random_state=seed).split(X, y))


def _time_budget(family, table):
    X, _, y, _ = tables.load(table)
    train, _ = _folds(table, 0)[0]
    model = LEARNERS[family].for_table(table)
    start = time.process_time()
    model.fit(X[train], y[train])
    most = _MOST_SECONDS_IF_LARGE if len(X) >= 30_000 else _MOST_SECONDS
    return {
        "seconds": round(np.clip(_N_FITS * (time.process_time() - start), _LEAST_SECONDS, most))
    }


def whole_budget(family, table, store):
    """The seconds of a task. They are measured once, so that all methods get the same.

    A list gets the least of its families' budgets, so that none of them alone had less.
    """
    families = LISTED if family == "list" else [family]
    jobs = [{"family": each, "table": table} for each in families]
    return min(each["seconds"] for each in resume(store / "budgets.jsonl", jobs, _time_budget))


def _estimator(family, table):
    if family == "list":
        return [_estimator(each, table) for each in LISTED]
    return LEARNERS[family].for_table(table)


def _defaults(family, table, seed, seconds):
    X, _, y, _ = tables.load(table)
    return _estimator(LISTED[0] if family == "list" else family, table).fit(X, y), {}


def _skbo(family, table, seed, seconds):
    X, _, y, _ = tables.load(table)
    search = BayesSearchCV(_estimator(family, table), time_budget=seconds, random_state=seed)
    scoring = "neg_log_loss" if tables.classifies(table) else "neg_mean_squared_error"
    search.set_params(scoring=scoring, cv=_folds(table, seed), progress=False)
    with cpu_clocks(), parallel_config("loky", initializer=use_cpu_clocks), suppress(TimeoutError):
        n_folds = search.fit(X, y).cv_results_["n_folds"]
        counts = {"n_candidates": len(n_folds), "n_folds": int(n_folds[search.best_index_])}
        return search, counts | {"refit_seconds": round(search.refit_time_, 2)}
    return None, {}


def _flaml_starting_points(family, table):
    """FLAML's learned points. One for forest regression has a classifier's criterion, and fails."""
    from flaml.default import suggest_config

    if family != "forest" or tables.classifies(table):
        return "data"
    X, _, y, _ = tables.load(table)
    (config,) = suggest_config("regression", X, y, "rf", k=1)
    config["hyperparameters"].pop("criterion", None)
    return {"rf": [config["hyperparameters"]]}


def _flaml(family, table, seed, seconds):
    from flaml import AutoML

    X, _, y, _ = tables.load(table)
    automl = AutoML(
        task="classification" if tables.classifies(table) else "regression",
        metric="log_loss" if tables.classifies(table) else "mse",
        estimator_list=[FAMILIES[family]],
        starting_points=_flaml_starting_points(family, table),
        time_budget=seconds,
        n_jobs=1,
        seed=seed,
        verbose=0,
    )
    with cpu_clocks():
        automl.fit(X, y)
    return (None if automl.model is None else automl), {}


def _optuna(family, table, seed, seconds):
    X, _, y, _ = tables.load(table)
    loss = log_loss if tables.classifies(table) else squared_error
    model = _estimator(family, table)
    return optuna_search(family, model, X, y, _folds(table, seed), loss, seed, seconds), {}


METHODS = {"defaults": _defaults, "skbo": _skbo, "flaml": _flaml, "optuna": _optuna}


@cache
def load_libraries(method):
    """Imports are no part of any method's time."""
    if method == "flaml":
        import flaml.automl  # noqa: F401

        logging.getLogger("flaml").setLevel(logging.ERROR)
    if method == "skbo":
        X = np.random.default_rng(0).normal(size=(20, 2))
        BayesSearchCV(Ridge(), n_iter=12, cv=2, progress=False).fit(X, X[:, 0])


def _start_worker(family, table):
    """The first worker of a time budget is free, as imports are. Its replacements are charged."""
    # The table's own first rows may lack a class, which XGBoost refuses.
    X, y = tables.load(table)[0][:200], np.arange(200) % 2
    for each in LISTED if family == "list" else [family]:
        search = BayesSearchCV(_estimator(each, table), [{}], cv=2, time_budget=600, refit=False)
        with parallel_config("loky", initializer=use_cpu_clocks):
            search.fit(X, y)


def _measure(method, store, speed, family, table, seed, share):
    _, X_unseen, _, y_unseen = tables.load(table)
    load_libraries(method)
    _estimator(family, table)  # A library that is loaded later is not bound by the limit below.
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        budget = round(share * whole_budget(family, table, store) / speed, 2)
        if method == "skbo":
            _start_worker(family, table)
        start = cpu_seconds()
        model, details = METHODS[method](family, table, seed, budget)
        details |= {"budget": budget, "seconds": round(cpu_seconds() - start, 2)}
        if model is None:  # A user whose search found nothing in time is left with the defaults.
            model, _ = _defaults(family, table, seed, budget)
            details["found"] = False
        loss = log_loss if tables.classifies(table) else squared_error
        return {"unseen": rounded([loss(model, X_unseen, y_unseen)])[0]} | details


def run(method, label, families, names, seeds, share, speed, store):
    """Yield a record of each run. Those that ``store/label.jsonl`` holds are not repeated.

    This machine is `speed` times as fast as the one that measured the stored budgets.
    """
    jobs = [
        {"family": family, "table": table, "seed": seed, "share": share}
        for seed in seeds
        for family in families
        for table in names
    ]
    return resume(store / f"{label}.jsonl", jobs, partial(_measure, method, store, speed))
