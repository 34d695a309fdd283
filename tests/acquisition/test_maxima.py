"""The samplers of the maximiser, and the Thompson sampling that rests on them."""

import itertools

import gpytorch
import numpy as np
import pytest
import torch
from scipy.spatial.distance import cdist

from skbo.acquisition import DPPThompsonSampling, MinimalTerminalVariance, ThompsonSampling
from skbo.acquisition._maxima import best_guess, sample_maxima
from skbo.acquisition._thompson import _metropolis, _similarities
from skbo.maximizers import LBFGS
from skbo.surrogates import GPRegressor
from tests.acquisition.foresight import (
    CONSTRAINED,
    assert_gradients_are_slopes,
    conditioned,
    noisy_belief,
)
from tests.histories import batches, joint_samples, unit_search


def brute_force(belief, d):
    """The maximisers and maxima of joint draws on a grid."""
    axis = np.linspace(0, 1, 101 if d == 1 else 19)
    grid = np.array(list(itertools.product(axis, repeat=d)))
    best = belief.objective.penalised(torch.tensor(joint_samples(belief, grid, 1000))).max(1)
    return grid[best.indices], best.values.numpy()


def energy_distance(A, B):
    return 2 * cdist(A, B).mean() - cdist(A, A).mean() - cdist(B, B).mean()


def naive_error(belief, truth):
    """The error of the better of two crude stand-ins: the best guess, and uniform points."""
    uniform = belief.region.sample(256, belief.rng)
    return min(energy_distance(truth, best_guess(belief)[None]), energy_distance(truth, uniform))


@pytest.mark.parametrize(("d", "goal"), [(1, {}), (2, {}), (2, CONSTRAINED)])
def test_mtvs_sampler_comes_close_to_the_distribution_of_the_maximiser(d, goal):
    errors = []
    for seed in range(3):
        belief = noisy_belief(n=4 * d, d=d, seed=seed, **goal)
        truth, U = brute_force(belief, d)[0], MinimalTerminalVariance(192)._targets(belief, 1)
        errors.append(energy_distance(truth, U) / naive_error(belief, truth))
    assert np.mean(errors) < 1 / 3


def test_mtvs_chains_have_stopped_spreading_in_twenty_dimensions():
    belief = noisy_belief(n=20, d=20)

    def spread(n_steps):
        return MinimalTerminalVariance(32, n_steps=n_steps)._targets(belief, 1).std(axis=0).mean()

    default = spread(100)
    assert spread(15) < 0.95 * default
    assert default == pytest.approx(spread(200), rel=0.05)


@pytest.mark.parametrize(
    ("d", "options"),
    [
        (1, {}),
        (2, {}),
        (2, CONSTRAINED),
        (2, {"surrogate": GPRegressor(gpytorch.kernels.RBFKernel(), noise=0.04)}),
    ],
)
def test_sampled_maxima_have_the_brute_force_distribution(d, options):
    belief = noisy_belief(n=4 * d, d=d, **options)
    (truth, heights), (U, values) = brute_force(belief, d), sample_maxima(belief, 300)
    assert energy_distance(truth, U) < 0.01
    assert values.mean() == pytest.approx(heights.mean(), abs=0.3 * heights.std())


def test_thompson_batches_have_the_distribution_of_the_maximiser():
    belief = noisy_belief(n=5, d=1)
    U = ThompsonSampling()._propose(belief, 40, LBFGS(2, n_raw_samples=64))
    truth = brute_force(belief, 1)[0]
    assert energy_distance(truth, U) < naive_error(belief, truth) / 3
    assert_gradients_are_slopes(ThompsonSampling()._build(belief, 1), batches(3, 1, 1))


def test_thompson_sampling_needs_only_a_models_samples():
    class Parabolas:
        """Their peaks lie between 0.2 and 0.4."""

        def fit(self, X, y):
            pass

        def rsample(self, X, base):
            return -((X[..., 0] - 0.2 - 0.2 * torch.special.ndtr(base[:, :1, None])) ** 2)

    X = np.ravel(unit_search(5, 1, surrogate=Parabolas(), acquisition="ts").ask(30))
    assert 0.19 < X.min() < 0.25 and 0.35 < X.max() < 0.41


def test_the_chain_draws_pairs_in_proportion_to_their_determinant():
    rng, kinds = np.random.default_rng(0), np.array([[4, 3.5, 0], [3.5, 4, 0], [0, 0, 1]])
    counts, weights = np.zeros((2, 3, 3))
    for _ in range(1500):
        offers = rng.integers(3, size=14)
        rows = _metropolis((np.eye(14) + kinds[np.ix_(offers, offers)])[None], 2, rng)
        counts[tuple(offers[rows])] += 1
    for pair in np.ndindex(3, 3):
        weights[pair] = np.linalg.det(np.eye(2) + kinds[np.ix_(pair, pair)])
    np.testing.assert_allclose(counts / 1500, weights / weights.sum(), atol=0.035)


def test_the_determinant_counts_pending_points_as_observed():
    belief, U = noisy_belief(2), batches(1, 3)[0]
    C = conditioned(belief.gaussian, belief.pending.numpy(), np.zeros(2), U)[1]
    expected = np.eye(3) + C / belief.gaussian.noise(belief.pending)[0].item()
    np.testing.assert_allclose(_similarities(belief, U)[0], expected, atol=1e-6)


def test_a_diversified_batch_is_more_informative_than_independent_samples():
    belief = noisy_belief(n=6)

    def information(acquisition):
        X = torch.tensor(acquisition._propose(belief, 5, LBFGS()))
        C = belief.gaussian.covariance(belief.gaussian.at(X))
        return (torch.eye(5) + C / belief.gaussian.noise(X)).logdet().item()

    plain, diverse = ([information(DPPThompsonSampling(n)) for _ in range(20)] for n in (0, 32))
    assert np.mean(diverse) > np.mean(plain)
