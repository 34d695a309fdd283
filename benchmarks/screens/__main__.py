"""Run a method on the screens and campaigns, or without one, report on the stored runs."""

import argparse
import os
import time
from pathlib import Path

import pandas as pd

from ..records import RESULTS, format_interval, load, mean_interval, resume, rounded
from .methods import BATCH_SIZE, METHODS
from .tasks import CAMPAIGNS, SCREENS, load_task


def _run(args):
    def measure(method, task, seed):
        table, start = load_task(args.data, task), time.process_time()
        rows = METHODS[args.method](table, seed)
        seconds = round(time.process_time() - start, 2)
        ends = range(BATCH_SIZE, len(rows) + 1, BATCH_SIZE)
        shortfalls = rounded([table.shortfall(rows[:end]) for end in ends], 4)
        return {"shortfalls": shortfalls, "seconds": seconds}

    tasks = args.tasks or (SCREENS if "descriptors" in args.method else SCREENS + CAMPAIGNS)
    label = args.label or args.method
    jobs = [{"method": label, "task": t, "seed": seed} for seed in range(args.seeds) for t in tasks]
    for record in resume(args.out, jobs, measure):
        print("{method} {task} seed {seed}: {seconds} s".format(**record), flush=True)


def _report(args):
    runs = pd.DataFrame(load(args.out))
    for title, values in {
        "The shortfall after the last batch": runs["shortfalls"].str[-1],
        "The mean shortfall over all batches": runs["shortfalls"].map(lambda s: sum(s) / len(s)),
        "CPU seconds a run": runs["seconds"],
    }.items():
        cells = values.groupby([runs["task"], runs["method"]])
        table = cells.agg(lambda each: format_interval(mean_interval(each), ".1f")).unstack()
        print(title, table.to_string(na_rep=""), sep="\n", end="\n\n")


if __name__ == "__main__":
    os.environ["OMP_NUM_THREADS"] = "1"
    parser = argparse.ArgumentParser(prog="python -m benchmarks.screens", description=__doc__)
    parser.add_argument("data", nargs="?", type=Path, help="has reactions/ and materials/ in it")
    parser.add_argument("--method", choices=METHODS)
    parser.add_argument("--label", help="the name in reports (default: the method's)")
    parser.add_argument("--tasks", nargs="+", choices=SCREENS + CAMPAIGNS)
    parser.add_argument("--seeds", type=int, default=30, help="how many")
    parser.add_argument("--out", default=RESULTS / "screens.jsonl")
    arguments = parser.parse_args()
    if bool(arguments.method) != bool(arguments.data):
        parser.error("a run needs both the folder of data and --method, and a report neither")
    (_run if arguments.method else _report)(arguments)
