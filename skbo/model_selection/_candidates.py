"""The finished candidates of a cross-validated search, and ``cv_results_``."""

from __future__ import annotations

import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy.stats import rankdata

from ..history._goal import best_row
from ..history._history import History
from ..history._trial import Cause, Trial
from ._scores import Record, aligned, failure_record
from ._sklearn import format_results

_CUT_SHORT = (Cause.CRASH, Cause.TIMEOUT)


class Candidates:
    """Those of one space after another, stored ones included.

    Attributes
    ----------
    points, trials : list
        One of each for every row of ``cv_results_``.
    records : list
        Those of all their folds, one candidate after another.
    inside : ndarray of bool
        Which lie within today's spaces.
    """

    def __init__(self, histories: Iterable[History], n_folds: int) -> None:
        self.points: list[dict] = []
        self.trials: list[Trial] = []
        self.records: list[Record] = []
        inside = []
        for history in histories:
            for number in np.sort(history.told()).tolist():
                trial = history[number]
                if not (trial.reports or trial.cause in _CUT_SHORT):
                    continue  # It was told to one of searches_, and has no folds.
                folds = {report.step: report.details for report in trial.reports}
                self.records += [
                    folds.get(k) or failure_record(trial.message) for k in range(n_folds)
                ]
                self.points.append(history.point(number))
                self.trials.append(trial)
                inside.append(history.inside[number])
        self.inside = np.array(inside, dtype=bool)

    def __len__(self) -> int:
        return len(self.points)

    def tabulate(self, names: list[str] | None, error_score: Any, train: bool) -> dict[str, Any]:
        """The columns of ``GridSearchCV``, for the scorers of these `names` if several."""
        n_folds = len(self.records) // len(self)
        records = aligned(self.records, names, error_score)
        results = format_results(self.points, n_folds, records, train)
        for name in names or ["score"]:
            if train:  # scikit-optimize ranks these too.
                results[f"rank_train_{name}"] = self._ranks(results[f"mean_train_{name}"])
            if not self.inside.all():
                results[f"rank_test_{name}"] = self._ranks(results[f"mean_test_{name}"])
        if not self.inside.all():
            results["in_space"] = self.inside.copy()
        return results

    def best(self, gains: np.ndarray, violation: np.ndarray) -> int | None:
        """The best row within the spaces, among those that could be fitted at all if any could."""
        fitted = np.reshape([r["fit_error"] is None for r in self.records], (len(self), -1))
        is_whole = np.array([trial.cause not in _CUT_SHORT for trial in self.trials])
        eligible = self.inside & fitted.any(axis=1) & is_whole
        best = best_row(gains, eligible if eligible.any() else self.inside, violation)
        if best is not None and not violation[best] <= 0:
            warnings.warn(
                "No candidate meets outcome_constraints, so best_params_ is the one that comes "
                "closest. Raise n_iter, or loosen them.",
                UserWarning,
                stacklevel=2,
            )
        return best

    def _ranks(self, scores: np.ndarray) -> np.ndarray:
        """Rank 1 is the best score. Candidates outside the spaces come after all the others."""
        losses = np.nan_to_num(-scores, nan=np.inf)
        ranks = np.empty(len(self), np.int32)
        ranks[self.inside] = rankdata(losses[self.inside], method="min")
        ranks[~self.inside] = rankdata(losses[~self.inside], method="min") + self.inside.sum()
        return ranks


def take_rows(results: dict[str, Any], rows: np.ndarray) -> dict[str, Any]:
    """Some rows of ``cv_results_``."""
    return {
        key: [column[row] for row in rows] if isinstance(column, list) else column[rows]
        for key, column in results.items()
    }
