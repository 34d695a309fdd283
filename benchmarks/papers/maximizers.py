"""Gradients, CMA-ES and random search at equal CPU time, for greedy and for joint batches.

Section 4 of Wilson et al. All maximise the same sampled EI for batches of eight on Hartmann-6.
They are judged by the EI that they reach on one model, and by the regret of a whole search.
"""

import time
import warnings
from contextlib import suppress
from dataclasses import replace

import numpy as np

from skbo.acquisition import ExpectedImprovement
from skbo.maximizers import LBFGS, Maximizer, RandomSearch
from skbo.maximizers._starts import raw_batches

from ..records import rounded
from .experiment import belief_of, make_search, records, show
from .functions import HARTMANN_MAXIMUM, hartmann

BATCH, N_INITIAL, N_ROUNDS, SECONDS = 8, 3, 7, 0.25


class CMAES(Maximizer):
    """The cma package, with a population of 64, from the best of the starts that L-BFGS has."""

    def maximize(self, score, region, q, rng, starts=None):
        import cma

        raw = raw_batches(region, 512, q, rng)
        start = raw[score.values(raw).argmax()]
        options = {"bounds": [0, 1], "popsize": 64, "verbose": -9, "seed": np.nan}
        options["randn"] = lambda *shape: rng.standard_normal(shape)
        strategy = cma.CMAEvolutionStrategy(start.ravel(), 0.15, options)
        while not strategy.stop():
            population = strategy.ask()
            strategy.tell(population, -score.values(np.reshape(population, (-1, *start.shape))))
        return strategy.result.xbest.reshape(start.shape)


class Timed(Maximizer):
    """Restarts a maximiser until its share of the time is up, and takes the best batch scored."""

    def __init__(self, maximizer, batch):
        self.maximizer, self.batch = maximizer, batch

    def maximize(self, score, region, q, rng, starts=None):
        deadline, best = time.process_time() + SECONDS * q / BATCH, [-np.inf, None]

        def watched(X):
            if best[1] is not None and time.process_time() > deadline:
                raise TimeoutError
            values = score.function(X)
            if values.max() > best[0]:
                best[:] = values.max().item(), X[values.argmax()].detach().numpy().copy()
            return values

        timed = replace(score, function=watched, closed_form=None)
        with suppress(TimeoutError):
            while True:
                self.maximizer.maximize(timed, region, q, rng)
        return best[1]


METHODS = {
    f"{name}, {batch}": Timed(maximizer, batch)
    for name, maximizer in [("L-BFGS", LBFGS()), ("CMA-ES", CMAES()), ("random", RandomSearch())]
    for batch in ("greedy", "joint")
}
SAMPLED = ExpectedImprovement(analytic=False)


def log_regret(maximizer, replicate):
    rng = np.random.default_rng(replicate)
    search = make_search(
        6, replicate, acquisition=SAMPLED, maximizer=maximizer, n_initial_points=N_INITIAL
    )
    for q in [N_INITIAL] + N_ROUNDS * [BATCH]:
        X = search.ask(q)
        search.tell(X, hartmann(X) + 1e-3**0.5 * rng.standard_normal(q))
    return np.log10(HARTMANN_MAXIMUM - hartmann(search.best_params_))


def compute(replicate):
    X = np.random.default_rng(replicate).random((32, 6))
    belief = belief_of(make_search(6, replicate).fit(X, hartmann(X)))
    batches = [SAMPLED._propose(belief, BATCH, maximizer) for maximizer in METHODS.values()]
    logs = ExpectedImprovement(n_samples=2**13)._build(belief, BATCH).values(np.stack(batches))
    return {
        "ei": rounded(np.exp(logs - logs.max()), 4),
        "regret": rounded([log_regret(each, replicate) for each in METHODS.values()], 4),
    }


def main():
    with warnings.catch_warnings(action="ignore"):
        import cma  # noqa: F401 (before any clock runs)
    rows = records("maximizers", compute, 8)
    titles = {"ei": "EI as a share of the best found", "regret": "log10 of the final regret"}
    for key, title in titles.items():
        show(title, dict(zip(METHODS, np.transpose([row[key] for row in rows]), strict=True)))


if __name__ == "__main__":
    main()
