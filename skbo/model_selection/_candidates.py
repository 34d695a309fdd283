"""The finished candidates of a cross-validated search, and ``cv_results_``."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Iterable
from contextlib import nullcontext
from itertools import product
from typing import Any

import numpy as np
from scipy.stats import rankdata

from ..history._goal import Goal, best_row
from ..history._history import History
from ..history._trial import COMPLETE, FAILED, STOPPED, Cause, Report, Trial
from ..stopping._ranking import Ranking
from ._scores import Criterion, Record, aligned, failure_record
from ._sklearn import format_results
from ._steps import GROWTH

_CUT_SHORT = (Cause.CRASH, Cause.TIMEOUT)
_FEWEST_ALIKE = 3  # Two candidates may well have the same accuracy.

Columns = dict[str, Any]  # A table such as ``cv_results_``: an array or a list for each column.


class Candidates:
    """Those of one space after another, stored ones included.

    Attributes
    ----------
    points, trials : list
        One of each for every row of ``cv_results_``.
    records : list
        Those of all their folds, one candidate after another.
    fits : list
        The same without the folds that a race has left out.
    inside : ndarray of bool
        Which lie within today's spaces.
    is_stopped : ndarray of bool
        Which a race has dropped.
    eligible : ndarray of bool
        Which may be the best: those inside, unless they were dropped before another and do not
        clearly lead on the folds that they met.
    """

    def __init__(
        self,
        histories: Iterable[History],
        n_folds: int,
        names: list[str] | None,
        criterion: Criterion,
    ) -> None:
        """`names` are those of the scorers, or None if there is only one."""
        self._names = names
        self.criterion = criterion
        self.points: list[dict] = []
        self.trials: list[Trial] = []
        self.records: list[Record] = []
        self.fits: list[Record] = []
        inside = []
        for history in histories:
            for number in np.sort(history.told()).tolist():
                trial = history[number]
                if not (trial.reports or trial.cause in _CUT_SHORT):
                    continue  # It was told to one of searches_, and has no folds.
                folds = {report.step: report.details for report in trial.reports}
                missing = failure_record(None if trial.state is STOPPED else trial.message)
                self.records += [folds.get(k) or missing for k in range(n_folds)]
                ran = (
                    range(n_folds) if trial.state is FAILED and trial.cause in _CUT_SHORT else folds
                )
                self.fits += [folds.get(k) or missing for k in ran if k >= 0]
                self.points.append(history.point(number))
                self.trials.append(trial)
                inside.append(history.inside[number])
        self.inside = np.array(inside, dtype=bool)
        self.is_stopped = np.array([trial.state is STOPPED for trial in self.trials], dtype=bool)
        has_failed = np.array([trial.state is FAILED for trial in self.trials], dtype=bool)
        self._met = [_met(trial) for trial in self.trials]
        self._depth = np.array([_depth(met) for met in self._met], dtype=float)
        deepest = self._depth.max(initial=-sys.float_info.max, where=self.inside & ~has_failed)
        self.eligible = self.inside & (~self.is_stopped | (self._depth == deepest))
        self._early_winner = self._find_early_winner(has_failed)
        if self._early_winner is not None:
            self.eligible[self._early_winner] = True

    def __len__(self) -> int:
        return len(self.points)

    def _find_early_winner(self, has_failed: np.ndarray) -> int | None:
        """A candidate that ran out of time, but clearly leads on the folds that it met."""
        is_behind = self.is_stopped & self.inside & ~self.eligible
        if self.criterion.goal.is_pareto or not is_behind.any():
            return None
        folds = self._fold_scores()
        has_met = ~np.isnan(folds).all(axis=0)
        columns = [f"mean_test_{name}" for name in self._names or ["score"]]
        means = np.nansum(folds, axis=2) / has_met.sum(axis=1).clip(1)
        violation = self.criterion.goal.violation(
            self._stacked(dict(zip(columns, means, strict=True)))
        )
        by_fold = dict(zip(columns, folds.reshape(len(folds), -1), strict=True))
        gains, _ = self._merits(self._stacked(by_fold), by_fold)
        may_win = self.inside & ~has_failed & (violation <= 0)
        gains = np.where(has_met & may_win[:, None], gains.reshape(has_met.shape), np.nan)
        race_order = np.argsort(-has_met.sum(axis=0), kind="stable")
        ranking = Ranking(gains[:, race_order, None], 0, Goal("maximize"))
        return ranking.winner if len(ranking.order) and ranking.winner != ranking.leader else None

    def _fold_scores(self) -> np.ndarray:
        """The test scores ``(scorers, candidates, folds)``, which are NaN where there is none."""
        names = self._names
        scores = [record["test_scores"] for record in aligned(self.records, names, np.nan)]
        table = [[each[name] for each in scores] for name in names] if names else [scores]
        return np.reshape(table, (len(table), len(self), -1))

    def are_alike(self) -> bool:
        """Whether several candidates were scored, and on each fold all had the same scores."""
        folds = self._fold_scores()
        n_scored = np.isfinite(folds).any(axis=0).sum(axis=0).max()
        spread = np.fmax.reduce(folds, axis=1) > np.fmin.reduce(folds, axis=1)
        return bool(n_scored >= _FEWEST_ALIKE and not spread.any())

    def tabulate(self, error_score: float | str, train: bool, is_race: bool = False) -> Columns:
        """``cv_results_``, with the columns of ``GridSearchCV``."""
        names = self._names
        n_folds = len(self.records) // len(self)
        records = aligned(self.records, names, error_score)
        with warnings.catch_warnings() if self.is_stopped.any() else nullcontext():
            if self.is_stopped.any():
                warnings.filterwarnings("ignore", "One or more of the .* scores are non-finite")
            results = format_results(self.points, n_folds, records, train)
        if is_race or self.is_stopped.any():
            self._mark_race(results, names)
        for name in names or ["score"]:
            if train:  # scikit-optimize ranks these too.
                results[f"rank_train_{name}"] = self._ranks(results[f"mean_train_{name}"])
            if not self.inside.all() or self.is_stopped.any():
                results[f"rank_test_{name}"] = self._ranks(self._comparable(results, name))
        if not self.inside.all():
            results["in_space"] = self.inside.copy()
        return results

    def _mark_race(self, results: Columns, names: list[str] | None) -> None:
        """Say how far each came. A dropped one has mean scores only if it may be the best."""
        results["status"] = [trial.status for trial in self.trials]
        results["n_folds"] = self._depth.clip(min=0).astype(int)
        results["row_share"] = float(GROWTH) ** self._depth.clip(max=0)
        for row in np.flatnonzero(np.isfinite(self._depth) & np.isnan(results["mean_fit_time"])):
            met = aligned([report.details or {} for report in self._met[row]], names, np.nan)
            columns = {key: [record[key] for record in met] for key in ("fit_time", "score_time")}
            for part, name in product(("test", "train"), names or ["score"]):
                scores = [record[f"{part}_scores"] for record in met]
                if self.is_stopped[row] and self.eligible[row] and f"mean_{part}_{name}" in results:
                    columns[f"{part}_{name}"] = [each[name] if names else each for each in scores]
            for key, values in columns.items():
                results[f"mean_{key}"][row] = np.mean(values)
                results[f"std_{key}"][row] = np.std(values)

    def pareto_front(self, results: Columns) -> Columns:
        """The rows of ``cv_results_`` that are feasible, and that no other row dominates."""
        rows = self.criterion.goal.pareto_indices(self._outputs(results), self.eligible)
        return take_rows(results, rows)

    def best(self, results: Columns) -> int | None:
        """The best row within the spaces, among those that could be fitted at all if any could."""
        if self._early_winner is not None:
            return self._early_winner
        fitted = np.reshape([r["fit_error"] is None for r in self.records], (len(self), -1))
        is_whole = np.array([trial.cause not in _CUT_SHORT for trial in self.trials])
        eligible = self.eligible & fitted.any(axis=1) & (is_whole | self.is_stopped)
        gains, violation = self._merits(self._outputs(results), results)
        best = best_row(gains, eligible if eligible.any() else self.inside, violation)
        if best is not None and not violation[best] <= 0:
            warnings.warn(
                "No candidate meets outcome_constraints, so best_params_ is the one that comes "
                "closest. Raise n_iter, or loosen them.",
                UserWarning,
                stacklevel=2,
            )
        return best

    def _outputs(self, results: Columns) -> np.ndarray:
        """Each candidate's outputs, as the goal takes them."""
        Y = self._stacked(results)
        # A loaded study knows its functions' values only at the very outputs that were told.
        for row, trial in enumerate(self.trials):
            if trial.state is COMPLETE and len(trial.y or ()) == Y.shape[1]:
                Y[row] = trial.y
        return Y

    def _stacked(self, means: Columns) -> np.ndarray:
        return np.column_stack([means[f"mean_test_{name}"] for name in self.criterion.outputs])

    def _merits(self, Y: np.ndarray, means: Columns) -> tuple[np.ndarray, np.ndarray]:
        """The value to maximise in each row, and by how much the row breaks the constraints."""
        goal, _, metric = self.criterion
        gains = means[f"mean_test_{metric}"] if goal.objective is None else goal.values(Y)
        return gains, goal.violation(Y)

    def _comparable(self, results: Columns, name: str) -> np.ndarray:
        """The mean test scores, with that of a winner on fewer folds put on the others' scale."""
        means = results[f"mean_test_{name}"].copy()
        if (winner := self._early_winner) is not None:
            others = np.where(self.eligible & (self._depth > self._depth[winner]), means, -np.inf)
            rival = np.nanargmax(others)
            splits = [results[f"split{each.step}_test_{name}"] for each in self._met[winner]]
            means[winner] = means[rival] + np.mean([each[winner] - each[rival] for each in splits])
        return means

    def _ranks(self, scores: np.ndarray) -> np.ndarray:
        """Rank 1 is the best score. Candidates outside the spaces come after all the others."""
        losses = np.nan_to_num(-scores, nan=np.inf)
        ranks = np.empty(len(self), np.int32)
        ranks[self.inside] = rankdata(losses[self.inside], method="min")
        ranks[~self.inside] = rankdata(losses[~self.inside], method="min") + self.inside.sum()
        return ranks


def fold_records(histories: Iterable[History]) -> list[Record]:
    """The record of every fit that the finished candidates have had."""
    trials = (history[number] for history in histories for number in history.told().tolist())
    return [report.details for trial in trials for report in trial.reports if report.details]


def _met(trial: Trial) -> list[Report]:
    """The folds that a candidate has met, or else the largest share of one that gave a score."""
    folds = [report for report in trial.reports if report.step >= 0]
    return folds or [r for r in trial.reports if r.details and not r.details["fit_error"]][-1:]


def _depth(met: list[Report]) -> float:
    """The number of those folds, or the share's negative step."""
    if not met:
        return -np.inf
    return len(met) if met[0].step >= 0 else met[0].step


def take_rows(results: Columns, rows: np.ndarray) -> Columns:
    """Some rows of ``cv_results_``."""
    return {
        key: [column[row] for row in rows] if isinstance(column, list) else column[rows]
        for key, column in results.items()
    }
