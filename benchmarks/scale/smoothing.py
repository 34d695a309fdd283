"""What each model makes of 400 rover trials: all random, or 300 of them from a sparse search."""

import numpy as np

from skbo import BayesSearch
from skbo.maximizers import LBFGS

from .problems import rover

# Under an objective an output has no direction, and so its model has no warp and no trend.
MODELS = {
    "exact": {"surrogate": "gp"},
    "sparse": {"surrogate": "svgp"},
    "exact, objective": {"surrogate": "gp", "objective": lambda y: y[..., 0]},
    "sparse, objective": {"surrogate": "svgp", "objective": lambda y: y[..., 0]},
}


def jobs(seed):
    return [{"history": history, "seed": seed} for history in ("search", "random")]


def run(history, seed):
    """Return each model's median lengthscale, and what its next 20 proposals are like."""
    options = {"direction": "maximize", "trust_region": False, "random_state": seed}
    options["maximizer"] = LBFGS(4, n_raw_samples=128, max_iter=20)
    X = np.random.default_rng(seed).random((100 if history == "search" else 400, 60))
    y = [rover(x) for x in X]
    record = {"random": {"reward": round(np.mean(y), 1)}}
    search = BayesSearch([(0.0, 1.0)] * 60, surrogate="svgp", **options).fit(X, y)
    while len(X) < 400:
        X = np.vstack([X, search.ask(20)])
        y += [rover(x) for x in X[-20:]]
        search.tell(X[-20:], y[-20:])
    for name, model in MODELS.items():
        search = BayesSearch([(0.0, 1.0)] * 60, **model, **options).fit(X, y)
        points = np.array(search.ask(20))
        record[name] = {
            "lengthscale": round(np.median(search.surrogate_.lengthscales_), 2),
            "on a bound": round(np.mean(abs(points - 0.5) > 0.5 - 1e-6), 2),
            "reward": round(np.mean([rover(x) for x in points]), 1),
        }
    return record
