import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose
from scipy.optimize import approx_fprime
from scipy.stats import ortho_group

from skbo.surrogates import GPRegressor
from skbo.surrogates._base import SearchContext
from skbo.surrogates._features import Features
from skbo.surrogates._kernels import KernelFamily, MaternFamily
from skbo.surrogates._shear import ShearedFamily

RNG = np.random.default_rng(0)
X = RNG.random((12, 4))
FAMILY = ShearedFamily(MaternFamily(Features.of_cube(np.array([0, 3, 0, 0]), torch.device("cpu"))))
THETA = FAMILY.start + RNG.normal(size=8)


def valley(seed, n):
    """Points of a bowl that is thirty times as steep along one random direction."""
    inputs = np.random.default_rng(seed).random((n, 3))
    rotated = (inputs - 0.4) @ ortho_group.rvs(3, random_state=seed)
    return inputs, np.sqrt(rotated**2 @ [30.0, 1.0, 1.0] + 0.1)


def test_the_closed_form_matrix_and_its_derivatives_are_autograds():
    closed, automatic = FAMILY.gram(X)(THETA), KernelFamily.gram(FAMILY, X)(THETA)
    weights, vector = np.cov(X), X[:, 0] - 0.5
    assert_allclose(closed.K, automatic.K, atol=1e-10)
    assert_allclose(closed.pull_back(weights), automatic.pull_back(weights), atol=1e-10)
    differences = approx_fprime(THETA, lambda theta: FAMILY.gram(X)(theta).K @ vector)
    assert_allclose(closed.push_forward(vector), differences, atol=1e-5)


def test_the_priors_gradient_and_precision_are_its_derivatives():
    gradient = approx_fprime(THETA, lambda theta: FAMILY.penalty(theta)[0])
    assert_allclose(FAMILY.penalty(THETA)[1], gradient, atol=1e-5)
    hessian = approx_fprime(THETA, lambda theta: FAMILY.penalty(theta)[1])
    assert_allclose(FAMILY.precision(), hessian, atol=1e-5)


def test_the_order_of_categories_still_means_nothing():
    relabelled = X.copy()
    relabelled[:, 1] = (X[:, 1] + 1 / 3) % 1
    assert_allclose(FAMILY.gram(relabelled)(THETA).K, FAMILY.gram(X)(THETA).K, atol=1e-10)


@pytest.mark.parametrize("n", [40, 80])  # A warm fit takes Newton's steps from 64 on.
def test_it_predicts_a_valley_across_the_axes_better(n):
    def error(seed, shears):
        inputs, y = valley(seed, n + 200)
        model = GPRegressor(direction="minimize", bounds=(0, 1), warm_start=True)
        for size in (n - 8, n):
            model._fit_in_search(inputs[:size], y[:size], None, SearchContext(shear=shears))
        return np.abs(model.predict(inputs[n:]) - y[n:]).mean()

    assert np.mean([error(seed, True) / error(seed, False) for seed in range(6)]) < 0.6


@pytest.mark.parametrize(
    ("d", "options", "is_sheared"),
    [
        (2, {}, True),
        (12, {}, True),
        (1, {}, False),
        (13, {}, False),
        (2, {"direction": None}, False),
        (2, {"warp": False, "trend": False}, False),
    ],
)
def test_only_a_searchs_model_of_a_few_numbers_is_sheared(d, options, is_sheared):
    inputs = np.random.default_rng(0).random((8, d))
    model = GPRegressor(**{"direction": "minimize"} | options).fit(inputs, inputs.sum(axis=1))
    assert (model.posterior_.kernel.shear is not None) == is_sheared
    assert model.lengthscales_.shape == (d,)
