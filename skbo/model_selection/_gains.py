"""What tuning has gained for each estimator of a search, over the estimator's own settings."""

from math import inf, nan
from typing import NamedTuple

import numpy as np

from ..history._trial import FAILED, Trial
from ._scores import seconds_of


class Gain(NamedTuple):
    """The mean test scores of one estimator, each on the whole folds that it was measured on.

    Attributes
    ----------
    untuned, best : ndarray
        The scores of the estimator's own settings and of its best candidate, by fold. A fold that
        was not run is NaN.
    seconds : float
        The time of all the estimator's fits.
    """

    name: str
    untuned: np.ndarray
    best: np.ndarray
    n_candidates: int
    seconds: float

    def difference(self) -> tuple[float, float, int]:
        """The mean gain on the folds that both have run, its standard error, and their number.

        The error allows for the overlap of the training sets: Nadeau and Bengio, "Inference for the
        Generalization Error".
        """
        gains = self.best - self.untuned
        n = len(gains := gains[~np.isnan(gains)])
        if n < 2:
            return (gains[0] if n else nan), nan, n
        return gains.mean(), gains.std(ddof=1) * np.sqrt(1 / n + 1 / (len(self.best) - 1)), n


def gain_of(name: str, trials: list[Trial], best: Trial | None, metric: str, n_folds: int) -> Gain:
    """Sum up one estimator's finished `trials`. `best` is the search's winner, if theirs."""

    def scores(trial: Trial | None) -> np.ndarray:
        folds = np.full(n_folds, nan)
        for report in trial.reports if trial else ():
            if report.step >= 0 and report.details and report.details["fit_error"] is None:
                score = report.details["test_scores"]
                folds[int(report.step)] = score[metric] if isinstance(score, dict) else score
        return folds

    def merit(trial: Trial) -> tuple[int, float]:
        folds = scores(trial)
        is_run = ~np.isnan(folds)
        return is_run.sum(), folds[is_run].mean() if is_run.any() else -inf

    records = [(trial, each.details) for trial in trials for each in trial.reports if each.details]
    untuned = next((trial for trial, record in records if record.get("is_untuned")), None)
    best = best or max((t for t in trials if t.state is not FAILED), key=merit, default=None)
    seconds = sum(seconds_of(record) for _, record in records)
    return Gain(name, scores(untuned), scores(best), len(trials), seconds)
