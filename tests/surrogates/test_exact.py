import copy
import pickle

import gpytorch
import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose
from scipy.optimize import approx_fprime
from scipy.stats import multivariate_normal
from sklearn.utils.estimator_checks import parametrize_with_checks

from skbo.surrogates import GPRegressor
from skbo.surrogates._kernels import KernelFamily
from skbo.surrogates._likelihood import Likelihood
from skbo.surrogates._warp import BENDS, Warp
from tests.histories import wave

RNG = np.random.default_rng(0)
X, QUERY = RNG.random((25, 3)), RNG.random((7, 3))
Y = wave(X) + 0.1 * RNG.normal(size=25)


class Reference(gpytorch.models.ExactGP):
    """gpytorch's exact GP, at a fitted model's hyperparameters and trend."""

    def __init__(self, model, inputs, latent):
        noise = gpytorch.likelihoods.FixedNoiseGaussianLikelihood(torch.tensor(model._noises))
        super().__init__(torch.tensor(inputs), torch.tensor(latent), noise)
        matern = gpytorch.kernels.MaternKernel(ard_num_dims=inputs.shape[1])
        self.kernel = gpytorch.kernels.ScaleKernel(matern).double()
        matern.lengthscale = torch.ones(inputs.shape[1], dtype=torch.float64)
        fitted = model._family.kernel(torch.tensor(model._theta[:-1]))
        self.kernel.outputscale = fitted.variance
        self.metric = torch.tensor(1 / model.lengthscales_).diag()
        if fitted.shear is not None:
            self.metric = self.metric @ fitted.shear
        self.peak, self.curvature = float(model._peak), torch.tensor(model._curvature)

    def forward(self, x):
        mean = self.peak + (x - 0.5).square() @ self.curvature
        return gpytorch.distributions.MultivariateNormal(mean, self.kernel(x @ self.metric))


def likelihood_of(model, inputs, residuals, gram=None, log_jacobians=(0.0,)):
    family, n = model._family, len(inputs)
    gram = gram or family.gram(inputs)
    return Likelihood(
        family, gram, residuals, np.array(log_jacobians), np.zeros((n, n)), np.zeros(n)
    )


@pytest.mark.parametrize("direction", [None, "minimize"])
@pytest.mark.parametrize("y_std", [None, np.linspace(0.05, 0.3, 25)])
def test_mean_and_covariance_agree_with_gpytorch(direction, y_std):
    model = GPRegressor(bounds=(0, 1), direction=direction).fit(X, Y, y_std)
    expected = Reference(model, X, model.warp_.forward(Y)).eval()(torch.tensor(QUERY))
    points = model.posterior_.at(torch.tensor(QUERY))
    assert_allclose(points.mean, expected.mean.detach(), atol=1e-6)
    assert_allclose(
        model.posterior_.covariance(points), expected.covariance_matrix.detach(), atol=1e-6
    )


def test_the_marginal_likelihood_agrees_with_gpytorch():
    model = GPRegressor(bounds=(0, 1)).fit(X, Y)
    reference = Reference(model, X, model.warp_.forward(Y))
    evidence = gpytorch.mlls.ExactMarginalLogLikelihood(reference.likelihood, reference)
    expected = 25 * evidence(reference(torch.tensor(X)), reference.train_targets).item()
    likelihood = likelihood_of(model, X, model.warp_.forward(Y)[:, None] - model._peak)
    assert -likelihood.evaluate(model._theta).loss == pytest.approx(expected, abs=1e-6)


def test_the_closed_form_gradient_is_that_of_autograd_through_gpytorch():
    model = GPRegressor(bounds=(0, 1)).fit(X, Y)
    theta = torch.tensor(model._theta + 0.3, requires_grad=True)
    inputs = torch.tensor(X) / theta[:3].exp()
    K = theta[3].exp() * gpytorch.kernels.MaternKernel().double()(inputs * np.log(2)).to_dense()
    normal = torch.distributions.MultivariateNormal(
        0 * K[0], K + theta[4].exp() * torch.eye(25).double()
    )
    columns, log_jacobians = torch.tensor(np.array([Y, 0.9 * Y])), torch.tensor([0.0, -1.0])
    loss = -(normal.log_prob(columns) + log_jacobians).logsumexp(0)
    loss.backward()
    likelihood = likelihood_of(model, X, columns.numpy().T, log_jacobians=(0.0, -1.0))
    found = likelihood.evaluate(theta.detach().numpy())
    assert found.loss == pytest.approx(loss.item(), abs=1e-6)
    assert_allclose(found.gradient, theta.grad, atol=1e-6)


