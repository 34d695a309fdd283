"""The loop of a cross-validated search, as plans for the scheduler: one for each subspace."""

from __future__ import annotations

import logging
import time
from collections.abc import Callable
from dataclasses import dataclass
from math import ceil, inf
from typing import Any

import joblib

from skbo.search._bayes_search import BayesSearch
from skbo.search._cv_scores import Record, to_record
from skbo.search._progress import Progress
from skbo.search._scheduler import schedule
from skbo.search._sklearn import FitTasks, eval_expr
from skbo.search._workers import Outcome, Workers

logger = logging.getLogger("skbo")


def limit_jobs(n_jobs: int | None, pre_dispatch: int | str) -> int | None:
    """Cut ``n_jobs`` down to ``pre_dispatch``. Fits that wait hold no data, so need no limit."""
    if pre_dispatch == "all" or n_jobs == 0:
        return n_jobs
    size = joblib.effective_n_jobs(n_jobs)
    try:
        limit = int(eval_expr(str(pre_dispatch).replace("n_jobs", str(size))))
    except (ValueError, TypeError):
        limit = 0
    if limit < 1:
        raise ValueError(
            "pre_dispatch must be 'all', a number of at least 1, or an expression such as "
            f"'2*n_jobs', got {pre_dispatch!r}."
        )
    return limit if limit < size else n_jobs


@dataclass
class Campaign:
    """What the subspaces of one fit share."""

    n_folds: int
    n_points: int
    told: Callable[[list[Record]], Any]
    after_batch: Callable[[BayesSearch], bool]
    tasks: FitTasks
    progress: Progress
    best: float | None = None
    halted: bool = False  # One of scikit-learn's callbacks has asked to stop.

    def run(self, budgets: list[Budget], workers: Workers, ordered: bool, timeout: Any) -> None:
        """Search the subspaces in turn. Each has its share of the time that is left."""
        deadline = inf if timeout is None else time.monotonic() + timeout
        # One candidate more than fills the workers, for them to take while the next is chosen.
        in_flight = 1 if workers.size == 1 else ceil(workers.size / self.n_folds) + 1
        for i, budget in enumerate(budgets):
            if self.halted or not budget.left:
                continue
            left = max(deadline - time.monotonic(), 0)
            share = budget.left / sum(later.left for later in budgets[i:])
            plan = _Plan(self, budget, time.monotonic() + share * left)
            try:
                schedule(
                    plan,
                    workers,
                    window=in_flight + self.n_points - 1,
                    ordered=ordered,
                    on_early=plan.keep,
                    timeout=None if timeout is None else left,
                )
            finally:
                budget.search._release(None, "The search ended first.")

    def count(self, search: BayesSearch) -> None:
        """Move the bar on by a candidate."""
        if self.progress.shown and (value := getattr(search, "best_value_", None)) is not None:
            self.best = value if self.best is None else max(self.best, value)
        self.progress.advance(self.best)


class Budget:
    """The search of one subspace, its number of candidates, and how many have yet to start."""

    def __init__(self, search: BayesSearch, total: int) -> None:
        self.search, self.total = search, total
        self.left = max(total - search._synced().n_finished, 0)


class _Plan:
    def __init__(self, campaign: Campaign, budget: Budget, last_start: float) -> None:
        self._campaign, self._budget, self._last_start = campaign, budget, last_start
        self._search = budget.search
        self._n_running = self._n_unreported = 0

    def start(self, room: int) -> list[tuple[int, list[tuple]]]:
        campaign, budget = self._campaign, self._budget
        n = budget.left if budget.left <= room else room - room % campaign.n_points
        if not n or time.monotonic() > self._last_start:
            return []
        leases = self._search._lease(n, budget.total)
        budget.left -= len(leases)
        self._n_running += len(leases)
        return [(number, self._fits(number, point)) for number, point in leases]

    def _fits(self, number: int, point: dict) -> list[tuple]:
        if self._kept(number):
            return []
        place, tasks = (number, self._budget.total), self._campaign.tasks
        return [(point, fold, place, tasks.fold()) for fold in range(self._campaign.n_folds)]

    def keep(self, key: int, outcomes: list[Outcome]) -> None:
        """Store the folds of a candidate that waits its turn, so that a crash cannot lose them."""
        if all(outcome.error is None for outcome in outcomes):
            self._search._attach(key, {"folds": [to_record(outcome) for outcome in outcomes]})

    def _kept(self, number: int) -> list[Record]:
        return (self._search._synced().payload(number) or {}).get("folds", [])

    def finish(self, key: int, outcomes: list[Outcome]) -> None:
        self._n_running -= 1
        for outcome in outcomes:
            if outcome.error is not None and not outcome.died:
                self._search._release([key], outcome.message, resume=False)
                raise outcome.error
        records = [to_record(outcome) for outcome in outcomes] or self._kept(key)
        y = self._campaign.told(records)
        errors = [record["fit_error"] for record in records if record["fit_error"]]
        message = errors[0].strip().splitlines()[-1] if errors else ""
        seconds = sum(record["fit_time"] + record["score_time"] for record in records)
        self._search._settle(key, y, message=message, seconds=seconds, payload={"folds": records})
        logger.info("Candidate %d gave %s in %.3g s. %s", key, y, seconds, message)
        self._n_unreported += 1
        self._campaign.halted |= any(o.value.get("stop") for o in outcomes if not o.died)
        self._campaign.count(self._search)

    def stop(self) -> bool:
        campaign = self._campaign
        if self._n_unreported < campaign.n_points and self._n_running:
            return campaign.halted
        self._n_unreported = 0
        return campaign.after_batch(self._search) or campaign.halted
