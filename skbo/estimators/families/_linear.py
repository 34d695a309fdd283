"""Linear models, naive Bayes, and the baselines that have nothing to tune."""

from math import inf, sqrt

from .._data import Data
from .._family import Family, Ranges
from .._ranges import AllBut, OneOf, Span

_L1_SOLVERS = ["saga", "newton-cd", "newton-cd-gram"]


def _sgd(data: Data) -> Ranges:
    with_rate = {"learning_rate": ["constant", "invscaling", "adaptive"]}
    return {
        "alpha": Span(1e-7, 0.1, unit=data.weight),
        "penalty": OneOf(["l2", "l1", "elasticnet"]),
        "l1_ratio": Span(0.05, 0.95, linear=True, when={"penalty": ["elasticnet"]}),
        "eta0": Span(1e-4, 0.05, unit=1 / data.weight, when=with_rate),
    }


def _logistic(data: Data) -> Ranges:
    return {
        # scikit-learn 1.8 replaced penalty by l1_ratio, and 1.10 replaced C by alpha = 1 / C.
        "C": Span(1e-4, 1e4, unit=1 / data.weight, when={"penalty": AllBut(None)}),
        "alpha": Span(1e-4, 1e4, unit=data.weight, unless=["C"]),
        "l1_ratio": Span(
            0.0,
            1.0,
            linear=True,
            when={"solver": _L1_SOLVERS, "penalty": [], "C": AllBut(inf), "alpha": AllBut(0, 0.0)},
        ),
    }


def _ridge(data: Data) -> Ranges:
    scale = data.n_rows * data.variance  # The size of the diagonal of X'X, which alpha is added to.
    return {"alpha": Span(1e-7 * scale, 10 * scale, unit=data.weight)}


def _lasso(data: Data) -> Ranges:
    # Lasso, elastic net and the generalised linear models rescale the sample weights themselves.
    scale = sqrt(data.variance) * data.y_scale  # At about this alpha, every coefficient is zero.
    if data.settings.get("l1_ratio", 1) != 1:
        # The L2 part ignores the target's scale, and at this alpha leaves little of a coefficient.
        scale = min(scale, 100 * data.variance)
    return {"alpha": Span(1e-4, 1.0, unit=scale)}


def _elastic_net(data: Data) -> Ranges:
    return _lasso(data) | {"l1_ratio": Span(0.02, 1.0)}


def _huber(data: Data) -> Ranges:
    return {"alpha": Span(1e-6, 100.0, unit=data.weight / data.y_scale), "epsilon": Span(1.05, 3.0)}


def _generalised(data: Data, power: float) -> Ranges:
    """The ranges of a model whose loss is the Tweedie deviance of this power."""
    link = data.settings.get("link", "auto")
    has_log_link = link == "log" or (link == "auto" and power > 0)
    # The deviance grows with the target to the power of 2 - power. Without a logarithm, the
    # coefficients grow with the target too, and so the penalty grows with its square.
    return {"alpha": Span(1e-6, 10.0, unit=data.y_size ** (2 * has_log_link - power))}


FAMILIES = [
    Family("LinearRegression Dummy*", lambda data: {}),
    Family("Ridge RidgeClassifier", _ridge),
    Family("Lasso MultiTaskLasso", _lasso),
    Family("ElasticNet MultiTaskElasticNet", _elastic_net),
    Family("HuberRegressor", _huber),
    Family("PoissonRegressor", lambda data: _generalised(data, 1)),
    Family("GammaRegressor", lambda data: _generalised(data, 2)),
    Family("TweedieRegressor", lambda data: _generalised(data, data.settings.get("power", 0))),
    Family("LogisticRegression", _logistic),
    Family("SGD*", _sgd),
    Family("GaussianNB", lambda data: {"var_smoothing": Span(1e-12, 1.0)}),
    Family(
        "MultinomialNB BernoulliNB ComplementNB",
        lambda data: {"alpha": Span(1e-3, 10.0, unit=data.weight)},
    ),
]
