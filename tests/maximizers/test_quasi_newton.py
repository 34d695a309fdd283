import numpy as np
import pytest
from scipy.optimize import minimize, rosen, rosen_der

from skbo.maximizers._quasi_newton import ascend


def climb(value, gradient, starts, low, high):
    def evaluate(x, rows):
        assert ((low <= x) & (x <= high)).all()
        return -np.array([value(row) for row in x]), -np.array([gradient(row) for row in x])

    lower, upper = (np.broadcast_to(each, starts.shape) for each in (low, high))
    return ascend(evaluate, starts, lower, upper, resolution=1e-13, max_iter=500)


@pytest.mark.parametrize("d", [1, 3, 25])
def test_bounded_quadratics_end_where_scipy_ends(d):
    rng = np.random.default_rng(d)
    root, centre = rng.normal(size=(d, d)), rng.uniform(-1, 2, d)
    A = root @ root.T + 0.1 * np.eye(d)

    def value(x):
        return (x - centre) @ A @ (x - centre) / 2

    def gradient(x):
        return A @ (x - centre)

    reference = minimize(value, np.full(d, 0.5), jac=gradient, bounds=[(0, 1)] * d, tol=1e-14)
    ends = climb(value, gradient, rng.random((6, d)), 0.0, 1.0)
    np.testing.assert_allclose(ends, np.tile(reference.x, (6, 1)), atol=1e-4)


@pytest.mark.parametrize(("high", "optimum"), [(2.0, [1, 1]), (0.5, [0.5, 0.25])])
def test_rosenbrocks_valley_is_followed_to_its_end_or_to_the_bound(high, optimum):
    starts = np.random.default_rng(0).uniform(-2, high, (8, 2))
    np.testing.assert_allclose(climb(rosen, rosen_der, starts, -2.0, high) - optimum, 0, atol=1e-4)


def test_a_start_climbs_the_same_alone_as_in_company():
    starts = np.random.default_rng(0).uniform(-2, 2, (5, 4))
    alone = [climb(rosen, rosen_der, start[None], -2.0, 2.0)[0] for start in starts]
    np.testing.assert_array_equal(climb(rosen, rosen_der, starts, -2.0, 2.0), alone)


def test_a_flat_function_leaves_the_starts_where_they_are():
    starts = np.random.default_rng(0).random((3, 2))
    np.testing.assert_array_equal(climb(lambda x: 1.0, np.zeros_like, starts, 0.0, 1.0), starts)
