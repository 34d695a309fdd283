from dataclasses import replace

import numpy as np
import pytest
import torch
from botorch.acquisition import qKnowledgeGradient
from botorch.sampling import IIDNormalSampler

from benchmarks.papers.twin import botorch_twin
from skbo.acquisition import KnowledgeGradient
from skbo.acquisition._knowledge import _one_shot
from skbo.acquisition._lookahead import is_affine
from skbo.maximizers import LBFGS
from tests.acquisition.foresight import (
    AFFINE,
    CONSTRAINED,
    CURVED,
    PARETO,
    assert_gradients_are_slopes,
    conditioned,
    noisy_belief,
)
from tests.histories import batches


def test_the_one_shot_value_and_gradient_are_botorchs():
    belief, U = noisy_belief(), batches(3, 2 + 8)
    future = KnowledgeGradient()._fantasies(belief, 2, 8, 1)
    sampler = IIDNormalSampler(torch.Size([8]))
    sampler.base_samples = future.base[:, None, :, 0].clone()
    sampler._construct_base_samples = lambda posterior: None
    X = torch.tensor(U, requires_grad=True)
    expected = qKnowledgeGradient(botorch_twin(belief), 8, sampler)(X)
    values, gradients = _one_shot(belief, future).values_and_gradients(U)
    np.testing.assert_allclose(values, expected.detach(), atol=1e-6)
    np.testing.assert_allclose(gradients, torch.autograd.grad(expected.sum(), X)[0], atol=1e-5)


def test_a_fantasy_is_a_refit_at_fixed_hyperparameters():
    belief, (X, points) = noisy_belief(), torch.tensor(batches(2, 3))
    posterior, future = belief.gaussian, KnowledgeGradient()._fantasies(belief, 3, 3, 1)
    noise, kernel = posterior.noise(X)[0], posterior.kernel
    covariance = posterior.covariance(posterior.at(X)) + noise * torch.eye(3)
    fantasies = posterior.mean(X) + future.base[..., 0] @ torch.linalg.cholesky(covariance).T
    A = kernel.embed(torch.cat([belief.X, X]))
    y = torch.cat([belief.objective.observed.expand(-1, 3), fantasies.T]) - posterior.offset
    weights = torch.linalg.solve(kernel.between(A, A) + noise * torch.eye(len(A)), y)
    refitted = posterior.offset + kernel.between(kernel.embed(points), A) @ weights
    torch.testing.assert_close(future.each(X[None], points[None])[0], refitted.diagonal())


@pytest.mark.parametrize("goal", [{}, AFFINE, CURVED, CONSTRAINED, {"surrogate": "svgp"}])
@pytest.mark.parametrize("p", [0, 2])
def test_the_discretised_value_agrees_with_nested_sampling(goal, p):
    belief, X, points = noisy_belief(p, **goal), batches(1, 2)[0], batches(1, 4, seed=2)[0]
    rng, columns = np.random.default_rng(0), []
    for posterior in belief.posteriors:
        base, observed = rng.normal(size=(800, 1, p + 2)), np.vstack([belief.pending, X])
        base = np.concatenate([base, -base])
        means, C = conditioned(posterior, observed, base, np.vstack([X, points]))
        inner = rng.normal(size=(1600, 32, 1))
        columns.append(means + np.sqrt(C.diagonal()) * np.concatenate([inner, -inner], axis=1))
    best = belief.objective.penalised(torch.tensor(np.stack(columns, -1))).mean(1).amax(-1)

    acquisition = KnowledgeGradient()
    future = acquisition._fantasies(belief, 2, 1024, 64)
    value = acquisition._discretised(belief, future, torch.tensor(points)).values(X[None])[0]
    assert value == pytest.approx(best.mean().item(), abs=4 * best.std().item() / 800**0.5)


@pytest.mark.parametrize("goal", [{}, CONSTRAINED])
def test_both_forms_give_a_fantasy_the_same_value_at_the_same_point(goal):
    belief, X = noisy_belief(2, **goal), torch.tensor(batches(3, 2))
    future, points = KnowledgeGradient()._fantasies(belief, 2, 5, 8), torch.tensor(batches(1, 5))
    table = future.over(points[0])(X)[..., 2:]
    torch.testing.assert_close(future.each(X, points.expand(3, -1, -1)), table.diagonal(0, 0, 2))


@pytest.mark.parametrize("goal", [{}, CURVED, CONSTRAINED])
@pytest.mark.parametrize("one_shot", [True, False])
def test_gradients_agree_with_finite_differences(goal, one_shot):
    score = KnowledgeGradient(8, one_shot=one_shot)._build(noisy_belief(1, **goal), 2)
    assert_gradients_are_slopes(score, batches(3, 2 + score.n_auxiliary))


def test_only_affine_objectives_without_constraints_skip_the_inner_samples():
    kinked = AFFINE | {"objective": lambda y: y.amax(-1)}
    beliefs = [noisy_belief(**goal) for goal in ({}, AFFINE, CURVED, CONSTRAINED, PARETO, kinked)]
    assert [is_affine(b.objective, b.rng) for b in beliefs] == [True, True] + 4 * [False]


@pytest.mark.parametrize("one_shot", [True, False])
def test_the_proposal_is_as_good_as_the_best_point_of_a_fine_grid(one_shot):
    belief, grid = noisy_belief(n=5, d=1), np.linspace(0, 1, 81)[:, None]
    judge = KnowledgeGradient()
    future = judge._fantasies(belief, 1, 256, 1)
    score = judge._discretised(belief, future, torch.tensor(grid))
    values = score.values(grid[:, None])
    x = KnowledgeGradient(one_shot=one_shot)._propose(belief, 1, LBFGS())
    assert score.values(x[None])[0] > values.max() - 0.1 * np.ptp(values)
    mean_alone = replace(future, base=0 * future.base).over(torch.tensor(grid))
    assert values.min() >= mean_alone(torch.tensor(grid[:1, None])).max().item() - 1e-3
