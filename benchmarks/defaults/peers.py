"""The other libraries, and two searches with no model, behind one ``ask`` and ``tell``.

Each library is imported on use, so that a run needs only its own. A peer is given a space without
its conditions, unless it models them.
"""

import json
import os
import subprocess
from pathlib import Path

import numpy as np

from .parameters import Choice, decode, dimensions, encode, exists, n_columns


class Random:
    def __init__(self, space, seed, **_):
        self.space = space
        self.rng = np.random.default_rng(seed)

    def ask(self, n):
        return [decode(self.space, row) for row in self.rng.random((n, n_columns(self.space)))]

    def tell(self, points, values):
        """Learn nothing."""


class Local:
    """The control: the centre, a few points around it, then random steps from the best.

    It shows how much of a lead comes from starting in the middle and from mere greed.
    """

    def __init__(self, space, seed, n_objectives=1, n_constraints=0):
        self.space = space
        self.rng = np.random.default_rng(seed)
        self.n_objectives = n_objectives
        self.n_asked = 0
        self.rows = np.empty((0, n_columns(space)))
        self.scores = np.empty((0, n_objectives))

    def ask(self, n):
        return [decode(self.space, self._next_row()) for _ in range(n)]

    def tell(self, points, values):
        for point, value in zip(points, values, strict=True):
            score, constraints = np.split(np.atleast_1d(value), [self.n_objectives])
            if (constraints > 0).any() or (self.scores <= score).all(axis=1).any():
                continue
            kept = (self.scores < score).any(axis=1)
            self.rows = np.vstack([self.rows[kept], encode(self.space, point)])
            self.scores = np.vstack([self.scores[kept], score])

    def _next_row(self):
        rng, width = self.rng, self.rows.shape[1]
        self.n_asked += 1
        if self.n_asked <= 5 + len(self.space) // 2 or not len(self.rows):
            return 0.5 + (0.75 if self.n_asked > 1 else 1e-9) * (rng.random(width) - 0.5)
        parent = self.rows[rng.integers(len(self.rows))]
        moved = parent + 10 ** rng.uniform(-1.7, -0.5) * rng.standard_normal(width)
        return np.where(rng.random(width) < 0.5 / width, rng.uniform(-1, 2, width), moved).clip(
            0, 1
        )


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
    """Its GP samples a parameter with a condition at random, so only TPE is told of them."""

    def __init__(self, space, seed, sampler="GPSampler", n_objectives=1, n_constraints=0):
        import optuna
        from optuna import distributions

        def convert(parameter):
            if isinstance(parameter, Choice):
                return distributions.CategoricalDistribution(parameter.options)
            integer = parameter.integer
            kind = distributions.IntDistribution if integer else distributions.FloatDistribution
            return kind(parameter.low, parameter.high, log=parameter.log)

        optuna.logging.set_verbosity(optuna.logging.ERROR)
        self.space = space
        self.distributions = {name: convert(parameter) for name, parameter in space.items()}
        self.conditional = sampler == "TPESampler"
        self.n_objectives = n_objectives
        constraints = (lambda trial: trial.user_attrs["constraints"]) if n_constraints else None
        self.study = optuna.create_study(
            sampler=getattr(optuna.samplers, sampler)(seed=seed, constraints_func=constraints),
            directions=["minimize"] * n_objectives,
        )
        self.asked = []

    def ask(self, n):
        self.asked = [self._next_trial() for _ in range(n)]
        return [trial.params for trial in self.asked]

    def tell(self, points, values):
        from optuna.trial import create_trial

        for point, value in zip(points, values, strict=True):
            if self.asked:
                trial, outputs = self.asked.pop(0), np.atleast_1d(value).tolist()
                trial.set_user_attr("constraints", outputs[self.n_objectives :])
                self.study.tell(trial, outputs[: self.n_objectives])
            else:
                trial = create_trial(params=point, distributions=self.distributions, value=value)
                self.study.add_trial(trial)

    def cancel(self, point):
        from optuna.trial import TrialState

        position = [trial.params for trial in self.asked].index(point)
        self.study.tell(self.asked.pop(position), state=TrialState.FAIL)

    def _next_trial(self):
        if not self.conditional:
            return self.study.ask(self.distributions)
        trial = self.study.ask()
        for name, each in self.space.items():
            if not exists(each, trial.params):
                continue
            if isinstance(each, Choice):
                trial.suggest_categorical(name, each.options)
            else:
                suggest = trial.suggest_int if each.integer else trial.suggest_float
                suggest(name, each.low, each.high, log=each.log)
        return trial


