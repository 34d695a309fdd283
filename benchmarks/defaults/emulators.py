"""Forests that stand in for the development tuning tasks, at a fraction of their cost.

A forest keeps a loss's steps and plateaus, and does not favour a GP as a smooth emulator would.
It is fitted to stored evaluations, which ``python -m benchmarks.defaults sample`` makes.
"""

from functools import cache

import numpy as np
from scipy.stats import rankdata
from sklearn.ensemble import ExtraTreesRegressor

from ..records import RESULTS
from .parameters import decode, encode, exists, n_columns

SAMPLES = RESULTS / "defaults" / "emulators"
N_RANDOM = 300
N_SAMPLES = 800


def sample(task):
    """Store evaluations of a task: random ones, then mutations of the best sixth so far."""
    rng = np.random.default_rng(0)
    width = n_columns(task.space)
    rows, losses = [], []
    for n in range(N_SAMPLES):
        row = rng.random(width)
        if n >= N_RANDOM:
            parent = rows[np.argsort(losses)[rng.integers(n // 6)]] / 255
            moved = parent + rng.choice([0.05, 0.2]) * rng.standard_normal(width)
            row = np.where(rng.random(width) < 0.15, row, moved.clip(0, 1))
        rows.append(np.rint(255 * row).astype(np.uint8))
        losses.append(task.loss(decode(task.space, rows[-1] / 255)))
    SAMPLES.mkdir(parents=True, exist_ok=True)
    np.savez_compressed(SAMPLES / task.name, rows=rows, losses=np.float32(losses))


def _features(space, point):
    """A point's row of the unit cube, with -1 for the parameters that do not exist there."""
    return [
        u
        for name, parameter in space.items()
        for u in (
            encode({name: parameter}, point)
            if exists(parameter, point)
            else [-1.0] * parameter.n_columns
        )
    ]


@cache
def _fitted(task):
    stored = np.load(SAMPLES / f"{task.name}.npz")
    X = [_features(task.space, decode(task.space, row / 255)) for row in stored["rows"]]
    # Ranks are averaged, and not losses, some of which blow up.
    forest = ExtraTreesRegressor(32, min_samples_leaf=2, random_state=0)
    forest.fit(X, rankdata(stored["losses"]) - 1)
    return [each.tree_ for each in forest.estimators_], np.sort(stored["losses"]).astype(float)


def emulated_loss(task, point):
    """Return the emulator's loss for a task at a point."""
    trees, losses = _fitted(task)
    row = np.float32([_features(task.space, point)])
    rank = sum(each.predict(row).item() for each in trees) / len(trees)
    return float(np.interp(rank, np.arange(len(losses)), losses))
