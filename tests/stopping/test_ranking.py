"""The estimates of a race, the model of cost, and how the GP takes an estimate."""

import numpy as np
import pytest
from scipy.optimize import approx_fprime
from scipy.stats import norm

from skbo.engine._cost import CostModel, CostWeighting
from skbo.history._goal import Goal
from skbo.space._space import encoding_of
from skbo.stopping._ranking import Ranking
from skbo.surrogates import GPRegressor
from skbo.surrogates._base import SearchContext


def test_the_doubt_of_an_estimate_is_about_its_error_however_the_folds_differ():
    rng = np.random.default_rng(0)
    z = []
    for _ in range(300):
        noise = rng.normal(size=(13, 5)) * [3, 1, 1, 0.2, 0.2]
        whole = 30 * rng.normal(size=(13, 1)) + 100 * rng.normal(size=5) + noise
        scores = whole.copy()
        scores[-1, 1:] = scores[-2, 3:] = np.nan
        ranking = Ranking(scores[..., None], 0, Goal())
        z.append((ranking.Y[-2:, 0] - whole[-2:].mean(axis=1)) / ranking.std_error[-2:, 0])
    assert np.mean(np.abs(z) < 1, axis=0) == pytest.approx([0.68, 0.68], abs=0.12)


@pytest.mark.parametrize("direction", ["minimize", "maximize"])
def test_the_chance_to_win_is_that_of_a_normal_error(direction):
    scores = np.random.default_rng(1).normal(size=(30, 5, 1))
    scores[8:, 2:] = np.nan
    goal = Goal(direction)
    ranking = Ranking(scores, 0, goal)
    gains = goal.signs * ranking.Y[:, 0]
    assert ranking.leader == gains[:8].argmax()
    exact = norm.cdf((gains[8:] - gains[:8].max()) / ranking.std_error[8:, 0])
    np.testing.assert_allclose(ranking.win_probabilities(np.arange(8, 30)), exact, atol=0.01)


def test_the_model_of_cost_learns_a_power_law_and_a_dear_category():
    encoding = encoding_of(
        {"n": (1.0, 1e3, "log-uniform"), "kind": ["a", "b", "c"], "x": (0.0, 1.0)}
    )
    U = encoding.sample(60, np.random.default_rng(0))
    seconds = np.array([p["n"] * (10 if p["kind"] == "b" else 1) for p in encoding.decode(U)])
    cost = CostModel(encoding, U[:30], seconds[:30])
    assert np.abs(np.log(cost.seconds(U[30:]) / seconds[30:])).mean() < 0.2

    weighting = CostWeighting(cost, overhead=5.0, power=0.7, most=100.0, design_limit=1.0)
    differences = [approx_fprime(u, lambda v: weighting(v[None])[0][0]) for u in U[30:]]
    np.testing.assert_allclose(weighting(U[30:])[1], differences, rtol=1e-3, atol=1e-3)


def test_a_doubtful_output_moves_the_gp_less_than_a_sure_one():
    X = np.linspace(0, 1, 15)[:, None]
    y = np.sin(3 * X[:, 0]) + 0.5 * (np.arange(15) == 7)
    sure = GPRegressor(direction="maximize").fit(X, y)
    context = SearchContext(std_error=0.5 * (np.arange(15) == 7))
    unsure = GPRegressor(direction="maximize")._fit_in_search(X, y, None, context)
    errors = [model.predict(X[[7]])[0] - np.sin(1.5) for model in (sure, unsure)]
    assert abs(errors[1]) < 0.01 and errors[0] > 0.05


def test_the_best_on_a_fold_need_not_lead_but_has_run_more_than_a_subsample():
    scores = np.array([[5.0, 7.0, 7.0], [6.0, 8.0, np.nan], [9.0, np.nan, np.nan]])
    ranking = Ranking(scores[..., None], 1, Goal("maximize"))
    assert (ranking.leader, ranking.best_on_a_fold, ranking.order[0]) == (0, 1, 2)
    assert Ranking(scores[:, :1, None], 1, Goal("maximize")).best_on_a_fold == 2