class BoTorch:
    """``SingleTaskGP`` with log EI, qLogNEI or qLogNEHVI, and the design size of classic Ax.

    Batches are greedy, some starts lie around the best points, and the restarts are compared after
    rounding, leaving out those already tried.
    """

    def __init__(self, space, seed, budget=50, noisy=False, n_objectives=1, n_constraints=0):
        import torch

        torch.manual_seed(seed)
        self.space = space
        self.noisy = noisy
        self.n_objectives = n_objectives
        self.n_initial = max(5, min(2 * len(space), budget // 5))
        self.sobol = torch.quasirandom.SobolEngine(n_columns(space), scramble=True, seed=seed)
        self.rows = []
        self.gains = []

    def ask(self, n):
        rows = self.sobol.draw(n) if len(self.rows) < self.n_initial else self._optimize(n)
        return [decode(self.space, row) for row in rows.tolist()]

    def tell(self, points, values):
        self.rows += [encode(self.space, point) for point in points]
        self.gains += [(-np.atleast_1d(value)).tolist() for value in values]

    def _optimize(self, n):
        import torch
        from botorch.fit import fit_gpytorch_mll
        from botorch.models import SingleTaskGP
        from botorch.optim import optimize_acqf
        from gpytorch.mlls import ExactMarginalLogLikelihood

        X, Y = (torch.tensor(data, dtype=torch.float64) for data in (self.rows, self.gains))
        model = SingleTaskGP(X, Y)
        fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
        bounds = torch.stack([torch.zeros_like(X[0]), torch.ones_like(X[0])])
        effort = {"bounds": bounds, "num_restarts": 10, "raw_samples": 512}
        effort |= {"options": {"sample_around_best": True}, "return_best_only": False}
        chosen = X[:0]
        for _ in range(n):
            acquisition = self._acquisition(model, X, Y, chosen if len(chosen) else None, n)
            ends = optimize_acqf(acquisition, q=1, **effort)[0][:, 0]
            ends = torch.cat([ends, self.sobol.draw(64, dtype=X.dtype)])
            ends = X.new_tensor([encode(self.space, decode(self.space, x)) for x in ends.tolist()])
            tried = (ends[:, None] == torch.cat([X, chosen])).all(-1).any(-1)
            with torch.no_grad():
                best = acquisition(ends[:, None]).masked_fill(tried, -torch.inf).argmax()
            chosen = torch.cat([chosen, ends[best, None]])
        return chosen

    def _acquisition(self, model, X, Y, pending, n):
        from botorch.acquisition import LogExpectedImprovement, qLogNoisyExpectedImprovement
        from botorch.acquisition.multi_objective import logei, objective
        from botorch.utils.multi_objective import infer_reference_point, is_non_dominated

        k = self.n_objectives
        if k == 1 and (self.noisy or n > 1):
            return qLogNoisyExpectedImprovement(model, X, X_pending=pending)
        if k == 1:
            return LogExpectedImprovement(model, Y.max())
        feasible = (Y[:, k:] >= 0).all(-1)
        gains = Y[feasible, :k] if feasible.any() else Y[:, :k]
        constraints = [lambda Z, i=i: -Z[..., i] for i in range(k, Y.shape[1])]
        return logei.qLogNoisyExpectedHypervolumeImprovement(
            model,
            infer_reference_point(gains[is_non_dominated(gains)]),
            X,
            objective=objective.IdentityMCMultiOutputObjective(list(range(k))),
            constraints=constraints or None,
            X_pending=pending,
            prune_baseline=True,
        )


class Hebo:
    """HEBO, in another process and environment. ``HEBO_PYTHON`` may name its interpreter."""

    def __init__(self, space, seed):
        def convert(name, each):
            if isinstance(each, Choice):
                return {"name": name, "type": "cat", "categories": list(range(each.n_columns))}
            kind = [["num", "int"], ["pow", "pow_int"]][each.log][each.integer]
            return {"name": name, "type": kind, "lb": each.low, "ub": each.high}

        here = Path(__file__).parent
        python = os.environ.get("HEBO_PYTHON", here.parents[1] / ".venv-hebo/bin/python")
        self.process = subprocess.Popen(
            [python, "-P", here / "hebo_worker.py"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )
        self.space = space
        self.values = []
        self.seconds = 0.0
        self._send([[convert(*item) for item in space.items()], seed])

    def ask(self, n):
        self._send([n, self.values])
        rows, self.seconds = json.loads(self.process.stdout.readline())
        return [{name: self._value(name, value) for name, value in row.items()} for row in rows]

    def tell(self, points, values):
        self.values = values

    def close(self):
        self.process.communicate()

    def _send(self, message):
        print(json.dumps(message), file=self.process.stdin, flush=True)

    def _value(self, name, value):
        each = self.space[name]
        if isinstance(each, Choice):
            return each.options[int(value)]
        return min(max(int(value) if each.integer else value, each.low), each.high)
