"""Tuning problems on public data, with conditions and with parameters that hardly matter.

Each is a family of models on one data set. The stored results depend on their every detail.
"""

from functools import partial

import numpy as np
from sklearn import ensemble, linear_model, neighbors, neural_network, preprocessing, svm, tree
from sklearn.decomposition import PCA
from sklearn.kernel_approximation import Nystroem

from . import datasets as data
from .parameters import Choice, Range, log

SPACES = {}
SCALERS = Choice("StandardScaler", "MinMaxScaler", "RobustScaler")


def family(**space):
    def register(loss):
        SPACES[loss] = space
        return loss

    return register


def _is_regression(split):
    return split.y.dtype.kind == "f"


def _make(module, stem, split, **params):
    kind = "Regressor" if _is_regression(split) else "Classifier"
    return getattr(module, stem + kind)(**params)


def _score(model, split):
    return (data.squared_error if _is_regression(split) else data.brier_score)(model, split)


def _scaled(split, scaler="StandardScaler"):
    return split.through(getattr(preprocessing, scaler)())


@family(
    kernel=Choice("rbf", "poly", "sigmoid", "linear"),
    C=log(1e-2, 1e3),
    gamma=log(1e-4, 10.0, when=("kernel", "rbf", "poly", "sigmoid")),
    degree=Range(2, 5, when=("kernel", "poly")),
    coef0=Range(-1.0, 1.0, when=("kernel", "poly", "sigmoid")),
    scaler=SCALERS,
    tol=log(1e-4, 1e-1),
    shrinking=Choice(True, False),
)
def support_vectors(split, scaler, **params):
    split = _scaled(split, scaler)
    if _is_regression(split):
        return data.squared_error(svm.SVR(max_iter=2000, **params), split)
    return data.error_rate(svm.SVC(max_iter=1000, **params), split)


@family(
    learning_rate=log(1e-2, 1.0),
    n_estimators=Range(3, 30),
    max_depth=Range(1, 8),
    min_samples_leaf=log(1, 50),
    min_weight_fraction_leaf=log(1e-5, 1e-2),
    min_impurity_decrease=log(1e-8, 1e-2),
    subsample=Range(0.3, 1.0),
    max_features=Range(0.1, 1.0),
)
def boosting(split, **params):
    return _score(_make(ensemble, "GradientBoosting", split, random_state=0, **params), split)


@family(
    kind=Choice("RandomForest", "ExtraTrees"),
    n_estimators=Range(2, 16),
    max_depth=Range(2, 24),
    max_features=Range(0.05, 1.0),
    min_samples_leaf=log(1, 30),
    min_samples_split=log(2, 30),
    bootstrap=Choice(True, False),
    max_samples=Range(0.2, 1.0, when=("bootstrap", True)),
    ccp_alpha=log(1e-8, 1e-2),
)
def forest(split, kind, **params):
    return _score(_make(ensemble, kind, split, random_state=0, **params), split)


@family(
    solver=Choice("adam", "sgd"),
    width=log(4, 64),
    depth=Range(1, 2),
    activation=Choice("relu", "tanh"),
    learning_rate_init=log(1e-4, 0.3),
    alpha=log(1e-8, 1.0),
    batch_size=log(40, 200),
    max_iter=Range(2, 12),
    momentum=Range(0.0, 0.95, when=("solver", "sgd")),
    beta_1=Range(0.5, 0.99, when=("solver", "adam")),
    beta_2=Range(0.9, 0.9999, when=("solver", "adam")),
)
def network(split, width, depth, **params):
    sizes = (width,) * depth
    model = _make(neural_network, "MLP", split, hidden_layer_sizes=sizes, random_state=0, **params)
    return _score(model, _scaled(split))


@family(
    model=Choice("neighbors", "tree", "linear", "kernel"),
    scaler=SCALERS,
    n_neighbors=log(1, 60, when=("model", "neighbors")),
    weights=Choice("uniform", "distance", when=("model", "neighbors")),
    max_depth=Range(1, 16, when=("model", "tree")),
    min_samples_leaf=log(1, 50, when=("model", "tree")),
    alpha=log(1e-6, 1e3, when=("model", "linear", "kernel")),
    gamma=log(1e-4, 10.0, when=("model", "kernel")),
    n_components=log(5, 150, when=("model", "kernel")),
)
def model_choice(split, model, scaler, alpha=None, **params):
    split = _scaled(split, scaler)
    regression = _is_regression(split)
    if model == "neighbors":
        estimator = _make(neighbors, "KNeighbors", split, algorithm="brute", **params)
    elif model == "tree":
        estimator = _make(tree, "DecisionTree", split, random_state=0, **params)
    else:
        estimator = (linear_model.Ridge if regression else linear_model.RidgeClassifier)(alpha)
    if model == "kernel":
        split = split.through(Nystroem(random_state=0, **params))
    return (data.squared_error if regression else data.error_rate)(estimator, split)


@family(
    scaler=SCALERS,
    project=Choice(True, False),
    kept=Range(0.1, 1.0, when=("project", True)),
    whiten=Choice(True, False, when=("project", True)),
    n_neighbors=log(1, 80),
    weights=Choice("uniform", "distance"),
    p=Choice(1, 2),
    leaf_size=Range(10, 60),
)
def nearest(split, scaler, project, kept=1.0, whiten=False, **params):
    split = _scaled(split, scaler)
    if project:
        split = split.through(PCA(int(np.ceil(kept * split.X.shape[1])), whiten=whiten))
    return _score(_make(neighbors, "KNeighbors", split, algorithm="brute", **params), split)


@family(
    penalty=Choice("l2", "l1", "elasticnet"),
    alpha=log(1e-7, 1.0),
    l1_ratio=Range(0.05, 0.95, when=("penalty", "elasticnet")),
    learning_rate=Choice("constant", "invscaling", "adaptive"),
    eta0=log(1e-4, 1.0),
    power_t=Range(0.05, 0.6, when=("learning_rate", "invscaling")),
    average=Choice(True, False),
    max_iter=Range(2, 30),
    scaler=SCALERS,
)
def descent(split, scaler, **params):
    loss = "squared_error" if _is_regression(split) else "log_loss"
    model = _make(linear_model, "SGD", split, loss=loss, random_state=0, **params)
    return _score(model, _scaled(split, scaler))


def _loss(fit, dataset, **params):
    return fit(data.public(dataset), **params)


def _problems(*pairs):
    return {
        f"{fit.__name__}_{dataset}": (SPACES[fit], partial(_loss, fit, dataset))
        for fit, dataset in pairs
    }


DEVELOPMENT = _problems(
    (support_vectors, "vehicle1"),
    (support_vectors, "airfoil"),
    (boosting, "wankara"),
    (boosting, "kc1"),
    (forest, "yeast1"),
    (forest, "winequality_red"),
    (network, "airfoil"),
    (model_choice, "vehicle1"),
)

# Other data sets, and two families that development never meets.
SET_ASIDE = _problems(
    (support_vectors, "satimage"),
    (support_vectors, "ccpp"),
    (boosting, "compactiv"),
    (boosting, "ada"),
    (forest, "puma32h"),
    (forest, "sylva"),
    (network, "satimage"),
    (network, "qsar_fish_toxicity"),
    (model_choice, "compactiv"),
    (model_choice, "satimage"),
    (nearest, "page_blocks0"),
    (nearest, "ccpp"),
    (descent, "pc1"),
    (descent, "treasury"),
)
