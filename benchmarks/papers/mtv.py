"""Three rounds of MTV, with its first batch and its later ones judged apart.

Sections 3.1 to 3.4 of Ren and Sweet. Their test functions reward the middle of the cube, so there
are also draws from a GP, and a control with no model that stays near the middle. For each problem,
the best values that a table's methods found are rescaled to run from 0 to 1.
"""

import numpy as np
import torch
from scipy.stats import qmc

from skbo import BayesSearch
from skbo.acquisition import MinimalTerminalVariance
from skbo.acquisition._variance import VarianceReduction
from skbo.engine._defaults import n_initial_points
from skbo.surrogates._posterior import GaussianPosterior

from ..records import rounded
from .experiment import make_search, records, show
from .functions import LOSSES, off_centre

# Lengthscales of the draws, over sqrt(d). The prior behind MTV's first batch has 0.25.
DRAWS = {f"draw {scale}": scale for scale in (0.08, 0.12, 0.18, 0.27, 0.4, 0.6)}
ARMS = {1: 3, 3: 5, 10: 10, 30: 10}


class UniformTargets(MinimalTerminalVariance):
    """Integrates over the whole space, and not over the maximiser's distribution."""

    _targets = VarianceReduction._targets


class Unoptimised(MinimalTerminalVariance):
    """Takes samples of the maximiser as they are."""

    def _select(self, belief, q, maximizer):
        return self._targets(belief, q)[:q]


class RandomStarts(MinimalTerminalVariance):
    """Starts the maximiser from uniform points."""

    def _select(self, belief, q, maximizer):
        starts = belief.rng.random((maximizer.n_raw_samples, q, belief.X.shape[1]))
        return maximizer.maximize(self._build(belief, q), belief.region, q, belief.rng, starts)


# A method is a first batch and an acquisition. Without one, the design goes on for three rounds.
METHODS = {
    "sobol+nei": ("sobol", "nei"),
    "sobol+mtv": ("sobol", "mtv"),
    "mtv+nei": ("mtv", "nei"),
    "mtv+mtv": ("mtv", "mtv"),
    "shrunken+nei": ("shrunken", "nei"),
    "sobol": ("sobol", None),
    "shrunken": ("shrunken", None),
}
# What a user gets, with skbo's own model: the arguments at the start, and after the first round.
# The first three have designs of one size. With acquisition="mtv" alone, it is the first batch.
BESIDE_THE_DEFAULTS = {
    "defaults": ({}, {}),
    "MTV's design": ({"initial_design": "mtv"}, {}),
    "MTV later": ({}, {"acquisition": "mtv"}),
    "MTV throughout": ({"acquisition": "mtv"}, {}),
}
GROUPS = {
    "main": METHODS,
    "defaults": BESIDE_THE_DEFAULTS,
    "others": {f"sobol+{a}": ("sobol", a) for a in ("sr", "ucb", "gibbon", "dpp-ts", "pvrs")},
    "ablations": {
        "no p*": ("sobol", UniformTargets()),
        "no optimisation": ("sobol", Unoptimised()),
        "no starts": ("sobol", RandomStarts()),
        "100 d steps": ("sobol", MinimalTerminalVariance(n_steps=300)),
    },
}


def design(name, d, arms, seed):
    """The points of three rounds, or of the first one for MTV."""
    if name == "mtv":
        search = make_search(d, seed, initial_design="mtv", n_initial_points=arms)
        return np.array(search.ask(arms))
    points = qmc.Sobol(d, seed=seed).random_base2(5)[: 3 * arms]
    return 0.35 + 0.3 * points if name == "shrunken" else points


def three_rounds(function, d, arms, seed, methods):
    """Each method's best value after each round."""
    designs = {name: design(name, d, arms, seed) for name in {each[0] for each in methods.values()}}
    best = {}
    for name, (first, acquisition) in methods.items():
        X = designs[first][: arms if acquisition else None]
        values = list(function(X))
        if acquisition:
            search = make_search(d, seed, acquisition=acquisition, n_initial_points=0)
            for _ in range(2):
                search.tell(X, values[-arms:])
                X = np.array(search.ask(arms))
                values += list(function(X))
        best[name] = rounded(np.maximum.accumulate(values)[arms - 1 :: arms], 5)
    return best


def three_default_rounds(function, d, arms, seed, methods):
    """The same, for searches that make their own first batch."""
    best = {}
    for name, (first, later) in methods.items():
        search = BayesSearch([(0.0, 1.0)] * d, direction="maximize", random_state=seed, **first)
        for _ in range(3):
            X = np.array(search.ask(arms))
            search.tell(X, function(X))
            if later:
                search.set_params(n_initial_points=n_initial_points(d), **later)
        best[name] = rounded(np.maximum.accumulate(search.results_["value"])[arms - 1 :: arms], 5)
    return best


def draw(d, scale, rng):
    """A function from a stationary Matérn GP, whose maximum can lie anywhere."""
    prior = GaussianPosterior.without_data(np.zeros(d, int), scale * d**0.5, 0, torch.device("cpu"))
    path = prior.paths(1, rng)
    return lambda X: path(torch.tensor(X))[0].numpy()


def compute(replicate, group, d, function):
    seed = 100 * replicate + [*LOSSES, *DRAWS].index(function)
    rng = np.random.default_rng([seed, d])
    drawn = function in DRAWS
    problem = draw(d, DRAWS[function], rng) if drawn else off_centre(function, rng.random(d))
    rounds = three_default_rounds if group == "defaults" else three_rounds
    return rounds(problem, d, ARMS[d], seed, GROUPS[group])


def normalised(rows, names, index=-1):
    """Each method's values after a round, on the range of these methods in each problem."""
    values = np.array([[row[name][index] for row in rows] for name in names])
    width = np.ptp(values, axis=0)
    shares = 1 - (values.max(axis=0) - values) / np.where(width > 0, width, 1)
    return dict(zip(names, shares, strict=True))


def cases(group):
    return [
        {"group": group, "d": d, "function": function}
        for d in ARMS
        for function in [*list(LOSSES)[: 7 if d == 1 else None], *DRAWS]
    ]


def report(rows):
    problems = {}
    for row in rows:
        problems.setdefault((row["replicate"], row["d"], row["function"]), {}).update(row)
    tables = {
        "after three rounds": (list(METHODS), -1),
        "after the first": (["sobol", "mtv+mtv", "shrunken"], 0),
        "beside the defaults": (list(BESIDE_THE_DEFAULTS), -1),
        "other acquisitions": (["sobol+mtv", "sobol+nei", *GROUPS["others"]], -1),
        "ablations": (["sobol+mtv", *GROUPS["ablations"]], -1),
    }
    for title, (names, index) in tables.items():
        for family, functions in {"test functions": LOSSES, "draws": DRAWS}.items():
            for dimensions in [list(ARMS), *([d] for d in ARMS)]:
                own = [
                    row
                    for row in problems.values()
                    if row["function"] in functions
                    and row["d"] in dimensions
                    and {*names} <= {*row}
                ]
                if own:
                    show(f"{title}, {family}, d in {dimensions}", normalised(own, names, index))


def main():
    report(records("mtv", compute, 20, [case for group in GROUPS for case in cases(group)]))


if __name__ == "__main__":
    main()
