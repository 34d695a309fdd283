"""How many evaluations an earlier study saves, or costs.

A task's data have grown: last month had three fifths of this month's rows, and split them in its
own way. The *related* study is a search on last month's. The *misleading* one has the same losses
at the mirror images of its points, so it is as smooth and as sure, with its optimum elsewhere.
"""

import warnings
from collections import defaultdict

import numpy as np
from threadpoolctl import threadpool_limits

from skbo import BayesSearch
from skbo.space import Space

from ..records import format_interval, mean_interval, resume, rounded
from .ranges import for_skbo, mirrored
from .report import table
from .tasks import TASKS

N_EVALUATIONS = 40
TARGET_AT = 25  # The target is the median loss of searches without transfer after so many.
_MOST_ROWS = 5000
KINDS = ("none", "related", "misleading")


def _months(task):
    """The losses of last month and of this month."""
    n_rows = min(len(task.data.y), _MOST_ROWS)
    for n in (3 * n_rows // 5, n_rows):
        split = np.split(np.random.default_rng(n).permutation(n), [2 * n // 3])
        yield lambda params, split=split: task.fold_loss(task.estimator(params), split)


def _measure(task, seed):
    task = TASKS[task]
    space = Space(for_skbo(task.learner.space))
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        last_month, this_month = _months(task)
        related = BayesSearch(space, random_state=1000 + seed).run(last_month, N_EVALUATIONS)
        points = [mirrored(task.learner.space, point) for point in related.results_["params"]]
        misleading = BayesSearch(space).fit(points, related.results_["value"])
        curves = {}
        for kind, earlier in zip(KINDS, (None, related, misleading), strict=True):
            search = BayesSearch(space, transfer_from=earlier, random_state=seed)
            losses = search.run(this_month, N_EVALUATIONS).results_["value"]
            curves[kind] = rounded(np.minimum.accumulate(losses), 5)
    return curves


def run(tasks, seeds, out=None):
    """Yield the best loss after each evaluation, with each kind of earlier study."""
    return resume(out, [{"task": task, "seed": seed} for seed in seeds for task in tasks], _measure)


def compare(records):
    """Return a table of the mean evaluations to reach the target. A miss counts as one too many."""
    by_task = defaultdict(list)
    for record in records:
        by_task[record["task"]].append([record[kind] for kind in KINDS])
    needed = {}
    for task, curves in by_task.items():
        target = np.median(np.array(curves)[:, 0, TARGET_AT - 1])
        needed[task] = (1 + (np.array(curves) > target).sum(axis=2)).mean(axis=0)
    rows = [[task, *(f"{n:.1f}" for n in counts)] for task, counts in needed.items()]
    logs = np.log([counts / counts[0] for counts in needed.values()])
    ratios = np.exp(mean_interval(logs)).T
    return table(["", *KINDS], [*rows, ["geometric mean ratio", *map(format_interval, ratios)]])
