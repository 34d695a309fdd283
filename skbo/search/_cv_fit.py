"""One fit of a cross-validated search: the checks, the loop, the results and the refit."""

from __future__ import annotations

import time
import warnings
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.stats import rankdata
from sklearn.base import is_classifier
from sklearn.model_selection import check_cv
from sklearn.utils import indexable

from skbo._checks import check_callback
from skbo.search._bayes_search import BayesSearch
from skbo.search._cv_folds import FoldFitter, draw_folds
from skbo.search._cv_plan import Budget, Campaign, limit_jobs
from skbo.search._cv_scores import Record, Target, aligned, score_names
from skbo.search._cv_searches import Searches
from skbo.search._cv_spaces import check_names, configured, read_budgets, read_space, share_points
from skbo.search._cv_storage import describe, find_study, fingerprint, repeatable
from skbo.search._interrupts import uninterrupted
from skbo.search._progress import Progress
from skbo.search._sklearn import FitTasks, check_method_params, named_scorers, report_failures
from skbo.search._storage import Study
from skbo.search._workers import open_workers

if TYPE_CHECKING:
    from skbo.search._cv import BaseBayesSearchCV


class Fit:
    """Making one checks everything and changes nothing. `run` sets the owner's attributes."""

    def __init__(
        self, owner: BaseBayesSearchCV, X: Any, y: Any, metadata: dict[str, Any], callback: Any
    ) -> None:
        self.owner = owner
        self.callbacks = check_callback(callback)
        self.n_jobs = limit_jobs(owner.n_jobs, owner.pre_dispatch)
        self.scorer, _ = owner._get_scorers()
        self.names = list(named_scorers(self.scorer) or ()) or None
        self.target = Target(self.names, owner.objective, owner.outcome_constraints, owner.refit)
        if not self.names and not callable(owner.scoring):
            self.target.outputs(None)  # Refuses an objective that names a scorer.

        self.X, self.y = indexable(X, y)
        metadata = check_method_params(self.X, params=metadata)
        self.routed = owner._get_routed_params_for_fit(metadata)
        self.tasks = FitTasks(owner, self.X, self.y, metadata.get("sample_weight"))
        splitter = check_cv(owner.cv, self.y, classifier=is_classifier(owner.estimator))
        self.data = None if owner.storage is None else fingerprint([self.X, self.y, metadata])
        if self.data is not None:
            splitter = repeatable(splitter, self.data)
        self.folds = draw_folds(splitter, self.X, self.y, self.routed.splitter.split)
        self.searches = Searches.of(owner, self.names)
        self.budgets = self._open_searches()

    def run(self) -> None:
        owner = self.owner
        for name in [name for name in vars(owner) if name.endswith("_") and name[0] != "_"]:
            delattr(owner, name)  # Nothing of an earlier fit may pass for part of this one.
        owner._searches = None
        with self.tasks.fit(refits=bool(owner.refit)):
            try:
                self._search()
            except BaseException as error:
                self._salvage(error)
                raise
            points, records = self._finished()
            if not points:
                raise TimeoutError(
                    f"No candidate finished within timeout={owner.timeout} seconds. Allow more."
                )
            report_failures(records, np.nan if owner.error_score == "raise" else owner.error_score)
            self._publish(points, records)
            if owner.refit:
                self._refit()

    def _open_searches(self) -> list[Budget]:
        owner = self.owner
        given, totals = zip(*read_budgets(owner.search_spaces, owner.n_iter), strict=True)
        spaces = [read_space(space) for space in given]
        for space in spaces:
            check_names(owner.estimator, space)
        shares = share_points(owner.initial_points, owner.estimator, spaces)
        budgets = []
        for i, (space, total, points) in enumerate(zip(spaces, totals, shares, strict=True)):
            seed = owner.random_state
            seed = int(seed) + i if isinstance(seed, Integral) else seed
            search = self.searches.add(owner, space, points, self._study(i), seed)
            budgets.append(Budget(search, total))
            if (size := search._state.encoding.size) < total:
                warnings.warn(
                    f"The space of {space.dimension_names} has only {size:.0f} candidates, so "
                    f"n_iter={total} will fit some again. Set n_iter={size:.0f} to fit each once.",
                    stacklevel=5,
                )
        return budgets

    def _study(self, subspace: int) -> Study | None:
        if self.data is None:
            return None
        owner = self.owner
        context = describe(owner.estimator, owner.scoring, self.folds, self.target.describe())
        return find_study(owner.storage, subspace, {"data": self.data, **context}, owner._is_clone)

    def _search(self) -> None:
        owner, n_folds = self.owner, len(self.folds)
        n_left = sum(budget.left for budget in self.budgets)
        if owner.verbose:
            print(
                f"Fitting {n_folds} folds for each of {n_left} candidates, "
                f"totalling {n_folds * n_left} fits"
            )
        has_output = owner.progress == "auto" and (owner.verbose or self.tasks.active)
        progress = Progress(n_left, False if has_output else owner.progress)
        campaign = Campaign(
            n_folds, owner.n_points, self._told, self._after_batch, self.tasks, progress
        )
        with (
            self.tasks.search(n_folds * n_left),
            open_workers(self._fitter(), self.n_jobs) as workers,
            progress,
        ):
            campaign.run(self.budgets, workers, owner.reproducible, owner.timeout)

    def _fitter(self) -> FoldFitter:
        return FoldFitter(
            self.owner.estimator,
            self.folds,
            X=self.X,
            y=self.y,
            scorer=self.scorer,
            fit_params=self.routed.estimator.fit,
            score_params=self.routed.scorer.score,
            return_train_score=self.owner.return_train_score,
            error_score=self.owner.error_score,
            verbose=self.owner.verbose,
            caller=self.tasks.caller,
        )

    def _told(self, records: list[Record]) -> list[float] | None:
        self._learn_names(records)
        return self.target.told(records)

    def _learn_names(self, records: list[Record]) -> None:
        if self.names is None and (names := score_names(records)):
            self.owner._check_refit_for_multimetric(names)
            self.names = names

    def _after_batch(self, search: BayesSearch) -> bool:
        if not self.callbacks:
            return False
        report = self.owner._report(search)
        answers = [callback(report) for callback in self.callbacks]  # Each gets its turn.
        return any(answers)

    def _finished(self) -> tuple[list[dict], list[Record]]:
        """Every finished candidate, stored ones included, and the records of all their folds."""
        points, records = [], []
        for budget in self.budgets:
            trials = budget.search._synced()
            for number in trials.finished():
                if payload := trials.payload(number):  # One told to searches_ has no folds.
                    points.append(trials.point(number))
                    records += payload["folds"]
        return points, records

    def _salvage(self, error: BaseException) -> None:
        """Publish what had finished when the search broke off, without hiding why it did."""
        try:
            with uninterrupted():
                points, records = self._finished()
                if points:
                    self._publish(points, records)
        except Exception as another:
            error.add_note(f"The results so far could not all be published: {another!r}")

    def _publish(self, points: list[dict], records: list[Record]) -> None:
        owner = self.owner
        self._learn_names(records)
        owner._searches = self.searches
        owner.n_splits_ = len(self.folds)
        owner.scorer_ = named_scorers(self.scorer) or self.scorer
        owner.multimetric_ = self.names is not None
        owner.cv_results_ = results = self._table(points, records)
        if self.target.goal.is_pareto:
            rows = self.target.goal.pareto_indices(self.target.table(results, self.names))
            front = {key: column[rows] for key, column in results.items() if key != "params"}
            owner.pareto_front_ = {**front, "params": [points[row] for row in rows]}

        if callable(owner.refit):
            owner.best_index_ = owner._select_best_index(owner.refit, None, results)
        elif owner.refit or not owner.multimetric_ or self.target.is_chosen:
            fitted = np.reshape([r["fit_error"] is None for r in records], (len(points), -1))
            owner.best_index_ = self.target.best_index(results, self.names, fitted.sum(axis=1) > 0)
            metric = self.target.metric(self.names)
            owner.best_score_ = results[f"mean_test_{metric}"][owner.best_index_]
        else:
            return
        owner.best_params_ = points[owner.best_index_]

    def _table(self, points: list[dict], records: list[Record]) -> dict[str, Any]:
        owner = self.owner
        rows = aligned(records, self.names, owner.error_score)
        results = owner._format_results(points, len(self.folds), rows)
        for name in (self.names or ["score"]) if owner.return_train_score else ():
            # scikit-optimize ranks these too.
            losses = np.nan_to_num(-results[f"mean_train_{name}"], nan=np.inf)
            results[f"rank_train_{name}"] = rankdata(losses, method="min").astype(np.int32)
        return results

    def _refit(self) -> None:
        owner = self.owner
        best = configured(owner.estimator, owner.best_params_)
        data = (self.X,) if self.y is None else (self.X, self.y)
        with self.tasks.refit(best):
            start = time.perf_counter()
            best.fit(*data, **self.routed.estimator.fit)
            owner.best_estimator_, owner.refit_time_ = best, time.perf_counter() - start
        if hasattr(best, "feature_names_in_"):
            owner.feature_names_in_ = best.feature_names_in_
