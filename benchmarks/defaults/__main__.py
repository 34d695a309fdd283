"""Run a method on the benchmark, or report on the stored runs."""

import argparse
import os
from pathlib import Path

from . import METHODS, Scores, compare, emulators, plot, run, select, stored, tables
from .methods import ONE_OBJECTIVE
from .runner import STORE
from .tasks import LONG, SUITES, TASKS


def _tasks(args):
    return select(args.suites, args.split, args.tasks or (LONG if args.budget == 200 else None))


def _run(args):
    label = args.label or args.method
    tasks = _tasks(args)
    if args.method in ONE_OBJECTIVE:
        tasks = [task for task in tasks if task.n_objectives == 1]
    seeds = range(args.seeds or (8 if args.method == "random" else 5))
    out = args.out or STORE / args.split / f"{label}.jsonl"
    options = {"budget": args.budget, "out": out, "fresh": args.fresh, "verbose": True}
    run(METHODS[args.method], label, tasks, seeds, **options)


def _report(args):
    scores = Scores(stored(args.split, *args.extra), args.budget)
    print(tables(scores, _tasks(args), args.methods, args.per_task))
    if args.plot:
        plot(scores, _tasks(args), args.methods, args.plot)


def _compare(args):
    scores = Scores(stored(args.split, *args.extra), args.budget)
    print(compare(scores, _tasks(args), args.labels))


def _sample(args):
    for task in select(["tuning"], "dev", args.tasks):
        if not (emulators.SAMPLES / f"{task.name}.npz").exists():
            emulators.sample(task)


def _existing(path):
    if not Path(path).is_file():
        raise argparse.ArgumentTypeError(f"there is no file {path}")
    return path


def _parser():
    shared = argparse.ArgumentParser(add_help=False)
    shared.add_argument("--suites", nargs="+", choices=SUITES)
    shared.add_argument("--split", choices=["dev", "held"], default="dev")
    shared.add_argument("--tasks", nargs="+", choices=TASKS, metavar="TASK")
    shared.add_argument("--budget", type=int, default=50, help="200 selects the long runs")
    reading = argparse.ArgumentParser(add_help=False, parents=[shared])
    reading.add_argument("--extra", nargs="+", action="extend", type=_existing, default=[])
    parser = argparse.ArgumentParser(prog="python -m benchmarks.defaults", description=__doc__)
    commands = parser.add_subparsers(required=True)

    runs = commands.add_parser("run", parents=[shared], help="make the runs not yet stored")
    runs.add_argument("--method", choices=METHODS, required=True)
    runs.add_argument("--label", help="the name in reports (default: the method's)")
    runs.add_argument("--seeds", type=int, help="how many")
    runs.add_argument("--out", help="default: benchmarks/results/defaults/SPLIT/LABEL.jsonl")
    runs.add_argument("--fresh", action="store_true", help="discard these runs if stored")
    runs.set_defaults(command=_run)

    report = commands.add_parser("report", parents=[reading], help="rank the stored methods")
    report.add_argument("--methods", nargs="+", help="default: all that have run on a group")
    report.add_argument("--per-task", action="store_true")
    report.add_argument("--plot", metavar="FILE")
    report.set_defaults(command=_report)

    paired = commands.add_parser("compare", parents=[reading], help="judge variants, seed by seed")
    paired.add_argument("labels", nargs="+", help="the first is the baseline")
    paired.set_defaults(command=_compare)

    sample = commands.add_parser("sample", parents=[shared], help="store missing emulators' data")
    sample.set_defaults(command=_sample)
    return parser


if __name__ == "__main__":
    # torch loads during the first run, too late for the runner's own limit.
    os.environ["OMP_NUM_THREADS"] = "1"
    arguments = _parser().parse_args()
    arguments.command(arguments)
