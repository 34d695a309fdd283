"""Turn stored runs into one score for each method and task."""

from collections import defaultdict

import numpy as np

from ..records import load
from .runner import STORE
from .tasks import TASKS

# Regret is floored at this share of random search's mean regret, so that no one task decides
# a geometric mean. The floor is higher where the optimum is only an estimate.
FLOORS = {"tuning": 0.01, "emulated": 0.01, "pareto": 0.01, "shifted": 0.001, "placed": 0.001}


def stored(split="dev", *extra):
    """Return a split's records that are kept with the project, then those in any further files."""
    paths = [*sorted((STORE / split).glob("*.jsonl")), *extra]
    return [record for path in paths for record in load(path)]


def curve(record):
    """Return the true loss of the best observed point after each evaluation."""
    steps = np.searchsorted(record["at"], np.arange(1, record["budget"] + 1), side="right")
    return np.take(record["loss"], steps - 1)


class Scores:
    """The runs of one budget. Of two records of the same run, the later counts.

    Where a task's optimum is unknown, it is the best loss in any record, of any budget.
    """

    def __init__(self, records, budget=50):
        self.budget = budget
        self.optimum = defaultdict(lambda: np.inf)
        runs = defaultdict(dict)
        for record in records:
            task = record["task"]
            best = 0.0 if TASKS[task].suite in ("shifted", "placed") else record["loss"][-1]
            self.optimum[task] = min(self.optimum[task], best)
            if record["budget"] == budget:
                runs[record["method"], task][record["seed"]] = record
        self.runs = dict(runs)
        self.methods = sorted({method for method, _ in self.runs})

    def shared(self, tasks, methods):
        """Return the names of those tasks on which random search and every method have a run."""
        methods = [*methods, "random"]
        return [task.name for task in tasks if all((m, task.name) in self.runs for m in methods)]

    def field(self, method, task, name):
        """Return one field of each run, zero where it has none."""
        return np.array([record.get(name, 0) for record in self.runs[method, task].values()])

    def log_regrets(self, method, task, seeds=None):
        """Return mean log regret after each evaluation, less that of random search at the end."""
        optimum = self.optimum[task]
        yardstick = np.array([run["loss"][-1] for run in self.runs["random", task].values()])
        floor = max(FLOORS[TASKS[task].suite] * (yardstick.mean() - optimum), 1e-12)

        def mean_log(losses):
            return np.log(np.maximum(losses - optimum, floor)).mean(axis=0)

        runs = self.runs[method, task]
        curves = np.array([curve(runs[seed]) for seed in seeds or runs])
        return mean_log(curves) - mean_log(yardstick)

    def log_regret(self, method, task):
        return self.log_regrets(method, task)[-1]

    def log_ratio(self, method, rival, task):
        """Return the mean log of the ratio of final regrets, over the seeds that both have run."""
        seeds = self.runs[method, task].keys() & self.runs[rival, task].keys()
        return (self.log_regrets(method, task, seeds) - self.log_regrets(rival, task, seeds))[-1]
