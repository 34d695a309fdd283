"""One fit of a cross-validated search: the checks, the search, and what it found."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from math import inf
from typing import Any

import numpy as np
from joblib import effective_n_jobs
from sklearn.base import is_classifier
from sklearn.model_selection import check_cv
from sklearn.utils import indexable

from .._checks import check_seconds
from .._interrupts import terminating_gently
from .._messages import warn
from .._types import Params
from ..estimators._stopping_rows import check_stopping_rows
from ..execution._choice import open_workers, start_workers
from ..execution._cores import OnFreeCores
from ..execution._progress import Progress
from ..execution._workers import Workers
from ..search._budget import Budget, Delay
from ..search._job import call_all
from ..search._loop import Loop
from ..space import Space
from ..storage._address import Address
from ..storage._patience import waiting_until
from ..storage._protocol import Unavailable
from ._auto import error_score_of, is_auto
from ._candidates import Candidates, fold_records, take_rows
from ._context import Contexts, repeatable
from ._cross_validation import CrossValidation
from ._folds import FoldFitter, draw_folds, is_out_of_memory
from ._racing import Race
from ._scores import Criterion, Record, ScoreOutputs, score_names
from ._searches import SHAPING, Searches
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
from ._subspaces import Subspaces
from ._timed_race import TimedRace
from ._user_code import UserCode


class Tuning:
    """The data, the folds and the searches of one call of ``fit``.

    The constructor checks every argument, before anything is fitted or stored. `tuner` is the
    `BayesSearchCV`, whose parameters are read and never changed.
    """

    def __init__(
        self,
        tuner: BaseSearchCV,
        X: Any,
        y: Any,
        metadata: dict,
        is_clone: bool,
        budget: Budget | None,
    ) -> None:
        self._tuner = tuner
        self._budget = budget
        self._delays: list[Delay] = []
        self._is_race = budget is not None or tuner.racing
        self._is_clone = is_clone
        self._n_jobs = limit_jobs(tuner.n_jobs, tuner.pre_dispatch)
        if budget is not None:
            start_workers(self._n_jobs, _modules_for(tuner.estimator))
        self._error_score = error_score_of(tuner)
        self._scorer, _ = tuner._get_scorers()
        self._names = list(named_scorers(self._scorer) or ()) or None
        self._target = ScoreOutputs(
            self._names, tuner.objective, tuner.outcome_constraints, tuner.refit, tuner.device
        )
        if not self._names and not callable(tuner.scoring):
            self._target.outputs(None)  # Refuses an objective that names a scorer.

        self._X, self._y = X, y = indexable(X, y)
        metadata = check_method_params(X, params=metadata)
        self._routed = tuner._get_routed_params_for_fit(metadata)
        self.tasks = FitTasks(tuner, X, y, metadata.get("sample_weight"))
        splitter = check_cv(tuner.cv, y, classifier=is_classifier(tuner.estimator))
        self._contexts = None if tuner.storage is None else Contexts(tuner.storage, X, y, metadata)
        if self._contexts is not None:
            splitter = repeatable(splitter, self._contexts.data)
        self._folds = draw_folds(splitter, X, y, self._routed.splitter.split)
        self._steps = Steps(self._folds)
        if budget is not None:
            self._steps.add_shares(y, is_classifier(tuner.estimator))

        params = {name: getattr(tuner, name) for name in SHAPING}
        params["optimizer_kwargs"] = tuner.optimizer_kwargs and dict(tuner.optimizer_kwargs)
        self.searches = Searches(params, self._names, [])
        given = Subspaces(tuner, X, y, self._folds)
        check_stopping_rows(given.estimators, X, metadata)
        # One job runs in place if a worker would not have the same code. Several never do.
        may_stay = budget is not None and effective_n_jobs(self._n_jobs) == 1
        user_code = UserCode(tuner, metadata, given.spaces) if may_stay else None
        self._fitter = self._make_fitter(given.first_points[0], user_code)
        addresses = self._addresses(given.spaces)
        self._subspaces = given.open(self.searches, addresses, self._contexts, self._fitter)

    def search(self, callbacks: list[Callable]) -> None:
        """Fit the candidates that are missing."""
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
                self._fitter,
                self._n_jobs,
                killable=(tuner.trial_timeout or inf) < inf,
                timed=self._budget is not None,
                is_out_of_memory=is_out_of_memory,
            ) as workers,
            progress,
        ):
            self._search_in_turn(workers, progress, callbacks)

    def candidates(self) -> Candidates:
        """Every finished candidate."""
        studies = [each.core.study for each in self._subspaces]
        # What other runs have added meanwhile is not worth a wait for the storage.
        with waiting_until(time.monotonic()), suppress(Unavailable):
            for study in studies:
                study.refresh()
        histories = [study.history for study in studies]
        self._learn_names(records := fold_records(histories))
        # A scorer that gives a dict has not told its names if no fold was scored.
        criterion = Criterion(self._target.goal, ["score"], "score")
        if any(record["fit_error"] is None for record in records) or self._names:
            criterion = self._target.criterion(self._names)
        return Candidates(histories, len(self._folds), self._names, criterion)

    def check_outcome(self, candidates: Candidates) -> None:
        """Refuse a search that has nothing to choose from, and warn of the fits that failed."""
        tuner = self._tuner
        seconds, limit = min(
            (check_seconds(name, getattr(tuner, name)), name) for name in ("timeout", "time_budget")
        )
        if not (candidates.eligible | ~candidates.inside).any() and seconds < inf:
            self.warn_of_overrun()
            raise TimeoutError(
                f"No candidate finished within {limit}={seconds:g} seconds. Allow more."
            )
        if not candidates.inside.any():
            raise ValueError(
                f"The storage has no finished candidate within search_spaces, and n_iter is used "
                f"up by {len(candidates)} outside them or by those that other runs are fitting. "
                "Raise n_iter."
            )
        is_stopped = candidates.is_stopped[candidates.eligible]
        if is_stopped.any() and not is_stopped.all():
            warn(
                "The best candidate had no time for every fold. It clearly led on those that it "
                "met, and best_score_ is its mean over them: see n_folds in cv_results_."
            )
        elif is_stopped.any():
            warn(
                "The search ended before any candidate had met every fold, so the best was chosen "
                "on the folds that they share: see n_folds and row_share in cv_results_. For a "
                "whole cross-validation, allow more time."
            )
        if candidates.are_alike():
            warn(
                "Every candidate had the same scores on every fold, so best_params_ is arbitrary. "
                "The searched parameters may have no effect with the estimator's other settings, "
                "or the scorer cannot tell the candidates apart."
            )
        score = np.nan if self._error_score == "raise" else self._error_score
        if candidates.fits:
            report_failures(candidates.fits, score)

    def attributes(self, candidates: Candidates) -> dict[str, Any]:
        """The fitted attributes of the tuner, but for those of the refit."""
        tuner, target = self._tuner, self._target
        names = self._names
        results = candidates.tabulate(self._error_score, tuner.return_train_score, self._is_race)
        found = {
            "n_splits_": len(self._folds),
            "scorer_": named_scorers(self._scorer) or self._scorer,
            "multimetric_": names is not None,
            "cv_results_": results,
        }
        if target.goal.is_pareto:
            found["pareto_front_"] = candidates.pareto_front(results)
        if not candidates.eligible.any():
            return found

        if callable(tuner.refit):
            rows = np.flatnonzero(candidates.eligible)
            shown = results if candidates.eligible.all() else take_rows(results, rows)
            best = int(rows[tuner._select_best_index(tuner.refit, None, shown)])
        elif tuner.refit or names is None or target.is_chosen:
            best = candidates.best(results) or 0
            found["best_score_"] = results[f"mean_test_{candidates.criterion.metric}"][best]
        else:
            return found
        return found | {"best_index_": best, "best_params_": candidates.points[best]}

    def refit(self, params: dict[str, Any], publish: Callable[[dict[str, Any]], None]) -> None:
        """Fit a candidate on all the data. It is published before the callbacks hear of it."""
        best = configured(self._tuner.estimator, params)
        data = (self._X,) if self._y is None else (self._X, self._y)
        fit = best.fit if self._budget is None else OnFreeCores(best.fit)
        with self.tasks.refit(best):
            start = time.perf_counter()
            fit(*data, **self._routed.estimator.fit)
            publish({"best_estimator_": best, "refit_time_": time.perf_counter() - start})
        if (budget := self._budget) is not None:
            seconds = time.perf_counter() - start
            cause = f"The refit took {seconds:.2g} s. Allow more, or set refit=False."
            self._delays.append(Delay(min(seconds, -budget.left()), cause))
        if hasattr(best, "feature_names_in_"):
            publish({"feature_names_in_": best.feature_names_in_})

    def warn_of_overrun(self) -> None:
        """Warn if the fit has overrun its time budget, and say why."""
        if self._budget is not None:
            self._budget.warn_of_overrun(self._delays)

    def _addresses(self, spaces: list[Space]) -> Sequence[Address | None]:
        if (contexts := self._contexts) is None:
            return [None] * len(spaces)
        shared = (self._tuner, self._folds, self._target.describe())
        numbered = zip(spaces, contexts.number(spaces), strict=True)
        return [contexts.address(*shared, *each, self._is_clone) for each in numbered]

    def _search_in_turn(
        self, workers: Workers, progress: Progress, callbacks: list[Callable]
    ) -> None:
        """Search one space after another. Each has its share of the time that is left."""
        tuner = self._tuner
        if self._budget is not None:
            workers.prepare()
            self._budget = self._budget.after_set_up()
        job = self._job(progress)
        deadline = inf if tuner.timeout is None else time.monotonic() + tuner.timeout
        weights = [
            each.has_work * (1 if self._budget else max(each.left, 1)) for each in self._subspaces
        ]
        for i, (_, core, total, left) in enumerate(self._subspaces):
            if job.is_halted or not weights[i]:
                continue
            share = weights[i] / sum(weights[i:])
            now = time.monotonic()
            job.turn_to(core, total, partial(self._call_back, callbacks, i), share)
            loop = Loop(
                job,
                workers,
                left,
                total,
                deadline=deadline,
                last_start=now + share * max(deadline - now, 0),
                trial_timeout=tuner.trial_timeout or inf,
            )
            loop.run(ordered=tuner.reproducible and self._budget is None)
            self._delays += loop.delays

    def _job(self, progress: Progress) -> CrossValidation:
        tuner = self._tuner
        shared = (tuner.n_points, self._told, self.tasks, progress)
        if self._budget is not None:
            refit_rows = count_rows(self._X) if tuner.refit else 0
            return TimedRace(self._budget, refit_rows, self._steps, *shared)
        if self._is_race:
            return Race(self._steps, *shared)
        return CrossValidation(len(self._folds), *shared)

    def _make_fitter(self, first_points: list[Params], user_code: UserCode | None) -> FoldFitter:
        tuner = self._tuner
        is_lenient = is_auto(tuner.error_score) and self._error_score != "raise"
        # A ready space's first points are the estimator's own settings, and those the user gave.
        must_fit = first_points if is_lenient else []
        return FoldFitter(
            tuner.estimator,
            self._steps.splits,
            must_fit,
            user_code,
            X=self._X,
            y=self._y,
            scorer=self._scorer,
            fit_params=self._routed.estimator.fit,
            score_params=self._routed.scorer.score,
            return_train_score=tuner.return_train_score,
            error_score=self._error_score,
            verbose=tuner.verbose,
            caller=self.tasks.caller,
        )

    def _told(self, records: list[Record]) -> list[float] | None:
        self._learn_names(records)
        return self._target.told(records)

    def _learn_names(self, records: list[Record]) -> None:
        if self._names is None and (names := score_names(records)):
            self._tuner._check_refit_for_multimetric(names)
            self._names = names

    def _call_back(self, callbacks: list[Callable], subspace: int) -> bool:
        if not callbacks:
            return False
        optimizer = self.searches.optimizer(subspace, self._tuner.n_points)
        if not optimizer.Xi:  # In a race, none may have a mean score yet.
            return False
        return call_all(callbacks, optimizer.get_result())


def _modules_for(estimator: Any) -> list[str]:
    """The slow imports of a worker that is to fit this estimator."""
    parts = [estimator, *estimator.get_params().values()]
    modules = {type(part).__module__ for part in parts if hasattr(part, "fit")}
    return [FoldFitter.__module__, *sorted(modules)]
