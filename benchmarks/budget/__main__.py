"""Run the methods, record random candidates, or report on either. Runs and recordings resume."""

import argparse
import os
from pathlib import Path

from ..records import load
from . import report, transfer
from .loops import LOOPS
from .methods import METHODS
from .recorder import STORE, record, recording
from .replay import compare
from .runner import run
from .tasks import TASKS


def _selected(args, problems):
    names = [name for name, each in problems.items() if each.split == args.split]
    for name in set(args.only or ()) - set(names):
        raise SystemExit(f"The split {args.split} has no {name}. It has {', '.join(names)}.")
    return args.only or names


def _run(args):
    tasks = _selected(args, TASKS)
    for seed in range(args.seeds):  # Seed by seed, so that an unfinished benchmark is a fair one.
        for method in args.methods:
            out = args.store / args.split / f"{method}.jsonl"
            for each in run(method, tasks, [seed], args.share, out):
                print("{method} {task} seed {seed}: {cv} in {seconds} s".format(**each), flush=True)


def _report(args):
    tasks = _selected(args, TASKS)
    records = [each for path in (args.store / args.split).glob("*.jsonl") for each in load(path)]
    print(report.compare([each for each in records if each["task"] in tasks]))


def _record(args):
    if args.kind == "folds" and args.split == "held":
        raise SystemExit("The folds of the tasks set aside are not recorded: no rule may see them.")
    names = _selected(args, TASKS if args.kind == "folds" else LOOPS)
    record(args.kind, names, args.candidates, args.store)


def _replay(args):
    recordings = {name: recording("epochs", name, args.store) for name in _selected(args, LOOPS)}
    print(compare(recordings, seeds=range(args.seeds), n_trainings=args.trainings))


def _ablate(args):
    from . import ablation

    print(ablation.compare(ablation.run(_selected(args, TASKS), range(args.seeds), args.shares)))


def _transfer(args):
    out = args.store / "transfer" / f"{args.split}.jsonl"
    print(transfer.compare(transfer.run(_selected(args, TASKS), range(args.seeds), out)))


def main(argv=None):
    shared = argparse.ArgumentParser(add_help=False)
    shared.add_argument("--split", choices=["dev", "held"], default="dev")
    shared.add_argument("--only", nargs="+", metavar="NAME", help="some of the tasks or loops")
    shared.add_argument("--store", type=Path, default=STORE, help="the folder of the results")
    parser = argparse.ArgumentParser(prog="python -m benchmarks.budget", description=__doc__)
    commands = parser.add_subparsers(required=True)

    runs = commands.add_parser("run", parents=[shared], help="make the runs not yet stored")
    runs.add_argument("methods", nargs="+", choices=METHODS)
    runs.add_argument("--seeds", type=int, default=5, help="how many")
    runs.add_argument("--share", type=float, default=1.0, help="of each task's budget")
    runs.set_defaults(command=_run)

    reports = commands.add_parser("report", parents=[shared], help="compare the stored runs")
    reports.set_defaults(command=_report)

    records = commands.add_parser("record", parents=[shared], help="record random candidates")
    records.add_argument("kind", choices=["folds", "epochs"])
    records.add_argument("--candidates", type=int, default=200)
    records.set_defaults(command=_record)

    replay = commands.add_parser("replay", parents=[shared], help="compare rules on the curves")
    replay.add_argument("--seeds", type=int, default=30, help="how many")
    replay.add_argument("--trainings", type=int, default=10, help="the budget, in whole trainings")
    replay.set_defaults(command=_replay)

    ablate = commands.add_parser("ablate", parents=[shared], help="replay the race less each part")
    ablate.add_argument("--seeds", type=int, default=6, help="how many")
    ablate.add_argument("--shares", type=float, nargs="+", default=[0.25], help="of each budget")
    ablate.set_defaults(command=_ablate)

    transfers = commands.add_parser("transfer", parents=[shared], help="use an earlier study")
    transfers.add_argument("--seeds", type=int, default=5, help="how many")
    transfers.set_defaults(command=_transfer)

    args = parser.parse_args(argv)
    args.command(args)


if __name__ == "__main__":
    os.environ["OMP_NUM_THREADS"] = "1"  # torch loads after the limits on threads are set.
    main()
