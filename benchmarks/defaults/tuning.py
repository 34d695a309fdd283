"""Real tuning problems, each a deterministic loss that takes milliseconds.

They use scikit-learn's own data. The stored results depend on their every detail.
"""

import numpy as np
from sklearn import ensemble, linear_model, metrics, preprocessing, svm
from sklearn.cluster import DBSCAN
from sklearn.feature_selection import SelectKBest
from sklearn.kernel_approximation import RBFSampler
from sklearn.kernel_ridge import KernelRidge
from sklearn.mixture import GaussianMixture
from sklearn.neighbors import KNeighborsClassifier
from sklearn.neural_network import MLPClassifier, MLPRegressor
from sklearn.tree import DecisionTreeRegressor

from . import datasets as data
from .parameters import Choice, Range, log

PROBLEMS = {}


def problem(**space):
    def register(loss):
        PROBLEMS[loss.__name__] = space, loss
        return loss

    return register


@problem(C=log(1e-3, 1e4), gamma=log(1e-6, 1e2))
def svc_digits(**params):
    return data.error_rate(svm.SVC(**params), data.digits(150, 900))


@problem(
    max_depth=Range(1, 20),
    min_samples_split=log(2, 200),
    min_samples_leaf=log(1, 100),
    max_features=Range(0.1, 1.0),
    ccp_alpha=log(1e-6, 1.0),
    splitter=Choice("best", "random"),
)
def tree_friedman(**params):
    model = DecisionTreeRegressor(random_state=0, **params)
    return data.absolute_error(model, data.friedman(1, 1000, 2000))


@problem(C=log(1e-2, 1e5), gamma=log(1e-5, 1e2), epsilon=log(1e-2, 1e2))
def svr_diabetes(**params):
    return data.squared_error(svm.SVR(max_iter=5000, **params), data.diabetes())


@problem(
    width=log(4, 128),
    learning_rate_init=log(1e-5, 1.0),
    alpha=log(1e-7, 10.0),
    batch_size=log(32, 256),
    activation=Choice("relu", "tanh", "logistic"),
    beta_1=Range(0.5, 0.99),
    epsilon=log(1e-9, 1e-2),
)
def mlp_digits(width, **params):
    model = MLPClassifier((width,), max_iter=8, random_state=0, **params)
    return data.log_loss(model, data.digits(300, 700))


@problem(
    loss=Choice("squared_error", "huber", "epsilon_insensitive"),
    learning_rate=Choice("constant", "invscaling"),
    alpha=log(1e-7, 10.0),
    l1_ratio=Range(0.0, 1.0),
    eta0=log(1e-5, 1.0),
    power_t=Range(0.05, 0.9),
    epsilon=log(1e-3, 10.0),
)
def sgd_sparse(**params):
    model = linear_model.SGDRegressor(
        penalty="elasticnet", max_iter=30, tol=None, random_state=0, **params
    )
    return np.sqrt(data.squared_error(model, data.sparse_linear()))


@problem(
    learning_rate=log(1e-3, 2.0),
    max_iter=Range(3, 25),
    max_leaf_nodes=log(2, 24),
    min_samples_leaf=log(2, 100),
    l2_regularization=log(1e-4, 1e2),
    max_features=Range(0.1, 1.0),
    max_bins=log(4, 32),
)
def histogram_boosting_clusters(**params):
    model = ensemble.HistGradientBoostingClassifier(random_state=0, **params)
    return data.log_loss(model, data.clusters(300, 1000))


@problem(
    n_components=Range(2, 50),
    n_neighbors=log(1, 100),
    weights=Choice("uniform", "distance"),
    metric=Choice("euclidean", "manhattan", "cosine"),
    whitening=Range(0.0, 1.0),
)
def knn_digits(n_components, whitening, **params):
    split = data.digit_components(400, 500).map(lambda X: X[:, :n_components])
    spread = split.X.std(axis=0) ** whitening
    model = KNeighborsClassifier(algorithm="brute", **params)
    return data.brier_score(model, split.map(lambda X: X / spread))


@problem(alpha=log(1e-8, 1e2), **{f"scale{i}": log(1e-2, 10.0) for i in range(10)})
def anisotropic_ridge_friedman(alpha, **scales):
    weights = [scales[f"scale{i}"] for i in range(10)]
    split = data.friedman(1, 200, 500).map(lambda X: X * weights)
    return data.squared_error(KernelRidge(alpha, kernel="rbf", gamma=0.1), split)


@problem(
    n_components=Range(1, 12),
    reg_covar=log(1e-6, 10.0),
    covariance_type=Choice("full", "tied", "diag", "spherical"),
    init_params=Choice("k-means++", "random"),
)
def mixture_wine(**params):
    split = data.wine()
    return -GaussianMixture(max_iter=15, random_state=0, **params).fit(split.X).score(split.X_test)


