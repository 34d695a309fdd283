"""The finished candidates of a cross-validated search, and ``cv_results_``."""

import sys
import warnings
from collections.abc import Iterable
from contextlib import nullcontext
from itertools import product
from typing import Any

import numpy as np
from scipy.stats import rankdata

from .._messages import warn
from ..history._goal import Goal, best_row
from ..history._history import History
from ..history._trial import COMPLETE, FAILED, STOPPED, Cause, Report, Trial, chosen_params
from ..stopping._ranking import Ranking
from ._scores import Criterion, Record, failure_record, with_error_scores
from ._sklearn import format_results
from ._steps import GROWTH

_KILLED = (Cause.CRASH, Cause.TIMEOUT)
# Equal scores are worth a warning only among this many candidates, as two often tie by chance.
_MIN_TIED_CANDIDATES = 3

Columns = dict[str, Any]  # A table such as ``cv_results_``: an array or a list for each column.


class Candidates:
    """The finished candidates of all the search spaces, including those from the storage.

    Attributes
    ----------
    points, trials : list
        The parameters and the trial of each row of ``cv_results_``.
    origins : list
        The index of each row's search space, and its trial's number there.
    records : list
        The result of every fold of every candidate, one candidate after another.
    fits : list
        The results of only the folds that were run, leaving out those that a race skipped.
    inside : ndarray of bool
        Whether each candidate lies within the current search spaces. A stored one may not.
    is_stopped : ndarray of bool
        Whether a race dropped each candidate before its last fold.
    eligible : ndarray of bool
        Whether each candidate may be chosen as the best. It must be inside, and a dropped one
        must have run as many folds as any other, or clearly lead on the folds that it ran.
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
        self.origins: list[tuple[int, int]] = []
        for space, history in enumerate(histories):
            for number in np.sort(history.told()).tolist():
                trial = history[number]
                if not (trial.reports or trial.cause in _KILLED):
                    continue  # The user told this trial to one of searches_, so it has no folds.
                folds = {report.step: report.details for report in trial.reports}
                missing = failure_record(None if trial.state is STOPPED else trial.message)
                self.records += [folds.get(k) or missing for k in range(n_folds)]
                ran = range(n_folds) if trial.state is FAILED and trial.cause in _KILLED else folds
                self.fits += [folds.get(k) or missing for k in ran if k >= 0]
                self.points.append(history.point(number) | chosen_params(trial.reports))
                self.trials.append(trial)
                self.origins.append((space, number))
                inside.append(history.inside[number])
        self.inside = np.array(inside, dtype=bool)
        self.is_stopped = np.array([trial.state is STOPPED for trial in self.trials], dtype=bool)
        has_failed = np.array([trial.state is FAILED for trial in self.trials], dtype=bool)
        self._scored_steps = [_scored_steps(trial) for trial in self.trials]
        self._progress = np.array([_progress(steps) for steps in self._scored_steps], dtype=float)
        deepest = self._progress.max(initial=-sys.float_info.max, where=self.inside & ~has_failed)
        self.eligible = self.inside & (~self.is_stopped | (self._progress == deepest))
        self._early_winner = self._find_early_winner(has_failed)
        if self._early_winner is not None:
            self.eligible[self._early_winner] = True

    def __len__(self) -> int:
        return len(self.points)

    def _find_early_winner(self, has_failed: np.ndarray) -> int | None:
        """The candidate, if any, that lacks some folds but clearly leads on those that it ran."""
        is_behind = self.is_stopped & self.inside & ~self.eligible
        goal, outputs, metric = self.criterion
        # If another score than the raced one decides, a dropped candidate did not run out of time.
        is_raced = goal.objective is not None or metric == outputs[0]
        if goal.is_pareto or not is_raced or not is_behind.any():
            return None
        folds = self._fold_scores()
        is_scored = ~np.isnan(folds).all(axis=0)
        columns = [f"mean_test_{name}" for name in self._names or ["score"]]
        means = np.nansum(folds, axis=2) / is_scored.sum(axis=1).clip(1)
        violation = goal.violation(self._stacked(dict(zip(columns, means, strict=True))))
        by_fold = dict(zip(columns, folds.reshape(len(folds), -1), strict=True))
        gains, _ = self._merits(self._stacked(by_fold), by_fold)
        may_win = self.inside & ~has_failed & (violation <= 0)
        gains = np.where(is_scored & may_win[:, None], gains.reshape(is_scored.shape), np.nan)
        race_order = np.argsort(-is_scored.sum(axis=0), kind="stable")
        ranking = Ranking(gains[:, race_order, None], 0, Goal("maximize"))
        return ranking.winner if len(ranking.order) and ranking.winner != ranking.leader else None

    def _fold_scores(self) -> np.ndarray:
        """The test scores ``(scorers, candidates, folds)``, which are NaN where there is none."""
        names = self._names
        scores = [
            record["test_scores"] for record in with_error_scores(self.records, names, np.nan)
        ]
        table = [[each[name] for each in scores] for name in names] if names else [scores]
        return np.reshape(table, (len(table), len(self), -1))

    def all_score_the_same(self) -> bool:
        """Whether several candidates were scored, and on each fold all had the same scores."""
        folds = self._fold_scores()
        n_scored = np.isfinite(folds).any(axis=0).sum(axis=0).max()
        spread = np.fmax.reduce(folds, axis=1) > np.fmin.reduce(folds, axis=1)
        return bool(n_scored >= _MIN_TIED_CANDIDATES and not spread.any())

    def tabulate(self, error_score: float | str, train: bool, is_race: bool = False) -> Columns:
        """``cv_results_``, with the columns of ``GridSearchCV``."""
        names = self._names
        n_folds = len(self.records) // len(self)
        records = with_error_scores(self.records, names, error_score)
        with warnings.catch_warnings() if self.is_stopped.any() else nullcontext():
            if self.is_stopped.any():
                warnings.filterwarnings("ignore", "One or more of the .* scores are non-finite")
            results = format_results(self.points, n_folds, records, train)
        if is_race or self.is_stopped.any():
            self._add_race_columns(results)
        for name in names or ["score"]:
            if train:  # scikit-optimize also ranks the training scores.
                results[f"rank_train_{name}"] = self._ranks(results[f"mean_train_{name}"])
            if not self.inside.all() or self.is_stopped.any():
                results[f"rank_test_{name}"] = self._ranks(self._comparable_means(results, name))
        if not self.inside.all():
            results["in_space"] = self.inside.copy()
        return results

    def _add_race_columns(self, results: Columns) -> None:
        """Add ``status``, ``n_folds`` and ``row_share``, and the means over the folds that ran.

        A dropped candidate gets mean scores only if it is eligible to be the best.
        """
        names = self._names
        results["status"] = [trial.status for trial in self.trials]
        results["n_folds"] = self._progress.clip(min=0).astype(int)
        results["row_share"] = float(GROWTH) ** self._progress.clip(max=0)
        for row in np.flatnonzero(np.isfinite(self._progress) & np.isnan(results["mean_fit_time"])):
            steps = with_error_scores(
                [report.details or {} for report in self._scored_steps[row]], names, np.nan
            )
            columns = {key: [record[key] for record in steps] for key in ("fit_time", "score_time")}
            for part, name in product(("test", "train"), names or ["score"]):
                scores = [record[f"{part}_scores"] for record in steps]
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
        """The row of the best candidate in the spaces, preferring those with a successful fit."""
        if self._early_winner is not None:
            return self._early_winner
        fitted = np.reshape([r["fit_error"] is None for r in self.records], (len(self), -1))
        was_not_killed = np.array([trial.cause not in _KILLED for trial in self.trials])
        eligible = self.eligible & fitted.any(axis=1) & (was_not_killed | self.is_stopped)
        gains, violation = self._merits(self._outputs(results), results)
        best = best_row(gains, eligible if eligible.any() else self.inside, violation)
        if best is not None and not violation[best] <= 0:
            warn(
                "No candidate meets outcome_constraints, so best_params_ is the one that comes "
                "closest. Raise n_iter, or loosen the constraints."
            )
        return best

    def _outputs(self, results: Columns) -> np.ndarray:
        """The mean test scores that the objective and constraints take, a row per candidate."""
        Y = self._stacked(results)
        # A loaded study lacks the user's functions, and looks their values up by a trial's exact
        # stored outputs. So the stored outputs replace the means, which may differ by rounding.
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

    def _comparable_means(self, results: Columns, name: str) -> np.ndarray:
        """The mean test scores to rank by, adjusted for a winner that lacks some folds.

        That winner gets the mean of the best candidate with more folds, plus its own average lead
        over that candidate on the folds that both ran.
        """
        means = results[f"mean_test_{name}"].copy()
        if (winner := self._early_winner) is not None:
            others = np.where(
                self.eligible & (self._progress > self._progress[winner]), means, -np.inf
            )
            rival = np.nanargmax(others)
            splits = [
                results[f"split{each.step}_test_{name}"] for each in self._scored_steps[winner]
            ]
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


def _scored_steps(trial: Trial) -> list[Report]:
    """A candidate's reports of whole folds, or else of its largest subsample with a score."""
    folds = [report for report in trial.reports if report.step >= 0]
    return folds or [r for r in trial.reports if r.details and not r.details["fit_error"]][-1:]


def _progress(steps: list[Report]) -> float:
    """How far a candidate got: its number of folds, or below zero if it only ran subsamples."""
    if not steps:
        return -np.inf
    return len(steps) if steps[0].step >= 0 else steps[0].step


def take_rows(results: Columns, rows: np.ndarray) -> Columns:
    """Select the given rows from every column of ``cv_results_``."""
    return {
        key: [column[row] for row in rows] if isinstance(column, list) else column[rows]
        for key, column in results.items()
    }
