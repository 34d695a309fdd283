"""Support vector machines, kernel ridge regression and nearest neighbours."""

from math import sqrt

from .._data import Data
from .._family import Family, Ranges
from .._ranges import OneOf, Span


def _gamma(data: Data) -> Ranges:
    scale = 1 / (data.n_columns * data.variance)
    # gamma is not searched for a polynomial kernel, where a large value can make a fit take hours.
    when = {"kernel": ["rbf", "sigmoid"]}
    return {"gamma": Span(1e-3, 100.0, unit=scale, default_at=data.gamma_scale, when=when)}


def _kernel(data: Data) -> Ranges:
    return _gamma(data) | {
        "degree": Span(2, 4, linear=True, when={"kernel": ["poly", "polynomial"]}),
        "coef0": Span(0.0, 1.0, linear=True, when={"kernel": ["poly", "polynomial", "sigmoid"]}),
    }


def _svr(data: Data) -> Ranges:
    # A squared loss grows with the target as the penalty does, so C need not follow the target.
    is_squared = data.settings.get("loss") == "squared_epsilon_insensitive"
    return {
        "C": Span(0.01, 100.0, unit=(1 if is_squared else data.y_scale) / data.weight),
        "epsilon": Span(1e-3, 1.0, unit=data.y_scale),
    }


def _neighbours(data: Data) -> Ranges:
    # At most a quarter of the rows, since a meta-estimator may fit on only a part of them.
    most = min(3 * sqrt(data.n_rows), data.n_rows // 4, data.n_neighbours)
    return {
        "n_neighbors": Span(1, most),
        "weights": OneOf(["uniform", "distance"]),
        "p": OneOf([1, 2], when={"metric": ["minkowski"]}),
    }


FAMILIES = [
    Family("LinearSVC", lambda data: {"C": Span(1e-4, 100.0, unit=1 / data.weight)}),
    Family("LinearSVR", _svr),
    Family(
        "SVC",
        lambda data: {"C": Span(0.01, 1e3, unit=1 / data.weight)} | _kernel(data),
        starts="svm",
    ),
    Family(
        "SVR NuSVR", lambda data: _svr(data) | {"nu": Span(0.1, 0.9)} | _kernel(data), starts="svm"
    ),
    Family("NuSVC", lambda data: {"nu": Span(0.1, 0.5)} | _kernel(data)),
    Family(
        "KernelRidge", lambda data: {"alpha": Span(1e-6, 100.0, unit=data.weight)} | _gamma(data)
    ),
    Family("KNeighbors*", _neighbours, has_usual_score=True),
]
