"""Where to look once the history is long: the default neighbourhood, TuRBO's box, or everywhere."""

import time

import numpy as np

from skbo.maximizers import LBFGS

from ..records import rounded
from .long import search

# One from each of BBOB's five groups, none of which played a part in designing the neighbourhood.
TASKS = {
    f"f{number}, {d}-d": (number, d) for number, d in [(3, 5), (7, 10), (13, 20), (18, 10), (22, 5)]
}
BUDGET, BATCH, STRIDE = 1000, 25, 250
METHODS = {
    "neighbourhood": {},
    "trust region": {"trust_region": True},
    "whole space": {"trust_region": False},
}


def jobs(seed):
    return [{"problem": task, "method": name, "seed": seed} for task in TASKS for name in METHODS]


def run(problem, method, seed):
    """Return the regret after every `STRIDE` evaluations."""
    import ioh

    number, d = TASKS[problem]
    loss = ioh.get_problem(number, seed + 1, d)
    options = METHODS[method] | {"maximizer": LBFGS(4, n_raw_samples=128, max_iter=20)}
    start = time.process_time()
    values = search(lambda x: -loss(10 * x - 5), d, BUDGET, BATCH, seed, **options)
    regrets = -np.maximum.accumulate(values)[STRIDE - 1 :: STRIDE] - loss.optimum.y
    return {"regret": rounded(regrets, 4), "seconds": round(time.process_time() - start, 1)}
