"""Every change to a history: each is all or nothing, in memory and in the file if there is one."""

from __future__ import annotations

import os
import time
import uuid
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import count
from math import inf, isnan
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from skbo.search._interrupts import uninterrupted
from skbo.search._owners import OwnerLock, is_alive
from skbo.search._storage import StudyFile
from skbo.search._trials import CANCELLED, PENDING, Changes, Trial, Trials
from skbo.space._encoding import row_keys

# Two processes that maximise one acquisition at one time end within about this of each other.
_CLASH = 1e-3


class Ledger:
    """The trials, their file, and the leases of this process.

    A lease is a pending trial that a run is evaluating. If that run dies or is cut short, the next
    one takes the trial over. A trial from ``ask`` has no owner, and is never taken over.
    """

    def __init__(self, trials: Trials, file: StudyFile | None) -> None:
        self.trials, self.file = trials, file
        self._owner: tuple[int, str] | None = None  # The process id and the token.
        self._owner_lock: OwnerLock | None = None

    def synced(self) -> Trials:
        if self.file is not None:
            self.file.pull(self.trials)
        return self.trials

    def claim(
        self, points: list, U: np.ndarray, n_seen: int, lease: bool, total: float = inf
    ) -> list[int] | None:
        """Make the points pending, or give None if they must be proposed again.

        That is so if another process has taken one of them, or used up the total, since they
        were proposed from the first ``n_seen`` trials.
        """
        with self._changing() as changes:
            first = len(self.trials)
            if first > n_seen and _clash(U, self.trials.since(n_seen)):
                return None
            if total < inf and len(points) > self.room(total):
                return None
            owner, now = self._take_ownership() if lease else None, time.time()
            for number, point, u in zip(count(first), points, U):
                changes[number] = Trial(point, u, batch=first, asked_at=now, owner=owner)
        return list(changes)

    def adopt(self, n: int, total: float = inf) -> list[int]:
        """Lease up to n of the trials that other runs left unfinished."""
        if not self._orphans():
            return []
        with self._changing() as changes:
            for number in self._orphans()[: int(min(n, self.room(total)))]:
                changes[number] = self.trials.open[number]._replace(
                    status=PENDING, message="", asked_at=time.time(), owner=self._take_ownership()
                )
        return list(changes)

    def room(self, total: float) -> float:
        """How many trials may start before the finished and the running ones make ``total``."""
        n_owned = sum(trial.owner is not None for trial in self.trials.open.values())
        return max(total - self.trials.n_finished - n_owned + len(self._orphans()), 0)

    def record(self, results: list[Trial], U: np.ndarray, skip_known: bool = False) -> None:
        """Add finished trials, each in the place of the open trial at its point, if any."""
        with self._changing() as changes:
            if skip_known and self.trials.n_finished:
                rows = self._unknown(results, U)
                results, U = [results[row] for row in rows], U[rows]
            self._enter(changes, results, self.trials.match(U))

    def settle(self, number: int, result: Trial) -> None:
        """Finish a lease, even one that has expired. If it has a result, this is a second one."""
        with self._changing() as changes:
            self._enter(changes, [result], [None if self.trials[number].is_finished else number])

    def attach(self, number: int, payload: str) -> None:
        """Keep a payload with a lease, for whichever run comes to settle it."""
        with self._changing() as changes:
            if number in self.trials.open:
                changes[number] = self.trials.open[number]._replace(payload=payload)

    def cancel(self, points: list, U: np.ndarray) -> None:
        with self._changing() as changes:
            for point, number in zip(points, self.trials.match(U), strict=True):
                if number is None:
                    raise ValueError(
                        f"x={point!r} is not pending, so it cannot be cancelled. See pending_."
                    )
                changes[number] = self.trials.open[number]._replace(status=CANCELLED, owner=None)

    def expire(self, seconds: float) -> list[int]:
        with self._changing() as changes:
            for number in self.trials.pending():
                trial = self.trials.open[number]
                if time.time() - trial.asked_at >= seconds:
                    changes[number] = trial._replace(
                        status=CANCELLED, message="Expired.", owner=None
                    )
        return list(changes)

    def release(self, numbers: Iterable[int] | None, message: str, resume: bool) -> None:
        """Cancel these leases, or all of ours. If ``resume``, the next run takes them up."""
        if self._owner is None:
            return
        chosen = None if numbers is None else set(numbers)
        with self._changing() as changes:
            for number in self.leases():
                if chosen is None or number in chosen:
                    changes[number] = self.trials.open[number]._replace(
                        status=CANCELLED, message=message, owner=self._token if resume else None
                    )
        if not self.leases():
            if self._owner_lock is not None:
                self._owner_lock.release()
            self._owner = self._owner_lock = None
        if self.file is not None:
            self.file.database.flush(always=True)

    def restore(self, trials: Trials) -> None:
        """Fill an empty ledger with a history, which may come from a smaller space."""
        try:
            history = trials.export(self.trials.encoding)
        except (ValueError, TypeError) as error:
            raise ValueError(
                f"The new search_space does not hold the trials so far. {error} Widen it, or "
                "start over with a clone."
            ) from error
        with self._changing() as changes:
            if len(self.trials):
                raise ValueError(
                    "The new storage already holds other trials, which would mix with those of "
                    "this search. Choose another path, or open it with a new search."
                )
            changes.update(history)

    @contextmanager
    def _changing(self) -> Iterator[Changes]:
        if self.file is not None:
            with self.file.changing(self.trials) as changes:
                yield changes
        else:
            changes = {}
            yield changes
            with uninterrupted():
                self.trials.apply(changes)

    def _enter(self, changes: Changes, results: list[Trial], numbers: list[int | None]) -> None:
        self.trials.check_outputs(results)
        fresh, now = count(len(self.trials)), time.time()
        for result, number in zip(results, numbers, strict=True):
            if number is None:
                changes[next(fresh)] = result._replace(told_at=now)
                continue
            asked = self.trials[number]
            seconds = now - asked.asked_at if isnan(result.seconds) else result.seconds
            changes[number] = result._replace(
                batch=asked.batch, asked_at=asked.asked_at, told_at=now, seconds=seconds
            )

    def _unknown(self, results: list[Trial], U: np.ndarray) -> list[int]:
        """The rows of the results that are not yet in the history. Replicates count."""
        keys, numbers = row_keys(self.trials.evidence().X), self.trials.told_order.tolist()
        known = Counter(
            (key, repr(self.trials[number].y)) for key, number in zip(keys, numbers, strict=True)
        )
        rows = []
        for row, (key, result) in enumerate(zip(row_keys(U), results, strict=True)):
            known[key, repr(result.y)] -= 1
            if known[key, repr(result.y)] < 0:
                rows.append(row)
        return rows

    @property
    def _token(self) -> str | None:
        return self._owner[1] if self._owner and self._owner[0] == os.getpid() else None

    def _take_ownership(self) -> str | None:
        if self._token is None:
            token = uuid.uuid4().hex
            self._owner_lock = OwnerLock(self.file.path, token) if self.file else None
            self._owner = os.getpid(), token
        return self._token

    def leases(self) -> list[int]:
        token = self._token
        return [n for n in self.trials.pending() if token and self.trials.open[n].owner == token]

    def _orphans(self) -> list[int]:
        owners: set[Any] = {trial.owner for trial in self.trials.open.values()}
        dead = {
            owner
            for owner in owners - {None, self._token}
            if self.file is None or not is_alive(self.file.path, owner)
        }
        return sorted(
            number
            for number, trial in self.trials.open.items()
            if trial.status == CANCELLED or trial.owner in dead
        )


def _clash(U: np.ndarray, V: np.ndarray) -> bool:
    return U.shape[1] == 0 or bool((cdist(U, V, "chebyshev") <= _CLASH).any())
