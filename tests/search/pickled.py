"""The searches in ``data/*.pkl``. Those files name these functions, so keep them."""

from skbo import BayesSearch
from skbo.space import Categorical, Integer, LinearConstraint, Real, Space
from tests.search.cv_estimators import X, tune, y

POINTS = [
    {"rate": 0.01, "layers": (8, 4), "depth": 2},
    {"rate": 0.1, "layers": None},
    {"rate": 0.5, "layers": (8, 4), "depth": 6},
    {"rate": 0.25, "layers": None},
    {"rate": 0.75, "layers": None},
]
CANDIDATES = [{"a": 0.1, "b": 1}, {"a": 0.3, "b": 2}, {"a": 0.8, "b": 3}]


def is_not_four(point):
    return 4 not in (point.values() if isinstance(point, dict) else point)


def scores(estimator, X, y):
    return {"fit": estimator.score(X, y), "size": estimator.b}


def used_search():
    """It has a trial of each status."""
    space = Space(
        {
            "rate": Real(1e-3, 1.0, "log-uniform"),
            "layers": Categorical([(8, 4), None]),
            "depth": Integer(2, 8, step=2, when={"layers": (8, 4)}),
        },
        is_not_four,
        linear_constraints=[LinearConstraint({"rate": 1, "depth": 1}, upper=8)],
    )
    search = BayesSearch(
        space, direction="maximize", n_initial_points=2, initial_points=POINTS, random_state=7
    )
    search.ask(5)
    search.tell([POINTS[2], POINTS[0], POINTS[1]], [0.9, 0.5, None], y_std=0.01)
    search.cancel(POINTS[3])
    return search


def fitted_tuner():
    """It holds nothing of scikit-learn's, whose pickles are for one release."""
    search = tune(
        space=Space({"a": (0.0, 1.0), "b": (1, 5)}, is_not_four),
        n_iter=3,
        n_initial_points="auto",
        scoring=scores,
        refit="fit",
        initial_points=CANDIDATES,
        optimizer_kwargs={"space_constraint": is_not_four, "acq_func": "LCB"},
    )
    return search.fit(X, y)
