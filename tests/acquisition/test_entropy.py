import numpy as np
import pytest
import torch
from botorch.acquisition import qLowerBoundMaxValueEntropy
from scipy.special import entr
from scipy.stats import norm

from benchmarks.papers.twin import botorch_twin
from skbo.acquisition import GIBBON, EntropySearch
from tests.acquisition.foresight import (
    AFFINE,
    CONSTRAINED,
    CURVED,
    assert_gradients_are_slopes,
    conditioned,
    noisy_belief,
)
from tests.histories import batches

MAXIMA = torch.tensor([1.6, 2.0, 2.7], dtype=torch.float64)


@pytest.mark.parametrize(("goal", "q", "p"), [({}, 1, 0), ({}, 2, 1), (CONSTRAINED, 2, 0)])
def test_a_cold_softmax_gives_the_entropy_of_counted_winners(goal, q, p):
    belief, points = noisy_belief(p, n=4, **goal), batches(1, 4, seed=2)[0]
    X, rng, columns = points[:q] + 0.01, np.random.default_rng(0), []
    for posterior in belief.posteriors:
        base = rng.normal(size=(600, 1, p + q))
        means, C = conditioned(posterior, np.vstack([belief.pending, X]), base, points)
        columns.append(means + rng.multivariate_normal(np.zeros(4), C, (600, 400)))
    winners = belief.objective.penalised(torch.tensor(np.stack(columns, -1))).argmax(-1).numpy()
    entropies = entr(np.eye(4)[winners].mean(axis=1)).sum(axis=1)

    acquisition = EntropySearch(n_fantasies=256, n_samples=512)
    value = acquisition._score_among(belief, q, torch.tensor(points), 1e-6).values(X[None])[0]
    assert -value == pytest.approx(entropies.mean(), abs=0.01 + 4 * entropies.std() / 600**0.5)


@pytest.mark.parametrize("p", [0, 2])
def test_gibbons_value_and_gradient_are_botorchs(p):
    belief, U = noisy_belief(p), batches(5, 1)
    peer = qLowerBoundMaxValueEntropy(botorch_twin(belief), belief.X, num_mv_samples=3)
    peer.X_pending, peer.posterior_max_values = belief.pending if p else None, MAXIMA[:, None]
    X = torch.tensor(U, requires_grad=True)
    expected = peer(X)
    values, gradients = GIBBON()._score_given(belief, 1, MAXIMA).values_and_gradients(U)
    np.testing.assert_allclose(values, expected.detach(), atol=1e-5)
    np.testing.assert_allclose(gradients, torch.autograd.grad(expected.sum(), X)[0], atol=1e-4)


def test_a_joint_gibbon_batch_is_worth_the_sum_of_its_greedy_steps():
    belief, U = noisy_belief(), batches(1, 2)
    first = GIBBON()._score_given(belief, 1, MAXIMA).values(U[:, :1])
    second = GIBBON()._score_given(belief.with_pending(U[0, :1]), 1, MAXIMA).values(U[:, 1:])
    np.testing.assert_allclose(GIBBON()._score_given(belief, 2, MAXIMA).values(U), first + second)


def test_gibbon_is_exact_for_an_affine_objective():
    belief, U = noisy_belief(**AFFINE), batches(4, 1)
    (mean, std), noise = np.zeros((2, 2, 4)), 0.04
    for i, model in enumerate(belief.models):
        mean[i], std[i] = model.predict(U[:, 0], return_std=True)
    parts, objective = (np.array([[2], [-1]]) * std) ** 2, belief.objective
    rho_squared = (parts * std**2 / (std**2 + noise)).sum(0) / parts.sum(0)
    maxima = objective._centre + objective.scale * MAXIMA.numpy()[:, None]
    g = (maxima - (2 * mean[0] - mean[1] + 1)) / np.sqrt(parts.sum(0))
    r = norm.pdf(g) / norm.cdf(g)
    expected = -np.log1p(-rho_squared * r * (g + r)).mean(axis=0) / 2
    np.testing.assert_allclose(
        GIBBON()._score_given(belief, 1, MAXIMA).values(U), expected, atol=1e-8
    )


@pytest.mark.parametrize("acquisition", [EntropySearch(8, n_fantasies=4, n_samples=16), GIBBON()])
@pytest.mark.parametrize("goal", [{}, CURVED])
def test_gradients_agree_with_finite_differences(acquisition, goal):
    assert_gradients_are_slopes(acquisition._build(noisy_belief(1, **goal), 2), batches(3, 2))