@problem(
    learning_rate=log(1e-3, 2.0),
    n_estimators=Range(5, 35),
    max_depth=Range(1, 8),
    min_samples_leaf=log(1, 60),
    min_samples_split=log(2, 100),
    subsample=Range(0.2, 1.0),
    max_features=Range(0.25, 1.0),
    ccp_alpha=log(1e-7, 0.1),
)
def boosting_friedman(**params):
    model = ensemble.GradientBoostingRegressor(random_state=0, **params)
    return data.squared_error(model, data.friedman(3, 250, 1000))


@problem(
    C=log(1e-4, 1e4),
    k=Range(1, 30),
    l1_ratio=Choice(0.0, 1.0),
    scaler=Choice("StandardScaler", "MinMaxScaler", "MaxAbsScaler", "Normalizer"),
    positive_weight=log(0.1, 10.0),
)
def logistic_cancer(k, scaler, positive_weight, **params):
    split = data.cancer().through(getattr(preprocessing, scaler)()).through(SelectKBest(k=k))
    weights = {0: 1.0, 1: positive_weight}
    model = linear_model.LogisticRegression(
        solver="liblinear", class_weight=weights, max_iter=15, random_state=0, **params
    )
    return data.log_loss(model, split)


@problem(
    kernel=Choice("rbf", "laplacian", "poly"),
    alpha=log(1e-8, 1e3),
    gamma=log(1e-4, 1e2),
    degree=Range(2, 6),
    coef0=log(1e-2, 1e2),
)
def kernel_ridge_friedman(**params):
    return data.squared_error(KernelRidge(**params), data.friedman(2, 150, 500))


@problem(eps=log(1e-2, 1e2), min_samples=log(1, 100), metric=Choice("l1", "l2", "chebyshev"))
def dbscan_blobs(**params):
    X, y = data.blobs()
    return 1 - metrics.adjusted_rand_score(y, DBSCAN(**params).fit_predict(X))


@problem(
    width=log(4, 64),
    depth=Range(1, 3),
    activation=Choice("relu", "tanh"),
    learning_rate_init=log(1e-4, 1.0),
    learning_rate=Choice("constant", "invscaling"),
    power_t=Range(0.01, 0.5),
    momentum=Range(0.0, 0.99),
    nesterovs_momentum=Choice(True, False),
    alpha=log(1e-6, 10.0),
    batch_size=log(25, 200),
    max_iter=Range(3, 15),
    input_scale=log(0.1, 10.0),
)
def mlp_friedman(width, depth, input_scale, **params):
    model = MLPRegressor(hidden_layer_sizes=(width,) * depth, solver="sgd", random_state=0)
    split = data.friedman(2, 200, 500).map(lambda X: X * input_scale)
    try:
        return data.squared_error(model.set_params(**params), split)
    except ValueError as error:
        if "non-finite" not in str(error):
            raise
        return np.inf


@problem(
    max_depth=Range(1, 20),
    max_features=Range(0.05, 1.0),
    min_samples_leaf=log(1, 60),
    max_samples=Range(0.1, 1.0),
    min_impurity_decrease=log(1e-6, 0.3),
    criterion=Choice("gini", "entropy"),
)
def forest_clusters(**params):
    split = data.clusters(300, 1000)
    model = ensemble.RandomForestClassifier(10, random_state=0, **params).fit(split.X, split.y)
    return 1 - metrics.roc_auc_score(split.y_test, model.predict_proba(split.X_test)[:, 1])


@problem(alpha=log(1e-5, 1e2), l1_ratio=Range(0.01, 1.0))
def elastic_net_sparse(**params):
    model = linear_model.ElasticNet(max_iter=300, **params)
    return data.absolute_error(model, data.sparse_linear())


@problem(
    gamma=log(1e-5, 10.0), n_features=log(10, 250), n_components=Range(2, 50), alpha=log(1e-6, 1e3)
)
def random_features_digits(gamma, n_features, n_components, alpha):
    split = data.digit_components(400, 1000).map(lambda X: X[:, :n_components])
    split = split.through(RBFSampler(gamma=gamma, n_components=n_features, random_state=0))
    return data.error_rate(linear_model.RidgeClassifier(alpha), split)


@problem(
    nu=Range(0.01, 0.99),
    gamma=log(1e-5, 1e2),
    n_components=Range(2, 50),
    kernel=Choice("rbf", "sigmoid", "poly"),
)
def novelty_digits(n_components, **params):
    split = data.digit_components(400, 1000).map(lambda X: X[:, :n_components])
    model = svm.OneClassSVM(max_iter=5000, **params).fit(split.X[split.y < 5])
    return 1 - metrics.average_precision_score(
        split.y_test >= 5, -model.score_samples(split.X_test)
    )
