"""The two ways to spend a task's time. Each returns a `Choice`."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np
from joblib import parallel_config
from sklearn.base import BaseEstimator

from skbo import BayesSearchCV

from .clock import cpu_clocks, cpu_seconds, use_cpu_clocks
from .ranges import for_skbo


class Choice(NamedTuple):
    params: dict  # Empty if no candidate finished in time, which leaves a user with the defaults.
    refitted: BaseEstimator | None = None  # The final model, if the method fits it in its time.


class OutOfTime(BaseException):
    """Ends a search. It is no `Exception`, which the search might take for a failed fit."""


def _search(task, seed, **options):
    options |= {"cv": task.folds(seed), "random_state": seed, "progress": False}
    search = BayesSearchCV(task.estimator(), for_skbo(task.learner.space), **options)
    return search.fit(task.data.X, task.data.y)


def every_fold(task, seed, seconds):
    """Score each candidate on all the folds. One that ends after the time is up does not count."""
    end = cpu_seconds() + seconds
    folds = []  # The parameters and the loss of each fit, in order.

    def score(model, X, y):
        loss = task.loss(model, X, y)
        if cpu_seconds() > end:
            raise OutOfTime
        settings = model.get_params()
        folds.append(({name: settings[name] for name in task.learner.space}, loss))
        return -loss

    with suppress(OutOfTime):
        _search(task, seed, n_iter=10**6, scoring=score, refit=False)
    k = task.n_folds
    finished = [folds[first : first + k] for first in range(0, len(folds) - k + 1, k)]
    if not finished:
        return Choice({})
    best = min(finished, key=lambda fits: np.mean([loss for _, loss in fits]))
    return Choice(best[0][0])


def time_budget(task, seed, seconds):
    with cpu_clocks(), parallel_config("loky", initializer=use_cpu_clocks), suppress(TimeoutError):
        search = _search(task, seed, scoring=task.score, time_budget=seconds)
        return Choice(search.best_params_, search.best_estimator_)
    return Choice({})


METHODS = {"skbo-every-fold": every_fold, "skbo": time_budget}
