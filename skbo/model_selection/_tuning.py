"""One call of `BayesSearchCV.fit`: check the arguments, search, and collect the results."""

import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from itertools import repeat
from math import inf
from typing import Any

import numpy as np
from joblib import effective_n_jobs
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, is_classifier
from sklearn.model_selection import check_cv
from sklearn.utils import indexable

from .._checks import check_seconds
from .._interrupts import terminating_gently
from .._messages import warn
from ..engine._settings import is_auto
from ..estimators._data import Data
from ..execution._choice import open_workers, start_workers
from ..execution._cores import OnFreeCores
from ..execution._progress import Progress
from ..execution._workers import Workers
from ..search._budget import Budget, Delay
from ..search._job import call_all
from ..search._loop import Loop
from ..storage._address import Address
from ..storage._patience import waiting_until
from ..storage._protocol import Unavailable
from ._accepted_input import check_input
from ._auto import error_score_of
from ._candidates import Candidates, fold_records, take_rows
from ._context import StudyFinder
from ._copies import Copies
from ._cross_validation import CrossValidation
from ._folds import Fitters, FoldFitter, draw_folds, is_out_of_memory, repeatable
from ._race import Race
from ._scores import Criterion, Record, ScoreOutputs, score_names
from ._searches import SEARCH_PARAMS, Searches
from ._setup import Setup
from ._several import has_several, one_for_each_estimator
from ._shared_steps import MAX_BYTES
from ._sklearn import (
    BaseSearchCV,
    FitTasks,
    check_method_params,
    count_rows,
    limit_jobs,
    named_scorers,
    report_failures,
)
from ._spaces import configured
from ._steps import Steps
from ._subspaces import Subspace, Subspaces
from ._turns import by_promise, in_order


