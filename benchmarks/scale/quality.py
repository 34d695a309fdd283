"""What the sparse methods find, and where a trust region helps."""

import time

import numpy as np

from skbo.acquisition import EULBOImprovement, EULBOKnowledgeGradient
from skbo.maximizers import LBFGS
from skbo.search import BayesSearch
from skbo.surrogates import SVGPRegressor

from ..records import rounded
from .problems import PROBLEMS

BUDGETS = {"hartmann": 200, "lunar": 240, "rover": 400}
N_INITIAL, BATCH = 100, 20
LIGHT = LBFGS(4, n_raw_samples=128, max_iter=20)  # cheaper than the default
_SPARSE = SVGPRegressor(n_inducing=100)
METHODS = {
    "ELBO": (_SPARSE, "ei"),
    "Moss": (SVGPRegressor(n_inducing=100, inducing="allocated"), "ei"),
    "EULBO-EI": (_SPARSE, EULBOImprovement(1.0)),
    "EULBO-KG": (_SPARSE, EULBOKnowledgeGradient(1.0)),
    "exact": ("gp", "ei"),
}
VARIANTS = {
    "EULBO-EI, weight 100": (_SPARSE, EULBOImprovement(100.0)),
    "ELBO, noisy EI": (_SPARSE, "nei"),
}

# Two from each of BBOB's five groups, taken in turn by the replicates.
BBOB = [2, 8, 10, 15, 21, 3, 7, 13, 17, 20]
DIMENSIONS, CHECKPOINTS = (10, 40), (100, 200, 300, 400)


def _drive(search, function, n_calls, batch):
    for _ in range(n_calls // batch):
        points = search.ask(batch)
        search.tell(points, [function(np.array(point)) for point in points])
    return np.asarray(search.results_["value"], dtype=float)


def method_jobs(seed):
    cells = [(method, trust) for method in METHODS for trust in (False, True)]
    cells += [("EULBO-EI, weight 100", True)]
    return [
        {"problem": problem, "method": method, "trust": trust, "seed": seed}
        for problem in BUDGETS
        for method, trust in cells
    ]


def long_jobs(seed):
    job = {"problem": "rover", "budget": 1500, "seed": seed}
    cells = [("ELBO", False), ("ELBO", True), ("ELBO, noisy EI", False)]
    return [job | {"method": method, "trust": trust} for method, trust in cells]


def run_method(problem, method, trust, seed, budget=None):
    """Return the best reward after each batch. A seed's methods share their initial points."""
    (function, d), (surrogate, acquisition) = PROBLEMS[problem], (METHODS | VARIANTS)[method]
    search = BayesSearch(
        [(0.0, 1.0)] * d,
        direction="maximize",
        surrogate=surrogate,
        acquisition=acquisition,
        maximizer=LIGHT,
        trust_region=trust,
        random_state=seed,
    )
    X, start = np.random.default_rng(seed).random((N_INITIAL, d)), time.process_time()
    search.fit(X, [function(x) for x in X])
    values = _drive(search, function, (budget or BUDGETS[problem]) - N_INITIAL, BATCH)
    best = np.maximum.accumulate(values)[N_INITIAL - 1 :: BATCH]
    return {"best": rounded(best, 5), "seconds": round(time.process_time() - start, 1)}


def trust_jobs(seed):
    functions = [BBOB[(2 * seed + i) % len(BBOB)] for i in range(2)]
    return [
        {"function": function, "d": d, "trust": trust, "seed": seed}
        for function in functions
        for d in DIMENSIONS
        for trust in (False, True)
    ]


def run_trust(function, d, trust, seed):
    """Return the regret of the exact GP's search at each checkpoint."""
    import ioh

    problem, start = ioh.get_problem(function, seed + 1, d), time.process_time()
    search = BayesSearch(
        [(-5.0, 5.0)] * d, surrogate="gp", maximizer=LIGHT, trust_region=trust, random_state=seed
    )
    regrets = _drive(search, problem, CHECKPOINTS[-1], BATCH) - problem.optimum.y
    best = [regrets[:n].min() for n in CHECKPOINTS]
    return {"regret": rounded(best, 4), "seconds": round(time.process_time() - start, 1)}
