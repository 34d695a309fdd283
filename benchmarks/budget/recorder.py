"""Losses and CPU times of random candidates, so that a rule can be tried without a single fit.

A candidate depends only on its number, so a recording can be resumed or made longer.
"""

import time
import warnings
from typing import NamedTuple

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from threadpoolctl import threadpool_limits

from ..records import RESULTS, append, load, rounded
from .loops import LOOPS
from .ranges import draw
from .tasks import TASKS

STORE = RESULTS / "budget"
_FEWEST_ROWS = 500  # No share of a fold is smaller.
_LARGE = 10_000


def shares(task):
    """The shares of a fold's training rows that are recorded, rising to 1."""
    n_rows = len(task.data.y) * (1 - 1 / task.n_folds)
    if n_rows < _LARGE:
        return [1.0]
    return [share for share in (1 / 64, 1 / 16, 1 / 4, 1.0) if share * n_rows >= _FEWEST_ROWS]


def _folds(name, number):
    task = TASKS[name]
    params = draw(task.learner.space, np.random.default_rng(number))
    record = {"params": params, "shares": shares(task), "loss": [], "seconds": []}
    folds = task.folds(seed=0)
    for share in record["shares"]:
        losses = []
        seconds = []
        for train, test in folds:
            estimator = task.estimator(params)
            start = time.process_time()
            # The rows are in random order, and every share is scored on the whole test fold.
            losses.append(task.fold_loss(estimator, (train[: round(share * len(train))], test)))
            seconds.append(time.process_time() - start)
        record["loss"].append(rounded(losses, 5))
        record["seconds"].append(rounded(seconds, 3))
    return record


def _epochs(name, number):
    loop = LOOPS[name]
    params = draw(loop.space, np.random.default_rng(number))
    next(loop.epochs(params))  # Imports and reading the data are no part of a candidate's time.
    start = time.process_time()
    losses = rounded(loop.epochs(params), 4)
    return {"params": params, "loss": losses, "seconds": round(time.process_time() - start, 3)}


def record(kind, names, n_candidates, store=STORE):
    """Record the missing candidates of ``"folds"`` or ``"epochs"``, taking the names in turn."""
    measure = {"folds": _folds, "epochs": _epochs}[kind]
    paths = {name: store / kind / f"{name}.jsonl" for name in names}
    n_stored = {name: len(load(path)) for name, path in paths.items()}
    with (
        threadpool_limits(1),
        warnings.catch_warnings(action="ignore", category=ConvergenceWarning),
    ):
        for number in range(n_candidates):
            for name, path in paths.items():
                if number >= n_stored[name]:
                    append(path, measure(name, number))


class Recording(NamedTuple):
    """The candidates of one task or loop.

    Of a task, `loss` and `seconds` have the shape (candidates, shares, folds). Of a loop, `loss`
    has the shape (candidates, epochs), `seconds` is for all the epochs, and there are no `shares`.
    """

    params: list[dict]
    loss: np.ndarray
    seconds: np.ndarray
    shares: list[float] | None


def recording(kind, name, store=STORE):
    """Return what `record` has stored."""
    records = load(store / kind / f"{name}.jsonl")
    if not records:
        raise FileNotFoundError(
            f"{name} has no recording. Run `python -m benchmarks.budget record {kind}`."
        )
    return Recording(
        [each["params"] for each in records],
        np.array([each["loss"] for each in records]),
        np.array([each["seconds"] for each in records]),
        records[0].get("shares"),
    )
