"""The look-ahead and Thompson acquisitions, as a search's user meets them."""

import pickle

import gpytorch
import numpy as np
import pytest
from sklearn.datasets import load_diabetes
from sklearn.linear_model import BayesianRidge, Ridge

from skbo import BayesSearch, BayesSearchCV
from skbo.acquisition import (
    GIBBON,
    PVRS,
    DPPThompsonSampling,
    EntropySearch,
    IntegratedVariance,
    KnowledgeGradient,
    MinimalTerminalVariance,
    ThompsonSampling,
)
from skbo.maximizers import LBFGS, Adam, RandomSearch
from skbo.space import Real, Space
from skbo.surrogates import GPRegressor
from tests.acquisition.foresight import PARETO
from tests.histories import unit_search

SMALL = {
    "kg": KnowledgeGradient(8, n_points=8, n_samples=8),
    "discretised kg": KnowledgeGradient(8, one_shot=False, n_points=8, n_samples=8),
    "es": EntropySearch(8, n_fantasies=4, n_samples=16),
    "gibbon": GIBBON(4),
    "ts": ThompsonSampling(),
    "dpp-ts": DPPThompsonSampling(8),
    "nipv": IntegratedVariance(n_points=32),
    "pvrs": PVRS(16),
    "mtv": MinimalTerminalVariance(16, n_steps=20),
}
QUICK = LBFGS(2, n_raw_samples=32, max_iter=10)
each_method = pytest.mark.parametrize("name", SMALL)


def small_search(space, name, **options):
    return BayesSearch(space, acquisition=SMALL[name], maximizer=QUICK, random_state=0, **options)


@each_method
def test_batches_solve_a_constrained_mixed_problem_that_starts_infeasible(name):
    def outputs(p):
        return [(p["x"] - 0.3) ** 2 + 0.5 * (p["kind"] == "a"), 0.6 - p["x"]]

    space = {"x": (0.0, 1.0), "kind": ["a", "b"]}
    search = small_search(space, name, outcome_constraints=[lambda y: y[..., 1]])
    start = [{"x": x, "kind": kind} for x in (0.0, 0.2, 0.4) for kind in "ab"]
    search.fit(start, [outputs(p) for p in start])
    for _ in range(3):
        batch = search.ask(2)
        search.tell(batch, [outputs(p) for p in batch])
    best = search.recommend(in_sample=False)
    assert best["kind"] == "b" and best["x"] == pytest.approx(0.6, abs=0.05)


@each_method
def test_batches_respect_conditions_and_a_predicate(name):
    dimensions = {"kind": ["a", "b"], "x": Real(0, 1, when={"kind": "a"}), "z": (0.0, 1.0)}
    search = small_search(Space(dimensions, lambda p: p["z"] > 0.4), name, n_initial_points=5)
    first = search.ask(5)
    search.tell(first, [p["z"] + p.get("x", 0.5) for p in first])
    assert all(p["z"] > 0.4 and ("x" in p) == (p["kind"] == "a") for p in first + search.ask(2))


@each_method
def test_a_small_space_is_used_up_without_repeats_while_points_are_pending(name):
    search = small_search([(0, 3), ["a", "b", "c"]], name, n_initial_points=3)
    told = [[0, "a"], [1, "b"], [3, "c"]]
    asked = search.fit(told, [1.0, 0.0, 2.0]).ask(4) + search.ask(5)
    assert len({tuple(point) for point in told + asked}) == 12


@each_method
@pytest.mark.parametrize(
    "options",
    [
        PARETO,
        {"outputs": lambda X: np.ones(len(X))},
        {"maximizer": Adam(2, n_raw_samples=16, max_iter=3), "trust_region": True},
        {"maximizer": RandomSearch(16), "surrogate": "svgp"},
        {"surrogate": GPRegressor(gpytorch.kernels.RBFKernel(), max_iter=0)},
    ],
    ids=["pareto", "flat", "adam", "sparse", "gpytorch"],
)
def test_a_copy_of_a_search_proposes_the_same_distinct_points(name, options):
    search = unit_search(8, **{"acquisition": SMALL[name], "maximizer": QUICK} | options)
    twin, X = pickle.loads(pickle.dumps(search)), search.ask(2)
    assert twin.ask(2) == X and X[0] != X[1]


@pytest.mark.parametrize("name", ["kg", "es", "gibbon", "nipv", "pvrs", "mtv"])
def test_a_pending_point_lowers_the_worth_of_its_own_neighbourhood(name):
    X = np.array([[0.0], [0.05], [0.5], [0.95], [1.0]])
    search = BayesSearch([(0.0, 1.0)], acquisition=name, random_state=0).fit(X, [1, 0.8, 1, 0.8, 1])
    assert abs(search.ask()[0] - search.ask()[0]) > 0.02


@pytest.mark.parametrize("name", ["kg", "mtv"])
def test_a_name_reaches_cross_validation(name):
    space = {"alpha": Real(1e-3, 1e3, prior="log-uniform")}
    search = BayesSearchCV(Ridge(), space, n_iter=8, cv=2, acquisition=name, random_state=0)
    assert search.fit(*load_diabetes(return_X_y=True)).best_params_["alpha"] < 1


@each_method
def test_a_regressor_without_joint_samples_is_refused_by_name(name):
    with pytest.raises(
        ValueError, match=f"{type(SMALL[name]).__name__} does not go with surrogate"
    ):
        small_search([(0.0, 1.0)], name, surrogate=BayesianRidge()).ask()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"acquisition": KnowledgeGradient(0)}, "n_fantasies must be"),
        ({"acquisition": KnowledgeGradient(one_shot="yes")}, "one_shot must be"),
        ({"acquisition": EntropySearch(temperature=0)}, "temperature must be"),
        ({"acquisition": GIBBON(1.5)}, "n_maxima must be"),
        ({"acquisition": DPPThompsonSampling(-1)}, "n_steps must be"),
        ({"acquisition": PVRS(0)}, "n_points must be"),
        ({"acquisition": MinimalTerminalVariance(n_steps=0)}, "n_steps must be"),
        ({"acquisition": IntegratedVariance([[2.0]])}, "points must be in the space"),
        ({"acquisition": IntegratedVariance([])}, "IntegratedVariance's points"),
        ({"acquisition": "ts", "maximizer": LBFGS(batch="joint")}, "independent"),
    ],
)
def test_bad_settings_are_refused_before_any_evaluation(options, message):
    with pytest.raises(ValueError, match=message):
        BayesSearch([(0.0, 1.0)], **options).ask()
