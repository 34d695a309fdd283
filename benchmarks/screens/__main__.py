"""Run a method on the screens and campaigns, or without one, report on the stored runs."""

import argparse
import itertools
import os
import time
from pathlib import Path

import pandas as pd

from ..records import RESULTS, bootstrap, format_interval, load, mean_interval, resume, rounded
from .methods import BATCH_SIZE, METHODS
from .tasks import CAMPAIGNS, SCREENS, load_task

_GROUPS = {"screens": SCREENS, "campaigns": CAMPAIGNS, "all tasks": SCREENS + CAMPAIGNS}
_COMPARISONS = [
    ("skbo", "skbo-0.2"),
    ("skbo-descriptors", "skbo-0.2"),
    ("skbo", "baybe"),
    ("skbo-descriptors", "baybe-descriptors"),
    ("skbo-random-descriptors", "skbo"),
    ("skbo-shuffled-descriptors", "skbo"),
]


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
    _report_ratios(runs)


def _report_ratios(runs):
    final = runs.assign(last=runs["shortfalls"].str[-1])
    final = final.pivot(index="seed", columns=["method", "task"], values="last")
    print("Ratios of the summed shortfalls, over the seeds that both methods have")
    for (method, base), (title, tasks) in itertools.product(_COMPARISONS, _GROUPS.items()):
        # Campaigns have no descriptors, so there a method with descriptors is the plain one.
        columns = [
            (name if task in SCREENS else name.removesuffix("-descriptors"), task)
            for name in (method, base)
            for task in tasks
        ]
        if set(columns) <= set(final.columns) and len(set(columns)) == len(columns):
            pairs = final[columns].dropna().to_numpy().reshape(-1, 2, len(tasks)).sum(axis=2)
            ratio = format_interval(bootstrap(pairs, lambda x: x[:, 0].sum() / x[:, 1].sum()))
            print(f"{method} / {base}, {title}, {len(pairs)} seeds: {ratio}")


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
