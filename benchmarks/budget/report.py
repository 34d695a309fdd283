"""The table of the stored runs. Intervals are 95%, over the tasks."""

from collections import defaultdict

import numpy as np

from ..records import format_interval, mean_interval
from .tasks import TASKS


def table(header, rows):
    widths = [max(len(row[i]) for row in [header, *rows]) for i in range(len(header))]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in [header, *rows]]
    return "\n".join(lines)


def _percent(pairs, field):
    """The geometric mean over tasks of the change in loss, within pairs of runs."""
    by_task = defaultdict(list)
    for ours, theirs in pairs:
        by_task[ours["task"]].append(np.log(ours[field] / theirs[field]))
    interval = mean_interval([np.mean(logs) for logs in by_task.values()])
    return format_interval(100 * np.expm1(interval), "+.1f")


def compare(records):
    """Return the loss under each share of a time budget, against every fold in the whole time."""
    every_fold = {
        (run["task"], run["seed"]): run
        for run in records
        if (run["method"], run["share"]) == ("skbo-every-fold", 1)
    }
    by_share = defaultdict(list)
    for run in records:
        if run["method"] == "skbo" and (rival := every_fold.get((run["task"], run["seed"]))):
            by_share[run["share"]].append((run, rival))
    if not by_share:
        raise ValueError("No task has runs of both skbo and skbo-every-fold. Run both first.")
    rows = []
    for share, pairs in sorted(by_share.items(), reverse=True):
        longest = max(run["seconds"] / (share * TASKS[run["task"]].seconds) for run, _ in pairs)
        losses = (_percent(pairs, field) for field in ("cv", "unseen"))
        rows.append([f"{share:g}", *losses, f"{longest:.2f}", str(len(pairs))])
    header = ["share of the time", "cross-validated, %", "unseen rows, %", "longest run", "runs"]
    return table(header, rows)
