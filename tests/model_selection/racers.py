"""An estimator whose score on each fold, and whose time, follow from its settings."""

import time

import numpy as np
from sklearn.base import BaseEstimator

from skbo import BayesSearchCV

SPACE = {"a": (0.0, 1.0), "b": (0.0, 1.0)}
FITS = []  # The settings and the rows of each fit in this process.


def rows(n=100):
    """Data whose only column is the row's number, so that a scorer can tell the fold."""
    return np.arange(n, dtype=float)[:, None], np.zeros(n)


def truth(a, b):
    return -((a - 0.3) ** 2) - (b - 0.6) ** 2


class Racer(BaseEstimator):
    """The folds differ far more than good candidates do, and each candidate has its own luck."""

    def __init__(self, a=0.5, b=0.5, luck=0.003, cost=None):
        self.a, self.b, self.luck, self.cost = a, b, luck, cost

    def fit(self, X, y):
        FITS.append((self.a, self.b, len(X)))
        self.n_rows_ = len(X)
        if self.cost:
            time.sleep(self.cost(self.a, self.b, len(X)))
        return self

    def score(self, X, y):
        fold = X[0, 0]
        return truth(self.a, self.b) + np.sin(fold) + self.luck * np.sin(fold + 1e3 * self.a)


def race(estimator=None, space=SPACE, **params):
    FITS.clear()
    return BayesSearchCV(estimator or Racer(), space, **({"random_state": 0} | params))


def splits(results, name="score", n_folds=5):
    return np.column_stack([results[f"split{k}_test_{name}"] for k in range(n_folds)])
