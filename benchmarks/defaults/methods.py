"""The contestants. A method is ``method(task, func, budget, seed)``: it spends the budget on func.

Each library is imported on use, so that a run needs only its own.
"""

import warnings
from functools import partial

import numpy as np

from .parameters import Choice, decode, dimensions, encode, n_columns


class Random:
    def __init__(self, space, seed):
        self.space, self.rng = space, np.random.default_rng(seed)

    def ask(self, n):
        return [decode(self.space, row) for row in self.rng.random((n, n_columns(self.space)))]

    def tell(self, points, values):
        """Learn nothing."""


class Skopt:
    """``Optimizer`` with a GP, which is also what ``gp_minimize`` drives."""

    def __init__(self, space, seed):
        import skopt

        self.names = list(space)
        self.optimizer = skopt.Optimizer(
            list(dimensions(space, skopt.space).values()), random_state=seed
        )

    def ask(self, n):
        rows = self.optimizer.ask(n) if n > 1 else [self.optimizer.ask()]
        rows = [[x.item() if isinstance(x, np.generic) else x for x in row] for row in rows]
        return [dict(zip(self.names, row, strict=True)) for row in rows]

    def tell(self, points, values):
        self.optimizer.tell([[point[name] for name in self.names] for point in points], values)


class Optuna:
    def __init__(self, space, seed, sampler="GPSampler"):
        import optuna
        from optuna import distributions

        def convert(parameter):
            if isinstance(parameter, Choice):
                return distributions.CategoricalDistribution(parameter.options)
            integer = parameter.integer
            kind = distributions.IntDistribution if integer else distributions.FloatDistribution
            return kind(parameter.low, parameter.high, log=parameter.log)

        optuna.logging.set_verbosity(optuna.logging.ERROR)
        self.space = {name: convert(parameter) for name, parameter in space.items()}
        self.study = optuna.create_study(sampler=getattr(optuna.samplers, sampler)(seed=seed))
        self.asked = []

    def ask(self, n):
        self.asked = [self.study.ask(self.space) for _ in range(n)]
        return [trial.params for trial in self.asked]

    def tell(self, points, values):
        from optuna.trial import create_trial

        for point, value in zip(points, values, strict=True):
            if self.asked:
                self.study.tell(self.asked.pop(0), value)
            else:
                trial = create_trial(params=point, distributions=self.space, value=value)
                self.study.add_trial(trial)

    def cancel(self, point):
        from optuna.trial import TrialState

        position = [trial.params for trial in self.asked].index(point)
        self.study.tell(self.asked.pop(position), state=TrialState.FAIL)


class BoTorch:
    """The loop of BoTorch's tutorials, relaxed and rounded, with the design size of classic Ax."""

    def __init__(self, space, seed, budget=50, noisy_ei=False):
        import torch

        torch.manual_seed(seed)
        self.space, self.noisy_ei = space, noisy_ei
        self.n_initial = max(5, min(2 * len(space), budget // 5))
        self.sobol = torch.quasirandom.SobolEngine(n_columns(space), scramble=True, seed=seed)
        self.rows, self.gains = [], []

    def ask(self, n):
        rows = self.sobol.draw(n) if len(self.rows) < self.n_initial else self._optimize(n)
        return [decode(self.space, row) for row in rows.tolist()]

    def tell(self, points, values):
        self.rows += [encode(self.space, point) for point in points]
        self.gains += [[-value] for value in values]

    def _optimize(self, n):
        import torch
        from botorch.acquisition import LogExpectedImprovement, qLogNoisyExpectedImprovement
        from botorch.fit import fit_gpytorch_mll
        from botorch.models import SingleTaskGP
        from botorch.optim import optimize_acqf
        from gpytorch.mlls import ExactMarginalLogLikelihood

        X, Y = (torch.tensor(data, dtype=torch.float64) for data in (self.rows, self.gains))
        model = SingleTaskGP(X, Y)
        fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
        if self.noisy_ei:
            acquisition = qLogNoisyExpectedImprovement(model, X)
        else:
            acquisition = LogExpectedImprovement(model, Y.max())
        bounds = torch.stack([torch.zeros_like(X[0]), torch.ones_like(X[0])])
        return optimize_acqf(acquisition, bounds, q=n, num_restarts=10, raw_samples=512)[0]


def ask_and_tell(optimizer, task, func, budget):
    """Spend the budget in the task's batches."""
    for spent in range(0, budget, task.batch_size):
        points = optimizer.ask(min(task.batch_size, budget - spent))
        optimizer.tell(points, [func(point) for point in points])


def skbo_search(space, seed, **options):
    """Return a ``BayesSearch`` over a benchmark's space."""
    import skbo.space

    return skbo.BayesSearch(dimensions(space, skbo.space), random_state=seed, **options)


def skbo_method(task, func, budget, seed, **options):
    """Run skbo. Bind arguments of ``BayesSearch`` with ``partial`` to make a variant."""
    search = skbo_search(task.space, seed, **options)
    if task.batch_size == 1:
        search.run(func, budget, progress=False)
    else:
        ask_and_tell(search, task, func, budget)


def _peer_method(peer, task, func, budget, seed, **options):
    with warnings.catch_warnings(action="ignore"):
        ask_and_tell(peer(task.space, seed, **options), task, func, budget)


def _botorch_method(task, func, budget, seed):
    peer = partial(BoTorch, budget=budget, noisy_ei=task.group != "plain")
    _peer_method(peer, task, func, budget, seed)


METHODS = {
    "skbo": skbo_method,
    "skopt": partial(_peer_method, Skopt),
    "optuna-gp": partial(_peer_method, Optuna),
    "optuna-tpe": partial(_peer_method, Optuna, sampler="TPESampler"),
    "botorch": _botorch_method,
    "random": partial(_peer_method, Random),
}
