"""The small GP of a local search."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import special_ortho_group
from sklearn.gaussian_process.kernels import Matern

from skbo.surrogates import _local_gp
from skbo.surrogates._local_gp import FIRST_THETA, LocalGP

TURN = special_ortho_group.rvs(3, random_state=0)


def points(n, seed):
    return np.random.default_rng(seed).normal(size=(n, 3))


def fitted(Z, Y, n_fits=30, log_jacobians=(0.0,), to_columns=TURN):
    rng, theta = np.random.default_rng(0), FIRST_THETA
    Y = np.reshape(Y, (len(Z), -1))
    for _ in range(n_fits):
        model = LocalGP(Z, Y, np.array(log_jacobians), to_columns, theta, rng)
        theta = model.theta
    return model


@pytest.mark.parametrize("variance", [0.0, 0.7])
def test_the_mean_is_that_of_universal_kriging(monkeypatch, variance):
    monkeypatch.setattr(_local_gp, "_VARIANCES", np.array([variance]))
    Z, new = points(40, 0), points(5, 1)
    y = np.sin(2 * Z).sum(axis=1)
    model = fitted(Z, y, n_fits=3)
    unit = np.median(np.linalg.norm(Z, axis=1))
    lengthscale, noise = np.exp(model.theta)

    def kernel(A, B):
        a, b = (np.c_[each @ TURN / unit, np.square(each @ TURN / unit)] for each in (A, B))
        return Matern(5**0.5 * lengthscale * unit, nu=2.5)(A, B) + variance * a @ b.T

    basis, new_basis = (np.c_[np.ones(len(A)), np.square(A / unit).sum(axis=1)] for A in (Z, new))
    K = kernel(Z, Z) + np.diag(noise * (0.2 + basis[:, 1]))
    solution = np.linalg.solve(np.block([[K, basis], [basis.T, np.zeros((2, 2))]]), np.r_[y, 0, 0])
    assert_allclose(model.mean(new), np.c_[kernel(new, Z), new_basis] @ solution, atol=1e-6)


def test_the_ridge_regression_has_the_likelihood_of_a_normal_distribution():
    terms, noise = points(30, 0), points(30, 1)[:, 0]
    y = terms @ [3, -1, 2] + noise
    losses = []
    for variance in _local_gp._VARIANCES:
        K = np.eye(30) + variance * terms @ terms.T
        losses.append(14 * np.log(y @ np.linalg.solve(K, y)) + np.linalg.slogdet(K)[1] / 2)
    loss, _, _ = _local_gp._likeliest_ridge(terms, y[:, None], np.zeros(1))
    assert loss == pytest.approx(min(losses) + _local_gp._LEAST_EVIDENCE)


def test_a_separable_quadratic_is_learned_from_three_trials_a_dimension():
    rng, turn = np.random.default_rng(0), special_ortho_group.rvs(20, random_state=0)
    Z, new = rng.normal(size=(2, 60, 20))
    y, truth = (np.square(each @ turn - 0.3) @ np.logspace(0, 3, 20) for each in (Z, new))
    assert_allclose(fitted(Z, y, to_columns=turn).mean(new), truth, rtol=1e-3)


@pytest.mark.parametrize("separable", [0, 10])
def test_the_gradient_equals_finite_differences(separable):
    Z, new = points(40, 0), points(5, 1)
    model = fitted(Z, np.sin(2 * Z).sum(axis=1) + separable * np.square(Z @ TURN - 1) @ [1, 2, 5])
    differences = [(model.mean(new + h) - model.mean(new - h)) / 2e-5 for h in 1e-5 * np.eye(3)]
    assert_allclose(model.gradient(new), np.transpose(differences), atol=1e-5)


@pytest.mark.parametrize(("noise", "error"), [(0, 1e-3), (0.3, 0.3)])
def test_successive_fits_learn_a_quadratic_as_well_as_its_noise_allows(noise, error):
    def quadratic(Z):
        return np.square(Z - 0.2) @ [1, 3, 9] + Z[:, 0] * Z[:, 1]

    Z, new = points(80, 0), points(20, 1) / 3
    y = quadratic(Z) + noise * np.random.default_rng(2).normal(size=80)
    assert np.abs(fitted(Z, y).mean(new) - quadratic(new)).mean() < error


def test_the_likeliest_warp_is_modelled():
    Z = points(60, 0)
    y = np.exp(Z.sum(axis=1))
    model = fitted(Z, np.c_[y, np.log(y)], log_jacobians=[0, -np.log(y).sum()])
    assert_allclose(model.mean(Z / 2), Z.sum(axis=1) / 2, atol=0.01)


@pytest.mark.parametrize("Z", [np.zeros((10, 3)), np.repeat(points(2, 0), 5, axis=0)])
@pytest.mark.parametrize("y", [np.zeros(10), np.arange(10.0)])
def test_repeated_points_and_constant_values_give_finite_predictions(Z, y):
    model = fitted(Z, y)
    assert np.isfinite([*model.mean(Z), *model.gradient(Z).ravel()]).all()


def test_fewer_trials_than_separable_terms_are_modelled_without_them():
    Z = points(5, 0)
    models = [fitted(Z, Z[:, 0] ** 2, to_columns=each) for each in (TURN, np.eye(3))]
    assert_allclose(*(model.gradient(points(4, 1)) for model in models), rtol=1e-12)
