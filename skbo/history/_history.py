"""The trials of a study, encoded in the search's current space."""

from collections.abc import Iterable, Mapping, Sequence
from math import nan
from typing import Any

import numpy as np

from ..space._encoding import Encoding, row_keys
from ..tables._placing import Placement
from ._evidence import Estimates, Evidence, PartialRows
from ._outliers import find_outliers
from ._trial import (
    COMPLETE,
    FINISHED,
    OPEN,
    PENDING,
    RETRACTED,
    STOPPED,
    Cause,
    Floats,
    State,
    Trial,
    as_dict,
    packed,
)

NO_ESTIMATES = Estimates(np.empty(0, dtype=int), np.empty((0, 1)), np.empty((0, 1)))


class History:
    """The trials of a study by number, with their points and outputs also kept as arrays.

    Attributes
    ----------
    n_outputs : int or None
        The number of outputs of the complete trials, once there is one.
    output_names : tuple of str
        The names of the outputs, from the goal or from a table's columns. Empty if unknown.
    n_finished, n_retracted : int
    next_order : int
        The ``order`` of the next trial to finish.
    version : int
        Changes whenever a finished trial is added or altered. Fitted models are cached by version.
    open : dict
        The trials that may yet get a result.
    incomplete : dict
        The trials that were told with a blank for some or all of their outputs.
    """

    def __init__(self, encoding: Encoding) -> None:
        self.encoding = encoding
        self.n_outputs: int | None = None
        self.output_names: tuple[str, ...] = ()
        self.n_finished = 0
        self.n_retracted = 0
        self.next_order = 0
        self.version = 0
        self.open: dict[int, Trial] = {}
        self.incomplete: dict[int, Trial] = {}
        self._trials: dict[int, Trial] = {}
        self._points: dict[int, Any] = {}
        self._latest: dict[bytes, int] = {}  # The latest trial's number for each encoded point.
        self._cancelled: set[int] = set()
        self._stopped: set[int] = set()
        self._has_noise = False
        self._is_sorted = True  # Whether `_told` lists the trials in their order of finishing.
        self._evidence: Evidence | None = None
        # These arrays grow by doubling, so they may be longer than the number of trials.
        self._U = np.empty((0, encoding.n_columns))
        self._Y = np.empty((0, 1))
        self._Y_std = np.empty((0, 1))
        self._inside = np.empty(0, dtype=bool)
        self._is_encoded = np.empty(0, dtype=bool)
        self._batch = np.empty(0, dtype=int)
        self._order = np.empty(0, dtype=int)
        self._told = np.empty(0, dtype=int)

    def __len__(self) -> int:
        return len(self._trials)

    def __getitem__(self, number: int) -> Trial:
        return self._trials[number]

    @property
    def trials(self) -> Mapping[int, Trial]:
        """Every trial by its number."""
        return self._trials

    @property
    def U(self) -> np.ndarray:
        """Each trial's unit-cube coordinates. A row is NaN if the space cannot encode the point."""
        return self._U[: len(self)]

    @property
    def Y(self) -> np.ndarray:
        """The outputs. The row of a trial that is not complete is NaN."""
        return self._Y[: len(self)]

    @property
    def inside(self) -> np.ndarray:
        """A mask of the trials that lie in the space."""
        return self._inside[: len(self)]

    def outliers(self) -> np.ndarray:
        """A mask of the trials that their replicates contradict, and that are never the best."""
        rows = np.flatnonzero(self._is_encoded[: len(self)] & np.isfinite(self.Y).all(axis=1))
        mask = np.zeros(len(self), dtype=bool)
        mask[rows] = find_outliers(self.U[rows], self.Y[rows], self._Y_std[rows])
        return mask

    def has_replicates(self, number: int) -> bool:
        """Whether another trial was at the same point. This is far quicker than `outliers`."""
        near = np.flatnonzero((np.abs(self.U[:, :1] - self.U[number, :1]) < 1e-9).all(axis=1))
        return (
            row_keys(np.nan_to_num(self.U[near], nan=-1)).count(row_keys(self.U[[number]])[0]) > 1
        )

    def point(self, number: int) -> Any:
        """Return a copy of a trial's point: a dict for a dict space, and otherwise a list."""
        point = self._points[number]
        if not isinstance(point, Floats):
            return point.copy()
        return as_dict(point) if self.encoding.as_dict else point.values.tolist()

    def placement(self, numbers: Iterable[int]) -> Placement:
        """The points of these trials, their encodings, and whether each is inside the space."""
        index = np.fromiter(numbers, int)
        return Placement([self.point(n) for n in index.tolist()], self.U[index], self.inside[index])

    def numbers(self, *states: State) -> list[int]:
        """The numbers of the unfinished trials that are in these states."""
        return sorted(number for number, trial in self.open.items() if trial.state in states)

    def stopped(self) -> np.ndarray:
        """The numbers of the stopped trials, in no order."""
        return np.fromiter(self._stopped, int)

    def told(self) -> np.ndarray:
        """The numbers of the finished trials, in the order in which they finished."""
        if not self._is_sorted:
            order = self._order[: len(self)]
            finished = np.flatnonzero(order >= 0)
            # Sort into a new array, so that the views that earlier calls returned do not change.
            self._told = np.zeros_like(self._told)
            self._told[: len(finished)] = finished[np.argsort(order[finished])]
            self._is_sorted = True
        return self._told[: self.n_finished]

    def placed(self) -> np.ndarray:
        """The numbers of the finished trials whose points the current space can encode."""
        told = self.told()
        return told if self._is_encoded[: len(self)].all() else told[self._is_encoded[told]]

    def modelled(self) -> np.ndarray:
        """The numbers of the finished trials that form the surrogate model's training data."""
        return self._modelled(self._stored_estimates())

    def estimated(self, estimates: Estimates | None = None) -> np.ndarray:
        """Return `Y` with estimated final outputs for trials stopped early (default: as stored)."""
        numbers, ends, _ = self._stored_estimates() if estimates is None else estimates
        if not len(numbers):
            return self.Y
        # If no trial is complete yet, `Y` has one column whatever the number of outputs.
        Y = np.broadcast_to(self.Y, (len(self.Y), ends.shape[1])).copy()
        Y[numbers] = ends
        return Y

    def evidence(self, raced: Estimates | None = None, failed: Sequence[int] = ()) -> Evidence:
        """Return the trials as the arrays from which the next points are proposed.

        `raced` has new estimates of the final scores of trials that cross-validation stopped after
        some folds. They replace the stored ones, and may be incumbents, as the trials can resume.
        Stopped trials without an estimate are left out, unless they are listed in `failed`.
        """
        if raced is not None or failed:
            return self._gather(raced, failed)
        if self._evidence is None:
            self._evidence = self._gather(None, ())
        return self._evidence

    def is_new(self, U: np.ndarray) -> np.ndarray:
        """A mask of the encoded points `U` that no trial has had, other than a retracted one."""
        return np.array([key not in self._latest for key in row_keys(U)], dtype=bool)

    def latest_at(self, U: np.ndarray) -> list[int | None]:
        """The number of the latest trial at each row of the unit cube, or None if it has none."""
        return [self._latest.get(key) for key in row_keys(U)]

    def apply(self, trials: Mapping[int, Trial], moved: list[int], placement: Placement) -> None:
        """Add or replace trials by number. `moved` lists those with new points, in `placement`."""
        self._make_room(max(trials, default=-1) + 1)
        self._evidence = None
        n_retracted = self.n_retracted
        for number, trial in trials.items():
            self._enter(number, trial)
        if moved:
            self._place(trials, moved, placement)
        if self.n_retracted > n_retracted:
            self._forget_retracted()

    def _place(self, trials: Mapping[int, Trial], moved: list[int], placement: Placement) -> None:
        rows = np.array(moved)
        self._U[rows] = placement.U
        self._inside[rows] = placement.inside
        self._is_encoded[rows] = ~np.isnan(placement.U).any(axis=1)
        for number, point in zip(moved, placement.points, strict=True):
            self._points[number] = self._compact(point, trials[number])
        inside = rows[placement.inside].tolist()
        for key, number in zip(row_keys(placement.U[placement.inside]), inside, strict=True):
            self._latest[key] = max(number, self._latest.get(key, number))

    def _forget_retracted(self) -> None:
        """Let the points of retracted trials be proposed again, as if they had never been tried."""
        kept = [k for k in np.flatnonzero(self.inside).tolist() if self[k].state is not RETRACTED]
        self._latest = dict(zip(row_keys(self.U[kept]), kept, strict=True))
        if np.isnan(self.Y).all():
            self.n_outputs = None

    def layout(self) -> dict[str, Any]:
        """Return the trials' unit-cube coordinates, their lookup table and `version`, for a pickle.

        Recomputed coordinates could differ in the last digits, and so change later proposals.
        """
        return {"U": self.U.copy(), "latest": dict(self._latest), "version": self.version}

    def restore_layout(self, layout: dict[str, Any]) -> None:
        """Restore the pickled unit-cube coordinates, lookup table and `version` of these trials."""
        self.U[:] = layout["U"]
        self._latest = dict(layout["latest"])
        self.version = layout["version"]
        self._evidence = None

    def _enter(self, number: int, trial: Trial) -> None:
        before = self._trials.get(number)
        was_finished = before is not None and before.state in FINISHED
        is_finished = trial.state in FINISHED
        self._trials[number] = trial
        if is_finished or was_finished:
            self.version += 1
            if was_finished or trial.order < self.next_order:
                self._is_sorted = False
            else:
                self._told[self.n_finished] = number
        self.n_finished += is_finished - was_finished
        is_retracted = trial.state is RETRACTED
        self.n_retracted += is_retracted and (before is None or before.state is not RETRACTED)
        self.next_order = max(self.next_order, trial.order + 1)

        has_gaps = trial.cause is Cause.BLANK or (
            trial.y and trial.state not in (COMPLETE, STOPPED, RETRACTED)
        )
        if self.incomplete.pop(number, None) or (has_gaps and not is_finished):
            self.version += 1
        if has_gaps and not trial.attempts:
            self.incomplete[number] = trial

        self.open.pop(number, None)
        self._cancelled.discard(number)
        self._stopped.discard(number)
        if trial.state in OPEN:
            self.open[number] = trial
        if not (is_finished or is_retracted or trial.state in PENDING):
            self._cancelled.add(number)
        if trial.state is STOPPED:
            self._stopped.add(number)

        is_complete = trial.state is COMPLETE
        if is_complete and self.n_outputs is None:
            self.n_outputs = len(trial.y or ())
            self._Y = np.full((len(self._U), self.n_outputs), nan)
            self._Y_std = self._Y.copy()
        self._Y[number] = trial.y if is_complete else nan
        self._Y_std[number] = trial.y_std if is_complete and trial.y_std else nan
        self._has_noise |= bool(trial.y_std) and trial.state is not STOPPED
        self._batch[number] = trial.batch
        self._order[number] = trial.order if is_finished else -1

    def _stored_estimates(self) -> Estimates:
        trials = {k: self._trials[k] for k in self._stopped if self._trials[k].y is not None}
        if not trials:
            return NO_ESTIMATES
        Y = np.array([trial.y for trial in trials.values()])
        std_error = np.array([trial.y_std or [0.0] * Y.shape[1] for trial in trials.values()])
        return Estimates(np.fromiter(trials, int), Y, std_error)

    def _modelled(self, estimates: Estimates, failed: Sequence[int] = ()) -> np.ndarray:
        rows = self.placed()
        if unestimated := self._stopped.difference(estimates.numbers.tolist(), failed):
            return rows[~np.isin(rows, list(unestimated))]
        return rows

    def _gather(self, raced: Estimates | None, failed: Sequence[int]) -> Evidence:
        estimates = self._stored_estimates() if raced is None else raced
        rows = self._modelled(estimates, failed)
        Y = self.estimated(estimates)
        inside = self.inside
        std_error = None
        if len(estimates.numbers):
            std_error = np.zeros_like(Y)
            std_error[estimates.numbers] = estimates.std_error
            inside = inside.copy()
            inside[estimates.numbers] &= raced is not None
        version = self.version
        if raced is not None or failed:
            version = hash((version, Y.tobytes(), *failed))
        return Evidence(
            X=self._U.take(rows, axis=0),
            Y=Y.take(rows, axis=0),
            Y_std=self._Y_std.take(rows, axis=0) if self._has_noise else None,
            batch=self._batch.take(rows),
            inside=inside.take(rows),
            pending=self._rows_inside(self.numbers(*PENDING)),
            cancelled=self._rows_inside(sorted(self._cancelled)),
            is_new=self.is_new,
            n_trials=len(self) - self.n_retracted,
            n_partial=sum(len(self._trials[number].reports) for number in self._stopped),
            version=version,
            partial=self._partial_rows(rows),
            std_error=None if std_error is None else std_error.take(rows, axis=0),
        )

    def _partial_rows(self, modelled: np.ndarray) -> PartialRows | None:
        numbers = [
            number
            for number, trial in sorted(self.incomplete.items())
            if self._inside[number] and len(trial.y or ()) == self.n_outputs
        ]
        if not numbers:
            return None
        trials = [self._trials[number] for number in numbers]
        Y = np.array([trial.y for trial in trials])
        Y_std = np.array([trial.y_std or [nan] * Y.shape[1] for trial in trials])
        positions = {number: row for row, number in enumerate(modelled.tolist())}
        rows = np.array([positions.get(number, -1) for number in numbers])
        return PartialRows(self._U[numbers], Y, Y_std, rows)

    def _make_room(self, n: int) -> None:
        if n <= len(self._U):
            return
        size = max(n, 2 * len(self._U))
        for name in ("_U", "_Y", "_Y_std", "_inside", "_is_encoded", "_batch", "_order", "_told"):
            old = getattr(self, name)
            grown = np.zeros((size, *old.shape[1:]), old.dtype)
            grown[: len(old)] = old
            setattr(self, name, grown)

    def _rows_inside(self, numbers: list[int]) -> np.ndarray:
        if not numbers:
            return self._U[:0]
        index = np.array(numbers)
        return self._U[index[self._inside[index]]]

    def _compact(self, point: Any, trial: Trial) -> Any:
        """Pack an all-float point into an array to save memory, reusing the trial's if equal."""
        encoding = self.encoding
        if not encoding.is_box:
            return point
        named = point if encoding.as_dict else dict(zip(encoding.names, point, strict=True))
        floats = packed(named, encoding.names)
        if not isinstance(floats, Floats):
            return point
        return trial.params if floats == trial.params else floats