class Tuning:
    """The data, the folds and the searches of one call of ``fit``.

    The constructor checks every argument, before any candidate is fitted or stored. `tuner` is the
    `BayesSearchCV`, whose parameters are read and never changed. `last_fit` holds the trials
    that ``warm_start`` goes on from.
    """

    def __init__(
        self,
        tuner: BaseSearchCV,
        X: ArrayLike,
        y: ArrayLike | None,
        metadata: dict,
        is_clone: bool,
        budget: Budget | None,
        last_fit: Searches | None,
    ) -> None:
        self._tuner = tuner
        self._budget = budget
        self._delays: list[Delay] = []
        self._is_race = budget is not None or tuner.racing
        self._race: Race | None = None
        self._n_jobs = limit_jobs(tuner.n_jobs, tuner.pre_dispatch)
        tuners = one_for_each_estimator(tuner, metadata)
        if budget is not None:
            start_workers(self._n_jobs, _modules_for([each.estimator for each in tuners]))
        scores = [error_score_of(each) for each in tuners]
        self._error_score = next((score for score in scores if score != "raise"), "raise")
        self._scorer, _ = tuners[0]._get_scorers()
        self._names = list(named_scorers(self._scorer) or ()) or None
        self._outputs = ScoreOutputs(
            self._names, tuner.objective, tuner.outcome_constraints, tuner.refit, tuner.device
        )
        if not self._names and not callable(tuner.scoring):
            # With one unnamed scorer, this raises if objective names a scorer.
            self._outputs.outputs(None)

        self._X, self._y = X, y = indexable(X, y)
        metadata = check_method_params(X, params=metadata)
        split_params = tuners[0]._get_routed_params_for_fit(metadata).splitter.split
        self.tasks = FitTasks(tuner, X, y, metadata.get("sample_weight"))
        has_classes = is_classifier(tuners[0].estimator)
        splitter = check_cv(tuner.cv, y, classifier=has_classes)
        finder = None
        if last_fit is not None or tuner.storage is not None:
            finder = StudyFinder(tuner, X, y, metadata, last_fit.earlier() if last_fit else {})
        splitter, state = repeatable(
            splitter, finder.data if finder else None, last_fit.splitter_state if last_fit else None
        )
        self._folds = draw_folds(splitter, X, y, split_params)
        self._steps = Steps(self._folds)
        if budget is not None:
            self._steps.add_subsamples(y, has_classes)

        data = Data.of(X, y, min(len(train) for train, _ in self._folds))
        self._setups = [
            Setup(
                each,
                Subspaces(each, data, metadata, self._outputs.metric, finder),
                metadata,
                self._steps,
                Copies(MAX_BYTES // len(tuners)),
                # Under a time budget, a single job falls back to the caller's process if a worker's
                # copy of the user's code differs. Several jobs always need workers.
                checks_code=budget is not None and effective_n_jobs(self._n_jobs) == 1,
                X=X,
                y=y,
                caller=self.tasks.caller,
            )
            for each in tuners
        ]
        check_input(self._setups, X, y, self._folds[0][0])
        params = {name: getattr(tuner, name) for name in SEARCH_PARAMS}
        params["optimizer_kwargs"] = tuner.optimizer_kwargs and dict(tuner.optimizer_kwargs)
        self.searches = Searches(params, self._names, [])
        known = self._addresses(finder, is_clone) if finder else None
        addresses = iter(known or repeat(None))
        self._subspaces = [
            subspace
            for i, setup in enumerate(self._setups)
            for subspace in setup.subspaces.open(self.searches, addresses, i, setup.fitter)
        ]
        # Data or an estimator that cannot be described rule out a warm start, but not this fit.
        with suppress(Exception):
            known = known or self._addresses(StudyFinder(tuner, X, y, metadata, {}), is_clone)
            self.searches.remember(known, state)

    def search(self, callbacks: list[Callable]) -> None:
        """Propose and cross-validate candidates until ``n_iter`` or the time is used up."""
        tuner = self._tuner
        n_folds = len(self._folds)
        n_left = sum(subspace.left for subspace in self._subspaces)
        if tuner.verbose and self._is_race:
            print(f"Fitting up to {n_folds} folds for each candidate")
        elif tuner.verbose:
            print(
                f"Fitting {n_folds} folds for each of {n_left} candidates, "
                f"totalling {n_folds * n_left} fits"
            )
        has_output = tuner.progress == "auto" and (tuner.verbose or self.tasks.active)
        progress = Progress(
            inf if self._budget else n_left, False if has_output else tuner.progress
        )
        with (
            terminating_gently(),
            self.tasks.search(None if self._is_race else int(n_folds * n_left)),
            open_workers(
                Fitters(setup.fitter for setup in self._setups),
                self._n_jobs,
                killable=(tuner.trial_timeout or inf) < inf,
                timed=self._budget is not None,
                is_out_of_memory=is_out_of_memory,
            ) as workers,
            progress,
        ):
            self._search_each_space(workers, progress, callbacks)

    def candidates(self) -> Candidates:
        """Collect the finished candidates of all the spaces, including those of other runs."""
        studies = [each.core.study for each in self._subspaces]
        # Read what other runs have added meanwhile, but do not wait if the storage is unavailable.
        with waiting_until(time.monotonic()), suppress(Unavailable):
            for study in studies:
                study.refresh()
        histories = [study.history for study in studies]
        self._learn_names(records := fold_records(histories))
        # If every fit failed, the score names of a scorer that returns a dict are still unknown.
        criterion = Criterion(self._outputs.goal, ["score"], "score")
        if any(record["fit_error"] is None for record in records) or self._names:
            criterion = self._outputs.criterion(self._names)
        return Candidates(histories, len(self._folds), self._names, criterion)

    def check_outcome(self, candidates: Candidates) -> None:
        """Raise if no candidate can be the best. Warn of missing folds, ties and failed fits."""
        tuner = self._tuner
        seconds, limit = min(
            (check_seconds(name, getattr(tuner, name)), name) for name in ("timeout", "time_budget")
        )
        if not (candidates.eligible | ~candidates.inside).any() and seconds < inf:
            self.warn_of_overrun()
            raise TimeoutError(
                f"No candidate finished within {limit}={seconds:g} seconds. Allow more time."
            )
        if not candidates.inside.any():
            raise ValueError(
                f"The storage has no finished candidate within search_spaces, and n_iter is used "
                f"up by {len(candidates)} stored candidates outside search_spaces, or by "
                "candidates that other runs are still fitting. Raise n_iter."
            )
        is_stopped = candidates.is_stopped[candidates.eligible]
        if is_stopped.any() and not is_stopped.all():
            warn(
                "The best candidate had no time for every fold. It clearly led on the folds that "
                "it ran, and best_score_ is its mean over those: see n_folds in cv_results_."
            )
        elif is_stopped.any():
            warn(
                "The search ended before any candidate had run every fold, so the best was chosen "
                "on the folds that did run: see n_folds and row_share in cv_results_. For a "
                "full cross-validation, allow more time."
            )
        if candidates.all_score_the_same():
            warn(
                "Every candidate had the same scores on every fold, so best_params_ is arbitrary. "
                "The searched parameters may have no effect with the estimator's other settings, "
                "or the scorer cannot tell the candidates apart."
            )
        score = np.nan if self._error_score == "raise" else self._error_score
        if candidates.fits:
            report_failures(candidates.fits, score)

    def attributes(self, candidates: Candidates) -> dict[str, Any]:
        """The fitted attributes of the `BayesSearchCV`, except those that the refit sets."""
        tuner, outputs = self._tuner, self._outputs
        names = self._names
        results = candidates.tabulate(self._error_score, tuner.return_train_score, self._is_race)
        found = {
            "n_splits_": len(self._folds),
            "scorer_": named_scorers(self._scorer) or self._scorer,
            "multimetric_": names is not None,
            "cv_results_": results,
        }
        if has_several(tuner):
            results["estimator"] = np.array([space for space, _ in candidates.origins])
        if outputs.goal.is_pareto:
            found["pareto_front_"] = candidates.pareto_front(results)
        if not candidates.eligible.any():
            return found

        if callable(tuner.refit):
            rows = np.flatnonzero(candidates.eligible)
            shown = results if candidates.eligible.all() else take_rows(results, rows)
            best = int(rows[tuner._select_best_index(tuner.refit, None, shown)])
        elif tuner.refit or names is None or outputs.has_own_objective:
            best = candidates.best(results) or 0
            found["best_score_"] = results[f"mean_test_{candidates.criterion.metric}"][best]
        else:
            return found
        return found | {"best_index_": best, "best_params_": candidates.points[best]}

    def refit(
        self, candidates: Candidates, row: int, publish: Callable[[dict[str, Any]], None]
    ) -> None:
        """Fit a candidate on all the data, and pass the new attributes to `publish`.

        They are set before scikit-learn's callbacks are told that the refit has ended.
        """
        index, number = candidates.origins[row]
        space, params = self._subspaces[index], candidates.points[row]
        setup = self._setups[space.estimator]
        # A function as refit may have chosen a candidate for its size, which must then be kept.
        may_grow = is_auto(setup.tuner.search_spaces) and not callable(setup.tuner.refit)
        if may_grow and self._budget and self._race:
            schedule = self._race.schedule_of(space, self._budget)
            params = params | schedule.final_params(number, self._budget.left())
            publish({"best_params_": params})
        best = configured(setup.tuner.estimator, params)
        data = (self._X,) if self._y is None else (self._X, self._y)
        fit = best.fit if self._budget is None else OnFreeCores(best.fit)
        with self.tasks.refit(best):
            start = time.perf_counter()
            fit(*data, **setup.fit_params)
            publish({"best_estimator_": best, "refit_time_": time.perf_counter() - start})
        if (budget := self._budget) is not None:
            seconds = time.perf_counter() - start
            cause = f"The refit took {seconds:.2g} s. Allow more time, or set refit=False."
            self._delays.append(Delay(min(seconds, -budget.left()), cause))
        if hasattr(best, "feature_names_in_"):
            publish({"feature_names_in_": best.feature_names_in_})

    def warn_of_overrun(self) -> None:
        """Warn if the fit has overrun its time budget, and say why."""
        if self._budget is not None:
            self._budget.warn_of_overrun(self._delays)

    def _addresses(self, finder: StudyFinder, is_clone: bool) -> list[Address]:
        spaces = [(each.tuner, space) for each in self._setups for space in each.subspaces.spaces]
        return [
            finder.address(tuner, self._folds, self._outputs.describe(), space, number, is_clone)
            for (tuner, space), number in zip(spaces, finder.number(spaces), strict=True)
        ]

    def _search_each_space(
        self, workers: Workers, progress: Progress, callbacks: list[Callable]
    ) -> None:
        """Search the spaces in turns."""
        tuner = self._tuner
        if self._budget is not None:
            workers.prepare()
            self._budget = self._budget.after_set_up()
            progress.follow_clock(self._budget.called_at, self._budget.end, self._best_estimate)
        shared = (tuner.n_points, self._mean_scores, self.tasks, progress)
        if self._is_race:
            self._race = Race(
                self._subspaces, self._steps, count_rows(self._X) if tuner.refit else 0, *shared
            )
        job = self._race or CrossValidation(len(self._folds), *shared)
        deadline = inf if tuner.timeout is None else time.monotonic() + tuner.timeout
        ended: set[int] = set()  # The spaces in which a callback has asked to stop.

        def is_open(space: Subspace) -> bool:
            return space.has_work and space.number not in ended and not job.is_halted

        turns = in_order(self._subspaces, is_open, deadline)
        if self._budget and self._race:
            turns = by_promise(self._subspaces, is_open, self._race, self._budget, deadline)
        for turn in turns:
            space = turn.space
            job.begin_turn(turn, partial(self._call_back, callbacks, space.number, ended))
            loop = Loop(
                job,
                workers,
                turn.n_new,
                space.total,
                deadline=deadline,
                last_start=turn.last_start,
                trial_timeout=tuner.trial_timeout or inf,
            )
            loop.run(ordered=tuner.reproducible and self._budget is None)
            self._delays += loop.delays

    def _best_estimate(self) -> float | None:
        """The mean value of the race's best candidate on the folds that it has run, for the bar."""
        if self._race is None or self._outputs.goal.is_pareto:
            return None
        scores = self._race.space_ranking.leading_scores()
        return float(scores.mean()) if len(scores) else None

    def _mean_scores(self, records: list[Record]) -> list[float] | None:
        self._learn_names(records)
        return self._outputs.mean_scores(records)

    def _learn_names(self, records: list[Record]) -> None:
        if self._names is None and (names := score_names(records)):
            self._tuner._check_refit_for_multimetric(names)
            self._names = names

    def _call_back(self, callbacks: list[Callable], subspace: int, ended: set[int]) -> bool:
        if not callbacks:
            return False
        optimizer = self.searches.optimizer(subspace, self._tuner.n_points)
        if not optimizer.Xi:  # In a race, there may be no candidate with a mean score yet.
            return False
        if call_all(callbacks, optimizer.get_result()):
            ended.add(subspace)
        return subspace in ended


def _modules_for(estimators: list[BaseEstimator]) -> list[str]:
    """The modules that a worker should import in advance, to be ready to fit these estimators."""
    parts = [part for each in estimators for part in (each, *each.get_params().values())]
    modules = {type(part).__module__ for part in parts if hasattr(part, "fit")}
    return [FoldFitter.__module__, *sorted(modules)]
