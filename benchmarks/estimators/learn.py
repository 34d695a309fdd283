"""Learn each family's starting points from the recordings.

The points are chosen greedily, as in Feurer et al., "Auto-Sklearn 2.0": each adds most, for the
time that it takes, to the best of those before it. A GP for each table smooths the recorded losses
and times, so that settings which were not recorded can be chosen too. A family whose search
goes on along a grid gets only one point, which lies on that grid.
"""

import warnings
from collections import defaultdict
from itertools import product

import numpy as np

from skbo.estimators._starting_points import GRIDS, LARGE
from skbo.surrogates import GPRegressor

from ..records import load
from . import tables
from .learners import LEARNERS
from .record import settings

_N_CANDIDATES = 2000
_FLOOR = 0.005  # Added to each loss, so that a table without noise does not outweigh the others.
_TOLERATED = 0.01  # A range may be narrowed until the best loss on some table rises by this share.
_SMALL_GAIN = 0.03  # A table on which the loss can fall by less than this share counts for less.
_WORTHWHILE = 0.003  # A point must add this share of the possible gain.


def loss_and_seconds(family, record):
    """The loss on all the rows that a fit has not seen, and the time that the search would take."""
    # A forest's log loss depends much on its number of trees, so its Brier score is used.
    metric = 1 if family in ("forest", "extra_trees") else 0
    test, unseen = (np.array(record[part])[:, metric] for part in ("test", "unseen"))
    if family == "svm" and tables.classifies(record["table"]):
        test, unseen = (np.array(record[part])[:, 2] for part in ("test", "unseen"))
    losses = 0.4 * test + 0.6 * unseen
    if family in ("forest", "extra_trees"):
        # The loss of a mean of n trees is a + b / n, so two sizes give that of a large forest.
        return 2 * losses[-1] - losses[-2], record["seconds"][-1]
    if not record["number"]:  # The defaults are tried as they are, with about 100 rounds.
        return losses[:8][-1], record["seconds"][:8][-1]
    return losses.min(), record["seconds"][-1]


def positions(family, params):
    """Each value's place in its parameter's list, from 0 to 1."""
    places = []
    for name, values in LEARNERS[family].values.items():
        distinct = list(dict.fromkeys(values))
        places.append(distinct.index(params[name]) / (len(distinct) - 1))
    return places


def recorded(family, store):
    """For each table, the log losses and log seconds ``(n, 2)`` of its settings, by number."""
    by_table = defaultdict(dict)
    for record in load(store / f"{family}.jsonl"):
        loss, seconds = loss_and_seconds(family, record)
        by_table[record["table"]][record["number"]] = np.log(
            [max(loss, 0) + _FLOOR, seconds + 0.01]
        )
    n = min(map(len, by_table.values()))
    return {table: np.array([rows[k] for k in range(n)]) for table, rows in by_table.items()}


def smoothed(family, results, candidates):
    """The predicted log losses and log seconds ``(candidates, 2)``, relative to the defaults'."""
    U = np.array([positions(family, settings(family, k)) for k in range(1, len(results))])
    V = np.array([positions(family, each) for each in candidates])
    # A very poor setting would make the GP wiggle where the good ones are.
    losses = np.minimum(results[1:, 0], np.quantile(results[1:, 0], 0.8))
    with warnings.catch_warnings(action="ignore"):
        models = [GPRegressor(bounds=(0.0, 1.0)).fit(U, y) for y in (losses, results[1:, 1])]
    return np.column_stack([model.predict(V) for model in models]) - results[0]


def _losses_and_costs(predicted):
    """Split `predicted` ``(tables, candidates, 2)`` into losses and each candidate's mean time."""
    losses, costs = predicted[..., 0], np.exp(predicted[..., 1].mean(axis=0))
    # Each table counts by the share of its possible gain, or those without noise would decide.
    return losses / (np.maximum(-losses.min(axis=1, keepdims=True), 0) + _SMALL_GAIN), costs


def only_point(predicted):
    """Choose by the net gain per time. No other point makes up for this one where it does badly."""
    losses, costs = _losses_and_costs(predicted)
    return int(np.argmin(losses.mean(axis=0) / (costs + 2)))


def portfolio(predicted, most):
    """Choose greedily, by gain per time."""
    losses, costs = _losses_and_costs(predicted)
    best, spent, chosen = np.zeros(len(losses)), 1.0, []
    while len(chosen) < most:
        gains = np.maximum(best[:, None] - losses, 0).mean(axis=0)
        # The time already spent counts too, or the quickest setting would always be chosen.
        chosen.append(int(np.argmax(gains / (costs + 2 * spent))))
        if gains[chosen[-1]] < _WORTHWHILE:
            return chosen[:-1]
        best, spent = np.minimum(best, losses[:, chosen[-1]]), spent + costs[chosen[-1]]
    return chosen


def _emulated(family, store, grid):
    """Random settings that lie on the grid, and their predictions on small and on large tables."""
    rng = np.random.default_rng(0)
    learner = LEARNERS[family]
    lists = [[x for x in xs if x in grid.get(name, xs)] for name, xs in learner.values.items()]
    drawn = (tuple(each[rng.integers(len(each))] for each in lists) for _ in range(_N_CANDIDATES))
    candidates = [dict(zip(learner.values, each, strict=True)) for each in dict.fromkeys(drawn)]
    small, large = [], []
    for table, results in recorded(family, store).items():
        is_large = 0.8 * len(tables.load(table).X) >= LARGE
        (large if is_large else small).append(smoothed(family, results, candidates))
    return candidates, np.array(small), np.array(large)


def needed_values(candidates, losses, values):
    """Drop values from either end of a parameter's list while no table loses much by it."""
    needed = {name: list(dict.fromkeys(each)) for name, each in values.items()}
    for name, end in product(needed, (0, -1)):
        while len(needed[name]) > 2:
            shorter = needed | {name: [x for x in needed[name] if x != needed[name][end]]}
            inside = [all(each[key] in shorter[key] for key in each) for each in candidates]
            if (losses[:, inside].min(axis=1) - losses.min(axis=1)).max() > _TOLERATED:
                break
            needed = shorter
    return needed


def learn(family, store, most=5):
    """Return the starting points for small and for large tables, and the values that are needed."""
    candidates, *by_size = _emulated(family, store, {})
    needed = needed_values(candidates, np.vstack(by_size)[..., 0], LEARNERS[family].values)
    if family in GRIDS:
        candidates, *by_size = _emulated(family, store, GRIDS[family])
        return [[candidates[only_point(each)]] for each in by_size], needed
    return [[candidates[k] for k in portfolio(each, most)] for each in by_size], needed


def source(family, small, large):
    """The entry of a family in skbo's table of starting points."""
    lines = [f'    "{family}": _Table(', f'        "{" ".join(small[0])}",']
    for name, points in (("small", small), ("large", large)):
        rows = [f"            {tuple(point.values())},".replace("'", '"') for point in points]
        lines += [f"        {name}=[", *rows, "        ],"]
    return "\n".join([*lines, "    ),"])
