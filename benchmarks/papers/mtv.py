"""Three rounds of MTV against Sobol points followed by other methods, and against its ablations.

Sections 3.1 and 3.4 of Ren and Sweet. For each problem, the best values that the methods found
are rescaled to run from 0 to 1.
"""

import numpy as np

from skbo.acquisition import MinimalTerminalVariance
from skbo.acquisition._variance import VarianceReduction

from ..records import rounded
from .experiment import make_search, records, show
from .functions import LOSSES, off_centre

ARMS = {1: 3, 3: 5, 10: 10, 30: 10}


class UniformTargets(MinimalTerminalVariance):
    """Integrates over the whole space, and not over the maximiser's distribution."""

    _targets = VarianceReduction._targets


class Unoptimised(MinimalTerminalVariance):
    """Takes samples of the maximiser as they are."""

    def _select(self, belief, q, maximizer):
        return self._targets(belief, q)[:q]

    def _design(self, region, taken, n, maximizer, rng):
        return region.sample(n, rng)


class RandomStarts(MinimalTerminalVariance):
    """Starts the maximiser from uniform points."""

    def _select(self, belief, q, maximizer):
        starts = belief.rng.random((maximizer.n_raw_samples, q, belief.X.shape[1]))
        return maximizer.maximize(self._build(belief, q), belief.region, q, belief.rng, starts)


METHODS = {
    "mtv": {"acquisition": "mtv", "initial_design": "mtv"},
    **{f"sobol+{name}": {"acquisition": name} for name in ("sr", "ucb", "nei", "gibbon", "dpp-ts")},
    "sobol": {"n_initial_points": 100},
    "random": {"n_initial_points": 100, "initial_design": "random"},
}
ABLATIONS = {
    "no p*": {"acquisition": UniformTargets(), "initial_design": "mtv"},
    "no optimisation": {"acquisition": Unoptimised(), "initial_design": "mtv"},
    "no starts": {"acquisition": RandomStarts(), "initial_design": "mtv"},
}


def three_rounds(function, d, arms, seed, options):
    """The best value after each round."""
    options = {"n_initial_points": arms} | options
    search, best = make_search(d, seed, **options), []
    for _ in range(3):
        X = search.ask(arms)
        search.tell(X, function(X))
        best.append(search.best_value_)
    return rounded(best)


def compute(replicate, d, function):
    seed = 100 * replicate + list(LOSSES).index(function)
    problem = off_centre(function, np.random.default_rng([seed, d]).random(d))
    methods = (METHODS | ABLATIONS).items()
    return {name: three_rounds(problem, d, ARMS[d], seed, options) for name, options in methods}


def normalised(rows, names, index=-1):
    """Each method's values after a round, on the range of these methods in each problem."""
    values = np.array([[row[name][index] for row in rows] for name in names])
    width = np.ptp(values, axis=0)
    shares = 1 - (values.max(axis=0) - values) / np.where(width > 0, width, 1)
    return dict(zip(names, shares, strict=True))


def main():
    cases = [{"d": d, "function": f} for d in ARMS for f in list(LOSSES)[: 7 if d == 1 else None]]
    rows = records("mtv", compute, 3, cases)
    for d in ARMS:
        own = [row for row in rows if row["d"] == d]
        show(f"d = {d}: after three rounds", normalised(own, list(METHODS)))
        show(f"d = {d}: after the first", normalised(own, ["mtv", "sobol", "random"], 0))
        show(f"d = {d}: ablations", normalised(own, ["mtv", *ABLATIONS]))


if __name__ == "__main__":
    main()
