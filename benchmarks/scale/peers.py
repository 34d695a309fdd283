"""Other optimisers for long runs. Each maximises over the unit cube, and returns all its values."""

import math
import warnings
from functools import partial
from unittest import mock

import numpy as np
from scipy import linalg


def random_search(function, d, budget, batch, seed):
    return [function(x) for x in np.random.default_rng(seed).random((budget, d))]


def cma_es(function, d, budget, batch, seed, *, in_batches=False):
    """From the centre, in generations of its own default size, doubled at each restart.

    That gives it three to five times as many rounds as the others, unless it runs `in_batches`.
    """
    import cma

    rng = np.random.default_rng(seed)
    values, start = [], np.full(d, 0.5)
    size = batch if in_batches else 4 + int(3 * math.log(d))
    while len(values) < budget:
        options = {"bounds": [0, 1], "popsize": size, "seed": rng.integers(1, 2**31), "verbose": -9}
        strategy = cma.CMAEvolutionStrategy(start, 0.2, options)
        while len(values) < budget and not strategy.stop():
            points = strategy.ask()
            values += [function(x) for x in points]
            strategy.tell(points, [-value for value in values[-size:]])
        start, size = rng.uniform(0.1, 0.9, d), 2 * size
    return values[:budget]


def lq_cma_es(function, d, budget, batch, seed):
    """Hansen's CMA-ES with a quadratic model, which evaluates only as many points as it needs.

    It works in BBOB's own coordinates, since its model is better conditioned about the origin.
    """
    import cma

    rng, values = np.random.default_rng(seed), []

    def loss(x):
        values.append(function((x + 5) / 10))
        return -values[-1]

    def start():
        return rng.uniform(-4, 4, d) if values else np.zeros(d)

    options = {"bounds": [-5, 5], "seed": rng.integers(1, 2**31), "verbose": -9}
    options["termination_callback"] = lambda _: len(values) >= budget
    quick = mock.patch.object(cma.fitness_models.LQModel, "coefficients", property(_coefficients))
    with quick, warnings.catch_warnings(action="ignore"):
        cma.fmin_lq_surr2(loss, start, 2.0, options, restarts=9)
    return values[:budget]


def _coefficients(model):
    """Solve the model's least squares by pivoted QR, as its pseudoinverse is slow in 40-d."""
    if model._coefficients_count < model.count:
        features, values = model.weighted_array(model.Z).T, model.weighted_array(model.Y)
        model._coefficients = linalg.lstsq(features, values, 1e-15, lapack_driver="gelsy")[0]
        model._coefficients_count = model.count
    return model._coefficients


def tpe(function, d, budget, batch, seed):
    """Multivariate, and with the constant liar that Optuna advises for batches."""
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    space = {f"x{j}": optuna.distributions.FloatDistribution(0, 1) for j in range(d)}
    with warnings.catch_warnings(action="ignore"):
        sampler = optuna.samplers.TPESampler(seed=seed, multivariate=True, constant_liar=True)
    study, values = optuna.create_study(direction="maximize", sampler=sampler), []
    while len(values) < budget:
        for trial in [study.ask(space) for _ in range(batch)]:
            values.append(function(np.array([trial.params[name] for name in space])))
            study.tell(trial, values[-1])
    return values


def turbo(function, d, budget, batch, seed):
    """TuRBO-1 with the settings of BoTorch's tutorial, restarted whenever its box collapses."""
    import torch

    torch.manual_seed(seed)
    values = []
    with warnings.catch_warnings(action="ignore"):
        while len(values) < budget:
            values += _one_trust_region(function, d, budget - len(values), batch)
    return values[:budget]


def _one_trust_region(function, d, budget, batch):
    import torch

    def evaluate(X):
        return X.new_tensor([function(x) for x in X.numpy()])

    X = _sobol(max(2 * d, batch), d)
    y = evaluate(X)
    side, successes, failures = 0.8, 0, 0
    while len(y) < budget and side >= 2**-7:
        points = _thompson_batch(_fitted(X, y), X[y.argmax()], side, batch)
        new = evaluate(points)
        improved = new.max() > y.max() + 1e-3 * y.max().abs()
        successes, failures = (successes + 1, 0) if improved else (0, failures + 1)
        if successes == 10:
            side, successes = min(2 * side, 1.6), 0
        elif failures == math.ceil(max(4, d) / batch):
            side, failures = side / 2, 0
        X, y = torch.cat([X, points]), torch.cat([y, new])
    return y.tolist()


def _sobol(n, d):
    import torch

    engine = torch.quasirandom.SobolEngine(d, scramble=True, seed=int(torch.randint(2**31, ())))
    return engine.draw(n, dtype=torch.float64)


def _fitted(X, y):
    """The tutorial's model, fitted cold: a warm fit leaves lengthscales stuck at their limits."""
    import gpytorch
    from botorch.fit import fit_gpytorch_mll
    from botorch.models import SingleTaskGP
    from gpytorch.constraints import Interval

    limits = Interval(0.005, 4.0)
    matern = gpytorch.kernels.MaternKernel(ard_num_dims=X.shape[1], lengthscale_constraint=limits)
    kernel = gpytorch.kernels.ScaleKernel(matern)
    likelihood = gpytorch.likelihoods.GaussianLikelihood(noise_constraint=Interval(1e-8, 1e-3))
    model = SingleTaskGP(X, y[:, None], covar_module=kernel, likelihood=likelihood)
    fit_gpytorch_mll(gpytorch.mlls.ExactMarginalLogLikelihood(likelihood, model))
    return model


def _thompson_batch(model, centre, side, batch):
    import torch
    from botorch.generation import MaxPosteriorSampling

    d = len(centre)
    shape = model.covar_module.base_kernel.lengthscale.detach()[0]
    reach = side / 2 * shape / shape.log().mean().exp()
    lower, upper = (centre - reach).clamp(0, 1), (centre + reach).clamp(0, 1)
    n = min(5000, max(2000, 200 * d))
    moved = torch.rand(n, d) <= 20 / d
    moved[torch.arange(n), torch.randint(d, (n,))] |= ~moved.any(1)
    candidates = torch.where(moved, lower + (upper - lower) * _sobol(n, d), centre)
    with torch.no_grad():
        return MaxPosteriorSampling(model, replacement=False)(candidates, num_samples=batch)


PEERS = {
    "random": random_search,
    "CMA-ES": cma_es,
    "CMA-ES, batches": partial(cma_es, in_batches=True),
    "TPE": tpe,
    "BoTorch TuRBO": turbo,
}
