"""The two suites. Every third task of each is held out: never tune a default on those."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from .parameters import Range
from .tuning import PROBLEMS

# Not every peer accepts an infinity, so a model that diverges scores this.
WORST_LOSS = 1e12

# Name, BBOB function, dimension, group. A task's position is its BBOB instance, which shifts it.
BBOB = [
    ("rosenbrock", 8, 2, "plain"),
    ("ellipsoid", 2, 5, "plain"),
    ("attractive_sector", 6, 4, "plain"),
    ("gallagher_101", 21, 3, "plain"),
    ("sphere", 1, 20, "plain"),
    ("sharp_ridge", 13, 10, "plain"),
    ("step_ellipsoid", 7, 6, "plain"),
    ("bent_cigar", 12, 12, "plain"),
    ("schaffers", 17, 5, "plain"),
    ("sphere", 1, 6, "noisy"),
    ("rastrigin", 3, 2, "noisy"),
    ("different_powers", 14, 4, "noisy"),
    ("different_powers", 14, 8, "batch"),
    ("rotated_rastrigin", 15, 4, "batch"),
    ("rosenbrock", 8, 5, "batch"),
]


@dataclass(frozen=True)
class Task:
    """A loss to minimise. Synthetic ones have their minimum at zero."""

    name: str
    suite: str
    split: str
    space: dict
    loss: Callable
    group: str = "plain"

    @property
    def batch_size(self):
        return 4 if self.group == "batch" else 1


@cache
def _bbob(function, dimension, instance):
    import ioh

    return ioh.get_problem(function, instance, dimension)


def _synthetic_loss(key, point):
    problem = _bbob(*key)
    return problem([point[f"x{i}"] for i in range(len(point))]) - problem.optimum.y


def _tuning_loss(loss, point):
    with warnings.catch_warnings(action="ignore"):
        value = float(loss(**point))
    return value if value < WORST_LOSS else WORST_LOSS


def _split(position):
    return "held" if position % 3 == 0 else "tune"


def _tasks():
    for position, (name, (space, loss)) in enumerate(PROBLEMS.items(), 1):
        yield Task(name, "tuning", _split(position), space, partial(_tuning_loss, loss))
    for position, (name, function, dimension, group) in enumerate(BBOB, 1):
        name = f"{name}_{dimension}d" + ("" if group == "plain" else f"_{group}")
        space = {f"x{i}": Range(-5.0, 5.0) for i in range(dimension)}
        loss = partial(_synthetic_loss, (function, dimension, position))
        yield Task(name, "synthetic", _split(position), space, loss, group)


TASKS = {task.name: task for task in _tasks()}

# The tasks that are also run for 200 evaluations.
LONG = ["tree_friedman", "mlp_digits", "sharp_ridge_10d"]


def select(suite="all", split="all", names=None):
    """Return the tasks of a suite and a split, or those of them that are named."""
    tasks = [TASKS[name] for name in names or TASKS]
    return [task for task in tasks if suite in ("all", task.suite) and split in ("all", task.split)]


@cache
def noise_std(name):
    """Return a task's noise: a fifth of the loss that one random point in ten improves on."""
    task = TASKS[name]
    if task.group != "noisy":
        return 0.0
    rows = np.random.default_rng(0).uniform(-5, 5, (1000, len(task.space)))
    losses = [task.loss(dict(zip(task.space, row, strict=True))) for row in rows]
    return 0.2 * float(np.quantile(losses, 0.1))
