"""Where to look once the history is long: the default neighbourhood, TuRBO's box, or everywhere."""

import time
from unittest import mock

import numpy as np

from skbo.engine import _defaults
from skbo.maximizers import LBFGS

from ..records import rounded
from .long import search

# One from each of BBOB's five groups, none of which played a part in designing the neighbourhood.
TASKS = {
    f"f{number}, {d}-d": (number, d) for number, d in [(3, 5), (7, 10), (13, 20), (18, 10), (22, 5)]
}
BATCH, STRIDE = 25, 250
# A restart comes late, so the runs that judge it are longer. The others pay a cubic cost.
METHODS = {
    "neighbourhood": (2000, {}),
    "no restart": (2000, {}),
    "trust region": (1000, {"trust_region": True}),
    "whole space": (1000, {"trust_region": False}),
}


def jobs(seed):
    return [{"problem": task, "method": name, "seed": seed} for task in TASKS for name in METHODS]


def run(problem, method, seed):
    """Return the regret after every `STRIDE` evaluations."""
    import ioh

    number, d = TASKS[problem]
    loss = ioh.get_problem(number, seed + 1, d)
    budget, options = METHODS[method]
    options = options | {"maximizer": LBFGS(4, n_raw_samples=128, max_iter=20)}
    patience = (lambda *_: budget) if method == "no restart" else _defaults.patience
    start = time.process_time()
    with mock.patch.object(_defaults, "patience", patience):
        values = search(lambda x: -loss(10 * x - 5), d, budget, BATCH, seed, **options)
    regrets = -np.maximum.accumulate(values)[STRIDE - 1 :: STRIDE] - loss.optimum.y
    return {"regret": rounded(regrets, 4), "seconds": round(time.process_time() - start, 1)}
