import numpy as np
import pandas as pd
import pytest
import torch
from botorch.acquisition import qNegIntegratedPosteriorVariance
from scipy.spatial.distance import pdist
from scipy.special import expit

from benchmarks.papers.twin import botorch_twin
from skbo import BayesSearch
from skbo.acquisition import PVRS, IntegratedVariance, MinimalTerminalVariance
from skbo.space import LinearConstraint, Real, Space
from skbo.surrogates import GPRegressor
from skbo.surrogates._posterior import GaussianPosterior
from tests.acquisition.foresight import (
    AFFINE,
    CONSTRAINED,
    assert_gradients_are_slopes,
    conditioned,
    noisy_belief,
)
from tests.histories import batches

POINTS = batches(1, 6, seed=3)[0]


def test_the_variance_left_is_botorchs():
    belief, U = noisy_belief(), batches(4, 2)
    model, points = botorch_twin(belief), torch.tensor(POINTS)
    left = -qNegIntegratedPosteriorVariance(model, points)(torch.tensor(U))
    logits = IntegratedVariance(POINTS)._build(belief, 2).values(U)
    np.testing.assert_allclose(expit(-logits), left / model.posterior(points).variance.mean(), 1e-5)


def test_an_affine_objectives_variance_is_that_of_dense_conditioning_on_pending_points_too():
    belief, X = noisy_belief(2, **AFFINE), batches(1, 2)[0]

    def variance(observed):
        base, total = np.zeros(len(observed)), 0
        for weight, model in zip([2, -1], belief.models, strict=True):
            C = conditioned(model.posterior_, observed, base, POINTS)[1]
            total += (weight * model.warp_.scale) ** 2 * C.trace()
        return total

    share = variance(np.vstack([belief.pending, X])) / variance(belief.pending.numpy())
    logit = IntegratedVariance(POINTS)._build(belief, 2).values(X[None])[0]
    assert expit(-logit) == pytest.approx(share, rel=1e-6)


@pytest.mark.parametrize("kind", [IntegratedVariance, PVRS, MinimalTerminalVariance])
def test_gradients_agree_with_finite_differences(kind):
    assert_gradients_are_slopes(kind()._build(noisy_belief(1, **CONSTRAINED), 2), batches(3, 2))


def test_the_users_points_draw_the_batch_to_them():
    space = {"rate": Real(1e-4, 1, prior="log-uniform"), "kind": ["a", "b"]}
    points = pd.DataFrame({"rate": [0.009, 0.011], "kind": ["b", "b"]})
    search = BayesSearch(space, acquisition=IntegratedVariance(points), random_state=0)
    search.fit([{"rate": r, "kind": k} for r in (1e-4, 0.2, 1) for k in "ab"], [1, 4, 2, 0, 3, 5])
    point = search.ask()
    assert point["kind"] == "b" and 0.005 < point["rate"] < 0.02


def test_a_learned_noise_surface_steers_measurements_to_the_quiet_side():
    X = np.linspace(0, 1, 12)[:, None]
    search = BayesSearch(
        [(0.0, 1.0)],
        surrogate=GPRegressor(noise="heteroskedastic"),
        acquisition=IntegratedVariance([[0.5]]),
        random_state=0,
    )
    posterior = search.fit(X, np.sin(3 * X[:, 0]), 0.02 * 50 ** X[:, 0]).surrogate_.posterior_
    grid = np.linspace(0.3, 0.7, 201)
    left = [conditioned(posterior, np.array([[x]]), np.zeros(1), [[0.5]])[1].item() for x in grid]
    assert search.ask()[0] == pytest.approx(grid[np.argmin(left)], abs=0.005)
    assert grid[np.argmin(left)] < 0.5


@pytest.mark.parametrize("d", [1, 3])
def test_the_first_batch_leaves_less_prior_variance_than_sobol_points(d):
    def left(design, seed):
        search = BayesSearch([(0.0, 1.0)] * d, initial_design=design, random_state=seed)
        prior = GaussianPosterior.without_data(np.zeros(d), 0.25 * d**0.5, 1.0, torch.device("cpu"))
        X = np.array(search.ask(5))
        return conditioned(prior, X, np.zeros(5), batches(1, 400, d)[0])[1].trace()

    assert left("mtv", 0) < np.median([left("sobol", seed) for seed in range(9)])


def test_a_design_asked_for_in_parts_keeps_away_from_earlier_points():
    search = BayesSearch([(0.0, 1.0)] * 3, acquisition="ei", initial_design="mtv", random_state=0)
    X = np.array([search.ask(), search.ask(), *search.ask(3)])
    np.testing.assert_allclose(X[0], 0.5, atol=0.05)
    assert pdist(X).min() > 0.2


def test_a_large_design_meets_linear_constraints():
    total = LinearConstraint(dict.fromkeys("abc", 1), lower=1, upper=1)
    space = Space(dict.fromkeys("abc", (0.0, 1.0)), linear_constraints=[total])
    X = pd.DataFrame(BayesSearch(space, acquisition="mtv", random_state=0).ask(34)).to_numpy()
    np.testing.assert_allclose(X.sum(axis=1), 1, atol=1e-6)
    assert pdist(X).min() > 0
