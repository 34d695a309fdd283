"""The history of a search in memory. Adding a trial costs the same however many there are."""

from __future__ import annotations

import copy
import json
from array import array
from collections.abc import Iterable
from math import nan
from typing import Any, NamedTuple

import numpy as np

from skbo.search._evidence import Evidence
from skbo.space._encoding import Encoding, row_keys

PENDING, COMPLETE, FAILED, CANCELLED = STATUSES = ("pending", "complete", "failed", "cancelled")

# A point that went through a CSV file or float32 is still the point that was asked for.
_SAME_POINT = 2e-6


class Trial(NamedTuple):
    """One row of the history."""

    point: Any
    u: Any  # The point on the unit cube.
    status: str = PENDING
    batch: int = -1
    y: tuple[float, ...] | None = None
    y_std: tuple[float, ...] | None = None
    message: str = ""
    asked_at: float = nan
    told_at: float = nan
    seconds: float = nan
    owner: str | None = None  # The run that evaluates it, or did until it was cut short.
    payload: str | None = None

    @property
    def is_finished(self) -> bool:
        return self.status in (COMPLETE, FAILED)


# New and changed trials by number, in the order in which they happened.
Changes = dict[int, Trial]


class _Table:
    """An array that grows by rows."""

    def __init__(self, rows: np.ndarray) -> None:
        self._buffer, self._n = rows, len(rows)

    def extend(self, rows: Any) -> None:
        n = self._n + len(rows)
        if n > len(self._buffer):
            grown = np.empty((max(n, 2 * self._n), *self._buffer.shape[1:]), self._buffer.dtype)
            grown[: self._n] = self.rows
            self._buffer = grown
        if n > self._n:
            self._buffer[self._n : n] = rows
            self._n = n

    @property
    def rows(self) -> np.ndarray:
        return self._buffer[: self._n]


