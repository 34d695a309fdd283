"""What each model makes of 400 rover trials, of which a search with the sparse model chose 300."""

import numpy as np

from skbo import BayesSearch
from skbo.maximizers import LBFGS

from .problems import rover


def jobs(seed):
    return [{"seed": seed}]


def run(seed):
    """Return each model's median lengthscale, and what its next 20 proposals are like."""
    options = {"direction": "maximize", "trust_region": False, "random_state": seed}
    options["maximizer"] = LBFGS(4, n_raw_samples=128, max_iter=20)
    X = np.random.default_rng(seed).random((100, 60))
    y = [rover(x) for x in X]
    search = BayesSearch([(0.0, 1.0)] * 60, surrogate="svgp", **options).fit(X, y)
    for _ in range(15):
        X = np.vstack([X, search.ask(20)])
        y += [rover(x) for x in X[-20:]]
        search.tell(X[-20:], y[-20:])
    record = {"random": {"reward": round(np.mean(y[:100]), 1)}}
    for name in ("gp", "svgp"):
        search = BayesSearch([(0.0, 1.0)] * 60, surrogate=name, **options).fit(X, y)
        points = np.array(search.ask(20))
        record[name] = {
            "lengthscale": round(np.median(search.surrogate_.lengthscales_), 2),
            "on a bound": round(np.mean(abs(points - 0.5) > 0.5 - 1e-6), 2),
            "reward": round(np.mean([rover(x) for x in points]), 1),
        }
    return record