def test_with_categories_the_closed_form_gradient_is_autograds_and_the_priors_too():
    inputs = np.column_stack([X[:, :2], np.arange(25) % 3])
    model = GPRegressor(categories={2: [0, 1, 2]}).fit(inputs, Y)
    theta = model._theta + np.linspace(-0.5, 0.5, 5)
    closed = likelihood_of(model, inputs, Y[:, None])
    automatic = likelihood_of(model, inputs, Y[:, None], KernelFamily.gram(model._family, inputs))
    assert_allclose(closed.evaluate(theta).gradient, automatic.evaluate(theta).gradient, atol=1e-8)
    vector = np.random.default_rng(0).normal(size=len(Y))
    differences = approx_fprime(theta[:-1], lambda each: closed.gram(each).K @ vector)
    assert_allclose(closed.gram(theta[:-1]).push_forward(vector), differences, atol=1e-4)
    curvature = approx_fprime(theta[:-1], lambda each: model._family.penalty(each)[1])
    assert_allclose(model._family.precision(), curvature, atol=1e-5)
    near = closed.maximize(theta, 100)[0].theta + 0.2
    assert closed.refine(near, 100)[0].loss < automatic.refine(near, 100)[0].loss + 0.05

    covariance = np.diag([0.49, 0.49, 0.49, 1.25**2])
    covariance[:3, :3] += 0.49
    prior = multivariate_normal(model._family.start, covariance)
    penalty, gradient = model._family.penalty(theta[:-1])
    assert penalty == pytest.approx(prior.logpdf(prior.mean) - prior.logpdf(theta[:-1]))
    assert_allclose(gradient, np.linalg.solve(covariance, theta[:-1] - prior.mean))


def test_the_order_of_categories_means_nothing():
    codes, relabel = np.arange(25) % 4, np.array([2, 0, 3, 1])
    y = Y + np.array([0.0, 3.0, -1.0, 2.0])[codes]
    fits = [
        GPRegressor(categories={3: range(4)}).fit(inputs := np.c_[X, c], y).predict(inputs)
        for c in (codes, relabel[codes])
    ]
    assert_allclose(*fits, atol=1e-6)


@pytest.mark.parametrize("direction", [None, "maximize"])
def test_conditioning_on_fantasies_agrees_with_refitting(direction):
    model = GPRegressor(bounds=(0, 1), direction=direction).fit(X, Y)
    base = torch.tensor(np.random.default_rng(1).normal(size=(2, 3)))
    fantasies, given = model.posterior_.given(torch.tensor(QUERY[:3]), base, noisy=True)
    points, longer = given.at(torch.tensor(QUERY[3:])), copy.copy(model)
    longer._noises = np.full(28, model._noise)
    for fantasy, mean in zip(fantasies.numpy(), points.mean, strict=True):
        refitted = Reference(longer, np.r_[X, QUERY[:3]], np.r_[model.warp_.forward(Y), fantasy])
        expected = refitted.eval()(torch.tensor(QUERY[3:]))
        assert_allclose(mean, expected.mean.detach(), atol=1e-6)
        assert_allclose(given.covariance(points), expected.covariance_matrix.detach(), atol=1e-6)


@parametrize_with_checks([GPRegressor()])
def test_it_is_a_scikit_learn_regressor(estimator, check):
    check(estimator)


@pytest.mark.parametrize("direction", [None, "minimize"])
@pytest.mark.parametrize("scale", [1e-12, 1e300])
def test_predictions_scale_with_the_outputs(direction, scale):
    expected = GPRegressor(direction=direction).fit(X, Y).predict(QUERY, return_std=True)
    found = GPRegressor(direction=direction).fit(X, scale * Y).predict(QUERY, return_std=True)
    assert_allclose(np.array(found) / scale, expected, rtol=1e-6)


@pytest.mark.parametrize("direction", [None, "minimize"])
@pytest.mark.parametrize(
    ("inputs", "y"),
    [
        (np.tile(X[:2], (10, 1)), np.tile(Y[:2], 10)),
        (X, np.full(25, 3.5)),
        (X, np.zeros(25)),
        (X[:1], Y[:1]),
    ],
)
def test_repeated_points_and_flat_outputs_are_reproduced(direction, inputs, y):
    mean, std = GPRegressor(direction=direction).fit(inputs, y).predict(inputs, return_std=True)
    assert_allclose(mean, y, atol=2e-2)
    assert np.isfinite(std).all()


@pytest.mark.parametrize("worst", [1e12, 1e300])
def test_a_loss_that_blows_up_leaves_the_good_values_in_order(worst):
    y = np.where(X[:, 0] > 0.85, worst, wave(X))
    model = GPRegressor(direction="minimize").fit(X, y)
    latent = model.posterior_.mean(torch.tensor(X)).numpy()
    assert np.corrcoef(latent[y < worst], y[y < worst])[0, 1] < -0.9
    assert np.isfinite(model.predict(QUERY, return_std=True)).all()


def test_the_data_choose_the_warp():
    inputs = np.random.default_rng(1).random((60, 2))
    assert GPRegressor(direction="minimize").fit(inputs, wave(inputs)).warp_.is_affine
    bent = GPRegressor(direction="minimize").fit(inputs, np.exp(2 * wave(inputs)))
    assert not bent.warp_.is_affine
    assert_allclose(bent.predict(inputs), np.exp(2 * wave(inputs)), rtol=0.05, atol=0.01)


