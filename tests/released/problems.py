"""The functions and classes that the samples name. Keep each here, under its name and unchanged."""

import time
from dataclasses import dataclass

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.linear_model import Ridge
from sklearn.metrics import make_scorer

X = np.arange(24.0).reshape(12, 2)
y = np.arange(12) % 2
FITS = []  # The value of ``a`` in each fit that a `Bowl` has begun.


@dataclass(frozen=True)
class Solvent:
    """A category that JSON cannot hold."""

    name: str


class Bowl(BaseEstimator):
    """Scores best at a = 0.3, and cannot be fitted above a = 1."""

    def __init__(self, a=0.9, b=1, kind=None):
        self.a = a
        self.b = b
        self.kind = kind

    def fit(self, X, y):
        FITS.append(self.a)
        if self.a > 1:
            raise ArithmeticError("a is too large")
        self.mean_ = float(X.mean())
        return self

    def predict(self, X):
        return self.a * X[:, 0]

    def score(self, X, y):
        return 1 - (self.a - 0.3) ** 2 - self.mean_ / 100


class SlowBowl(Bowl):
    """Takes a time to fit that grows with the number of rows."""

    def fit(self, X, y):
        time.sleep(len(X) / 4e5)
        return super().fit(X, y)


class OwnRidge(Ridge):
    """Has a ready space, and none of the attributes that scikit-learn's releases differ in."""

    solver, positive, fit_intercept = "auto", False, True

    def __init__(self, alpha=1.0):
        self.alpha = alpha

    def fit(self, X, y):
        self.slope_ = float(X[:, 0] @ y / (X[:, 0] @ X[:, 0] + self.alpha))
        return self

    def predict(self, X):
        return self.slope_ * X[:, 0]


class Neighbour(BaseEstimator):
    """A surrogate of the user's own."""

    def fit(self, X, y):
        self.X_ = np.asarray(X)
        self.y_ = np.asarray(y)
        return self

    def predict(self, X, return_std=False):
        distances = np.linalg.norm(np.asarray(X)[:, None] - self.X_, axis=-1)
        mean = self.y_[distances.argmin(axis=1)]
        return (mean, distances.min(axis=1) + 0.01) if return_std else mean


def loss(point):
    """A value for a point of any space."""
    values = point.values() if isinstance(point, dict) else point
    return float(sum((value - 0.3) ** 2 for value in values if isinstance(value, int | float)))


def two_outputs(point):
    return [loss(point), point["a"]]


def total(outputs):
    return outputs[..., 0] + outputs[..., 1]


def second_below_half(outputs):
    return outputs[..., 1] - 0.5


def is_not_four(point):
    return 4 not in (point.values() if isinstance(point, dict) else point)


def fit_score(estimator, X, y):
    return estimator.score(X, y)


def size_score(estimator, X, y):
    return estimator.b


def odd_scores(estimator, X, y):
    """Several scores from one callable, some of them not finite."""
    return {"fit": estimator.score(X, y), "odd": np.nan if estimator.a < 0.5 else -np.inf}


def fit_less_size(scores):
    return scores["fit"] - scores["size"] / 100


def is_small(scores):
    return scores["size"] - 3.5


def learning_curve(point, report):
    for epoch in range(1, 9):
        value = loss(point) + 0.1 / epoch
        if report(value, epoch):
            break
    return value


def scaled_by(factor):
    return lambda x: factor * x + 2


LAMBDAS = [
    lambda x: x + 1,
    lambda x: x + 2,
    lambda x: x - 2,  # Its label is that of the one before, with a number.
    lambda x: round(x * -1.5, ndigits=3),
    lambda x: sum([x**k for k in range(3)][1:]),
    scaled_by(3),
]
LAMBDA_SCORERS = {
    "error": lambda estimator, X, y: -abs(estimator.predict(X[:, :1]) - y).mean() / 10,
    "size": make_scorer(lambda y, predicted: np.max(predicted**2), greater_is_better=False),
}


def transformed(point):
    return point["transform"](point["a"])
