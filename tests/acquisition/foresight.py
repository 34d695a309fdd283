"""Noisy beliefs, and dense linear algebra that conditions them without the library's updates."""

import numpy as np
import torch

from skbo.surrogates import GPRegressor
from tests.histories import batches, belief_of, unit_search, wave


def two_outputs(X):
    return np.column_stack([wave(X), np.sin(4 * X.sum(axis=1)) + 0.3])


AFFINE = {"outputs": two_outputs, "objective": lambda y: 2 * y[..., 0] - y[..., 1] + 1}
CURVED = {"outputs": two_outputs, "objective": lambda y: y[..., 0] - y[..., 1] ** 2}
CONSTRAINED = {"outputs": two_outputs, "outcome_constraints": [lambda y: y[..., 1]]}
PARETO = {"outputs": two_outputs, "direction": ["maximize", "minimize"]}


def noisy_belief(p=0, n=8, d=2, **options):
    """A belief with `p` pending points."""
    surrogate = GPRegressor(noise=0.04, warp=False, trend=False)
    belief = belief_of(unit_search(n, d, 0.2, **{"surrogate": surrogate} | options))
    return belief.with_pending(batches(1, p, d, seed=5)[0]) if p else belief


@torch.no_grad()
def conditioned(posterior, X, base, targets):
    """The means ``(S, k)`` and covariance at `targets`, given fantasies at `X` from `base`."""
    q, points = len(X), posterior.at(torch.tensor(np.concatenate([X, targets])))
    mean, C = points.mean.numpy(), posterior.covariance(points).numpy()
    observed = C[:q, :q] + np.diag(posterior.noise(torch.tensor(X)).numpy())
    solved = np.linalg.solve(observed, C[:q, q:])
    return mean[q:] + base @ np.linalg.cholesky(observed).T @ solved, C[q:, q:] - C[q:, :q] @ solved


def assert_gradients_are_slopes(score, U):
    direction = np.random.default_rng(0).normal(size=U.shape)
    slopes = (score.values(U + 1e-6 * direction) - score.values(U - 1e-6 * direction)) / 2e-6
    gradients = score.values_and_gradients(U)[1]
    np.testing.assert_allclose((gradients * direction).sum((1, 2)), slopes, rtol=1e-3, atol=1e-6)
