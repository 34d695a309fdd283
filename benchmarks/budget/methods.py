"""The methods. Each takes a `Run`, and returns the estimator that it has chosen, if any."""

import logging
import time
from contextlib import suppress
from functools import partial

import numpy as np
import optuna
from joblib import parallel_config
from sklearn.base import clone
from sklearn.experimental import enable_halving_search_cv  # noqa: F401
from sklearn.model_selection import HalvingRandomSearchCV, RandomizedSearchCV

from skbo import BayesSearchCV

from .clock import cpu_clocks, cpu_seconds, use_cpu_clocks
from .ranges import Range, for_flaml, for_optuna, for_skbo
from .tasks import error_rate, log_loss, squared_error


class OutOfTime(BaseException):
    """Ends a search. It is no `Exception`, which a library might take for a failed fit."""


class Run:
    """One method's go at a task: its folds, its clock, and the best candidates that it met.

    Attributes
    ----------
    trace : list of (seconds, loss)
        Each candidate that finished all its folds in time, and was the best so far.
    best : estimator or None
        The last of those.
    refitted : estimator or None
        The model for the unseen rows, if the method makes its own.
    """

    def __init__(self, task, seed, budget):
        self.task = task
        self.seed = seed
        self.budget = budget
        self.folds = task.folds(seed)
        self.X, _, self.y, _ = task.data
        self.trace = []
        self.best = None
        self.refitted = None
        self.n_fits = 0
        self._params = None
        self._losses = []
        self.restart()

    def restart(self, seconds=0.0):
        self._start = cpu_seconds() - seconds

    @property
    def seconds(self):
        return cpu_seconds() - self._start

    def check_time(self):
        if self.seconds > self.budget:
            raise OutOfTime

    def loss(self, params, fold):
        """Fit one fold of a candidate, for a method that takes a function."""
        return self._note(params, self.task.fold_loss(self.task.estimator(params), fold))

    def score(self, model, X, y):
        """The scorer of a method that fits the folds of one candidate after another."""
        settings = model.get_params()
        params = {name: settings[name] for name in self.task.learner.space}
        return -self._note(params, self.task.loss(model, X, y))

    def begin_candidate(self):
        self._losses = []

    def _note(self, params, loss):
        self.check_time()
        self.n_fits += 1
        if params != self._params or len(self._losses) == len(self.folds):
            self.begin_candidate()
        self._params = params
        self._losses.append(loss)
        mean = float(np.mean(self._losses))
        if len(self._losses) == len(self.folds) and (not self.trace or mean < self.trace[-1][1]):
            self.trace.append((self.seconds, mean))
            self.best = self.task.estimator(params)
        return loss


def _until_out_of_time(search):
    """Make a method of a search that has no end, and whose fits go through the run."""

    def method(run, **options):
        with suppress(OutOfTime):
            search(run, **options)
        return run.best

    return method


def defaults(run):
    return run.task.estimator()


@_until_out_of_time
def random_search(run):
    rng = np.random.RandomState(run.seed)
    options = {"scoring": run.score, "cv": run.folds, "refit": False, "error_score": "raise"}
    while True:  # In rounds, as it draws all its candidates before the first fit.
        search = RandomizedSearchCV(run.task.estimator(), run.task.learner.space, n_iter=20)
        search.set_params(random_state=rng, **options).fit(run.X, run.y)


