import gpytorch
import numpy as np
import pytest
import torch

from skbo.surrogates import GPRegressor, SVGPRegressor
from tests.histories import wave


def posterior_of(model):
    rng = np.random.default_rng(0)
    X = rng.random((30, 2))
    X[:, 1] = X[:, 1].round()
    return model.fit(X, wave(X) + 0.2 * rng.normal(size=30)).posterior_


@pytest.mark.parametrize(
    "model",
    [
        GPRegressor(direction="maximize"),
        GPRegressor(categories={1: [0, 1]}),
        SVGPRegressor(n_inducing=8),
    ],
)
def test_paths_have_the_posteriors_mean_and_covariance(model):
    posterior, rng = posterior_of(model), np.random.default_rng(1)
    X = torch.tensor([[0.1, 0], [0.15, 0], [0.15, 1], [0.7, 1], [1.4, 0]], dtype=torch.float64)
    samples = torch.cat([posterior.paths(250, rng)(X) for _ in range(16)])
    points = posterior.at(X)
    std = posterior.variance(points).sqrt()
    assert ((samples.mean(0) - points.mean) / std).abs().max() < 0.07
    assert ((samples.T.cov() - posterior.covariance(points)) / std.outer(std)).abs().max() < 0.1


def test_a_path_is_one_function_however_it_is_evaluated():
    paths = posterior_of(GPRegressor()).paths(4, np.random.default_rng(0))
    X = torch.tensor(np.random.default_rng(1).random((4, 2)), requires_grad=True)
    torch.testing.assert_close(paths.each(X), paths(X).diagonal())
    torch.testing.assert_close(paths[[2, 0]](X[1:]), paths(X)[[2, 0], 1:])
    assert torch.autograd.gradcheck(paths.each, X)


def test_only_the_default_kernel_has_paths():
    assert posterior_of(GPRegressor()).has_paths
    assert not posterior_of(GPRegressor(gpytorch.kernels.RBFKernel(), max_iter=0)).has_paths
