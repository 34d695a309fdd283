"""Whether ``importances()`` after a race finds the parameters that matter most.

``python -m benchmarks.budget.importances`` replays races on the recorded folds, without a fit.
"""

import warnings
from functools import cache

import numpy as np
import pytest
from sklearn.ensemble import ExtraTreesRegressor
from sklearn.model_selection import KFold

from skbo import BayesSearchCV
from skbo.analysis._text import share_text
from skbo.effects._effects import draw_rows
from skbo.tables._checking import check_points
from tests.clock import Clock

from .ablation import Replayed, _recorded
from .ranges import for_skbo
from .tasks import TASKS

NAMES = [name for name, task in TASKS.items() if task.split == "dev"]
SEEDS = range(4, 6)  # The rule for "not known" was chosen on seeds 0 to 3.


@cache
def emulator(task):
    """A forest that predicts the log of the loss on each fold and share, from all the recordings.

    The nearest recorded candidate's loss would jump with every parameter, idle ones included.
    """
    recorded, _, U = _recorded(task)
    losses = np.log(recorded.loss).reshape(len(U), -1)
    return ExtraTreesRegressor(40, random_state=0).fit(U, losses)


def losses(task, U):
    """The emulated losses ``(points, shares, folds)``."""
    return np.exp(emulator(task).predict(U)).reshape(len(U), -1, TASKS[task].n_folds)


class Emulated(Replayed):
    def score(self, X, y):
        U = check_points(_recorded(self.task)[1], [self.params])[1]
        return -losses(self.task, U)[0, self.share_, int(y[0])]


def measured(task):
    """Each parameter's share of the total effects on the emulated mean loss, the largest first."""
    encoding = _recorded(task)[1]
    A, B = np.split(draw_rows(encoding, 2000), 2)
    swapped = (np.where(column, B, A) for column in np.eye(A.shape[1], dtype=bool))
    before = losses(task, A)[:, -1].mean(axis=1)
    parts = np.array(
        [np.mean((losses(task, X)[:, -1].mean(axis=1) - before) ** 2) for X in swapped]
    )
    return {encoding.names[j]: parts[j] / parts.sum() for j in np.argsort(-parts)}


def raced(task, seed):
    """A search under the task's time budget, of at most 100 candidates."""
    n_folds, n_rows = TASKS[task].n_folds, len(TASKS[task].data.y)
    X, y = np.zeros((n_rows, 1)), np.zeros(n_rows)
    for fold, (_, test) in enumerate(KFold(n_folds).split(X)):
        y[test] = fold  # Each row's target is the recorded fold that it stands for.
    search = BayesSearchCV(Emulated(task, n_rows), for_skbo(TASKS[task].learner.space), cv=n_folds)
    search.set_params(n_iter=100, time_budget=TASKS[task].seconds, random_state=seed)
    with pytest.MonkeyPatch.context() as patch, warnings.catch_warnings(action="ignore"):
        Clock(patch)
        return search.set_params(progress=False).fit(X, y)


def verdict(name, shares):
    """What the importances say of a parameter that is one of the two that matter most."""
    if np.isnan(shares[name]):
        return "not known"
    return "top three" if shares[name] > 0 and name in list(shares)[:3] else "MISSED"


def report(task, search):
    truth, shares = measured(task), search.importances()
    statuses = search.cv_results_["status"]
    print(f"{task}: {statuses.count('stopped')} of {len(statuses)} stopped")
    for rank, (name, share) in enumerate(truth.items()):
        judged = verdict(name, shares) if rank < 2 else ""
        print(f"  {name:20} {share:4.0%} measured, {share_text(shares[name]):>9}  {judged}")


if __name__ == "__main__":
    for task in NAMES:
        for seed in SEEDS:
            report(task, raced(task, seed))
