"""Finished runs to plot, each made once."""

from functools import cache

import numpy as np
from sklearn.datasets import load_iris
from sklearn.svm import SVC

from skbo import BayesSearch, BayesSearchCV, Space, gp_minimize
from skbo.space import Categorical, Integer, Real

ODD = [None, (8, 4), r"$\frac 5 or $6", "a name that is far too long for an axis"]


def told(space, func, n, **params):
    """A search that holds `n` random trials."""
    points = Space(space).rvs(n, random_state=0)
    return BayesSearch(space, **{"random_state": 0} | params).fit(points, [func(p) for p in points])


@cache
def awkward():
    """A log scale, odd categories, a constant, exclusive conditions and failed trials."""
    space = {
        "cost in $ per $": Real(1e-4, 1.0, prior="log-uniform"),
        "kind": Categorical(ODD),
        "fixed": Integer(3, 3),
        "depth": Integer(1, 6, when={"kind": [None, ODD[2]]}),
        "width": Integer(2, 64, prior="log-uniform", when={"kind": [ODD[1]]}),
    }

    def score(p):
        rate = np.log10(p["cost in $ per $"])
        return -np.inf if rate > -0.3 else 9 - (rate + 2) ** 2 + p.get("depth", 0) / 2

    return told(space, score, 30, direction="maximize")


@cache
def plane():
    """3 a + b on the unit cube, with c idle."""
    return told(dict.fromkeys("abc", (0.0, 1.0)), lambda p: 3 * p["a"] + p["b"], 20)


def wave(x):
    return np.sin(5 * x[0]) + x[0] ** 2


@cache
def line():
    return gp_minimize(wave, [(-2.0, 2.0)], n_calls=9, n_initial_points=6, random_state=0)


@cache
def tuned():
    space = {"C": (1e-2, 1e2, "log-uniform"), "kernel": ["linear", "rbf", "sigmoid"]}
    search = BayesSearchCV(SVC(), space, n_iter=10, n_initial_points=10, cv=2, random_state=0)
    return search.fit(*load_iris(return_X_y=True))


@cache
def trade_off():
    return told(
        {"a": (0.0, 1.0), "b": (0.0, 1.0)},
        lambda p: [p["a"], p["a"] ** 2 + p["b"], p["b"] - 0.8],
        30,
        direction=["maximize", "minimize"],
        outcome_constraints=[lambda y: y[..., 2]],
    )
