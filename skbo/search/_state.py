"""The validated parts of a search, made from its parameters, and the way from them to a point."""

from __future__ import annotations

import logging
import pickle
import threading
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from math import inf
from numbers import Integral
from typing import TYPE_CHECKING, Any

import cloudpickle
import numpy as np

from skbo.search._evidence import Evidence
from skbo.search._goal import Goal
from skbo.search._ledger import Ledger
from skbo.search._storage import StudyFile
from skbo.search._trials import CANCELLED, Trials
from skbo.space._encoding import Encoding, distinct_rows, row_keys

if TYPE_CHECKING:
    from skbo.search._engine import Engine

logger = logging.getLogger("skbo")

ENGINE_PARAMS = (
    "surrogate",
    "acquisition",
    "maximizer",
    "n_initial_points",
    "initial_design",
    "trust_region",
    "device",
)
_GOAL_PARAMS = ("direction", "objective", "outcome_constraints")
PARAMS = (
    "search_space",
    "initial_points",
    "storage",
    "random_state",
    *_GOAL_PARAMS,
    *ENGINE_PARAMS,
)


class State:
    """An encoding, a goal, an engine and a ledger.

    ``lock`` is for the threads of one process. It is no lock on the file.
    """

    ledger: Ledger
    pickled_models: bytes | None = None  # For the engine to start from, when it is made.

    def __init__(self, params: dict[str, Any], encoding: Encoding, seed: int) -> None:
        self.params, self.encoding, self.seed = params, encoding, seed
        self.goal = Goal(*(params[name] for name in _GOAL_PARAMS))
        self.lock = threading.RLock()

    @classmethod
    def make(
        cls, params: dict[str, Any], previous: State | None = None, touched: Iterable[str] = ()
    ) -> State:
        """Check every parameter. The history is that of ``previous``, if given."""
        changed = previous.changed(params).union(touched) if previous else set(params)
        encoding = (
            previous.encoding
            if previous and "search_space" not in changed
            else Encoding(params["search_space"])
        )
        seed = (
            previous.seed
            if previous and "random_state" not in changed
            else _draw_seed(params["random_state"])
        )
        state = cls(params, encoding, seed)
        _ = state._initial_points, state.engine  # Bad ones are refused before a file is touched.
        state.ledger = state._open_ledger(previous, changed)
        return state

    @cached_property
    def engine(self) -> Engine:
        from skbo.search._engine import Engine  # It imports torch.

        settings = {name: self.params[name] for name in ENGINE_PARAMS}
        engine = Engine(self.encoding, self.goal, seed=self.seed, **settings)
        if self.pickled_models is not None:
            try:
                engine.restore_models(pickle.loads(self.pickled_models))
            except Exception as error:  # Under another release of torch, say.
                logger.warning("The pickled models will be fitted again, after %r.", error)
            self.pickled_models = None
        return engine

    def dump_models(self) -> bytes | None:
        """Pickle the engine's models apart, so that the rest can be opened without them."""
        if "engine" not in vars(self):
            return self.pickled_models
        try:
            return pickle.dumps(self.engine.kept_models())
        except (pickle.PicklingError, AttributeError):  # A surrogate with a lambda in it.
            return cloudpickle.dumps(self.engine.kept_models())

    def changed(self, params: dict[str, Any]) -> set[str]:
        """The names of the parameters that differ from those this state was made from."""
        return differing(params, self.params)

    def read(self, x: Any) -> tuple[list, np.ndarray, bool]:
        """Validate a point or a batch, and say whether it was a single point."""
        single = self.encoding.is_single(x)
        points, U = self.encoding.read([x] if single else x)
        return points, U, single

    def propose(self, n: int, commit: bool) -> tuple[list, np.ndarray]:
        """The next points given the trials in memory: the user's own first, then the engine's."""
        evidence = self.ledger.trials.evidence()
        due = self._due()[:n]
        given, given_U = self._initial_points
        points, U = [given[i].copy() for i in due], given_U[due]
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
        given, U = self._initial_points
        if not given:
            return []
        trials = self.ledger.trials
        found = [None if number is None else trials[number] for number in trials.find_nearby(U)]
        return [
            i
            for i, trial in enumerate(found)
            if trial is None or (trial.status == CANCELLED and trial.message and not trial.owner)
        ]

    @cached_property
    def _initial_points(self) -> tuple[list, np.ndarray]:
        given = self.params["initial_points"]
        if given is None or (isinstance(given, list | tuple) and not given):
            return [], np.empty((0, self.encoding.n_columns))
        try:
            points, U, _ = self.read(given)
        except (ValueError, TypeError) as error:
            raise ValueError(f"initial_points must lie in the search space. {error}") from error
        rows = distinct_rows(U)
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


def differing(params: dict[str, Any], others: dict[str, Any]) -> set[str]:
    """The names of the parameters that are not the same objects in both."""
    return {name for name, value in params.items() if not _same(value, others[name])}


def _same(a: Any, b: Any) -> bool:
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
