"""Cross-validated tasks: a learner, its space, a data set, a loss and a budget.

The spaces are written here, and not taken from skbo's ready ones, so that stored runs outlive a
change to those.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from sklearn import ensemble
from sklearn.model_selection import KFold, StratifiedKFold
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler

from . import datasets
from .ranges import Range


def squared_error(model, X, y):
    return np.mean((model.predict(X) - y) ** 2)


def error_rate(model, X, y):
    return np.mean(model.predict(X) != y)


def log_loss(model, X, y):
    """A class that the model never met, as on a small share of the rows, has probability 0."""
    of_truth = np.sum(model.predict_proba(X) * (y[:, None] == model.classes_), axis=1)
    return -np.mean(np.log(np.maximum(of_truth, 1e-15)))


class Learner(NamedTuple):
    make: Callable  # From whether the task is a classification to an estimator.
    space: dict


def _lightgbm(classifies):
    from lightgbm import LGBMClassifier, LGBMRegressor

    return (LGBMClassifier if classifies else LGBMRegressor)(n_jobs=1, verbose=-1, random_state=0)


def _xgboost(classifies):
    from xgboost import XGBClassifier, XGBRegressor

    return (XGBClassifier if classifies else XGBRegressor)(n_jobs=1, random_state=0)


def _ensemble(family):
    def make(classifies):
        kind = "Classifier" if classifies else "Regressor"
        return getattr(ensemble, family + kind)(random_state=0)

    return make


def _scaled_neighbours(classifies):
    return Pipeline([("scale", StandardScaler()), ("model", KNeighborsClassifier())])


_TREES = Range(8, 1000)
_RATE = Range(0.01, 1.0)
_LEAVES = Range(4, 256)
_COLUMNS = Range(0.2, 1.0, log=False)
_PENALTY = Range(1e-3, 100.0)
_FOREST_SPACE = {
    "n_estimators": Range(8, 300),
    "max_features": Range(0.05, 1.0),
    "min_samples_leaf": Range(1, 64),
    "max_leaf_nodes": Range(8, 2048),
}
LIGHTGBM = Learner(
    _lightgbm,
    {
        "n_estimators": _TREES,
        "learning_rate": _RATE,
        "num_leaves": _LEAVES,
        "min_child_samples": Range(2, 128),
        "colsample_bytree": _COLUMNS,
        "reg_alpha": _PENALTY,
        "reg_lambda": _PENALTY,
    },
)
XGBOOST = Learner(
    _xgboost,
    {
        "n_estimators": _TREES,
        "learning_rate": _RATE,
        "max_depth": Range(1, 10, log=False),
        "min_child_weight": Range(0.1, 100.0),
        "subsample": Range(0.4, 1.0, log=False),
        "colsample_bytree": _COLUMNS,
        "reg_lambda": _PENALTY,
    },
)
HISTOGRAM = Learner(
    _ensemble("HistGradientBoosting"),
    {
        "max_iter": Range(8, 500),
        "learning_rate": _RATE,
        "max_leaf_nodes": _LEAVES,
        "min_samples_leaf": Range(2, 128),
        "max_features": _COLUMNS,
        "l2_regularization": _PENALTY,
    },
)
FOREST = Learner(_ensemble("RandomForest"), _FOREST_SPACE)
EXTRA_TREES = Learner(_ensemble("ExtraTrees"), _FOREST_SPACE)
NEIGHBOURS = Learner(
    _scaled_neighbours,
    {
        "model__n_neighbors": Range(1, 200),
        "model__weights": ["uniform", "distance"],
        "model__p": [1, 2],
        "scale__with_std": [True, False],
    },
)


class Task(NamedTuple):
    dataset: str
    learner: Learner
    loss: Callable
    seconds: float  # Of CPU time, for one run.
    split: str = "dev"
    n_folds: int = 5

    @property
    def data(self):
        return datasets.load(self.dataset)

    @property
    def classifies(self):
        return self.dataset in datasets.CLASSIFICATION

    def estimator(self, params=None):
        return self.learner.make(self.classifies).set_params(**(params or {}))

    def folds(self, seed):
        splitter = StratifiedKFold if self.classifies else KFold
        splitter = splitter(self.n_folds, shuffle=True, random_state=seed)
        return list(splitter.split(self.data.X, self.data.y))

    def score(self, model, X, y):
        """The loss as one of scikit-learn's scorers."""
        return -self.loss(model, X, y)

    def fold_loss(self, estimator, fold):
        """Fit the estimator, in place, and return its loss on the fold's other rows."""
        train, test = fold
        X, _, y, _ = self.data
        return float(self.loss(estimator.fit(X[train], y[train]), X[test], y[test]))


TASKS = {
    "wage-forest": Task("wage", FOREST, squared_error, 20),
    "ada-xgboost": Task("ada", XGBOOST, log_loss, 20),
    "satimage-neighbours": Task("satimage", NEIGHBOURS, error_rate, 10),
    "bikeshare-lightgbm": Task("bikeshare", LIGHTGBM, squared_error, 20),
    "randhie-histogram": Task("randhie", HISTOGRAM, squared_error, 30),
    "fars-lightgbm": Task("fars", LIGHTGBM, log_loss, 60, n_folds=3),
    # Set aside: no rule or default may be chosen on these.
    "segment-extra-trees": Task("segment", EXTRA_TREES, log_loss, 15, "held"),
    "fair-histogram": Task("fair", HISTOGRAM, log_loss, 20, "held"),
    "compactiv-xgboost": Task("compactiv", XGBOOST, squared_error, 30, "held"),
    "casp-lightgbm": Task("casp", LIGHTGBM, squared_error, 60, "held"),
}
