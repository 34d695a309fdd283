"""Record the losses and times of many settings of each family, on the tables to learn on."""

import time
import warnings
from functools import partial

import numpy as np
from scipy.stats import qmc
from sklearn.base import is_classifier
from sklearn.model_selection import KFold, StratifiedKFold
from sklearn.preprocessing import StandardScaler

from skbo.estimators._boosters import booster_in
from skbo.estimators._family import StagedFit

from ..records import resume, rounded
from . import tables
from .learners import LEARNERS

RATE = 0.1
ROUNDS = [round(2 ** (k / 2)) for k in range(6, 22)]
TREES = [16, 32, 64]
_MOST_SECONDS = 1.0


def settings(family, number):
    """Return the settings with this number: the defaults for 0, and then a Sobol sequence."""
    values = LEARNERS[family].values
    if not number:
        return {}
    u = qmc.Sobol(len(values), seed=0).random(256)[number - 1]
    return {
        name: each[int(x * len(each))] for (name, each), x in zip(values.items(), u, strict=True)
    }


def _losses(model, X, y):
    """The log loss, the Brier score and the error rate, or the squared and the absolute error."""
    if not is_classifier(model):
        errors = np.ravel(model.predict(X)) - y
        return [np.mean(errors**2), np.mean(errors**2), np.mean(np.abs(errors))]
    truth = y[:, None] == model.classes_
    if hasattr(model, "predict_proba"):
        chances = model.predict_proba(X)
    else:
        chances = (model.predict(X)[:, None] == model.classes_).astype(float)
    of_truth = np.maximum(np.sum(chances * truth, axis=1), 1e-15)
    brier = np.mean(np.sum((chances - truth) ** 2, axis=1))
    return [-np.mean(np.log(of_truth)), brier, np.mean(model.classes_[chances.argmax(axis=1)] != y)]


def _measure(family, table, number, fold, patience=2, rate=RATE):
    """Fit one fold. A booster goes on until its loss has not fallen for `patience` scorings."""
    learner, is_classified = LEARNERS[family], tables.classifies(table)
    X, X_unseen, y, y_unseen = tables.load(table, learner.most_rows)
    params = settings(family, number)
    if family in ("svm", "mlp"):
        scaler = StandardScaler().fit(X)
        X, X_unseen = scaler.transform(X), scaler.transform(X_unseen)
    if "gamma" in params:
        params["gamma"] /= X.var(axis=0).sum()
    if family == "lightgbm" and number:
        params["subsample_freq"] = 1
    model = learner.for_table(table).set_params(**params)
    splitter = (StratifiedKFold if is_classified else KFold)(5, shuffle=True, random_state=0)
    train, test = list(splitter.split(X, y))[fold]
    curve = {"seconds": [], "test": [], "unseen": []}
    start = time.process_time()

    def visit(fitted):
        nonlocal start
        curve["seconds"].append(round(seconds := time.process_time() - start, 4))
        curve["test"].append(rounded(_losses(fitted, X[test], y[test]), 4))
        curve["unseen"].append(rounded(_losses(fitted, X_unseen[:1500], y_unseen[:1500]), 4))
        start = time.process_time() - seconds
        losses = [each[0] for each in curve["test"]]
        has_turned = len(losses) >= 7 and np.argmin(losses) < len(losses) - patience
        return has_turned or seconds > _MOST_SECONDS

    def fit(model, **arguments):
        return model.fit(X[train], y[train], **arguments)

    with warnings.catch_warnings(action="ignore"):
        if booster := booster_in(model):
            model.set_params(learning_rate=rate, **booster.pinned)
            model.set_params(**{booster.rounds_name: ROUNDS[-1]})
            booster.boosting.grow(model, StagedFit(fit, ROUNDS, 256, visit))
        elif hasattr(model, "n_estimators"):
            for n_trees in TREES:
                visit(fit(model.set_params(n_estimators=n_trees, warm_start=True)))
        else:
            visit(fit(model))
    return curve


def record(family, numbers, folds, store, **options):
    """Record the settings with these numbers, except those that the store has."""
    jobs = [
        {"table": table, "number": number, "fold": fold}
        for number in numbers
        for table in tables.LEARNING
        for fold in folds
    ]
    return list(resume(store / f"{family}.jsonl", jobs, partial(_measure, family, **options)))
