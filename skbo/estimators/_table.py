"""The ready spaces: for each family of estimators, the parameters that are worth a search.

Estimators are known by name, so that no library is imported. Nothing here changes what a model is
for: its loss, its kernel, its solver and the weights of its classes stay the user's.
"""

from __future__ import annotations

from collections.abc import Callable, Container
from dataclasses import replace
from math import comb, inf, sqrt

from ._data import Data
from ._ranges import AllBut, Entry, OneOf, Span

Family = Callable[[Data], dict[str, Entry]]

_RATE = Span(0.01, 0.5)
_COLUMNS = Span(0.2, 1.0, linear=True)
_ROWS = Span(0.5, 1.0, linear=True, at=1.0)
_PENALTY = Span(1e-3, 100.0)
_KERNEL = {
    "degree": Span(2, 4, linear=True, when={"kernel": ["poly", "polynomial"]}),
    "coef0": Span(0.0, 1.0, linear=True, when={"kernel": ["poly", "polynomial", "sigmoid"]}),
}
_SGD: dict[str, Entry] = {
    "alpha": Span(1e-7, 0.1),
    "penalty": OneOf(["l2", "l1", "elasticnet"]),
    "l1_ratio": Span(0.05, 0.95, linear=True, when={"penalty": ["elasticnet"]}),
    "eta0": Span(1e-4, 0.05, when={"learning_rate": ["constant", "invscaling", "adaptive"]}),
}
_L1_SOLVERS = ["saga", "newton-cd", "newton-cd-gram"]
_LOGISTIC: dict[str, Entry] = {
    # scikit-learn 1.8 replaced penalty by l1_ratio, and 1.10 replaced C by alpha = 1 / C.
    "C": Span(1e-4, 1e4, when={"penalty": AllBut(None)}),
    "alpha": Span(1e-4, 1e4, unless="C"),
    "l1_ratio": Span(
        0.0,
        1.0,
        linear=True,
        when={"solver": _L1_SOLVERS, "penalty": [], "C": AllBut(inf), "alpha": AllBut(0, 0.0)},
    ),
}
_MLP: dict[str, Entry] = {
    "hidden_layer_sizes": OneOf([(16,), (40,), (100,), (64, 64), (128, 128), (256, 256)], True),
    "activation": OneOf(["relu", "tanh"]),
    "alpha": Span(1e-6, 10.0),
    "learning_rate_init": Span(1e-4, 0.01, when={"solver": ["adam", "sgd"]}),
}
_CATBOOST: dict[str, Entry] = {
    "iterations": Span(
        50, 2000, listed=True, means=1000, unless="n_estimators num_boost_round num_trees"
    ),
    "random_strength": Span(0.1, 10.0, listed=True, means=1.0),
    "depth": OneOf([2, 3, 4, 5, 6, 7, 8], ordered=True, means=6, unless="max_depth"),
    # CatBoost works out a rate from the data, but only if neither of these is given.
    "learning_rate": Span(0.01, 0.3, omitted=True, unless="eta"),
    "l2_leaf_reg": Span(0.3, 30.0, omitted=True, unless="reg_lambda"),
}


