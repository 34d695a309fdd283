"""What the experiments share: the command line, the model, and the tables."""

import argparse

import numpy as np
import torch
from threadpoolctl import threadpool_limits

from skbo.acquisition import ExpectedImprovement
from skbo.search import BayesSearch
from skbo.surrogates import GPRegressor

from ..records import RESULTS, format_interval, load, mean_interval, resume


def records(name, compute, n_replicates, cases=({},)):
    """Run ``compute(replicate, **case)`` for what is not stored yet, a replicate at a time."""
    parser = argparse.ArgumentParser(prog=f"python -m benchmarks.papers.{name}")
    parser.add_argument("--replicates", type=int, default=n_replicates)
    parser.add_argument("--out", default=RESULTS / "papers" / f"{name}.jsonl", help="is resumed")
    parser.add_argument("--only", nargs="+", default=[], help="the cases with all these values")
    parser.add_argument("--report", action="store_true", help="only show what is stored")
    args = parser.parse_args()
    if args.report:
        return load(args.out)
    cases = [case for case in cases if set(args.only) <= set(map(str, case.values()))]
    if not cases:
        parser.error(f"no case has all of {args.only}")
    torch.set_num_threads(1)
    jobs = [{"replicate": i} | case for i in range(args.replicates) for case in cases]
    with threadpool_limits(1):
        return list(resume(args.out, jobs, compute))


def make_search(d, seed, **options):
    """A search that maximises over the unit cube. The papers' GPs have no warp and no trend."""
    defaults = {
        "direction": "maximize",
        "surrogate": GPRegressor(warp=False, trend=False),
        "initial_design": "sobol",
    }
    return BayesSearch(
        [(0.0, 1.0)] * d, trust_region=False, random_state=seed, **defaults | options
    )


def belief_of(search):
    """What an acquisition would know at the search's next ask."""
    seen = []

    class Witness(ExpectedImprovement):
        def _propose(self, belief, q, maximizer):
            seen.append(belief)
            return belief.region.sample(q, belief.rng)

    search.set_params(acquisition=Witness(), n_initial_points=0).suggest()
    return seen[0]


def show(title, columns, spec=".2f"):
    """Print the mean of each column of replicates, and its paired difference from the first."""
    name, first = next(iter(columns.items()))
    print(f"{title} ({len(first)} replicates, 95% intervals)")
    for other, values in columns.items():
        line = f"  {other:24}{format_interval(mean_interval(values), spec):28}"
        if other != name:
            difference = mean_interval(np.subtract(values, first))
            line += f"less {name}: {format_interval(difference, '+' + spec)}"
        print(line)
