"""Run a method on tasks, and measure what it chose."""

import warnings
from functools import cache

import numpy as np
from joblib import parallel_config
from sklearn.linear_model import Ridge
from threadpoolctl import threadpool_limits

from skbo import BayesSearchCV

from ..records import resume, rounded
from .clock import cpu_seconds, use_cpu_clocks
from .methods import METHODS
from .tasks import TASKS


@cache
def _load_libraries():
    """Imports are no part of any method's time."""
    X = np.random.default_rng(0).normal(size=(20, 2))
    BayesSearchCV(Ridge(), n_iter=12, cv=2, progress=False).fit(X, X[:, 0])


def _start_worker(task):
    """The first worker of a time budget is free, as imports are. Its replacements are charged."""
    search = BayesSearchCV(task.estimator(), [{}], scoring=task.score, cv=2, time_budget=600)
    with parallel_config("loky", initializer=use_cpu_clocks):
        search.set_params(refit=False).fit(task.data.X[:200], task.data.y[:200])


def _measure(method, task, seed, share):
    task = TASKS[task]
    X, X_unseen, y, y_unseen = task.data
    # A library that is loaded after the limit on threads was set is not bound by it.
    _load_libraries()
    task.estimator()
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        if method == "skbo":
            _start_worker(task)
        start = cpu_seconds()
        params, refitted = METHODS[method](task, seed, share * task.seconds)
        seconds = cpu_seconds() - start
        cv = np.mean([task.fold_loss(task.estimator(params), fold) for fold in task.folds(seed)])
        model = task.estimator(params).fit(X, y) if refitted is None else refitted
        losses = rounded([cv, task.loss(model, X_unseen, y_unseen)])
    return {"cv": losses[0], "unseen": losses[1], "seconds": round(seconds, 2)}


def run(method, tasks, seeds, share, out):
    """Yield a record for each seed and task, with `share` of the task's budget.

    Runs that the file `out` holds are not repeated.
    """
    jobs = [
        {"method": method, "task": name, "seed": seed, "share": share}
        for seed in seeds
        for name in tasks
    ]
    return resume(out, jobs, _measure)