def _n_trees(data: Data) -> Span:
    return Span(20, min(max(data.n_rows // 2, 300), 2000))


def _n_leaves(data: Data) -> Span:
    return Span(4, min(data.n_rows // 20, 512))


def _leaf_size(data: Data, least: int = 1) -> Span:
    return Span(least, min(max(data.n_rows // 20, 4), 200))


def _ridge(data: Data) -> dict[str, Entry]:
    scale = data.n_rows * data.variance  # Of the diagonal that alpha is added to.
    return {"alpha": Span(1e-7 * scale, 10 * scale)}


def _lasso(data: Data) -> dict[str, Entry]:
    scale = sqrt(data.variance) * data.y_scale  # At about this alpha, every weight is zero.
    return {"alpha": Span(1e-4 * scale, scale)}


def _gamma(data: Data) -> dict[str, Entry]:
    scale = 1 / (data.n_columns * data.variance)
    when = {"kernel": ["rbf", "sigmoid"]}  # A polynomial with a large gamma takes hours to fit.
    return {"gamma": Span(1e-3 * scale, 100 * scale, at=data.gamma_scale, when=when)}


def _svr(data: Data) -> dict[str, Entry]:
    scale = data.y_scale
    return {"C": Span(0.01 * scale, 100 * scale), "epsilon": Span(1e-3 * scale, scale)}


def _neighbours(data: Data) -> dict[str, Entry]:
    return {
        # A meta-estimator may give each of its fits only a part of the rows.
        "n_neighbors": Span(1, min(3 * sqrt(data.n_rows), data.n_rows // 4, data.n_neighbours)),
        "weights": OneOf(["uniform", "distance"]),
        "p": OneOf([1, 2], when={"metric": ["minkowski"]}),
    }


def _tree(data: Data) -> dict[str, Entry]:
    return {
        "max_depth": Span(2, 32),
        "min_samples_leaf": _leaf_size(data),
        "max_features": replace(_COLUMNS, means=1.0),
    }


def _forest(data: Data) -> dict[str, Entry]:
    root = 1 / sqrt(data.n_columns)
    return {
        "n_estimators": Span(50, 400),
        "max_features": Span(min(root / 2, 0.1), 1.0, at=root),
        "min_samples_leaf": _leaf_size(data),
        "max_depth": Span(3, 30),
        "max_samples": replace(_ROWS, when={"bootstrap": [True]}),
    }


def _boosting(data: Data) -> dict[str, Entry]:
    return {
        "n_estimators": _n_trees(data),
        "learning_rate": _RATE,
        "max_depth": Span(1, 8, linear=True),
        "min_samples_leaf": _leaf_size(data),
        "subsample": _ROWS,
        "max_features": replace(_COLUMNS, means=1.0),
    }


def _histogram_boosting(data: Data) -> dict[str, Entry]:
    return {
        "max_iter": _n_trees(data),
        "learning_rate": _RATE,
        "max_leaf_nodes": _n_leaves(data),
        "min_samples_leaf": _leaf_size(data, 2),
        "max_features": _COLUMNS,
        "l2_regularization": _PENALTY,
    }


def _lightgbm(data: Data) -> dict[str, Entry]:
    rounds = "num_iterations num_iteration n_iter num_tree num_trees num_round num_rounds nrounds"
    leaf_size = "min_data_in_leaf min_data_per_leaf min_data min_samples_leaf"
    sampling = "boosting boost data_sample_strategy bagging_fraction sub_row bagging bagging_freq"
    sampling += " pos_bagging_fraction neg_bagging_fraction"
    bags: dict[str, Container] = {"boosting_type": ["gbdt", "dart"]}
    boosts = dict.fromkeys(("boosting_type", "boosting", "boost"), AllBut("rf", "random_forest"))
    return {
        "n_estimators": replace(_n_trees(data), unless=f"{rounds} num_boost_round max_iter"),
        "learning_rate": replace(_RATE, when=boosts, unless="eta shrinkage_rate"),
        "num_leaves": replace(
            _n_leaves(data), unless="num_leaf max_leaves max_leaf max_leaf_nodes"
        ),
        "min_child_samples": replace(_leaf_size(data, 2), unless=leaf_size),
        "colsample_bytree": replace(_COLUMNS, unless="feature_fraction sub_feature"),
        "reg_alpha": Span(1e-3, 10.0, unless="lambda_l1 l1_regularization"),
        "reg_lambda": replace(_PENALTY, unless="lambda_l2 lambda l2_regularization"),
        # subsample=1 is the user's own setting, and rules out bagging. The default is 1.0.
        "subsample_freq": OneOf([0, 1], when=bags | {"subsample": AllBut(1)}, unless=sampling),
        "subsample": replace(
            _ROWS, when=bags | {"subsample_freq": range(1, 1000)}, unless=sampling
        ),
    }


def _xgboost(data: Data) -> dict[str, Entry]:
    entries = {
        "n_estimators": replace(_n_trees(data), means=100),
        "learning_rate": replace(_RATE, means=0.3, unless="eta"),
        "max_depth": Span(1, 8 if data.n_rows < 10_000 else 12, linear=True, means=6),
        "min_child_weight": Span(0.1, min(max(data.n_rows / 50, 2), 100), means=1.0),
        "subsample": replace(_ROWS, means=1.0),
        "colsample_bytree": replace(_COLUMNS, means=1.0),
        "reg_alpha": Span(1e-3, 10.0, means=0.0, unless="alpha"),
        "reg_lambda": replace(_PENALTY, means=1.0, unless="lambda"),
    }
    trees = {"booster": [None, "gbtree", "dart"]}
    return {name: replace(entry, when=trees) for name, entry in entries.items()}


def _pca(data: Data) -> dict[str, Entry]:
    # A share of the variance is valid however many columns the steps before it leave.
    when = {"svd_solver": [] if data.is_sparse else ["auto", "full", "covariance_eigh"]}
    shares = [0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.98, 0.99, None]
    return {"n_components": OneOf(shares, ordered=True, when=when, narrows=True)}


def _svd(data: Data) -> dict[str, Entry]:
    most = min(data.n_rows // 2, data.n_columns // 2, 300)  # A fold may have a smaller vocabulary.
    return {} if data.X is None else {"n_components": Span(2, most, narrows=True)}


def _polynomial(data: Data) -> dict[str, Entry]:
    most = 3 if comb(data.n_columns + 3, 3) <= 1000 else 2
    return {"degree": Span(1, most, linear=True, narrows=True)}


def _random_features(data: Data) -> dict[str, Entry]:
    scale = 1 / (data.n_columns * data.variance)
    when = {"kernel": [None, "rbf"]}
    return {
        "gamma": Span(1e-3 * scale, 100 * scale, at=1 / data.n_columns, when=when),
        "n_components": Span(20, min(data.n_rows, 1000), narrows=True),
    }


def _words(data: Data) -> dict[str, Entry]:
    return {
        "ngram_range": OneOf([(1, 1), (1, 2)], when={"analyzer": ["word"]}, unless="vocabulary"),
        "min_df": Span(1, min(data.n_rows // 200, 5), narrows=True, unless="vocabulary"),
        "sublinear_tf": OneOf([False, True]),
    }


# A star stands for both Classifier and Regressor. A parameter that a class lacks is passed over.
TABLE: dict[str, dict[str, Family]] = {
    "sklearn": {
        "LinearRegression Dummy*": lambda data: {},
        "Ridge RidgeClassifier": _ridge,
        "Lasso MultiTaskLasso": _lasso,
        "ElasticNet MultiTaskElasticNet": lambda data: _lasso(data) | {"l1_ratio": Span(0.02, 1.0)},
        "HuberRegressor": lambda data: {"alpha": Span(1e-6, 100.0), "epsilon": Span(1.05, 3.0)},
        "PoissonRegressor GammaRegressor TweedieRegressor": lambda data: {
            "alpha": Span(1e-6, 10.0)
        },
        "LogisticRegression": lambda data: _LOGISTIC,
        "SGD*": lambda data: _SGD,
        "LinearSVC": lambda data: {"C": Span(1e-4, 100.0)},
        "LinearSVR": _svr,
        "SVC": lambda data: {"C": Span(0.01, 1e3)} | _gamma(data) | _KERNEL,
        "SVR NuSVR": lambda data: _svr(data) | {"nu": Span(0.1, 0.9)} | _gamma(data) | _KERNEL,
        "NuSVC": lambda data: {"nu": Span(0.1, 0.5)} | _gamma(data) | _KERNEL,
        "KernelRidge": lambda data: {"alpha": Span(1e-6, 100.0)} | _gamma(data),
        "KNeighbors*": _neighbours,
        "GaussianNB": lambda data: {"var_smoothing": Span(1e-12, 1.0)},
        "MultinomialNB BernoulliNB ComplementNB": lambda data: {"alpha": Span(1e-3, 10.0)},
        "DecisionTree*": _tree,
        "RandomForest* ExtraTrees*": _forest,
        "Bagging*": lambda data: {"n_estimators": Span(10, 100), "max_samples": _ROWS},
        "AdaBoost*": lambda data: {"n_estimators": Span(20, 500), "learning_rate": Span(0.01, 1.5)},
        "GradientBoosting*": _boosting,
        "HistGradientBoosting*": _histogram_boosting,
        "MLP*": lambda data: _MLP,
        "SimpleImputer": lambda data: {"strategy": OneOf(["mean", "median"])},
        "KNNImputer": lambda data: {"n_neighbors": Span(1, 30)},
        "PCA": _pca,
        "TruncatedSVD": _svd,
        "SelectKBest": lambda data: {"k": Span(1, data.n_columns, narrows=True)},
        "SelectPercentile": lambda data: {"percentile": Span(10, 100, linear=True, narrows=True)},
        "PolynomialFeatures": _polynomial,
        "SplineTransformer": lambda data: {"n_knots": Span(4, 12, narrows=True)},
        "KBinsDiscretizer": lambda data: {"n_bins": Span(3, min(data.n_rows, 20), narrows=True)},
        "TargetEncoder": lambda data: {"smooth": Span(0.1, 100.0, at=3.0)},
        "Nystroem RBFSampler": _random_features,
        "CountVectorizer TfidfVectorizer TfidfTransformer": _words,
    },
    "lightgbm": {"LGBM* LGBMRanker": _lightgbm},
    "xgboost": {"XGB* XGBRanker": _xgboost},
    "catboost": {"CatBoost* CatBoostRanker": lambda data: _CATBOOST},
}

FAMILIES: dict[tuple[str, str], Family] = {
    (package, name.replace("*", kind)): family
    for package, families in TABLE.items()
    for names, family in families.items()
    for name in names.split()
    for kind in ("Classifier", "Regressor")
}
