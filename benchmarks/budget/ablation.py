"""What each mechanism of the race is worth, replayed on the recorded folds with a simulated clock.

A candidate gets the losses and the times of the nearest recorded one, so no estimator is fitted.
"""

import time
import warnings
from contextlib import nullcontext
from functools import cache
from unittest import mock

import numpy as np
import pytest
from sklearn.base import BaseEstimator
from sklearn.model_selection import KFold

from skbo import BayesSearchCV
from skbo.engine._engine import Engine
from skbo.model_selection._race import Race
from skbo.model_selection._steps import Steps
from skbo.space import Space
from skbo.space._space import encoding_of
from skbo.tables._checking import check_points
from tests.clock import Clock

from ..records import format_interval, mean_interval, resume
from .ranges import for_skbo
from .recorder import recording
from .report import table
from .tasks import TASKS

_PROPOSAL_SECONDS, _BOOKKEEPING_SECONDS = 0.03, 0.004
_PROMISING = Race.promising


def _resuming_only_the_best(race, is_last):
    number = _PROMISING(race, is_last)
    return number if is_last or number in race._board.ranking.order[:1] else None


WITHOUT = {
    "nothing": nullcontext,
    "a limit on folds": lambda: mock.patch("skbo.model_selection._schedule._WINNER_SHARE", 1.0),
    "resuming": lambda: mock.patch.object(Race, "promising", _resuming_only_the_best),
    "subsamples": lambda: mock.patch.object(Steps, "add_subsamples", lambda *_: None),
}


@cache
def _recorded(task):
    recorded = recording("folds", task)
    encoding = encoding_of(Space(for_skbo(TASKS[task].learner.space)))
    return recorded, encoding, check_points(encoding, recorded.params)[1]


def _nearest(task, params):
    _, encoding, U = _recorded(task)
    return np.square(U - check_points(encoding, [params])[1]).sum(axis=1).argmin()


class Replayed(BaseEstimator):
    """Takes the recorded time to fit, and has the recorded score. X holds the rows' numbers."""

    def __init__(self, task=None, n_rows=None, params=None):
        self.task, self.n_rows, self.params = task, n_rows, params

    def set_params(self, **params):
        self.params = params
        return self

    def get_params(self, deep=True):
        names = dict.fromkeys(TASKS[self.task].learner.space) if deep else {}
        return names | super().get_params(deep=False)

    def fit(self, X, y):
        recorded, *_ = _recorded(self.task)
        share = len(X) / self.n_rows / (1 - 1 / TASKS[self.task].n_folds)
        self.share_ = np.abs(np.log(np.array(recorded.shares) / share)).argmin()
        self.row_ = _nearest(self.task, self.params)
        seconds = recorded.seconds[self.row_, self.share_].mean() * max(share, 1)
        time.sleep(seconds + _BOOKKEEPING_SECONDS)
        return self

    def score(self, X, y):
        losses = _recorded(self.task)[0].loss[self.row_, self.share_]
        return -losses[int(y[0])]


def _measure(without, task, seed, share):
    n_folds, n_rows = TASKS[task].n_folds, len(TASKS[task].data.y)
    X = np.zeros((n_rows, 1))
    folds = np.random.default_rng(seed).permutation(n_folds)
    y = np.zeros(n_rows)  # Each row's target is the recorded fold that it stands for.
    for fold, (_, test) in zip(folds, KFold(n_folds).split(X), strict=True):
        y[test] = fold
    space = for_skbo(TASKS[task].learner.space)
    search = BayesSearchCV(Replayed(task, n_rows), space, cv=n_folds, random_state=seed)

    def propose(*arguments, unhurried=Engine.propose, **options):
        time.sleep(_PROPOSAL_SECONDS)
        return unhurried(*arguments, **options)

    with pytest.MonkeyPatch.context() as patch, WITHOUT[without]():
        Clock(patch)
        patch.setattr(Engine, "propose", propose)
        with warnings.catch_warnings(action="ignore"):
            search.set_params(time_budget=share * TASKS[task].seconds, progress=False).fit(X, y)
    return {"cv": _recorded(task)[0].loss[_nearest(task, search.best_params_), -1].mean()}


def run(tasks, seeds, shares, out=None):
    """Return the cross-validated loss of what each variant of the race chooses."""
    jobs = [
        {"without": without, "task": task, "seed": seed, "share": share}
        for seed in seeds
        for share in shares
        for task in tasks
        for without in WITHOUT
        if without != "subsamples" or len(TASKS[task].data.y) > 40_000
    ]
    return list(resume(out, jobs, _measure))


def compare(records):
    """Return a table of the change in loss, in per cent, with intervals over the paired runs."""
    losses = {tuple(each.values())[:4]: np.log(each["cv"]) for each in records}
    shares = sorted({each["share"] for each in records})

    def change(without, share):
        keys = [key for key in losses if (key[0], key[3]) == (without, share)]
        changes = [100 * (losses[key] - losses["nothing", *key[1:]]) for key in keys]
        return format_interval(mean_interval(changes), "+.1f")

    rows = [[name, *(change(name, share) for share in shares)] for name in list(WITHOUT)[1:]]
    return table(["Without", *(f"{share:g} of the time" for share in shares)], rows)
