"""Run a method on tasks and record what it found, and when."""

import time
import zlib
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from ..records import RESULTS, discard, resume, rounded
from .fronts import hypervolume
from .tasks import TASKS, noise_std

STORE = RESULTS / "defaults"


class Objective:
    """A task's loss as a method sees it, with the same noise for every method."""

    def __init__(self, task, seed):
        self.task = task
        self.rng = np.random.default_rng([zlib.crc32(task.name.encode()), seed])
        self.losses = []
        self.observed = []
        self.seconds = 0.0

    def __call__(self, point):
        start = time.process_time()
        loss = self.task.loss(point)
        noise = noise_std(self.task) * self.rng.normal(size=np.shape(loss))
        self.losses.append(loss)
        self.observed.append((loss + noise).tolist())
        self.seconds += time.process_time() - start
        return self.observed[-1]

    def trace(self):
        """Return each evaluation that was the best observed so far, and its true loss.

        With several objectives, that loss is minus the true hypervolume, at ten points in the run.
        """
        n = len(self.losses)
        if self.task.n_objectives > 1:
            counts = sorted({1, n, *range(n, 0, -max(n // 10, 1))})
            volumes = [-hypervolume(self.task, self.losses[:count]) for count in counts]
            return {"at": counts, "loss": rounded(volumes, 6)}
        best_before = np.minimum.accumulate([np.inf, *self.observed[:-1]])
        steps = np.flatnonzero(self.observed < best_before)
        return {"at": (steps + 1).tolist(), "loss": rounded(np.take(self.losses, steps), 7)}


def _measure(optimize, method, task, seed, budget):
    objective = Objective(TASKS[task], seed)
    start = time.process_time()
    extra = optimize(TASKS[task], objective, budget, seed) or {}
    seconds = time.process_time() - start - objective.seconds + extra.get("seconds", 0.0)
    if len(objective.losses) != budget:
        raise RuntimeError(f"{method} made {len(objective.losses)} of {budget} calls on {task}.")
    return objective.trace() | extra | {"seconds": round(seconds, 2)}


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
    with threadpool_limits(1):
        for record in resume(out, jobs, partial(_measure, method)):
            records.append(record)
            if verbose:
                print("{method} {task} seed {seed}: {seconds} s".format(**record), flush=True)
    return records
