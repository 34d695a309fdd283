import mpmath
import numpy as np
import pytest
import torch

from skbo.acquisition._numerics import fat_max, log_expected_excess, log_fat_plus
from skbo.acquisition._samples import base_samples


@pytest.mark.parametrize("z", [-1e8, -2e4, -1e3, -40.0, -1.0, 0.0, 3.0, 19.9, 21.0, 1e3, 1e8])
def test_log_improvement_and_its_gradient_match_exact_arithmetic_far_out(z):
    mean = torch.tensor([2 * z], dtype=torch.float64, requires_grad=True)
    value = log_expected_excess(mean, torch.full_like(mean, 2.0))
    value.backward()
    with mpmath.workdps(80):
        h = mpmath.npdf(z) + z * mpmath.ncdf(z)
        expected, slope = float(mpmath.log(2 * h)), float(mpmath.ncdf(z) / h / 2)
    assert value.item() == pytest.approx(expected, rel=1e-10)
    assert mean.grad.item() == pytest.approx(slope, rel=1e-6)


def test_the_smooth_operators_are_close_to_the_sharp_ones_and_keep_a_gradient():
    x = torch.tensor([[-50.0, -1.0, 0.5, 2.0]], dtype=torch.float64, requires_grad=True)
    logs = log_fat_plus(x)
    np.testing.assert_allclose(logs.exp().detach(), [[0, 0, 0.5, 2]], atol=1e-9)
    fat_max(logs).backward()
    assert fat_max(logs).item() == pytest.approx(np.log(2), abs=1e-5)
    assert (x.grad > 0).all()


def test_sobol_base_samples_have_truer_moments_than_independent_ones():
    def error(sampler):
        rng = np.random.default_rng(0)
        draws = [base_samples(256, (2, 3), sampler, rng, torch.device("cpu")) for _ in range(20)]
        return np.mean([z.mean(0).abs().mean() + (z.var(0) - 1).abs().mean() for z in draws])

    assert error("sobol") < error("iid") / 5
