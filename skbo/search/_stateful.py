"""How a `BayesSearch` keeps its state in step with its parameters, and lends it to the loops."""

from __future__ import annotations

import json
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from math import inf, nan
from typing import Any, Self

from sklearn.base import BaseEstimator
from sklearn.exceptions import NotFittedError

from skbo.search._evidence import Evidence
from skbo.search._outputs import read_results
from skbo.search._pickles import dump_history, load_history, stamped
from skbo.search._state import PARAMS, State
from skbo.search._trials import Trials

_FIRST_USE = threading.RLock()


class StatefulSearch(BaseEstimator):
    """The private half of `BayesSearch`."""

    _built: State | None = None
    # A history and its parameters. It waits for the first use, as the objects that it refers to
    # may not be whole until all of the pickle has been read.
    _unpickled: tuple[dict[str, Any], dict[str, Any]] | None = None

    def set_params(self, **params: Any) -> Self:
        """Change parameters and keep the history, or refuse them all if that cannot be done.

        Parameters
        ----------
        **params : dict
            New values, also of nested parameters such as ``surrogate__noise``.

        Returns
        -------
        self : BayesSearch
        """
        state = self._last_state()
        if state is None or not params:
            return super().set_params(**params)
        with state.lock:
            before = {key: value for key, value in self.get_params().items() if key in params}
            try:
                super().set_params(**params)
                self._built = State.make(self._params(), state, touched=params)
            except Exception:
                super().set_params(**before)
                raise
        return self

    def __sklearn_is_fitted__(self) -> bool:
        state = self._last_state()
        return state is not None and state.ledger.trials.n_outputs is not None

    def __getstate__(self) -> dict[str, Any]:
        attributes = super().__getstate__().items()
        kept = {name: value for name, value in attributes if name not in ("_built", "_unpickled")}
        return stamped(kept | {"_history": self._dump_history()})

    def _dump_history(self) -> dict[str, Any] | None:
        state = self._last_state()
        return None if state is None else dump_history(state, self._params())

    def _take_history(self, history: dict[str, Any] | None) -> None:
        self._unpickled = None if history is None else (history, self._params())

    def _params(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in PARAMS}

    def _last_state(self) -> State | None:
        """The state as it was left, if the search has been used."""
        if self._unpickled is not None:
            with _FIRST_USE:
                if self._unpickled is not None:
                    self._built, self._unpickled = load_history(*self._unpickled), None
        return self._built

    @property
    def _state(self) -> State:
        """The state, made at first use, and again if a parameter has been assigned to."""
        params, state = self._params(), self._last_state()
        if state is not None and not state.changed(params):
            return state
        with _FIRST_USE:
            if self._built is None or self._built.changed(params):
                self._built = State.make(params, self._built)
            return self._built

    @contextmanager
    def _locked(self) -> Iterator[State]:
        state = self._state
        with state.lock:
            yield state

    def _synced(self) -> Trials:
        with self._locked() as state:
            return state.ledger.synced()

    def _evidence(self) -> Evidence:
        trials = self._synced()
        if trials.n_outputs is None:
            raise NotFittedError("No trial is complete yet. Call tell, fit or run first.")
        return trials.evidence()

    # The closed loops of BayesSearch and BayesSearchCV deal in the numbers of leased trials.

    def _lease(self, n: int, total: float = inf) -> list[tuple[int, Any]]:
        with self._locked() as state:
            numbers = state.ask(n, lease=True, total=total)
            return [(number, state.ledger.trials.point(number)) for number in numbers]

    def _attach(self, number: int, payload: Any) -> None:
        with self._locked() as state:
            state.ledger.attach(number, json.dumps(payload))

    def _settle(
        self, number: int, y: Any, *, message: str = "", seconds: float = nan, payload: Any = None
    ) -> None:
        text = None if payload is None else json.dumps(payload)
        with self._locked() as state:
            asked = state.ledger.trials[number]
            U = state.encoding.read([asked.point])[1] if asked.is_finished else asked.u[None]
            (result,) = read_results([asked.point], U, y, None, state.goal, single=True)
            state.ledger.settle(
                number, result._replace(message=message, seconds=seconds, payload=text)
            )

    def _release(
        self, numbers: Iterable[int] | None = None, message: str = "", resume: bool = True
    ) -> None:
        with self._locked() as state:
            state.ledger.release(numbers, message, resume)
