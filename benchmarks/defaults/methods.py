"""The contestants. A method is ``method(task, func, budget, seed)``: it spends the budget on func.

It may return a dict of further measurements. Its ``"seconds"`` are added to those of this process.
"""

import time
import warnings
from contextlib import closing
from functools import partial

from .parameters import dimensions
from .peers import BoTorch, Hebo, Local, Optuna, Random, Skopt


def ask_and_tell(optimizer, func, budget, batch_size, before_telling=None):
    """Spend the budget in batches."""
    for spent in range(0, budget, batch_size):
        points = optimizer.ask(min(batch_size, budget - spent))
        values = [func(point) for point in points]
        if before_telling:
            before_telling(spent, points, values)
        optimizer.tell(points, values)


def skbo_search(space, seed, **options):
    """Return a ``BayesSearch`` over a benchmark's space."""
    import skbo.space

    space = dimensions(space, skbo.space, conditional=True)
    return skbo.BayesSearch(space, random_state=seed, **options)


def skbo_method(task, func, budget, seed, **options):
    """Run skbo. Bind arguments of ``BayesSearch`` with ``partial`` to make a variant.

    With one objective it counts how many of the trials after the first 15 fall within 1.96
    standard deviations, noise included, of what the model predicted when it proposed them.
    """
    if (k := task.n_objectives) > 1:
        limits = [lambda y, i=i: y[..., k + i] for i in range(task.n_constraints)]
        options |= {"direction": ["minimize"] * k, "outcome_constraints": limits}
        return ask_and_tell(skbo_search(task.space, seed, **options), func, budget, task.batch_size)
    search = skbo_search(task.space, seed, **options)
    measured = {"covered": 0, "predicted": 0, "seconds": 0.0}

    def check_intervals(spent, points, values):
        if spent < 15:
            return
        start = time.process_time()
        mean, std = search.predict(points, return_std=True)
        variance = std**2 + search.surrogate_.noise_std_**2
        measured["covered"] += int(((values - mean) ** 2 <= 1.96**2 * variance).sum())
        measured["predicted"] += len(points)
        measured["seconds"] -= time.process_time() - start

    ask_and_tell(search, func, budget, task.batch_size, check_intervals)
    return measured


def _peer_method(peer, task, func, budget, seed, **options):
    if task.n_objectives > 1:
        options |= {"n_objectives": task.n_objectives, "n_constraints": task.n_constraints}
    with warnings.catch_warnings(action="ignore"):
        ask_and_tell(peer(task.space, seed, **options), func, budget, task.batch_size)


def _botorch_method(task, func, budget, seed):
    noisy = "noisy" in task.traits or "batch" in task.traits
    peer = partial(BoTorch, budget=budget, noisy=noisy)
    _peer_method(peer, task, func, budget, seed)


def _hebo_method(task, func, budget, seed):
    with closing(Hebo(task.space, seed)) as hebo:
        ask_and_tell(hebo, func, budget, task.batch_size)
    return {"seconds": hebo.seconds}


METHODS = {
    "skbo": skbo_method,
    "skopt": partial(_peer_method, Skopt),
    "optuna-gp": partial(_peer_method, Optuna),
    "optuna-tpe": partial(_peer_method, Optuna, sampler="TPESampler"),
    "botorch": _botorch_method,
    "hebo": _hebo_method,
    "local": partial(_peer_method, Local),
    "random": partial(_peer_method, Random),
}
ONE_OBJECTIVE = {"skopt", "hebo"}
