"""Run a method on tasks, and measure what it chose."""

import warnings
from functools import cache, partial

import numpy as np
from joblib import parallel_config
from sklearn.base import clone
from sklearn.linear_model import Ridge
from threadpoolctl import threadpool_limits

from skbo import BayesSearchCV

from ..records import resume, rounded
from .clock import use_cpu_clocks
from .methods import METHODS, Run
from .tasks import TASKS


@cache
def _load_libraries(method):
    """Imports are no part of any method's time."""
    if method.startswith("flaml"):
        import flaml.automl  # noqa: F401
    if method.startswith("skbo"):
        X = np.random.default_rng(0).normal(size=(20, 2))
        BayesSearchCV(Ridge(), n_iter=12, cv=2, progress=False).fit(X, X[:, 0])


def _start_worker(method, task):
    """The first worker of a time budget is free, as imports are. Its replacements are charged."""
    if method in ("skbo", "skbo-ready"):
        search = BayesSearchCV(task.estimator(), [{}], scoring=task.score, cv=2, time_budget=600)
        with parallel_config("loky", initializer=use_cpu_clocks):
            search.set_params(refit=False).fit(task.data.X[:200], task.data.y[:200])


def _measure(choose, method, task, seed, share):
    task = TASKS[task]
    X, X_unseen, y, y_unseen = task.data
    _load_libraries(method)
    default = task.estimator()
    # A library that is loaded after the limit was set is not bound by it.
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        _start_worker(method, task)
        run = Run(task, seed, share * task.seconds)
        chosen = choose(run)
        seconds = run.seconds
        # A user whose search found nothing in time is left with the defaults.
        model = default if chosen is None else chosen
        if run.trace:
            cv_loss = run.trace[-1][1]
        else:
            cv_loss = np.mean([task.fold_loss(clone(model), fold) for fold in run.folds])
        refitted = clone(model).fit(X, y) if run.refitted is None else run.refitted
        unseen_loss = task.loss(refitted, X_unseen, y_unseen)
    record = dict(zip(("cv", "unseen"), rounded([cv_loss, unseen_loss]), strict=True))
    record |= {"seconds": round(seconds, 2), "found": chosen is not None}
    if run.trace:
        times, losses = zip(*run.trace, strict=True)
        record |= {"at": rounded(times, 3), "loss": rounded(losses), "n_fits": run.n_fits}
    return record


def run(method, tasks, seeds=range(5), *, share=1.0, out=None, choose=None):
    """Yield a record for each seed and task, with `share` of the task's budget.

    Runs that the file `out` holds are not repeated. `choose` is a variant that goes by the name
    `method`, and is written like the functions in `METHODS`.
    """
    jobs = [
        {"method": method, "task": name, "seed": seed, "share": share}
        for seed in seeds
        for name in tasks
        if method != "flaml-automl" or TASKS[name].learner.in_flaml
    ]
    return resume(out, jobs, partial(_measure, choose or METHODS[method]))
