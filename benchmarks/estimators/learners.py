"""The families of estimators, and the values of their parameters that are recorded."""

from collections.abc import Callable
from typing import NamedTuple

from sklearn import ensemble, neural_network, svm

from . import tables


class Learner(NamedTuple):
    make: Callable  # From "Classifier" or "Regressor" to an estimator.
    values: dict  # The values of each parameter. One that is listed twice is drawn twice as often.
    most_rows: int = 12_000

    def for_table(self, table):
        return self.make("Classifier" if tables.classifies(table) else "Regressor")


def _lightgbm(kind):
    import lightgbm

    return getattr(lightgbm, f"LGBM{kind}")(n_jobs=1, verbose=-1, random_state=0)


def _xgboost(kind):
    import xgboost

    return getattr(xgboost, f"XGB{kind}")(n_jobs=1, random_state=0)


def _catboost(kind):
    import catboost

    quiet = {"verbose": 0, "allow_writing_files": False}
    return getattr(catboost, f"CatBoost{kind}")(thread_count=1, random_seed=0, **quiet)


def _of(module, name):
    return lambda kind: getattr(module, name + kind)(random_state=0)


_LEAVES = [4, 6, 8, 12, 16, 32, 64, 128]
_LEAF_SIZE = [2, 5, 10, 20, 40, 80]
_COLUMNS = [0.2, 0.35, 0.5, 0.7, 1.0, 1.0]
_ROWS = [0.5, 0.7, 0.85, 1.0, 1.0]
_L1 = [0.0, 0.0, 0.01, 0.1, 1.0, 10.0]
_L2 = [0.0, 0.1, 1.0, 10.0, 100.0]
_FOREST = {
    "max_features": [0.1, 0.2, 0.35, 0.5, 0.7, 1.0],
    "min_samples_leaf": [1, 1, 2, 3, 5, 10, 20],
    "max_depth": [6, 10, 16, None, None],
}
LEARNERS = {
    "lightgbm": Learner(
        _lightgbm,
        {
            "num_leaves": _LEAVES,
            "min_child_samples": _LEAF_SIZE,
            "colsample_bytree": _COLUMNS,
            "subsample": _ROWS,
            "reg_alpha": _L1,
            "reg_lambda": _L2,
            "extra_trees": [False, True],
        },
    ),
    "xgboost": Learner(
        _xgboost,
        {
            "max_depth": [1, 2, 3, 4, 5, 6, 8, 10],
            "min_child_weight": [0.01, 0.1, 1.0, 3.0, 10.0, 30.0],
            "colsample_bytree": _COLUMNS,
            "subsample": _ROWS,
            "reg_alpha": _L1,
            "reg_lambda": _L2,
        },
    ),
    "histogram": Learner(
        _of(ensemble, "HistGradientBoosting"),
        {
            "max_leaf_nodes": _LEAVES,
            "min_samples_leaf": _LEAF_SIZE,
            "max_features": [0.1, *_COLUMNS],
            "l2_regularization": _L2,
        },
    ),
    "forest": Learner(_of(ensemble, "RandomForest"), _FOREST | {"max_samples": _ROWS}, 8000),
    "extra_trees": Learner(_of(ensemble, "ExtraTrees"), _FOREST, 8000),
    "svm": Learner(
        lambda kind: svm.SVC() if kind == "Classifier" else svm.SVR(),
        {
            "C": [0.1, 0.3, 1.0, 3.0, 10.0, 30.0, 100.0],
            # As a multiple of 1 / (columns * variance).
            "gamma": [0.01, 0.03, 0.1, 0.3, 1.0, 3.0, 10.0],
        },
        3000,
    ),
    "catboost": Learner(
        _catboost,
        {
            "depth": [2, 3, 4, 5, 6, 8],
            "l2_leaf_reg": [0.3, 1.0, 3.0, 10.0],
            "random_strength": [0.1, 1.0, 10.0],
        },
        5000,
    ),
    "gradient_boosting": Learner(
        _of(ensemble, "GradientBoosting"),
        {
            "max_depth": [2, 3, 4, 6, 8],
            "min_samples_leaf": [1, 5, 20, 40],
            "subsample": _ROWS,
            "max_features": [0.2, 0.35, 0.5, 1.0],
        },
        5000,
    ),
    "mlp": Learner(
        _of(neural_network, "MLP"),
        {
            "hidden_layer_sizes": [(16,), (40,), (100,), (64, 64), (128, 128)],
            "activation": ["relu", "tanh"],
            "alpha": [1e-4, 0.01, 0.1, 1.0, 3.0],
            "learning_rate_init": [1e-3, 3e-3, 0.01],
        },
        3000,
    ),
}
