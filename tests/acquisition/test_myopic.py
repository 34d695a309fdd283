from dataclasses import replace

import numpy as np
import pytest
import torch
from scipy.stats import norm

from skbo.acquisition import (
    ExpectedImprovement,
    NoisyExpectedImprovement,
    ProbabilityOfImprovement,
    SimpleRegret,
    UpperConfidenceBound,
)
from skbo.surrogates import GPRegressor
from tests.histories import batches, belief_of, joint_samples, unit_search, wave

N = 2**13
ALL = [
    ExpectedImprovement,
    NoisyExpectedImprovement,
    ProbabilityOfImprovement,
    UpperConfidenceBound,
    SimpleRegret,
]


def noisy_belief(**options):
    return belief_of(unit_search(8, noise=0.3, surrogate=GPRegressor(noise=0.09), **options))


def promising(belief, b, q):
    """Batches near the best point, where improvement is likely enough for brute force."""
    return (belief.region.centres[0] + 0.4 * (batches(b, q) - 0.5)).clip(0, 1)


def brute_force(kind, belief, batch):
    """What the score stands for, from its definition."""
    n, p, best = len(belief.X), len(belief.pending), belief.objective.best
    latent = joint_samples(belief, np.concatenate([belief.X, belief.pending, batch]))
    f = latent[..., 0]
    if belief.objective.constraints:
        feasible = belief.objective.is_feasible(torch.tensor(latent)).numpy()
        f = np.where(feasible, f, belief.objective.floor)
    before, after = f[:, n : n + p].max(1, initial=-np.inf), f[:, n + p :].max(1)
    if kind is ExpectedImprovement:
        return np.maximum(after - np.maximum(before, best), 0).mean()
    if kind is NoisyExpectedImprovement:
        return np.maximum(after - f[:, : n + p].max(1), 0).mean()
    if kind is ProbabilityOfImprovement:
        return ((after > best) & (before <= best)).mean()
    if kind is SimpleRegret:
        return f[:, n:].max(1).mean()
    return (f.mean(0) + np.sqrt(np.pi) * np.abs(f - f.mean(0)))[:, n:].max(1).mean()


def linear_values(kind, score, U):
    values = score.values(U)
    return values if kind in (SimpleRegret, UpperConfidenceBound) else np.exp(values)


@pytest.mark.parametrize("kind", ALL)
@pytest.mark.parametrize(("q", "analytic"), [(1, True), (1, False), (3, True)])
@pytest.mark.parametrize("p", [0, 2])
def test_values_agree_with_brute_force(kind, q, analytic, p):
    belief = noisy_belief()
    belief = belief.with_pending(promising(belief, 5, 2)[-1, :p])
    U = promising(belief, 2, q)
    score = kind(n_samples=N, analytic=analytic)._build(belief, q)
    expected = [brute_force(kind, belief, batch) for batch in U]
    np.testing.assert_allclose(linear_values(kind, score, U), expected, rtol=0.02, atol=3e-3)


@pytest.mark.parametrize("kind", ALL[:3])
def test_constrained_values_agree_with_brute_force(kind):
    belief = noisy_belief(
        outputs=lambda X: np.column_stack([wave(X), X[:, 0] - X[:, 1]]),
        outcome_constraints=[lambda y: y[..., 1] - 0.1],
    )
    U = promising(belief, 3, 2)
    expected = [brute_force(kind, belief, batch) for batch in U]
    found = linear_values(kind, kind(n_samples=N)._build(belief, 2), U)
    np.testing.assert_allclose(found, expected, rtol=0.03, atol=3e-3)


@pytest.mark.parametrize("kind", ALL)
@pytest.mark.parametrize(("q", "p"), [(1, 0), (1, 2), (2, 1)])
def test_gradients_agree_with_finite_differences(kind, q, p):
    belief = noisy_belief().with_pending(batches(1, 2, seed=2)[0, :p])
    score, U = kind(n_samples=32)._build(belief, q), batches(4, q)
    found, expected = score.values_and_gradients(U), score._differences(U)
    np.testing.assert_allclose(found[0], expected[0], rtol=1e-8)
    np.testing.assert_allclose(found[1], expected[1], rtol=5e-3, atol=1e-3)


@pytest.mark.parametrize("kind", ALL[:2])
@pytest.mark.parametrize("p", [0, 3])
def test_the_closed_form_gradient_is_autograds(kind, p):
    belief = noisy_belief().with_pending(batches(1, 3, seed=2)[0, :p])
    score, U = kind()._build(belief, 1), batches(6, 1)
    assert score.closed_form is not None
    automatic = replace(score, closed_form=None).values_and_gradients(U)
    for found, expected in zip(score.values_and_gradients(U), automatic, strict=True):
        np.testing.assert_allclose(found, expected, rtol=1e-7, atol=1e-9)


def test_one_points_improvement_is_the_textbook_formula_in_the_users_units():
    search = unit_search(
        8, outputs=lambda X: 50 * wave(X), surrogate=GPRegressor(warp=False, trend=False)
    )
    belief, U = belief_of(search), batches(20, 1)
    mean, std = search.predict(U[:, 0], return_std=True)
    z = (mean - search.best_value_ - 3.0) / std
    found = np.exp(ExpectedImprovement(xi=3.0)._build(belief, 1).values(U))
    expected = std * (norm.pdf(z) + z * norm.cdf(z))
    np.testing.assert_allclose(found * belief.objective.scale, expected, rtol=1e-5, atol=1e-12)


def test_sampled_improvement_converges_to_the_analytic_value():
    belief = noisy_belief()
    U = promising(belief, 8, 1)
    exact = np.exp(ExpectedImprovement()._build(belief, 1).values(U))

    def error(n):
        score = ExpectedImprovement(n_samples=n, analytic=False)._build(belief, 1)
        return np.abs(np.exp(score.values(U)) - exact).max()

    errors = [np.mean([error(n) for _ in range(5)]) for n in (16, 256, 4096)]
    assert errors[0] > 4 * errors[1] > 16 * errors[2]
    assert errors[2] < 1e-3


@pytest.mark.parametrize("q", [1, 2])
def test_improvement_keeps_a_gradient_a_thousand_deviations_out(q):
    belief = noisy_belief()
    far = ExpectedImprovement(xi=2000 * belief.objective.scale)._build(belief, q)
    values, gradients = far.values_and_gradients(batches(5, q))
    assert (values > -1e100).all()
    assert (np.abs(gradients).max(axis=(1, 2)) > 0).all()


def test_the_baseline_keeps_only_points_that_may_be_the_best():
    belief = belief_of(unit_search(60, noise=0.02))
    baseline = NoisyExpectedImprovement()._fixed_points(belief)
    assert 1 <= len(baseline) < 10
    assert (baseline == belief.incumbents[0]).all(1).any()