@pytest.mark.parametrize("bend", BENDS)
@pytest.mark.parametrize("sign", [1.0, -1.0])
def test_a_warp_standardises_inverts_and_has_the_stated_jacobian(bend, sign):
    y = np.exp(Y)
    warp = Warp.affine(y, sign).bent(y, *bend)
    wide = np.linspace(y.min() - 5, y.max() + 5, 50)
    assert_allclose(warp.inverse(torch.tensor(warp.forward(wide))), wide, atol=1e-5)
    assert_allclose([warp.forward(y).mean(), warp.forward(y).std()], [0, 1], atol=1e-9)

    latent, log_jacobian = warp.candidates(y, (bend,))
    assert_allclose(latent[:, 0], warp.forward(y), atol=1e-9)
    inwards = np.where(y == y.max(), -1e-3, 1e-3)
    slopes = np.abs((warp.forward(y + inwards) - warp.forward(y)) / inwards) * warp.unit
    assert log_jacobian[0] == pytest.approx(np.log(slopes).sum(), abs=0.05)


@pytest.mark.parametrize("warp", [False, True])
def test_predicted_moments_are_those_of_the_samples(warp):
    model = GPRegressor(direction="minimize", warp=warp).fit(X, np.exp(1.5 * Y))
    assert model.warp_.is_affine != warp
    query = QUERY[0] + 0.2 * (QUERY - 0.5)
    samples = model.sample_y(query, 400_000)
    mean, covariance = model.predict(query, return_cov=True)
    std = model.predict(query, return_std=True)[1]
    assert_allclose(std**2, covariance.diagonal())
    assert_allclose((mean - samples.mean(1)) / std, 0, atol=0.02)
    assert_allclose((covariance - np.cov(samples)) / np.outer(std, std), 0, atol=0.04)


def test_noise_is_learned_in_the_units_of_y():
    inputs = np.random.default_rng(1).random((200, 1))
    y = 100 * np.sin(6 * inputs[:, 0]) + np.random.default_rng(2).normal(0, 7, 200)
    assert GPRegressor().fit(inputs, y).noise_std_ == pytest.approx(7, rel=0.15)


def test_the_heteroskedastic_model_learns_the_noise_surface():
    inputs, query = np.linspace(0, 1, 40)[:, None], np.array([[0.11], [0.52], [0.93]])
    std = 0.05 * np.exp(3 * inputs[:, 0])
    y = 5 * np.sin(6 * inputs[:, 0]) + std * np.random.default_rng(0).normal(size=40)
    model = GPRegressor(noise="heteroskedastic").fit(inputs, y, np.where(y == y[7], np.nan, std))
    found = model.posterior_.noise(torch.tensor(query)).sqrt() * model.warp_.scale
    assert_allclose(found, 0.05 * np.exp(3 * query[:, 0]), rtol=0.02)


def test_a_gpytorch_kernel_is_fitted_with_its_prior_and_left_unchanged():
    def fit(**options):
        kernel = gpytorch.kernels.ScaleKernel(gpytorch.kernels.RBFKernel(3, **options))
        model = GPRegressor(kernel).fit(X, wave(X))
        assert kernel.raw_outputscale == 0
        assert kernel.raw_outputscale.dtype == torch.float32
        return model, model.posterior_.kernel.apply(lambda k: k.base_kernel.lengthscale)

    assert fit()[0].score(QUERY, wave(QUERY)) > 0.95
    assert_allclose(
        fit(lengthscale_prior=gpytorch.priors.NormalPrior(0.2, 1e-3))[1], 0.2, atol=1e-3
    )


def test_a_warm_start_takes_fewer_steps_to_the_same_fit():
    cold = GPRegressor(bounds=(0, 1)).fit(X, Y)
    warm = GPRegressor(bounds=(0, 1), warm_start=True).fit(X[:-1], Y[:-1]).fit(X, Y)
    assert warm.n_iter_ < cold.n_iter_
    mean, std = cold.predict(QUERY, return_std=True)
    assert_allclose((warm.predict(QUERY) - mean) / std, 0, atol=0.2)


def test_a_pickle_is_linear_in_the_data_and_predicts_the_same():
    inputs = np.random.default_rng(1).random((300, 3))
    model = GPRegressor().fit(inputs, wave(inputs))
    stored = pickle.dumps(model)
    assert len(stored) < 300 * 100
    np.testing.assert_array_equal(pickle.loads(stored).predict(QUERY), model.predict(QUERY))


@pytest.mark.parametrize(
    ("options", "y_std", "message"),
    [
        ({}, [0.1, 0.2], "y_std must be one number or 25"),
        ({}, -1, "at least 0, got -1"),
        ({"noise": "heteroskedastic"}, None, "learns from y_std"),
        ({"noise": "white"}, None, "noise must be"),
        ({"bounds": (1, 0)}, None, "low <= high"),
        ({"bounds": ([0, 0], 1)}, None, "each one number or 3"),
        ({"categories": {0: [0, 1]}}, None, "not among its categories"),
        ({"categories": {5: [0, 1]}}, None, "names column 5"),
        ({"kernel": "rbf"}, None, "gpytorch kernel, got 'rbf'"),
    ],
)
def test_bad_input_is_refused_by_name(options, y_std, message):
    with pytest.raises((ValueError, TypeError), match=message):
        GPRegressor(**options).fit(X, Y, y_std)
