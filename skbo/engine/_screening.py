"""Finds the trials that the model of the objective should leave out: failures and outliers."""

from functools import cached_property

import numpy as np

from ..history._evidence import Evidence
from ..history._outliers import find_outliers
from ..surrogates._features import Features
from ..surrogates._success import SuccessModel
from ..surrogates._tensors import tensor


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
        outliers = find_outliers(evidence.X[rows], Y, Y_std)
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
