"""3,000 evaluations in batches of 50: the defaults, the exact GP, and other optimisers."""

import time

import numpy as np

from skbo import BayesSearch

from ..records import rounded
from .peers import PEERS
from .problems import PROBLEMS

TASKS = ("rover", "ackley", "lunar")
BUDGET, BATCH, STRIDE = 3000, 50, 250
EXACT_BUDGET = 1500


def search(function, d, budget, batch, seed, **options):
    search = BayesSearch([(0.0, 1.0)] * d, direction="maximize", random_state=seed, **options)
    for _ in range(budget // batch):
        points = search.ask(batch)
        search.tell(points, [function(np.array(point)) for point in points])
    return search.results_["value"]


def exact(function, d, budget, batch, seed):
    """An exact GP of all the trials. It stops early, as its cost grows with their cube."""
    return search(function, d, min(budget, EXACT_BUDGET), batch, seed, surrogate="gp")


METHODS = {"skbo": search, "exact GP": exact} | PEERS


def jobs(seed):
    return [{"problem": task, "method": name, "seed": seed} for task in TASKS for name in METHODS]


def run(problem, method, seed):
    """Return the best reward after every `STRIDE` evaluations."""
    start = time.process_time()
    values = np.asarray(METHODS[method](*PROBLEMS[problem], BUDGET, BATCH, seed), dtype=float)
    best = np.maximum.accumulate(values)[STRIDE - 1 :: STRIDE]
    return {"best": rounded(best, 5), "seconds": round(time.process_time() - start, 1)}
