"""The validated parts of a search, made from its parameters, and the way from them to a point."""

from __future__ import annotations

import threading
from collections.abc import Iterable
from dataclasses import replace
from math import inf
from numbers import Integral
from typing import Any

import numpy as np

from skbo.search._evidence import Evidence
from skbo.search._goal import Goal
from skbo.search._ledger import Ledger
from skbo.search._storage import StudyFile
from skbo.search._trials import CANCELLED, Trials
from skbo.space._encoding import Encoding, row_keys

_ENGINE_PARAMS = (
    "surrogate",
    "acquisition",
    "maximizer",
    "n_initial_points",
    "initial_design",
    "trust_region",
    "device",
)


class State:
    """An encoding, a goal, an engine and a ledger. The history is that of ``previous``, if given.

    ``lock`` is for the threads of one process. It is no lock on the file.
    """

    def __init__(
        self, params: dict[str, Any], previous: State | None = None, touched: Iterable[str] = ()
    ) -> None:
        from skbo.search._engine import Engine  # It imports torch.

        self.params = params
        self.lock = threading.RLock()
        changed = previous.changed(params).union(touched) if previous else set(params)
        self.encoding: Encoding = (
            previous.encoding
            if previous and "search_space" not in changed
            else Encoding(params["search_space"])
        )
        self.goal = Goal(params["direction"], params["objective"], params["outcome_constraints"])
        self.seed: int = (
            previous.seed
            if previous and "random_state" not in changed
            else _draw_seed(params["random_state"])
        )
        self._first_points, self._first_U = self._read_initial_points(params["initial_points"])
        settings = {name: params[name] for name in _ENGINE_PARAMS}
        self.engine = Engine(self.encoding, self.goal, seed=self.seed, **settings)
        self.ledger: Ledger = self._open_ledger(previous, changed)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "lock"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, lock=threading.RLock())

    def changed(self, params: dict[str, Any]) -> set[str]:
        """The names of the parameters that differ from those this state was made from."""
        return {name for name, value in params.items() if not _same(value, self.params[name])}

    def read(self, x: Any) -> tuple[list, np.ndarray, bool]:
        """Validate a point or a batch, and say whether it was a single point."""
        single = self.encoding.is_single(x)
        points, U = self.encoding.read([x] if single else x)
        return points, U, single

    def propose(self, n: int, commit: bool) -> tuple[list, np.ndarray]:
        """The next points given the trials in memory: the user's own first, then the engine's."""
        evidence = self.ledger.trials.evidence()
        due = self._due()[:n]
        points, U = [self._first_points[i].copy() for i in due], self._first_U[due]
        if len(due) < n:
            V = self.engine.propose(
                _with_pending(evidence, U) if due else evidence,
                n - len(due),
                commit=commit,
            )
            points, U = points + self.encoding.decode(V), np.vstack([U, V])
        return points, U

    def ask(self, n: int, lease: bool = False, total: float = inf) -> list[int]:
        """Make n trials pending, or fewer if more would exceed ``total``."""
        trials = self.ledger.synced()
        numbers = self.ledger.adopt(n, total) if lease else []
        while True:
            wanted = n - len(numbers)
            if total < inf:
                wanted = min(wanted, int(self.ledger.room(total)))
            if not wanted:
                return numbers
            n_seen = len(trials)
            points, U = self.propose(wanted, commit=True)
            claimed = self.ledger.claim(points, U, n_seen, lease, total)
            if claimed is not None:
                return numbers + claimed

    def _due(self) -> list[int]:
        """The initial points that nobody has tried, is trying, or gave up on purpose."""
        if not self._first_points:
            return []
        trials = self.ledger.trials
        found = [
            None if number is None else trials[number] for number in trials.find(self._first_U)
        ]
        return [
            i
            for i, trial in enumerate(found)
            if trial is None or (trial.status == CANCELLED and trial.message and not trial.owner)
        ]

    def _read_initial_points(self, given: Any) -> tuple[list, np.ndarray]:
        if given is None or (isinstance(given, list | tuple) and not given):
            return [], np.empty((0, self.encoding.n_columns))
        try:
            points, U, _ = self.read(given)
        except (ValueError, TypeError) as error:
            raise ValueError(f"initial_points must lie in the search space. {error}") from error
        rows = sorted({key: i for i, key in reversed(list(enumerate(row_keys(U))))}.values())
        return [points[i] for i in rows], U[rows]

    def _open_ledger(self, previous: State | None, changed: set[str]) -> Ledger:
        storage = self.params["storage"]
        if previous is None:
            return self._new_ledger(storage)
        old = previous.ledger
        self._check_outputs(old.trials.Y)
        binding = changed & {"storage", "search_space", *(["direction"] if old.file else [])}
        if not binding:
            return old
        if old.leases():
            raise ValueError(f"{min(binding)} cannot change while a run has trials in flight.")
        if old.file and "storage" not in changed:
            storage = replace(old.file.study, path=old.file.path)
        new = self._new_ledger(storage)
        same_study = old.file and new.file and old.file.identity == new.file.identity
        if len(old.trials) and not same_study:
            new.restore(old.trials)
        return new

    def _new_ledger(self, storage: Any) -> Ledger:
        file = None if storage is None else StudyFile(storage, self.encoding, self.goal.directions)
        ledger = Ledger(Trials(self.encoding), file)
        self._check_outputs(ledger.synced().Y)
        return ledger

    def _check_outputs(self, Y: np.ndarray) -> None:
        complete = np.isfinite(Y).all(axis=1)
        if complete.any():
            self.goal.check(Y[complete])


def _with_pending(evidence: Evidence, U: np.ndarray) -> Evidence:
    taken = set(row_keys(U))

    def is_new(V: np.ndarray) -> np.ndarray:
        return evidence.is_new(V) & np.array([key not in taken for key in row_keys(V)], dtype=bool)

    return replace(evidence, pending=np.vstack([evidence.pending, U]), is_new=is_new)


def _same(a: Any, b: Any) -> bool:
    # Pickling keeps the identity of everything but numbers.
    return a is b or (type(a) is type(b) and isinstance(a, int | float | str) and a == b)


def _draw_seed(random_state: Any) -> int:
    if random_state is None or isinstance(random_state, np.random.Generator):
        return int(np.random.default_rng(random_state).integers(2**32))
    if isinstance(random_state, np.random.RandomState):
        return int(random_state.randint(2**32, dtype=np.int64))
    if isinstance(random_state, Integral) and int(random_state) >= 0:
        return int(random_state)
    raise ValueError(
        "random_state must be None, an integer >= 0, a RandomState or a Generator, "
        f"got {random_state!r}."
    )
