"""Finds the trials that the model of the objective should leave out: failures and outliers."""

from collections import defaultdict
from functools import cached_property

import numpy as np

from ..history._evidence import Evidence
from ..space._encoding import row_keys
from ..surrogates._features import Features
from ..surrogates._success import SuccessModel
from ..surrogates._tensors import tensor

_THRESHOLD = 8.0  # An outlier lies this many standard deviations from its replicates.


class Screening:
    """Sorts the trials from row `since` on into trusted results, outliers and failures.

    Attributes
    ----------
    trusted : ndarray of shape (n - since,)
        A mask of the trials that are complete, and are no outliers among their replicates.
    """

    def __init__(self, evidence: Evidence, since: int, features: Features) -> None:
        self._features = features
        self._X = evidence.X[since:]
        self._complete = evidence.complete[since:]
        self.trusted = self._complete.copy()
        rows = since + np.flatnonzero(self._complete)
        Y = evidence.Y[rows]
        Y_std = np.full_like(Y, np.nan) if evidence.Y_std is None else evidence.Y_std[rows]
        groups = _replicates(evidence.X[rows])
        outliers = np.any(
            [_outliers(groups, *each) for each in zip(Y.T, Y_std.T, strict=True)], axis=0
        )
        if (evidence.inside[rows] & ~outliers).any():
            self.trusted[self._complete] = ~outliers

    @property
    def outliers(self) -> np.ndarray:
        """A mask of the complete trials whose results lie far from those of their replicates."""
        return self._complete & ~self.trusted

    @cached_property
    def success(self) -> SuccessModel | None:
        """The classifier that predicts where trials fail, or None if no trial has failed."""
        if self._complete.all():
            return None
        return SuccessModel(self._features, self._X, self._complete)

    def likely_to_fail_again(self) -> np.ndarray:
        """A mask of the failed trials that may well fail again."""
        failed = ~self._complete
        if self.success is not None:
            X = tensor(self._X[failed], self._features.device)
            failed[~self._complete] = self.success.may_fail(X)
        return failed


def _replicates(X: np.ndarray) -> list[np.ndarray]:
    """For each point that occurs more than once in `X`, the indices of its rows."""
    by_point = defaultdict(list)
    for row, key in enumerate(row_keys(X)):
        by_point[key].append(row)
    return [np.array(rows) for rows in by_point.values() if len(rows) > 1]


def _outliers(groups: list[np.ndarray], y: np.ndarray, y_std: np.ndarray) -> np.ndarray:
    """A mask of the readings far from their replicates, as with a slipped decimal point.

    A reading without replicates is never an outlier, however surprising, as it may be the discovery
    that the search is for. Nor is a value that occurs twice, as the rare outcome of a yes-or-no
    test does.
    """
    outliers = np.zeros(len(y), dtype=bool)
    # There are too few replicates to estimate the noise.
    if sum(len(rows) - 1 for rows in groups) < 3:
        return outliers
    size = np.abs(y).max() or 1.0  # Scale the values down first, since their squares may overflow.
    y = y / size
    spreads = np.array([y[rows].std(ddof=1) for rows in groups])
    negligible = np.median(np.abs(y - np.median(y))) / 4
    for i, rows in enumerate(groups):
        suspect = rows[np.abs(y[rows] - np.median(y[rows])).argmax()]
        rest = y[rows[rows != suspect]]
        if len(rest) < 2 or (y == y[suspect]).sum() > 1:
            continue
        usual = np.median(np.delete(spreads, i)) if len(groups) > 1 else 0.0
        noise = np.nanmax([rest.std(ddof=1), usual, y_std[suspect] / size])
        outliers[suspect] = abs(y[suspect] - rest.mean()) > max(_THRESHOLD * noise, negligible)
    return outliers
