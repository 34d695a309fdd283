"""Where to look once the history is long: the default neighbourhood, TuRBO's box, or everywhere."""

import time
from contextlib import nullcontext
from unittest import mock

import numpy as np

from skbo.acquisition import _exploration
from skbo.engine import _defaults
from skbo.engine._neighbourhood import Neighbourhood
from skbo.maximizers import LBFGS

from ..records import rounded
from .long import search

# From all of BBOB's five groups. None played a part in designing the neighbourhood.
_CASES = [(3, 5), (4, 20), (7, 10), (12, 30), (13, 20), (18, 10), (22, 5)]
TASKS = {f"f{number}, {d}-d": (number, d) for number, d in _CASES}
BATCH, STRIDE = 25, 250
# A restart comes late, so the runs that judge it are longer.
METHODS = {
    "neighbourhood": (2000, {}),
    "no restart": (2000, {}),
    "no shrinking": (1000, {}),
    "no subspaces": (1000, {}),
    "trust region": (1000, {"trust_region": True}),
    "whole space": (1000, {"trust_region": False}),
}
ABLATIONS = {
    "no restart": mock.patch.object(_defaults, "patience", lambda *_: 0),
    "no shrinking": mock.patch.object(Neighbourhood, "_share", lambda *_: 1.0),
    "no subspaces": mock.patch.object(_exploration, "_SUBSPACE", np.inf),
}


def jobs(seed):
    return [
        {"problem": task, "method": name, "seed": seed}
        for task, (_, d) in TASKS.items()
        for name in METHODS
        if name != "no subspaces" or d >= 2 * _exploration._SUBSPACE
    ]


def run(problem, method, seed):
    """Return the regret after every `STRIDE` evaluations."""
    import ioh

    number, d = TASKS[problem]
    loss = ioh.get_problem(number, seed + 1, d)
    budget, options = METHODS[method]
    options = options | {"maximizer": LBFGS(4, n_raw_samples=128, max_iter=20)}
    start = time.process_time()
    with ABLATIONS.get(method, nullcontext()):
        values = search(lambda x: -loss(10 * x - 5), d, budget, BATCH, seed, **options)
    regrets = -np.maximum.accumulate(values)[STRIDE - 1 :: STRIDE] - loss.optimum.y
    return {"regret": rounded(regrets, 4), "seconds": round(time.process_time() - start, 1)}
