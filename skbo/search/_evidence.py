"""The history as the engine sees it: arrays on the unit cube."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Evidence:
    """All that a proposal may depend on. The arrays may be views, and are never written to.

    Attributes
    ----------
    X : ndarray of shape (n, d)
        The finished trials, complete or failed, in the order in which they were told.
    Y : ndarray of shape (n, m)
        Their outputs in the user's units and sign. The row of a failed trial is NaN.
    Y_std : ndarray of shape (n, m), or None
        The known noise, NaN where none was given.
    batch : ndarray of shape (n,)
        An integer shared by the trials of one ``ask``; -1 for a trial that nobody asked for.
    pending, cancelled : ndarray of shape (p, d) and (c, d)
        The points out for evaluation, and those given up.
    is_new : callable
        Maps snapped rows ``(k, d)`` to a mask of those that are no trial yet, of any status.
    """

    X: np.ndarray
    Y: np.ndarray
    Y_std: np.ndarray | None
    batch: np.ndarray
    pending: np.ndarray
    cancelled: np.ndarray
    is_new: Callable[[np.ndarray], np.ndarray]

    @property
    def n_trials(self) -> int:
        """The number of trials of any status."""
        return len(self.X) + len(self.pending) + len(self.cancelled)

    @property
    def complete(self) -> np.ndarray:
        """A mask of the finished trials that did not fail."""
        return np.isfinite(self.Y).all(axis=1)
