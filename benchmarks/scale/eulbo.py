"""The EULBO against the ELBO: a trust region, 100 inducing points and batches of 20."""

import itertools
import time

import numpy as np

from skbo import BayesSearch
from skbo.acquisition import EULBOImprovement
from skbo.maximizers import LBFGS, TrustRegion
from skbo.surrogates import SVGPRegressor

from ..records import rounded
from .authors import AuthorsEULBO, AuthorsSVGP
from .problems import PROBLEMS

# The lander is solved within a few hundred evaluations, and would not tell the methods apart.
TASKS = ("rover", "ackley")
BUDGET, N_INITIAL, BATCH, STRIDE = 2000, 100, 20, 100


class ReopeningRegion(TrustRegion):
    """Eriksson's box. As in the authors' code, a collapsed one opens again and keeps the data."""

    def _replay(self, gains, batch, *, d, n_initial):
        best = np.maximum.accumulate(gains)
        proposed = np.where(np.arange(len(batch)) < n_initial, -1, batch)
        return 0, super()._replay(best, proposed, d=d, n_initial=0)[1]


def _sparse(acquisition, surrogate=None):
    return {
        "surrogate": surrogate or SVGPRegressor(n_inducing=100, batch_size=400),
        "acquisition": acquisition,
        "trust_region": ReopeningRegion(),
    }


METHODS = {
    "ELBO": _sparse("ei"),
    "EULBO, weight 100": _sparse(EULBOImprovement(100.0)),
    "EULBO, weight 1": _sparse(EULBOImprovement(1.0)),
    "EULBO, refine=[]": _sparse(EULBOImprovement(100.0, refine=[])),
}
# Their EULBO also trains an unconverged model for longer. The last control does that alone.
ON_THE_ROVER = {
    "authors' ELBO": _sparse("ei", AuthorsSVGP(n_inducing=100)),
    "authors' EULBO": _sparse(AuthorsEULBO(100.0), AuthorsSVGP(n_inducing=100)),
    "authors' EULBO, weight 1": _sparse(AuthorsEULBO(1.0), AuthorsSVGP(n_inducing=100)),
    "authors' EULBO, no weight": _sparse(AuthorsEULBO(1e-9), AuthorsSVGP(n_inducing=100)),
}
PAIRS = [(name, "ELBO") for name in METHODS if name != "ELBO"] + [
    ("EULBO, weight 1", "EULBO, refine=[]"),
    ("EULBO, weight 1", "EULBO, weight 100"),
    ("authors' EULBO", "authors' ELBO"),
    ("authors' EULBO", "authors' EULBO, no weight"),
    ("authors' EULBO, weight 1", "authors' ELBO"),
    ("authors' EULBO, weight 1", "authors' EULBO, no weight"),
]


def jobs(seed):
    cases = [*itertools.product(TASKS, METHODS), *(("rover", name) for name in ON_THE_ROVER)]
    return [{"problem": task, "method": name, "seed": seed} for task, name in cases]


def run(problem, method, seed):
    """Return the best reward after every `STRIDE` evaluations. A seed fixes the first 100."""
    function, d = PROBLEMS[problem]
    search = BayesSearch(
        [(0.0, 1.0)] * d,
        direction="maximize",
        maximizer=LBFGS(4, n_raw_samples=128, max_iter=20),
        n_initial_points=N_INITIAL,
        initial_design="random",
        random_state=seed,
        **(METHODS | ON_THE_ROVER)[method],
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
