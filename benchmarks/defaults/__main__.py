"""Run a method on the benchmark, or report on the stored runs."""

import argparse
import os
from pathlib import Path

from . import METHODS, Scores, plot, run, select, stored, tables
from .runner import STORE
from .tasks import LONG, TASKS


def _run(args):
    label = args.label or args.method
    tasks = select(args.suite, args.split, args.tasks or (LONG if args.budget > 50 else None))
    n_seeds = 8 if args.method == "random" else 2 if args.budget > 50 else 5
    seeds, out = args.seeds or range(n_seeds), args.out or STORE / f"{label}.jsonl"
    options = {"budget": args.budget, "out": out, "fresh": args.fresh, "verbose": True}
    run(METHODS[args.method], label, tasks, seeds, **options)


def _report(args):
    scores = Scores(stored(*args.extra), args.budget, args.methods)
    print(tables(scores, args.suite, args.split, args.per_task))
    if args.plot:
        plot(scores, args.plot, args.split)


def _existing(path):
    if not Path(path).is_file():
        raise argparse.ArgumentTypeError(f"there is no file {path}")
    return path


def _parser():
    shared = argparse.ArgumentParser(add_help=False)
    shared.add_argument("--suite", choices=["tuning", "synthetic", "all"], default="all")
    shared.add_argument("--split", choices=["tune", "held", "all"], default="all")
    shared.add_argument("--budget", type=int, default=50, help="200 for the long runs")
    parser = argparse.ArgumentParser(prog="python -m benchmarks.defaults", description=__doc__)
    commands = parser.add_subparsers(required=True)

    runs = commands.add_parser("run", parents=[shared], help="make the runs not yet stored")
    runs.add_argument("--method", choices=METHODS, required=True)
    runs.add_argument("--label", help="the name in reports (default: the method's)")
    runs.add_argument("--tasks", nargs="+", choices=TASKS, metavar="TASK")
    runs.add_argument("--seeds", nargs="+", type=int, help="the seeds themselves, as in 0 1 2")
    runs.add_argument("--out", help="default: benchmarks/results/defaults/LABEL.jsonl")
    runs.add_argument("--fresh", action="store_true", help="discard these runs if stored")
    runs.set_defaults(command=_run)

    report = commands.add_parser("report", parents=[shared], help="compare the stored runs")
    report.add_argument("--extra", nargs="+", action="extend", type=_existing, default=[])
    report.add_argument("--methods", nargs="+", help="the labels to show beside the peers")
    report.add_argument("--per-task", action="store_true")
    report.add_argument("--plot", metavar="FILE")
    report.set_defaults(command=_report)
    return parser


if __name__ == "__main__":
    # torch loads during the first run, too late for the runner's own limit.
    os.environ["OMP_NUM_THREADS"] = "1"
    arguments = _parser().parse_args()
    arguments.command(arguments)
