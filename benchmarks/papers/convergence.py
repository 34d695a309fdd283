"""How fast the maximum of a sampled EI approaches that of the exact one.

Table 1 in the appendix of Balandat et al. Each replicate fits 15 random points of Hartmann-6.
"""

from dataclasses import replace

import numpy as np

from skbo.acquisition import ExpectedImprovement
from skbo.maximizers import LBFGS

from ..records import bootstrap, format_interval, rounded
from .experiment import belief_of, make_search, records
from .functions import hartmann

SIZES = [16, 64, 256, 1024, 4096]
SAMPLERS = ["iid", "sobol"]


def compute(replicate):
    X = np.random.default_rng(replicate).random((15, 6))
    belief = belief_of(make_search(6, replicate).fit(X, hartmann(X)))

    def solve(acquisition, starts=None):
        score = replace(acquisition._build(belief, 1), resolution=1e-10)
        x = LBFGS().maximize(score, belief.region, 1, belief.rng, starts)
        return x, np.exp(score.values(x[None])[0])

    # Every climb starts at the exact maximiser, so that only the samples cause the error.
    exact, value = solve(ExpectedImprovement())
    result = {}
    for sampler in SAMPLERS:
        sampled = [ExpectedImprovement(n_samples=n, sampler=sampler, analytic=False) for n in SIZES]
        ends = [solve(acquisition, exact[None]) for acquisition in sampled]
        result[f"{sampler} value"] = rounded([1 - estimate / value for _, estimate in ends], 3)
        result[f"{sampler} distance"] = rounded([((x - exact) ** 2).sum() for x, _ in ends], 3)
    return result


def mean_error(errors):
    return np.abs(errors).mean(axis=0)


def fit_line(errors):
    return np.polyfit(np.log(SIZES), np.log(errors), 1)


def matching_size(pairs):
    """The number of independent samples whose error is that of 64 Sobol ones."""
    slope, intercept = fit_line(mean_error(pairs[:, 0]))
    return np.exp((np.log(mean_error(pairs[:, 1])[SIZES.index(64)]) - intercept) / slope)


def main():
    rows = records("convergence", compute, 250)
    print(f"Slopes against the number of samples ({len(rows)} replicates, 95% intervals)")
    measures = {
        "mean error of the value": ("value", mean_error),
        "variance of the value": ("value", lambda errors: errors.var(axis=0)),
        "mean squared distance": ("distance", mean_error),
    }
    for title, (key, measure) in measures.items():
        for sampler in SAMPLERS:
            errors = [row[f"{sampler} {key}"] for row in rows]
            slope = bootstrap(errors, lambda each, f=measure: fit_line(f(each))[0])
            print(f"  {title:26}{sampler:7}{format_interval(slope)}")
    pairs = [[row[f"{sampler} value"] for sampler in SAMPLERS] for row in rows]
    size = format_interval(bootstrap(pairs, matching_size), ".0f")
    print(f"64 Sobol samples match {size} independent ones")


if __name__ == "__main__":
    main()
