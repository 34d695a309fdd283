"""Spaces that the tests of this folder share."""

import json

import numpy as np
from scipy import stats
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVR

from skbo.space import Categorical, Integer, LinearConstraint, Real, Space
from skbo.space._description import from_json, plain_params, to_json
from skbo.tables._placing import place_params


class Unhashable:
    __hash__ = None

    def __init__(self, size):
        self.size = size


def awkward_categories():
    return [
        *[None, float("nan"), 0, False, 1, True, 1.0, "1", "None"],
        *[(8,), (8, 4), [8, 4], (), {0: 1, 1: 5}, {0: 1, 1: 9}, {"a", "b"}],
        *[np.array([1.0, 2.0]), np.eye(2), Unhashable(1), Unhashable(2), np.mean, max, Ridge],
        *[Ridge(), Ridge(alpha=2.0), make_pipeline(StandardScaler(), SVR())],
    ]


def random_dimension(rng):
    size = 10.0 ** rng.integers(-12, 13)
    low, count = int(rng.integers(1, 50)), int(10 ** rng.uniform(0, 6))
    return [
        Real(-size * rng.random(), size * rng.random()),
        Real(size, size * 10 ** rng.uniform(0.1, 12), "log-uniform"),
        Real(-0.3, -0.3 + 0.05 * count, step=0.05),
        Real(0.01, 2.0, "log-uniform", step=0.1),
        Real(size, size),
        Real(size, size * (1 + 1e-9)),
        Integer(-low, count),
        Integer(low, low + count, "log-uniform"),
        Integer(low, low + 7 * count + 3, step=7),
        Integer(low, low),
        Categorical(awkward_categories()),
        Categorical(["low", "mid", "high"], ordered=True),
        [stats.norm(3, 2), stats.expon(scale=size), stats.loguniform(1e-5, 1)][rng.integers(3)],
        [stats.poisson(low), stats.geom(0.01), stats.randint(low, 99)][rng.integers(3)],
    ][rng.integers(14)]


def mixture(names, make=lambda: Real(0.0, 1.0), total=1):
    rule = LinearConstraint(dict.fromkeys(names, 1), lower=total, upper=total)
    return Space({name: make() for name in names}, linear_constraints=[rule])


def kernels():
    return {
        "coef": Categorical([0, 1], when={"degree": [3, 4]}),
        "kernel": ["linear", "poly", "rbf"],
        "degree": Integer(2, 4, when={"kernel": "poly"}),
        "gamma": Categorical(["scale", None], when={"kernel": ["poly", "rbf"]}),
    }


def values(points):
    return np.array([list(point.values()) for point in points])


def through_storage(encoding, points):
    """The points as they come back from a file."""
    params = [plain_params(encoding, point) for point in points]
    text = json.dumps(
        [{k: to_json(v) for k, v in each.items()} for each in params], allow_nan=False
    )
    params = [{k: from_json(v) for k, v in each.items()} for each in json.loads(text)]
    placement, _ = place_params(encoding, params, {})
    assert placement.inside.all()
    return placement.points
