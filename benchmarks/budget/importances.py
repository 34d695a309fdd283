"""Whether ``importances()`` after a race finds the parameters that matter most.

``python -m benchmarks.budget.importances`` runs real races. The shares that they are judged by come
from the recorded folds of 200 random candidates.
"""

from functools import cache

import numpy as np
from joblib import parallel_config
from sklearn.ensemble import ExtraTreesRegressor
from threadpoolctl import threadpool_limits

from skbo import BayesSearchCV
from skbo.analysis._text import share_text
from skbo.effects._effects import draw_rows

from .ablation import _recorded
from .clock import cpu_clocks, use_cpu_clocks
from .ranges import for_skbo
from .tasks import TASKS

NAMES = [name for name, task in TASKS.items() if task.split == "dev"]
SEEDS = range(4, 6)  # The rule for "not known" was chosen on emulated races, with seeds 0 to 3.


def emulator(task):
    """A function from points on the unit cube to their mean loss, smoothed from the recordings.

    The nearest recorded candidate's loss would jump with every parameter, idle ones included.
    """
    recorded, _, U = _recorded(task)
    forest = ExtraTreesRegressor(40, random_state=0).fit(U, np.log(recorded.loss[:, -1]))
    return lambda X: np.exp(forest.predict(X)).mean(axis=1)


@cache
def measured(task):
    """Each parameter's share of the total effects on the emulated mean loss, the largest first."""
    encoding = _recorded(task)[1]
    A, B = np.split(draw_rows(encoding, 2000), 2)
    swapped = (np.where(column, B, A) for column in np.eye(A.shape[1], dtype=bool))
    loss = emulator(task)
    before = loss(A)
    parts = np.array([np.mean((loss(X) - before) ** 2) for X in swapped])
    return {encoding.names[j]: parts[j] / parts.sum() for j in np.argsort(-parts)}


def raced(name, seed):
    """A search with real fits, under the task's budget of CPU time."""
    task = TASKS[name]
    search = BayesSearchCV(task.estimator(), for_skbo(task.learner.space), cv=task.folds(seed))
    search.set_params(scoring=task.score, time_budget=task.seconds, random_state=seed)
    with cpu_clocks(), parallel_config("loky", initializer=use_cpu_clocks), threadpool_limits(1):
        return search.set_params(progress=False, refit=False).fit(task.data.X, task.data.y)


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
