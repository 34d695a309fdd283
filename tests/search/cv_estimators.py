"""Estimators whose scores are known, and that say what happened to them."""

import os
import sys
import time

import numpy as np
from sklearn.base import BaseEstimator

from skbo import BayesSearchCV

X = np.arange(24.0).reshape(12, 2)
y = np.arange(12) % 2
FITS = []  # Those of this process: the estimator, the rows it saw, and its metadata.


class Bowl(BaseEstimator):
    """Scores 1 at a = 0.3 and less elsewhere. Its fit calls ``hook(self)``."""

    def __init__(self, a=0.9, b=None, hook=None):
        self.a, self.b, self.hook = a, b, hook

    def fit(self, X, y=None, **metadata):
        if self.hook is not None:
            self.hook(self)
        FITS.append((self, X, metadata))
        self.fitted_ = True
        return self

    def score(self, X, y=None, sample_weight=None):
        return 1 - (self.a - 0.3) ** 2


def tune(estimator=None, space=None, **settings):
    """A small search that stays within its initial design, unless told otherwise."""
    defaults = {"n_iter": 4, "cv": 2, "random_state": 0, "n_initial_points": 100}
    FITS.clear()
    estimator = Bowl() if estimator is None else estimator
    return BayesSearchCV(estimator, space or {"a": (0.0, 1.0)}, **defaults | settings)


def tried(search, name="a"):
    return [point[name] for point in search.cv_results_["params"]]


def fail_above_half(estimator):
    if estimator.a > 0.5:
        raise ArithmeticError("too large")


def raise_after(n_fits, error):
    def hook(estimator):
        if len(FITS) == n_fits:
            raise error

    return hook


def nap(estimator):
    time.sleep(0.1 * estimator.a)


def describe_worker(estimator, X, y):
    return {"pid": os.getpid(), "torch": "torch" in sys.modules}
