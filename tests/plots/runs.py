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


class StopsAbove:
    def should_stop(self, curve, finished):
        return len(curve) > 1 and not list(curve.values())[-1] < 0.7


def stopped_early(**params):
    """Trials 1 and 3 are stopped, the second on a blow-up, 2 fails, and 4 is the best."""
    sign = -1 if params.get("direction") == "maximize" else 1
    search = BayesSearch(
        {"a": (0.0, 1.0), "b": (0.0, 1.0)},
        early_stopping=StopsAbove(),
        n_initial_points=9,
        random_state=0,
        **params,
    )
    for curve, value in [
        ([1.0, 0.6, 0.5], 0.5),
        ([1.0, 0.9], None),
        ([1.0, 0.65], np.nan),
        ([1.1, 1e9], None),
        ([0.9, 0.4, 0.2], 0.2),
        ([], 0.3),
    ]:
        point = search.ask()
        for step, loss in enumerate(curve, 1):
            search.report(point, sign * loss, step=10 * step)
        if value is not None:
            search.tell(point, sign * value)
    return search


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
