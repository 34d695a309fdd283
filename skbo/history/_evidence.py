"""The trials as arrays on the unit cube, from which the engine proposes points."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..space._encoding import row_keys


class PartialRows(NamedTuple):
    """Trials of which only some outputs were measured. The others are NaN."""

    X: np.ndarray
    Y: np.ndarray
    Y_std: np.ndarray
    # Each trial's row among the finished trials, where it counts as failed. -1 if still pending.
    rows: np.ndarray

    def subset(self, kept: np.ndarray) -> PartialRows:
        return PartialRows(*(each[kept] for each in self))


class Estimates(NamedTuple):
    """The predicted final outputs of trials that were stopped early, with standard errors."""

    numbers: np.ndarray
    Y: np.ndarray
    std_error: np.ndarray


@dataclass(frozen=True)
class Evidence:
    """All that a proposal may depend on. The arrays are shared, and are never written to.

    Attributes
    ----------
    X : ndarray of shape (n, d)
        The finished trials, in the order in which they were told.
    Y : ndarray of shape (n, m)
        Their outputs in the user's units and sign. The row of a failed trial is NaN, and that of
        a stopped one an estimate.
    Y_std : ndarray of shape (n, m), or None
        The known noise, NaN where none was given.
    batch : ndarray of shape (n,)
        An integer shared by the trials of one ``ask``; -1 for a trial that nobody asked for.
    inside : ndarray of shape (n,)
        A mask of the trials that lie in the current space, and were not stopped for good. Other
        trials inform the model, but are never incumbents, and may be encoded outside [0, 1].
    pending, cancelled : ndarray of shape (p, d) and (c, d)
        The points that are being evaluated, and the points of cancelled trials.
    is_new : callable
        Maps snapped rows ``(k, d)`` to a mask of the rows that no trial has had yet.
    n_trials : int
        The number of trials in any state but retracted.
    n_partial : int
        The number of reports from trials that were stopped early.
    version : int
        Differs whenever `X`, `Y`, `Y_std` or `partial` does, within one history.
    partial : PartialRows or None
        The trials of which only some outputs were measured.
    std_error : ndarray of shape (n, m), or None
        The standard deviations of the estimates in `Y`, on top of any noise. Zero in other rows.
    """

    X: np.ndarray
    Y: np.ndarray
    Y_std: np.ndarray | None
    batch: np.ndarray
    inside: np.ndarray
    pending: np.ndarray
    cancelled: np.ndarray
    is_new: Callable[[np.ndarray], np.ndarray]
    n_trials: int
    n_partial: int
    version: int
    partial: PartialRows | None = None
    std_error: np.ndarray | None = None

    @property
    def complete(self) -> np.ndarray:
        """A mask of the trials that did not fail."""
        return np.isfinite(self.Y).all(axis=1)

    @property
    def eligible(self) -> np.ndarray:
        """A mask of the trials that may be the best: complete, and inside the space."""
        return self.complete & self.inside

    def with_measured(
        self, output: int, rows: Any, y: np.ndarray, y_std: np.ndarray | None, since: int
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
        """Return one output's training data: the finished trials in `rows`, with targets `y`.

        Trials that measured this output but lack others are added, unless they finished before
        the trial in row `since` of `X`.
        """
        if self.partial is None:
            return self.X[rows], y, y_std
        X, Y, Y_std, as_failures = self.partial
        has = ~np.isnan(Y[:, output]) & ((as_failures < 0) | (as_failures >= since))
        rows = np.arange(len(self.X))[rows]
        # A partly measured trial may be in `rows` as a failure. Use its measurement instead.
        kept = ~np.isin(rows, as_failures[has])
        if y_std is not None:
            added = np.where(np.isnan(Y_std[has, output]), np.median(y_std), Y_std[has, output])
            y_std = np.concatenate([y_std[kept], added])
        return np.vstack([self.X[rows[kept]], X[has]]), np.append(y[kept], Y[has, output]), y_std

    def generator(self, seed: int) -> np.random.Generator:
        """A random generator for a proposal, which differs after each new trial or report."""
        partial = [self.n_partial] if self.n_partial else []
        return np.random.default_rng([seed, self.n_trials, *partial])

    def take(
        self, rows: np.ndarray, is_close: Callable[[np.ndarray], np.ndarray] | None = None
    ) -> Evidence:
        """Return a copy whose finished trials are only those in `rows`, which must be sorted.

        Pending trials with some outputs measured are kept where the mask ``is_close(X)`` is true.
        """
        partial = self.partial
        if partial is not None:
            stays = partial.rows < 0
            if is_close is not None:
                stays &= is_close(partial.X)
            renumbered = np.where(stays, -1, rows.searchsorted(partial.rows))
            partial = partial._replace(rows=renumbered).subset(stays | np.isin(partial.rows, rows))
        return replace(
            self,
            X=self.X[rows],
            Y=self.Y[rows],
            Y_std=None if self.Y_std is None else self.Y_std[rows],
            std_error=None if self.std_error is None else self.std_error[rows],
            batch=self.batch[rows],
            inside=self.inside[rows],
            version=hash((self.version, *rows.tolist())),
            partial=partial,
        )

    def with_pending(self, U: np.ndarray) -> Evidence:
        """Return a copy with the points `U` added as pending trials, so they are not repeated."""
        taken = set(row_keys(U))

        def is_new(V: np.ndarray) -> np.ndarray:
            return self.is_new(V) & np.array([key not in taken for key in row_keys(V)], dtype=bool)

        pending = np.vstack([self.pending, U])
        return replace(self, pending=pending, is_new=is_new, n_trials=self.n_trials + len(U))
