"""Problems with several objectives, and the hypervolume that judges a search of them.

A loss gives the objectives, to minimise, then any constraints, each met at or below zero.
"""

from functools import cache, partial

import numpy as np

from .functions import bbob_loss
from .parameters import Range, decode, n_columns


@cache
def _published(name, options):
    from botorch.test_functions import multi_objective

    return getattr(multi_objective, name)(**dict(options))


def _published_loss(name, options, point):
    import torch

    problem = _published(name, options)
    low, high = problem.bounds
    x = (low + (high - low) * torch.tensor(list(point.values()), dtype=low.dtype)).clamp(low, high)
    slack = problem.evaluate_slack_true(x).tolist() if hasattr(problem, "num_constraints") else []
    return problem.evaluate_true(x).tolist() + [-each for each in slack]


def published(name, dimension, **options):
    """Return the space and the loss of one of BoTorch's test problems."""
    space = {f"x{i}": Range(0.0, 1.0) for i in range(dimension)}
    return space, partial(_published_loss, name, tuple(options.items()))


def _combined_loss(functions, dimension, instance, point):
    return [
        bbob_loss(each, dimension, instance + i, None, point) for i, each in enumerate(functions)
    ]


def combined(functions, dimension, instance):
    """Return the space and the loss of BBOB functions with different optima."""
    space = {f"x{i}": Range(-5.0, 5.0) for i in range(dimension)}
    return space, partial(_combined_loss, functions, dimension, instance)


def feasible_objectives(task, outputs):
    """Return the objectives of the rows of `outputs` that meet the constraints."""
    outputs = np.asarray(outputs)
    return outputs[(outputs[:, task.n_objectives :] <= 0).all(axis=1), : task.n_objectives]


@cache
def _frame(task):
    """Return the best and the worst of each objective on the front of 2,000 random points."""
    import moocore

    rows = np.random.default_rng(0).random((2000, n_columns(task.space)))
    outputs = [task.loss(decode(task.space, row)) for row in rows]
    front = moocore.filter_dominated(feasible_objectives(task, outputs))
    return front.min(axis=0), front.max(axis=0)


def hypervolume(task, outputs):
    """Return the volume that outputs dominate, up to a tenth beyond the frame's worst corner."""
    import moocore

    best, worst = _frame(task)
    scaled = (feasible_objectives(task, outputs) - best) / (worst - best)
    return moocore.hypervolume(scaled, ref=1.1) if len(scaled) else 0.0
