"""Run what is missing of an experiment, and print its table: ``python -m benchmarks.scale``."""

import argparse
import os

os.environ["OMP_NUM_THREADS"] = "1"  # before NumPy and torch load, here and in child processes

from ..records import RESULTS, resume
from . import cost, quality, report

# For each experiment: the jobs of one replicate, how to run one, the table, and the replicates.
EXPERIMENTS = {
    "growth": (cost.growth_jobs, cost.run_rounds, report.rounds, 1),
    "switch": (cost.switch_jobs, cost.run_rounds, report.rounds, 1),
    "peer": (cost.peer_jobs, cost.run_peer, report.peer, 1),
    "methods": (quality.method_jobs, quality.run_method, report.methods, 4),
    "long": (quality.long_jobs, quality.run_method, report.long, 3),
    "trust": (quality.trust_jobs, quality.run_trust, report.trust, 5),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("experiment", choices=EXPERIMENTS)
    parser.add_argument("--replicates", type=int, help="by default, as many as are stored")
    parser.add_argument("--fresh", action="store_true", help="neither read nor store results")
    args = parser.parse_args()
    jobs_of, compute, show, replicates = EXPERIMENTS[args.experiment]
    jobs = [job for seed in range(args.replicates or replicates) for job in jobs_of(seed)]
    path = None if args.fresh else RESULTS / "scale" / f"{args.experiment}.jsonl"
    show(list(resume(path, jobs, compute)))


if __name__ == "__main__":
    main()