class Trials:
    """Trials by number, and the finished ones again as arrays in the order they were told."""

    def __init__(self, encoding: Encoding) -> None:
        self.encoding = encoding
        self.n_outputs: int | None = None
        # What may yet be settled: pending trials, and those whose run was cut short.
        self.open: dict[int, Trial] = {}
        self._rows: dict[int, Trial] = {}
        self._latest: dict[bytes, int] = {}
        self._cancelled: dict[int, np.ndarray] = {}
        self._cancelled_U: np.ndarray | None = None
        self._X = _Table(np.empty((0, encoding.n_columns)))
        self._Y, self._Y_std = _Table(np.empty((0, 1))), _Table(np.empty((0, 1)))
        self._order, self._batch = _Table(np.empty(0, int)), _Table(np.empty(0, int))
        self._has_noise = False

    def __len__(self) -> int:
        return len(self._rows)

    def __getitem__(self, number: int) -> Trial:
        """The trial, with a copy of its point. A finished one has no ``u``."""
        return self._rows[number]._replace(point=self.point(number))

    @property
    def n_finished(self) -> int:
        return len(self._order.rows)

    @property
    def Y(self) -> np.ndarray:
        """The outputs of the finished trials, in the order of `told_order`."""
        return self._Y.rows

    @property
    def told_order(self) -> np.ndarray:
        return self._order.rows

    def point(self, number: int) -> Any:
        point = self._rows[number].point
        if not isinstance(point, array):
            return point.copy()
        if self.encoding.as_dict:
            return dict(zip(self.encoding.names, point, strict=True))
        return point.tolist()

    def payload(self, number: int) -> Any:
        return json.loads(self._rows[number].payload or "null")

    def finished(self) -> list[int]:
        return np.sort(self.told_order).tolist()

    def pending(self) -> list[int]:
        return sorted(number for number, trial in self.open.items() if trial.status == PENDING)

    def find(self, U: np.ndarray) -> list[int | None]:
        """The latest trial at each row."""
        return [self._latest.get(key) for key in row_keys(U)]

    def find_nearby(self, U: np.ndarray) -> list[int | None]:
        """The same, or else a finished trial that was told with the row's last digits lost."""
        found = self.find(U)
        missing = [row for row, number in enumerate(found) if number is None]
        nearby: list[int | None] = [None] * len(missing)
        if missing:
            _match_nearby(U[missing], self._X.rows, nearby)
        for row, i in zip(missing, nearby, strict=True):
            found[row] = None if i is None else int(self.told_order[i])
        return found

    def is_new(self, U: np.ndarray) -> np.ndarray:
        return np.array([key not in self._latest for key in row_keys(U)], dtype=bool)

    def match(self, U: np.ndarray) -> list[int | None]:
        """The open trial that each row stands for, if any. No trial is given twice."""
        if not self.open or not len(U):
            return [None] * len(U)
        numbers = sorted(self.open)
        V = self._stack(self.open[number].u for number in numbers)
        waiting: dict[bytes, list[int]] = {}
        for i, key in enumerate(row_keys(V)):
            waiting.setdefault(key, []).append(i)
        found = [waiting[key].pop(0) if waiting.get(key) else None for key in row_keys(U)]
        if None in found:
            _match_nearby(U, V, found)
        return [None if i is None else numbers[i] for i in found]

    def since(self, number: int) -> np.ndarray:
        """The rows of the trials from this number on."""
        others = (self._rows[i] for i in range(number, len(self)))
        unfinished = self._stack(trial.u for trial in others if not trial.is_finished)
        return np.vstack([self._X.rows[self.told_order >= number], unfinished])

    def evidence(self) -> Evidence:
        if self._cancelled_U is None:
            self._cancelled_U = self._stack(self._cancelled[i] for i in sorted(self._cancelled))
        return Evidence(
            X=self._X.rows,
            Y=self._Y.rows,
            Y_std=self._Y_std.rows if self._has_noise else None,
            batch=self._batch.rows,
            pending=self._stack(self.open[number].u for number in self.pending()),
            cancelled=self._cancelled_U,
            is_new=self.is_new,
        )

    def export(self, encoding: Encoding) -> Changes:
        """The changes that rebuild this history in a space that holds all its points."""
        order = self._replay_order()
        if not order:
            return {}
        points, U = encoding.read([self.point(number) for number in order])
        return {
            number: self._rows[number]._replace(point=point, u=u)
            for number, point, u in zip(order, points, U, strict=True)
        }

    def dump(self) -> list[dict[str, Any]]:
        """The history as plain data. Pickles depend on the names of a trial's fields."""
        return [
            {"number": number} | {k: v for k, v in self[number]._asdict().items() if k != "u"}
            for number in self._replay_order()
        ]

    def layout(self) -> tuple[np.ndarray, dict[bytes, int]]:
        """Where the trials lie in the cube. Their points say so too, but for the last digits."""
        evidence = self.evidence()
        return np.vstack([evidence.X, evidence.pending, evidence.cancelled]), dict(self._latest)

    @classmethod
    def load(cls, encoding: Encoding, rows: list[dict[str, Any]], layout: Any = None) -> Trials:
        """Undo `dump`, and with its `layout`, to the last digit."""
        lenient = copy.copy(encoding)
        lenient.predicate = None  # What it says today must not cost the history.
        points, U = lenient.read([row["point"] for row in rows])
        U, latest = layout or (U, {})
        changes = {}
        for row, point, u in zip(rows, points, U, strict=True):
            fields = row | {"point": point, "u": u}
            number = fields.pop("number")
            changes[number] = Trial(**fields)
        trials = cls(encoding)
        trials.apply(changes)
        trials._latest.update(latest)
        return trials

    def _replay_order(self) -> list[int]:
        return self.told_order.tolist() + self.pending() + sorted(self._cancelled)

    def check_outputs(self, trials: Iterable[Trial]) -> None:
        """Refuse complete trials whose number of outputs differs from that of the others."""
        expected = self.n_outputs
        for y in (trial.y or () for trial in trials if trial.status == COMPLETE):
            expected = expected or len(y)
            if len(y) != expected:
                raise ValueError(
                    f"y={list(y)} has {len(y)} outputs, but earlier trials have {expected}."
                )

    def apply(self, changes: Changes) -> None:
        """Take checked changes in. A finished trial never changes again."""
        if not changes:
            return
        keys = row_keys(self._stack(trial.u for trial in changes.values()))
        for key, (number, trial) in zip(keys, changes.items(), strict=True):
            self._latest[key] = max(number, self._latest.get(key, number))
            self._place(number, trial)
        self._append({number: trial for number, trial in changes.items() if trial.is_finished})

    def _place(self, number: int, trial: Trial) -> None:
        self.open.pop(number, None)
        if self._cancelled.pop(number, None) is not None or trial.status == CANCELLED:
            self._cancelled_U = None
        if trial.is_finished:
            self._rows[number] = trial._replace(point=self._compact(trial.point), u=None)
            return
        self._rows[number] = trial
        if trial.status == CANCELLED:
            self._cancelled[number] = trial.u
        if trial.status == PENDING or trial.owner is not None:
            self.open[number] = trial

    def _append(self, finished: Changes) -> None:
        if not finished:
            return
        trials = finished.values()
        if self.n_outputs is None:
            self.n_outputs = next((len(t.y or ()) for t in trials if t.status == COMPLETE), None)
            if self.n_outputs is not None:
                failures = np.full((self.n_finished, self.n_outputs), nan)
                self._Y, self._Y_std = _Table(failures), _Table(failures.copy())
        blank = (nan,) * (self.n_outputs or 1)
        self._X.extend([trial.u for trial in trials])
        self._Y.extend([trial.y if trial.status == COMPLETE else blank for trial in trials])
        self._Y_std.extend([trial.y_std or blank for trial in trials])
        self._batch.extend([trial.batch for trial in trials])
        self._order.extend(list(finished))
        self._has_noise = self._has_noise or any(trial.y_std for trial in trials)

    def _compact(self, point: Any) -> Any:
        """Pack a point of floats, which then takes a quarter of the memory or less."""
        values = list(point.values()) if self.encoding.as_dict else point
        if set(map(type, values)) != {float} or not self.encoding.is_box:
            return point
        if self.encoding.as_dict and list(point) != self.encoding.names:
            return point
        return array("d", values)

    def _stack(self, rows: Iterable[np.ndarray]) -> np.ndarray:
        listed = list(rows)
        return np.array(listed, dtype=float).reshape(len(listed), self.encoding.n_columns)


def _match_nearby(U: np.ndarray, V: np.ndarray, found: list[int | None]) -> None:
    """Fill the gaps of ``found`` with the nearest free row of V, where that is near enough."""
    free = np.ones(len(V), dtype=bool)
    free[[i for i in found if i is not None]] = False
    sums, reach = V.sum(axis=1), _SAME_POINT * V.shape[1]
    for row, u in enumerate(U):
        if found[row] is None:
            near = np.flatnonzero(free & (np.abs(sums - u.sum()) <= reach))
            distances = np.abs(V[near] - u).max(axis=1, initial=0.0)
            if len(near) and distances.min() <= _SAME_POINT:
                found[row] = nearest = int(near[distances.argmin()])
                free[nearest] = False
