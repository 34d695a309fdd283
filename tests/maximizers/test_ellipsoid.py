"""The ellipsoid of a local search, adapted to functions that are known exactly."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import special_ortho_group

from skbo.maximizers._ellipsoid import Ellipsoid
from skbo.space import Space
from skbo.space._encoding import Encoding

CUBE = [(0.0, 1.0)] * 3


def ball(dimensions=CUBE, radius=0.1, **options):
    encoding = Encoding(Space(dimensions, **options), sort_grids=True)
    n_ordered = np.count_nonzero(encoding.n_categories == 0)
    return Ellipsoid(
        encoding, encoding.snap(np.full((1, len(dimensions)), 0.3))[0], radius * np.eye(n_ordered)
    )


def adapted(ellipsoid, hessian, optimum, n_steps=1, waited=0):
    rng = np.random.default_rng(0)
    for _ in range(n_steps):

        def gain(Z, e=ellipsoid):
            offsets = e.centre + Z @ e.axes.T - optimum
            return -(offsets @ hessian * offsets).sum(axis=1) / 2

        def gradient(Z, e=ellipsoid):
            return -(e.centre + Z @ e.axes.T - optimum) @ hessian @ e.axes

        ellipsoid = ellipsoid.adapted(gain, gradient, waited, rng)
    return ellipsoid


def volume(ellipsoid):
    return abs(np.linalg.det(ellipsoid.axes))


def test_its_covariance_becomes_the_inverse_hessian_and_its_centre_the_optimum():
    turn = special_ortho_group.rvs(3, random_state=0)
    hessian = turn * [1, 1e2, 1e4] @ turn.T
    ellipsoid = adapted(ball(), hessian, 0.6, n_steps=40)
    # The pull towards a ball balances the model's at a condition of about exp(0.2), at most.
    assert np.linalg.cond(ellipsoid.axes.T @ hessian @ ellipsoid.axes) < 1.25
    assert_allclose(ellipsoid.centre, 0.6, atol=1e-5)


def test_it_grows_on_a_slope_and_shrinks_about_an_optimum():
    far, near = (adapted(ball(), np.eye(3), optimum) for optimum in (0.9, 0.3))
    assert volume(near) < volume(ball()) < volume(far)
    assert np.linalg.norm(far.centre - 0.3) == pytest.approx(0.2)


def test_in_many_dimensions_it_stays_wide_until_trials_stop_improving():
    wide = ball([(0.0, 1.0)] * 20)
    fresh, stale = (adapted(wide, np.eye(20), 0.31, waited=waited) for waited in (0, 50))
    assert volume(stale) < volume(wide) < volume(fresh)


def test_it_slides_along_a_bound_and_keeps_to_a_constraint():
    bounded = adapted(ball(), np.eye(3), np.array([2, 0.6, 0.6]), n_steps=30)
    assert_allclose(bounded.centre, [1, 0.6, 0.6], atol=1e-3)
    confined = adapted(ball(constraint=lambda x: sum(x) <= 1.2), np.eye(3), 0.9, n_steps=30)
    assert 1.19 < confined.centre.sum() <= 1.2


def test_points_beyond_the_bounds_return_along_its_long_axes():
    across = np.ones(3) / 3**0.5
    axes = 0.1 * (np.eye(3) - 0.999 * np.outer(across, across))
    thin = Ellipsoid(ball().encoding, np.array([0.0, 1.0, 0.5]), axes)
    Z = thin.normal(200, np.random.default_rng(0))
    U = thin.at(Z)
    assert (U[:, 0] == 0).mean() > 0.3 and U.min() >= 0 and U.max() <= 1
    # A projection onto a convex set brings a point no further from the centre, which lies in it.
    assert (np.linalg.norm(thin.whiten(U), axis=1) <= np.linalg.norm(Z, axis=1) + 1e-6).all()


def test_it_starts_along_the_axes_as_wide_as_the_points_lie():
    U = 0.5 + np.vstack([np.zeros(3), np.random.default_rng(0).normal(size=(2000, 3))]) * [
        0.1,
        0.05,
        0,
    ]
    ellipsoid = Ellipsoid.around(ball().encoding, U)
    widths = ellipsoid.axes.diagonal() / 3**0.5
    assert_allclose(ellipsoid.axes, np.diag(ellipsoid.axes.diagonal()))
    assert_allclose(widths[:2], [0.1, 0.05], rtol=0.1)
    assert 0 < widths[2] < widths[1] / 2


def test_its_points_keep_the_centres_category_and_all_other_categories_are_equally_far():
    ellipsoid = ball([(0.0, 1.0), list("abcd"), (0.0, 1.0)])
    Z = ellipsoid.normal(20, np.random.default_rng(0)) / 2
    assert_allclose(ellipsoid.whiten(ellipsoid.at(Z)), Z, atol=1e-12)
    others = ellipsoid.encoding.snap(np.array([[0.3, u, 0.3] for u in (0.1, 0.6, 0.9)]))
    distances = np.linalg.norm(ellipsoid.whiten(others), axis=1)
    assert distances.min() == distances.max() > 1
