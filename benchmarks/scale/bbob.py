"""The BBOB functions at 100 evaluations a dimension, in batches of ten.

Nothing here needs a private name of skbo, so an older release can be measured too.
"""

import time
from functools import partial

import numpy as np

from skbo import __version__

from ..records import rounded
from .long import search
from .peers import cma_es, lq_cma_es

# The local search was designed on other dimensions, and on instances from 101 on.
DIMENSIONS = (5, 10, 20, 40)
MULTIMODAL = (3, 4, *range(15, 25))
BATCH, EVALUATIONS_PER_DIMENSION, N_CHECKPOINTS = 10, 100, 4
LEAST_REGRET = 1e-8  # BBOB's final target.
SKBO = f"skbo {__version__}"
METHODS = {SKBO: search, "CMA-ES": cma_es, "lq-CMA-ES": lq_cma_es}


def _dimension(function, seed):
    """It changes with the seed, since the peers would need a day for the whole grid.

    They need minutes for each run in 40 dimensions, so every second four functions go without.
    """
    d = DIMENSIONS[(function + seed) % 4]
    return DIMENSIONS[(function + 3) % 4] if d == 40 and (function - 1) // 4 % 2 else d


def jobs(seed):
    cases = [("plain", number, _dimension(number, seed)) for number in range(1, 25)]
    for first, variant in enumerate(["noise", "bound"], 1):
        cases += [(variant, n, DIMENSIONS[(n + seed) % 2]) for n in range(first, 25, 3)]
    return [
        {"variant": variant, "function": number, "d": d, "method": method, "seed": seed}
        for variant, number, d in cases
        for method in METHODS
        if variant == "plain" or method == SKBO
    ]


def _regret(problem, u):
    return problem(10 * u - 5) - problem.optimum.y


def _regret_at_bound(problem, u):
    """Every second parameter's range ends at the optimum, and the loss rises from there."""
    x, best = 10 * np.asarray(u) - 5, problem.optimum.x
    x[::2] = best[::2] + u[::2] * (np.where(best[::2] > 0, -5, 5) - best[::2])
    return problem(x) - problem.optimum.y + np.abs(x - best)[::2].sum()


def run(variant, function, d, method, seed, first_instance=1):
    """Return the true regret of the best observation, after each quarter of the budget."""
    import ioh

    problem = ioh.get_problem(function, first_instance + seed, d)
    regret = partial(_regret_at_bound if variant == "bound" else _regret, problem)
    rng, regrets = np.random.default_rng([function, seed]), []

    def reward(u):
        regrets.append(regret(np.asarray(u)))
        relative, absolute = 0.1 * rng.normal(size=2) * (variant == "noise")
        return -(regrets[-1] * np.exp(relative) + absolute)

    budget, start = EVALUATIONS_PER_DIMENSION * d, time.process_time()
    rewards = np.asarray(METHODS[method](reward, d, budget, BATCH, seed), dtype=float)
    seconds = round(time.process_time() - start, 1)
    ends = budget * np.arange(1, N_CHECKPOINTS + 1) // N_CHECKPOINTS
    found = [max(regrets[rewards[:end].argmax()], LEAST_REGRET) for end in ends]
    return {"regret": rounded(found, 4), "seconds": seconds}