def halving(run):
    """It takes no time budget, so up to four tries find the size that fills one, free of charge."""

    def score(model, X, y):
        run.check_time()
        return run.task.score(model, X, y)

    n_candidates = 9
    chosen = None
    seconds = 0.0
    too_many = np.inf
    for _ in range(4):
        search = HalvingRandomSearchCV(run.task.estimator(), run.task.learner.space, refit=False)
        search.set_params(n_candidates=n_candidates, min_resources="exhaust", cv=run.folds)
        search.set_params(scoring=score, return_train_score=False, random_state=run.seed)
        run.restart()
        try:
            search.fit(run.X, run.y)
        except OutOfTime:
            too_many = n_candidates
            n_candidates = max(n_candidates // 2, 2)
            continue
        if run.seconds > seconds:
            chosen = run.task.estimator(search.best_params_)
            seconds = run.seconds
        if seconds > 0.7 * run.budget:
            break
        filling = n_candidates * 0.85 * run.budget / run.seconds
        n_candidates = int(min(filling, (n_candidates + too_many) / 2))
    run.restart(seconds)
    return chosen


@_until_out_of_time
def optuna_search(run, pruner):
    optuna.logging.set_verbosity(logging.ERROR)
    n_folds = len(run.folds)
    pruners = {
        "median": optuna.pruners.MedianPruner(),
        "hyperband": optuna.pruners.HyperbandPruner(1, n_folds, reduction_factor=2),
        # Its default of 0.1 could not reject before the fourth fold.
        "wilcoxon": optuna.pruners.WilcoxonPruner(p_threshold=0.3),
    }
    sampler = optuna.samplers.TPESampler(multivariate=True, seed=run.seed)
    # Hyperband draws its brackets from the study's name.
    study = optuna.create_study(sampler=sampler, pruner=pruners[pruner], study_name=str(run.seed))
    space = for_optuna(run.task.learner.space)
    while True:
        trial = study.ask(space)
        run.begin_candidate()
        losses = []
        for step, fold in enumerate(run.folds, 1):
            losses.append(run.loss(trial.params, fold))
            trial.report(losses[-1] if pruner == "wilcoxon" else np.mean(losses), step)
            if step < n_folds and trial.should_prune():
                study.tell(trial, state=optuna.trial.TrialState.PRUNED)
                break
        else:
            study.tell(trial, np.mean(losses))


@_until_out_of_time
def flaml_tune(run):
    from flaml import tune

    def objective(params):
        return {"loss": np.mean([run.loss(params, fold) for fold in run.folds])}

    optuna.logging.set_verbosity(logging.ERROR)
    space = run.task.learner.space
    cheap = {name: each.cheap for name, each in space.items() if isinstance(each, Range)}
    with cpu_clocks():
        searcher = tune.searcher.BlendSearch(
            metric="loss",
            mode="min",
            space=for_flaml(space),
            low_cost_partial_config={name: end for name, end in cheap.items() if end is not None},
            time_budget_s=run.budget,
            num_samples=-1,
            seed=run.seed,
        )
        options = {"time_budget_s": run.budget, "num_samples": -1, "verbose": 0}
        tune.run(objective, search_alg=searcher, metric="loss", mode="min", **options)


def flaml_automl(run):
    """It brings its own space, and its own way to validate."""
    from flaml import AutoML

    automl = AutoML(
        task="classification" if run.task.classifies else "regression",
        metric={squared_error: "mse", log_loss: "log_loss", error_rate: "accuracy"}[run.task.loss],
        estimator_list=[run.task.learner.in_flaml],
        time_budget=run.budget,
        n_jobs=1,
        seed=run.seed,
        verbose=0,
    )
    with cpu_clocks():
        automl.fit(run.X, run.y)
    if automl.model is None:
        return None
    run.refitted = automl
    return clone(automl.model.estimator)


def _skbo(run, space, **options):
    options |= {"cv": run.folds, "random_state": run.seed, "progress": False}
    return BayesSearchCV(run.task.estimator(), space, **options).fit(run.X, run.y)


@_until_out_of_time
def skbo_every_fold(run):
    _skbo(run, for_skbo(run.task.learner.space), n_iter=10**6, scoring=run.score, refit=False)


def skbo_keeping_time(run, ready=False, **options):
    """It ends by itself, so its trace is read from its results."""
    space = "auto" if ready else for_skbo(run.task.learner.space)
    with cpu_clocks(), parallel_config("loky", initializer=use_cpu_clocks), suppress(TimeoutError):
        start = time.time() - run.seconds
        search = _skbo(run, space, scoring=run.task.score, **options)
        results = search.searches_[0].results_
        run.n_fits = int(search.cv_results_["n_folds"].sum())
        for row in np.argsort(results["told_at"]):
            if -results["value"][row] < (run.trace[-1][1] if run.trace else np.inf):
                run.trace.append((results["told_at"][row] - start, -results["value"][row]))
        run.refitted = getattr(search, "best_estimator_", None)
        return run.task.estimator(search.best_params_)
    return None


def skbo_racing(run):
    return skbo_keeping_time(run, racing=True, n_iter=10**6, timeout=run.budget, refit=False)


def skbo_budget(run, ready=False):
    return skbo_keeping_time(run, ready, time_budget=run.budget)


PEERS = {
    "random": random_search,
    "halving": halving,
    "optuna-median": partial(optuna_search, pruner="median"),
    "optuna-hyperband": partial(optuna_search, pruner="hyperband"),
    "optuna-wilcoxon": partial(optuna_search, pruner="wilcoxon"),
    "flaml": flaml_tune,
    "flaml-automl": flaml_automl,
}
METHODS = {
    "defaults": defaults,
    **PEERS,
    "skbo-every-fold": skbo_every_fold,
    "skbo-racing": skbo_racing,
    "skbo": skbo_budget,
    "skbo-ready": partial(skbo_budget, ready=True),
}
