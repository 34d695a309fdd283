"""The closed loop of `BayesSearch.run`, as a plan for the scheduler."""

from __future__ import annotations

import logging
from math import inf
from typing import TYPE_CHECKING, Any

from skbo._checks import check_callback, check_option
from skbo.search._progress import Progress
from skbo.search._workers import Outcome

if TYPE_CHECKING:
    from skbo.search._bayes_search import BayesSearch

logger = logging.getLogger("skbo")


class Run:
    """Evaluate ``n_calls`` more points, or if ``total``, until that many trials are finished."""

    def __init__(
        self,
        search: BayesSearch,
        n_calls: int,
        total: bool,
        on_error: str,
        callback: Any,
        progress: bool | str,
    ) -> None:
        check_option("on_error", on_error, ("raise", "record"))
        check_option("total", total, (True, False))
        self._search, self._on_error = search, on_error
        self._callbacks = check_callback(callback)
        n_finished = search._synced().n_finished
        self._total = n_calls if total else inf
        self._left = max(n_calls - n_finished, 0) if total else n_calls
        self.progress = Progress(self._left, progress)

    def start(self, room: int) -> list[tuple[tuple[int, Any], list[tuple]]]:
        if not self._left:
            return []
        leases = self._search._lease(min(room, self._left), self._total)
        self._left -= len(leases)
        return [((number, point), [(point.copy(),)]) for number, point in leases]

    def finish(self, key: tuple[int, Any], outcomes: list[Outcome]) -> None:
        (number, point), (outcome,) = key, outcomes
        error, message = outcome.error, outcome.message
        if error is not None and not outcome.died and self._on_error == "raise":
            self._search._release([number], message, resume=False)
            raise error
        try:
            self._search._settle(number, outcome.value, message=message, seconds=outcome.seconds)
        except Exception:  # A full disk, say. The log is then the only trace of the result.
            logger.error("Not recorded: %r gave %r.", point, outcome.value)
            raise
        if message:
            logger.warning("Trial %d failed. %s", number, message)
        else:
            logger.info("Trial %d gave %s in %.3g s.", number, outcome.value, outcome.seconds)
        shows_best = self.progress.shown and not self._search._state.goal.is_pareto
        self.progress.advance(getattr(self._search, "best_value_", None) if shows_best else None)

    def stop(self) -> bool:
        answers = [callback(self._search) for callback in self._callbacks]  # Each gets its turn.
        return any(answers)
