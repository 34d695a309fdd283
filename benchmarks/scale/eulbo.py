"""The EULBO against the ELBO: a trust region, 100 inducing points and batches of 20."""

import time

import numpy as np
from sklearn.base import clone

from skbo import BayesSearch
from skbo.acquisition import EULBOImprovement
from skbo.maximizers import LBFGS, TrustRegion
from skbo.surrogates import SVGPRegressor

from ..records import rounded
from .authors import AuthorsEULBO, AuthorsSVGP
from .problems import PROBLEMS

TASKS = ("rover", "lunar")
BUDGET, N_INITIAL, BATCH, STRIDE = 2000, 100, 20, 100
# The tolerances of the authors' code. The box then never collapses, so the model sees every trial.
AUTHORS_REGION = TrustRegion(success_tolerance=10, failure_tolerance=32 * BATCH)
_SPARSE = SVGPRegressor(n_inducing=100, batch_size=400)
METHODS = {
    "ELBO": (_SPARSE, "ei"),
    "EULBO, weight 100": (_SPARSE, EULBOImprovement(100.0)),
    "EULBO, weight 1": (_SPARSE, EULBOImprovement(1.0)),
    "EULBO, refine=[]": (_SPARSE, EULBOImprovement(refine=[])),
    "authors' ELBO": (AuthorsSVGP(n_inducing=100), "ei"),
    "authors' EULBO": (AuthorsSVGP(n_inducing=100), AuthorsEULBO(100.0)),
}
PAIRS = [(name, "ELBO") for name in METHODS if name.startswith("EULBO")] + [
    ("EULBO, weight 100", "EULBO, refine=[]"),
    ("EULBO, weight 100", "EULBO, weight 1"),
    ("authors' EULBO", "authors' ELBO"),
]


def jobs(seed):
    return [{"problem": task, "method": name, "seed": seed} for task in TASKS for name in METHODS]


def run(problem, method, seed):
    """Return the best reward after every `STRIDE` evaluations. A seed fixes the first 100."""
    function, d = PROBLEMS[problem]
    surrogate, acquisition = METHODS[method]
    if problem == "rover" and acquisition != "ei":  # the authors' step of 0.001, in a range of 0.1
        acquisition = clone(acquisition).set_params(query_learning_rate=0.01)
    search = BayesSearch(
        [(0.0, 1.0)] * d,
        direction="maximize",
        surrogate=surrogate,
        acquisition=acquisition,
        maximizer=LBFGS(4, n_raw_samples=128, max_iter=20),
        n_initial_points=N_INITIAL,
        initial_design="random",
        trust_region=AUTHORS_REGION,
        random_state=seed,
    )
    start = time.process_time()
    for size in [N_INITIAL] + [BATCH] * ((BUDGET - N_INITIAL) // BATCH):
        points = search.ask(size)
        search.tell(points, [function(np.array(point)) for point in points])
    best = np.maximum.accumulate(np.asarray(search.results_["value"], dtype=float))
    return {
        "best": rounded(best[STRIDE - 1 :: STRIDE], 5),
        "seconds": round(time.process_time() - start, 1),
    }
