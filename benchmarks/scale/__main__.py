"""Run what is missing of an experiment, and print its table: ``python -m benchmarks.scale``."""

import argparse
import os
from functools import partial

os.environ["OMP_NUM_THREADS"] = "1"  # before NumPy and torch load, here and in child processes

from ..records import RESULTS, load, resume
from . import bbob, cost, eulbo, fronts, long, report, smoothing

_long = partial(report.unpaired, stride=long.STRIDE, budgets=[500, 1500])
_eulbo = partial(report.paired, stride=eulbo.STRIDE, budgets=[500, 1000], pairs=eulbo.PAIRS)

# For each experiment: the jobs of one replicate, how to run one, the table, and the replicates.
EXPERIMENTS = {
    "rounds": (cost.default_jobs, cost.run_default, report.defaults, 3),
    "growth": (cost.growth_jobs, cost.run_rounds, report.rounds, 1),
    "peer": (cost.peer_jobs, cost.run_peer, report.peer, 1),
    "smoothing": (smoothing.jobs, smoothing.run, report.smoothing, 5),
    "long": (long.jobs, long.run, _long, 10),
    "bbob": (bbob.jobs, bbob.run, report.bbob, 3),
    "fronts": (fronts.jobs, fronts.run, report.fronts, 3),
    "eulbo": (eulbo.jobs, eulbo.run, _eulbo, 24),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("experiment", choices=EXPERIMENTS)
    parser.add_argument("--replicates", type=int, help="by default, the experiment's full number")
    parser.add_argument("--only", nargs="+", default=[], help="a problem, a method, or both")
    parser.add_argument("--fresh", action="store_true", help="neither read nor store results")
    parser.add_argument("--report", action="store_true", help="only show what is stored")
    args = parser.parse_args()
    jobs_of, compute, show, replicates = EXPERIMENTS[args.experiment]
    jobs = [job for seed in range(args.replicates or replicates) for job in jobs_of(seed)]
    jobs = [job for job in jobs if set(args.only) <= set(job.values())]
    path = RESULTS / "scale" / f"{args.experiment}.jsonl"
    show(load(path) if args.report else list(resume(None if args.fresh else path, jobs, compute)))


if __name__ == "__main__":
    main()
