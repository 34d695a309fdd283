"""The warps that a local model chooses among."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from skbo.engine._local_model import _warped


def test_the_log_jacobians_equal_finite_differences():
    gains = -np.random.default_rng(0).exponential(size=21)
    h = 1e-5
    # Each gain gets a twin just below it, whose warped value gives the slope there.
    Y, log_jacobians = _warped(np.r_[gains, gains - h])
    expected = 2 * np.log((Y[:21] - Y[21:]) / h).sum(axis=0)
    assert_allclose(log_jacobians - log_jacobians[0], expected - expected[0], atol=0.05)


@pytest.mark.parametrize("gains", [[0, 0, 0, 0], [1e-300, 0, 0, -1e300], [1e308, -1e308, 0, 1]])
def test_constant_and_extreme_gains_are_warped_to_finite_values(gains):
    Y, log_jacobians = _warped(np.array(gains, dtype=float))
    assert np.isfinite(Y).all() and np.isfinite(log_jacobians).all()
