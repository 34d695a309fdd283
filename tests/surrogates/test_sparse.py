import copy
import pickle

import gpytorch
import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.utils.estimator_checks import check_estimator

from skbo.surrogates import GPRegressor, SVGPRegressor
from skbo.surrogates._allocation import allocate, improvement
from skbo.surrogates._ascent import Ascent
from skbo.surrogates._variational import Variational
from tests.histories import wave

QUERY = np.random.default_rng(1).random((30, 2))


def data(n, noise=0.1, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.random((n, 2))
    return X, wave(X) + noise * rng.normal(size=n)


def small(**options):
    return SVGPRegressor(**{"n_inducing": 12, "max_iter": 20, "bounds": (0, 1)} | options)


def error(model):
    return np.sqrt(np.mean((model.predict(QUERY) - wave(QUERY)) ** 2))


def matern():
    return gpytorch.kernels.ScaleKernel(gpytorch.kernels.MaternKernel(ard_num_dims=2)).double()


class Reference(gpytorch.models.ApproximateGP):
    """The same model, built from gpytorch's variational parts."""

    def __init__(self, model, Z, q):
        distribution = gpytorch.variational.CholeskyVariationalDistribution(len(Z))
        strategy = gpytorch.variational.VariationalStrategy(self, Z, distribution, jitter_val=1e-9)
        super().__init__(strategy)
        self.constant, self.kernel = gpytorch.means.ConstantMean(), matern()
        self.likelihood = gpytorch.likelihoods.GaussianLikelihood()
        self.double()
        self.kernel.base_kernel.lengthscale = torch.tensor(model.lengthscales_)
        self.kernel.outputscale, self.likelihood.noise = model._theta[-2:].exp()
        self.constant.constant = q.offset
        distribution.variational_mean.data = q.mean.clone()
        distribution.chol_variational_covar.data = torch.linalg.cholesky(q.spread @ q.spread.T)
        strategy.variational_params_initialized.fill_(1)

    def forward(self, X):
        return gpytorch.distributions.MultivariateNormal(self.constant(X), self.kernel(X))

    def elbo(self, X, y):
        return gpytorch.mlls.VariationalELBO(self.likelihood, self, len(y))(self(X), y) * len(y)


def test_it_passes_scikit_learns_checks():
    check_estimator(SVGPRegressor(n_inducing=16, max_iter=10), on_skip=None)


@pytest.mark.parametrize("kernel", [None, matern()])
def test_with_inducing_points_at_the_data_it_is_the_exact_gp(kernel):
    (X, y), y_std = data(25), np.linspace(0.05, 0.3, 25)
    sparse = SVGPRegressor(kernel, max_iter=0).fit(X, y, y_std)
    exact = GPRegressor(kernel, max_iter=0).fit(X, y, y_std)
    assert_array_equal(sparse.inducing_points_, X)
    for ours, theirs in zip(
        *(model.predict(QUERY, return_cov=True) for model in (sparse, exact)), strict=True
    ):
        assert_allclose(ours, theirs, atol=1e-5)


def test_with_inducing_points_at_the_data_it_learns_what_the_exact_gp_does():
    X, y = data(80)
    sparse, exact = SVGPRegressor().fit(X, y), GPRegressor().fit(X, y)
    assert_allclose(sparse.lengthscales_, exact.lengthscales_, rtol=0.1)
    assert_allclose(sparse.predict(QUERY), exact.predict(QUERY), atol=0.02)


def test_given_a_direction_it_has_the_exact_gps_warp_and_trend():
    X, y = data(60, noise=0.02)
    y = np.exp(-2 * y) + 20 * np.square(X - 0.5).sum(axis=1)
    options = {"direction": "minimize", "bounds": (0, 1)}
    sparse, exact = SVGPRegressor(**options).fit(X, y), GPRegressor(**options).fit(X, y)
    assert sparse.warp_ == exact.warp_ and not sparse.warp_.is_affine
    points = torch.tensor(np.vstack([QUERY, [[3.0, 3.0]]]))  # far away, only the trend is left
    assert_allclose(sparse.posterior_.mean(points), exact.posterior_.mean(points), 0.05, 0.05)


def test_few_inducing_points_do_not_stretch_the_lengthscales():
    X = np.random.default_rng(0).random((200, 6))
    y = np.sin(7 * X).sum(axis=1)
    exact = GPRegressor(direction="maximize", bounds=(0, 1)).fit(X, y).lengthscales_
    directed, free = (small(direction=each, max_iter=60).fit(X, y) for each in ("maximize", None))
    assert (directed.lengthscales_ < 1.05 * exact).all()
    assert np.median(free.lengthscales_) > 1.5 * np.median(exact)


def test_the_elbo_its_gradient_and_the_predictions_are_gpytorchs():
    model, rng = small().fit(*data(1500)), np.random.default_rng(0)
    bound, Z = model._bound, model._Z.clone().requires_grad_()
    mean, spread = torch.tensor(rng.normal(size=12)), torch.tensor(rng.normal(size=(12, 12)))
    q = Variational(mean[0], mean, spread.triu())
    reference, prior = Reference(model, model._Z, q), bound.prior(model._theta, Z)
    ours, theirs = bound.statistics(prior).elbo(q), reference.elbo(bound.X, bound.y)
    (ours + theirs).backward()
    assert ours.item() == pytest.approx(theirs.item(), rel=1e-4)
    expected = reference.variational_strategy.inducing_points.grad
    assert_allclose(Z.grad, expected, atol=1e-3 * expected.abs().max().item())
    with torch.no_grad():
        posterior, normal = prior.posterior(q), reference.eval()(torch.tensor(QUERY))
        points = posterior.at(torch.tensor(QUERY))
        assert_allclose(points.mean, normal.mean, atol=1e-3)
        assert_allclose(posterior.covariance(points), normal.covariance_matrix, atol=1e-2)


def test_the_closed_form_is_a_stationary_point_of_gpytorchs_elbo():
    model = small().fit(*data(200))
    reference = Reference(model, model._Z, model._q)
    elbo = reference.elbo(model._bound.X, model._bound.y)
    leaves = reference.variational_strategy._variational_distribution.parameters()
    constant = reference.constant.raw_constant
    log_prior = model._bound.log_prior(model._theta, model._q._replace(offset=constant))
    gradients = torch.autograd.grad(elbo + log_prior, [*leaves, constant])
    assert elbo.item() == pytest.approx(model.elbo_, abs=0.01)
    assert max(each.abs().max() for each in gradients) < 0.01


def test_minibatches_estimate_the_elbo_without_bias():
    model, rng = small().fit(*data(300)), np.random.default_rng(0)
    prior = model._bound.prior(model._theta, model._Z)
    draws = [model._bound.estimate(prior, 50, rng).elbo(model._q).item() for _ in range(300)]
    assert abs(np.mean(draws) - model.elbo_) < 4 * np.std(draws) / 300**0.5


def test_conditioning_online_is_conditioning_the_joint_normal():
    posterior = small().fit(*data(200)).posterior_
    points, base = posterior.at(torch.tensor(QUERY)), torch.tensor(QUERY[:3, 0])
    fantasy, given = posterior.given(torch.tensor(QUERY[:3]), base, noisy=True)
    C, after = posterior.covariance(points), given.at(torch.tensor(QUERY))
    gain = C[:, :3] @ (C[:3, :3] + posterior.noise(points.embedded[:3]).diag()).inverse()
    assert_allclose(after.mean, points.mean + gain @ (fantasy - points.mean[:3]), atol=1e-7)
    assert_allclose(given.covariance(after), C - gain @ C[:3], atol=1e-7)


def test_minibatches_learn_the_function_the_noise_and_better_inducing_points():
    options = {"batch_size": 200, "max_iter": 100}
    learned, held = (
        small(inducing=how, **options).fit(*data(3000)) for how in ("learned", "allocated")
    )
    assert error(learned) < 0.05 and learned.noise_std_ == pytest.approx(0.1, rel=0.25)
    assert learned.elbo_ > held.elbo_
    assert np.isin(held.inducing_points_, data(3000)[0]).all()


def test_the_allocation_is_the_greedy_maximiser_of_the_determinant():
    posterior, X = small().fit(*data(50)).posterior_, torch.tensor(QUERY)
    quality, points = improvement(posterior, X), posterior.at(X)
    base = torch.special.ndtri(torch.arange(0.5, 4000).double() / 4000)[:, None]
    samples = points.mean + posterior.variance(points).sqrt() * base
    assert_allclose(quality, (samples - points.mean.min()).clamp_min(0).mean(0), atol=1e-3)
    L, chosen = posterior.kernel.between(points.embedded, points.embedded), []
    L = L * quality.outer(quality)
    for _ in range(6):
        options = [[*chosen, j] for j in range(len(X)) if j not in chosen]
        chosen = max(options, key=lambda rows: L[rows][:, rows].det())
    assert_array_equal(allocate(posterior.kernel, X, quality, 6), X[chosen])


def test_the_allocation_favours_the_good_end():
    def level(direction):
        model = small(inducing="allocated", direction=direction, warm_start=True)
        return wave(model.fit(*data(2500)).fit(*data(2600)).inducing_points_).mean()

    assert level("minimize") < level(None) < level("maximize")


def test_a_warm_fit_takes_few_steps_and_loses_nothing():
    X, y = data(420)
    warm = small(max_iter=100, warm_start=True).fit(X[:400], y[:400]).fit(X, y)
    assert warm.n_iter_ == 10
    assert warm.elbo_ > small(max_iter=100).fit(X, y).elbo_ - 5
    assert warm.elbo_ > small(max_iter=10).fit(X, y).elbo_ + 5


def test_a_warm_fit_follows_data_that_grows_shrinks_or_changes_its_columns():
    model, (X, y) = small(warm_start=True, direction="maximize"), data(60)
    for n in (1, 5, 12, 13, 60, 8):
        assert len(model.fit(X[:n], y[:n]).inducing_points_) == min(n, 12)
    assert model.fit(X[:, :1], y).inducing_points_.shape == (12, 1)


@pytest.mark.parametrize("random_state", [None, np.random.RandomState(0)])
def test_copies_and_pickles_continue_alike_and_leave_the_original(random_state):
    (X, y), y_std = data(120), np.linspace(0.05, 0.3, 120)
    model = small(warm_start=True, batch_size=1, noise="heteroskedastic", random_state=random_state)
    before = pickle.dumps(model.fit(X[:100], y[:100], y_std[:100]))
    first = copy.copy(model).fit(X, y, y_std).predict(QUERY)
    assert pickle.dumps(model) == before
    np.random.seed(1), torch.manual_seed(1)
    assert_array_equal(pickle.loads(before).fit(X, y, y_std).predict(QUERY), first)


def test_another_seed_draws_other_minibatches():
    first, second = (small(batch_size=1, random_state=seed).fit(*data(200)) for seed in (1, 2))
    assert first.elbo_ != second.elbo_


def test_known_noise_discounts_an_observation_and_the_rest_is_learned():
    (X, y), y_std = data(300), np.full(300, np.nan)
    y[::10], y_std[::10] = y[::10] + 3, 100.0
    assert error(small(max_iter=60).fit(X, y, y_std)) < 0.1 < error(small().fit(X, y))
    assert small(noise=0.04).fit(X, y).noise_std_ == pytest.approx(0.2)


def test_heteroskedastic_noise_is_predicted_where_it_was_not_told():
    X, y = data(300)
    y_std = np.where(np.arange(300) % 2, 0.05 * np.exp(2 * X[:, 0]), np.nan)
    model = small(noise="heteroskedastic", max_iter=50).fit(X, y, y_std)
    predicted = model.posterior_.noise(torch.tensor(QUERY)).sqrt() * model.warp_.scale
    assert_allclose(predicted, 0.05 * np.exp(2 * QUERY[:, 0]), rtol=0.1)


def test_a_gpytorch_kernel_is_learned_on_a_copy():
    kernel = gpytorch.kernels.ScaleKernel(gpytorch.kernels.RBFKernel(ard_num_dims=2))
    assert error(small(kernel=kernel, max_iter=60).fit(*data(300))) < 0.1
    assert not any(each.any() for each in kernel.parameters())


def test_inducing_points_keep_their_categories_and_units_do_not_matter():
    X, y = data(200)
    X[:, 1] = np.floor(3 * X[:, 1])
    options = {"bounds": None, "categories": {1: [0, 1, 2]}}
    model, scaled = small(**options).fit(X, y), small(**options).fit(X * [1024, 1], y)
    assert set(model.inducing_points_[:, 1]) == {0, 1, 2}
    assert_allclose(scaled.predict(X * [1024, 1]), model.predict(X), atol=1e-6)


def test_repeated_inputs_and_constant_outputs_are_fitted():
    X, y = np.repeat(QUERY[:3], 20, axis=0), np.repeat([1.0, 2.0, 4.0], 20)
    assert_allclose(small(max_iter=100).fit(X, y).predict(X), y, atol=0.01)
    assert_allclose(small().fit(QUERY, np.full(30, 7.0)).predict(X), 7.0)


def test_the_ascent_is_torchs_adam_with_a_clipped_gradient():
    ours = Ascent([torch.tensor(QUERY)], [1.0])
    theirs = torch.tensor(QUERY, requires_grad=True)
    adam = torch.optim.Adam([theirs], lr=0.1, maximize=True)
    for _ in range(10):
        ours.step(wave_of(ours.values[0]), 0.1)
        adam.zero_grad()
        wave_of(theirs).backward()
        torch.nn.utils.clip_grad_norm_([theirs], 2.0)
        adam.step()
    assert_allclose(ours.values[0].detach(), theirs.detach(), atol=1e-4)


def wave_of(X):
    return (5 * X).sin().sum()


@pytest.mark.parametrize(
    "options",
    [
        {"n_inducing": 0},
        {"n_inducing": 10**6},
        {"inducing": "moss"},
        {"max_iter": -1},
        {"batch_size": 0.5},
        {"learning_rate": 0},
        {"random_state": "seed"},
    ],
)
def test_bad_parameters_are_refused_by_name(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        SVGPRegressor(**options).fit(*data(5))
