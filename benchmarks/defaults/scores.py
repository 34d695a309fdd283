"""Turn stored runs into one score for each method and task."""

from collections import defaultdict

import numpy as np

from ..records import load
from .runner import STORE
from .tasks import TASKS

PEERS = ["skopt", "optuna-gp", "optuna-tpe", "botorch", "random"]

# Regret is floored at this share of random search's mean regret, so that no one task decides
# a geometric mean. The tuning floor is higher because there the optimum is only an estimate.
FLOORS = {"tuning": 0.01, "synthetic": 0.001}


def stored(*extra):
    """Return the records kept with the project, then those in any further files."""
    return [record for path in [*sorted(STORE.glob("*.jsonl")), *extra] for record in load(path)]


def curve(record):
    """Return the true loss of the best observed point after each evaluation."""
    steps = np.searchsorted(record["at"], np.arange(1, record["budget"] + 1), side="right")
    return np.take(record["loss"], steps - 1)


class Scores:
    """The runs of one budget. Of two records of the same run, the later counts."""

    def __init__(self, records, budget=50, methods=None):
        self.budget = budget
        self.optimum = defaultdict(lambda: np.inf)
        self.runs = defaultdict(dict)
        for record in records:
            method, task = record["method"], record["task"]
            best = 0.0 if TASKS[task].suite == "synthetic" else record["loss"][-1]
            self.optimum[task] = min(self.optimum[task], best)
            if record["budget"] == budget and (not methods or method in [*methods, *PEERS]):
                self.runs[method, task][record["seed"]] = record
        self.runs = dict(self.runs)
        self.methods = sorted({"random", *(method for method, _ in self.runs)})
        if absent := set(methods or []) - set(self.methods):
            raise ValueError(f"No run of {budget} evaluations is labelled {sorted(absent)}.")

    def shared(self, tasks):
        """Return the names of those tasks on which every method has a run."""
        return [t.name for t in tasks if all((m, t.name) in self.runs for m in self.methods)]

    def curves(self, method, task):
        return np.array([curve(record) for record in self.runs[method, task].values()])

    def finals(self, method, task):
        return np.array([record["loss"][-1] for record in self.runs[method, task].values()])

    def seconds(self, method, task):
        return np.mean([record["seconds"] for record in self.runs[method, task].values()])

    def rank(self, method, task):
        """Return the expected rank among one run of each method. Ties share their ranks."""
        mine = self.finals(method, task)[:, None]
        others = [self.finals(other, task) for other in self.methods if other != method]
        return 1 + sum(np.mean(1 + np.sign(mine - theirs)) / 2 for theirs in others)

    def log_regrets(self, method, task):
        """Return mean log regret after each evaluation, less that of random search at the end."""
        yardstick = self.finals("random", task) - self.optimum[task]
        floor = max(FLOORS[TASKS[task].suite] * yardstick.mean(), 1e-12)

        def mean_log(regrets):
            return np.log(np.maximum(regrets, floor)).mean(axis=0)

        return mean_log(self.curves(method, task) - self.optimum[task]) - mean_log(yardstick)

    def log_regret(self, method, task):
        return self.log_regrets(method, task)[-1]

    def evaluations(self, method, task):
        """Return the median evaluations to reach, and keep, skopt's median final loss."""
        behind = self.curves(method, task) > np.median(self.finals("skopt", task))
        needed = 1 + np.max(behind * np.arange(1, self.budget + 1), axis=1)
        return np.median(np.where(needed > self.budget, np.inf, needed))
