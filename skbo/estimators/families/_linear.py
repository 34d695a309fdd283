"""Linear models, naive Bayes, and the baselines that have nothing to tune."""

from math import inf, sqrt

from .._data import Data
from .._family import Family, Ranges
from .._ranges import AllBut, OneOf, Span

_SGD: Ranges = {
    "alpha": Span(1e-7, 0.1),
    "penalty": OneOf(["l2", "l1", "elasticnet"]),
    "l1_ratio": Span(0.05, 0.95, linear=True, when={"penalty": ["elasticnet"]}),
    "eta0": Span(1e-4, 0.05, when={"learning_rate": ["constant", "invscaling", "adaptive"]}),
}
_L1_SOLVERS = ["saga", "newton-cd", "newton-cd-gram"]
_LOGISTIC: Ranges = {
    # scikit-learn 1.8 replaced penalty by l1_ratio, and 1.10 replaced C by alpha = 1 / C.
    "C": Span(1e-4, 1e4, when={"penalty": AllBut(None)}),
    "alpha": Span(1e-4, 1e4, unless=["C"]),
    "l1_ratio": Span(
        0.0,
        1.0,
        linear=True,
        when={"solver": _L1_SOLVERS, "penalty": [], "C": AllBut(inf), "alpha": AllBut(0, 0.0)},
    ),
}


def _ridge(data: Data) -> Ranges:
    scale = data.n_rows * data.variance  # The size of the diagonal of X'X, which alpha is added to.
    return {"alpha": Span(1e-7 * scale, 10 * scale)}


def _lasso(data: Data) -> Ranges:
    scale = sqrt(data.variance) * data.y_scale  # At about this alpha, every coefficient is zero.
    return {"alpha": Span(1e-4 * scale, scale)}


def _elastic_net(data: Data) -> Ranges:
    return _lasso(data) | {"l1_ratio": Span(0.02, 1.0)}


FAMILIES = [
    Family("LinearRegression Dummy*", lambda data: {}),
    Family("Ridge RidgeClassifier", _ridge),
    Family("Lasso MultiTaskLasso", _lasso),
    Family("ElasticNet MultiTaskElasticNet", _elastic_net),
    Family("HuberRegressor", lambda data: {"alpha": Span(1e-6, 100.0), "epsilon": Span(1.05, 3.0)}),
    Family(
        "PoissonRegressor GammaRegressor TweedieRegressor", lambda data: {"alpha": Span(1e-6, 10.0)}
    ),
    Family("LogisticRegression", lambda data: _LOGISTIC),
    Family("SGD*", lambda data: _SGD),
    Family("GaussianNB", lambda data: {"var_smoothing": Span(1e-12, 1.0)}),
    Family("MultinomialNB BernoulliNB ComplementNB", lambda data: {"alpha": Span(1e-3, 10.0)}),
]
