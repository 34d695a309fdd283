"""Run a method on tasks and record what it found, and when."""

import time
import zlib
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from ..records import RESULTS, discard, resume, rounded
from .tasks import TASKS, noise_std

STORE = RESULTS / "defaults"


class Objective:
    """A task's loss as a method sees it, with the same noise for every method."""

    def __init__(self, task, seed):
        self.task = task
        self.rng = np.random.default_rng([zlib.crc32(task.name.encode()), seed])
        self.losses, self.observed, self.seconds = [], [], 0.0

    def __call__(self, point):
        start = time.process_time()
        self.losses.append(self.task.loss(point))
        self.observed.append(self.losses[-1] + noise_std(self.task.name) * self.rng.normal())
        self.seconds += time.process_time() - start
        return self.observed[-1]

    def trace(self):
        """Return each evaluation that was the best observed so far, and its true loss."""
        best_before = np.minimum.accumulate([np.inf, *self.observed[:-1]])
        steps = np.flatnonzero(self.observed < best_before)
        return {"at": (steps + 1).tolist(), "loss": rounded(np.take(self.losses, steps), 7)}


def _measure(optimize, method, task, seed, budget):
    objective = Objective(TASKS[task], seed)
    with threadpool_limits(1):
        start = time.process_time()
        optimize(TASKS[task], objective, budget, seed)
        seconds = time.process_time() - start - objective.seconds
    if len(objective.losses) != budget:
        raise RuntimeError(f"{method} made {len(objective.losses)} of {budget} calls on {task}.")
    return objective.trace() | {"seconds": round(seconds, 2)}


def run(method, label, tasks, seeds=range(5), *, budget=50, out=None, fresh=False, verbose=False):
    """Return a record of ``method(task, func, budget, seed)`` for each seed and task.

    With a file as ``out``, runs that it holds under this label are not repeated, unless
    ``fresh`` discards them.
    """
    jobs = [
        {"method": label, "task": task.name, "seed": seed, "budget": budget}
        for seed in seeds
        for task in tasks
    ]
    if fresh and out:
        discard(out, jobs)
    records = []
    for record in resume(out, jobs, partial(_measure, method)):
        records.append(record)
        if verbose:
            line = "{method} {task} seed {seed}: {0:.5g} in {seconds} s"
            print(line.format(record["loss"][-1], **record), flush=True)
    return records
