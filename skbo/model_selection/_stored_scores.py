"""Check that a stored study's scores can be reproduced after the user's code has been edited."""

import numpy as np

from ..history._history import History
from ..history._trial import chosen_params
from ._curves import FitOptions
from ._folds import FoldFitter
from ._scores import Record, to_record

_MAX_FITS = 10


def scores_are_reproduced(history: History, fitter: FoldFitter) -> bool:
    """Fit one fold of the best stored candidate again, and say whether its score is unchanged.

    Many edits, such as to logging or to a path, change no score, so the study can still be resumed.
    """
    numbers = [k for k in history.told().tolist() if history.inside[k] and _folds(history, k)]
    if not numbers:
        return True
    best = max(numbers, key=lambda k: np.nan_to_num(history.Y[k, 0], nan=-np.inf))
    stored = _folds(history, best)
    step, expected = next(iter(stored.items()))
    options = FitOptions(chosen_params(history[best].reports))

    def score_again() -> np.ndarray:
        scores = _scores(to_record(fitter(history.point(best), options, step, (0, np.inf), None)))
        return scores if len(scores) == len(expected) else np.full_like(expected, np.nan)

    if _are_equal(first := score_again(), expected):
        return True
    if _are_equal(second := score_again(), first):
        return False
    # An unseeded estimator scores differently on each fit. Its score counts as unchanged if it is
    # within the spread between folds, or twice the spread between the new fits. A few fits may lie
    # close together by chance, so more are made before the study is refused.
    between_folds = np.ptp(list(stored.values()), axis=0)
    scores = [first, second]
    while True:
        noise = np.maximum(between_folds, 2 * np.ptp(scores, axis=0))
        if (np.abs(np.mean(scores, axis=0) - expected) <= noise).all():
            return True
        if len(scores) == _MAX_FITS:
            return False
        scores.append(score_again())


def _folds(history: History, number: int) -> dict[int, np.ndarray]:
    """The test scores of a candidate, by the number of each whole fold that it was fitted on."""
    return {
        int(report.step): _scores(report.details)
        for report in history[number].reports
        if report.step >= 0 and report.details and report.details["fit_error"] is None
    }


def _scores(record: Record) -> np.ndarray:
    scores = record["test_scores"]
    return np.array([scores[k] for k in sorted(scores)] if isinstance(scores, dict) else [scores])


def _are_equal(first: np.ndarray, second: np.ndarray) -> bool:
    return bool(np.allclose(first, second, rtol=1e-9, atol=0, equal_nan=True))
