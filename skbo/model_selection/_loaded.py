"""A stored cross-validated search, opened without its estimator or its data."""

from __future__ import annotations

from math import nan
from typing import Any, NamedTuple

import numpy as np
from sklearn.exceptions import NotFittedError

from .._pickles import stable_name
from ..history._recorded_goal import RecordedGoal
from ..history._trial import FunctionValues
from ..search._core import Core
from ..search._loaded import LoadedStudy, header_of
from ..search._readable import core_of
from ..storage._address import Address
from ..storage._patience import retry
from ._candidates import Candidates, take_rows
from ._context import latest_listing, split_name
from ._scores import score_names


class _Found(NamedTuple):
    candidates: Candidates
    results: dict[str, Any]
    metric: str  # The score that best_score_ reports.
    goal: RecordedGoal


@stable_name
class LoadedSearchCV(LoadedStudy):
    """The study of a `BayesSearchCV`, with the attributes of its results but no estimator.

    The best candidate is chosen as a name in ``refit`` would choose it, since a function is not
    stored. With several spaces, predictions and most plots take one of `searches_`.
    """

    def __init__(self, address: Address) -> None:
        super().__init__(address)
        self._parts: dict[str, LoadedStudy] = {}

    @property
    def searches_(self) -> list[LoadedStudy]:
        """The study of each space that has been begun."""
        stored = retry(self._storage.catalogue)
        names = sorted(
            (name for name in stored if split_name(name)[0] == self.name), key=split_name
        )
        _, listed = latest_listing(stored[name] for name in names)
        if listed is not None:
            names = [name for k in listed for name in names if split_name(name)[1] == k]
        for name in set(names) - set(self._parts):
            self._parts[name] = LoadedStudy(Address(self._address.path, name))
        return [self._parts[name] for name in names] or [LoadedStudy(self._address)]

    @property
    def cv_results_(self) -> dict[str, Any]:
        """A row for each finished candidate, with the columns of ``GridSearchCV``."""
        return self._find().results

    @property
    def n_splits_(self) -> int:
        """The number of folds."""
        candidates = self._find().candidates
        return len(candidates.records) // len(candidates)

    @property
    def best_index_(self) -> int:
        """The row of the best candidate in `cv_results_`."""
        return _best(self._find())

    @property
    def best_params_(self) -> dict[str, Any]:
        """Its parameters."""
        found = self._find()
        return found.candidates.points[_best(found)]

    @property
    def best_score_(self) -> float:
        """Its mean test score."""
        found = self._find()
        return found.results[f"mean_test_{found.metric}"][_best(found)]

    @property
    def best_value_(self) -> float:
        """The best value of what was optimised, in any of the spaces."""
        searches = self.searches_
        values = [each.best_value_ for each in searches if hasattr(each, "best_value_")]
        return max(values) if values else searches[0].best_value_

    @property
    def pareto_front_(self) -> dict[str, Any]:
        """The rows of `cv_results_` that are feasible and that no other one dominates."""
        found = self._find()
        found.goal.check_known()
        trials = found.candidates.trials
        width = max(len(trial.y or ()) for trial in trials) or len(found.goal.directions)
        Y = np.array([trial.y or (nan,) * width for trial in trials])
        eligible = found.candidates.inside & ~found.candidates.is_stopped
        return take_rows(found.results, found.goal.pareto_indices(Y, eligible))

    @property
    def results_(self) -> dict[str, Any]:
        """The ``results_`` of `searches_`. If there are several, a column ``space`` says which."""
        tables = [each.results_ for each in self.searches_]
        if len(tables) == 1:
            return tables[0]
        joined: dict[str, Any] = {"space": [i for i, t in enumerate(tables) for _ in t["trial"]]}
        for key in {key: None for table in tables for key in table}:
            absent = True if key == "in_space" else None
            parts = [table.get(key, [absent] * len(table["trial"])) for table in tables]
            if all(isinstance(part, np.ndarray) for part in parts):
                joined[key] = np.concatenate(parts)
            else:
                joined[key] = [cell for part in parts for cell in part]
        return joined

    @property
    def pending_(self) -> list:
        """The candidates that are being fitted."""
        return [point for each in self.searches_ for point in each.pending_]

    def _current_core(self) -> Core:
        first, *others = self.searches_
        if others:
            raise ValueError(
                f"This is of one space, but the study has {1 + len(others)}. Take one of them, as "
                "in study.searches_[0]."
            )
        return core_of(first)

    def _find(self) -> _Found:
        searches = self.searches_
        header = header_of(searches[0])
        histories = [core_of(each).study.history for each in searches]
        counts = (len(trial.reports) for each in histories for trial in each.trials.values())
        candidates = Candidates(histories, header.details.get("n_folds") or max(counts, default=0))
        if not len(candidates):
            raise NotFittedError("No candidate has finished yet: see results_.")
        names = score_names(candidates.records)
        train = any("train_scores" in record for record in candidates.records)
        listed = names or ["score"]
        preferred = [header.details.get("refit"), header.context["objective"][0], listed[0]]
        metric = next(name for name in preferred if name in listed)
        goal = RecordedGoal(header.directions, header.functions, candidates.trials)
        if not (goal.is_pareto or goal.objective or goal.constraints):
            column = f"mean_test_{metric}"
            candidates.compare_on_shared_folds(
                names, lambda means: (means[column], np.zeros(len(means[column])))
            )
        results = candidates.tabulate(names, header.details.get("error_score", nan), train)
        return _Found(candidates, results, metric, goal)


def _best(found: _Found) -> int:
    candidates, goal = found.candidates, found.goal
    goal.check_known()
    verdicts = [trial.verdict or FunctionValues() for trial in candidates.trials]
    gains = found.results[f"mean_test_{found.metric}"]
    if goal.objective is not None:
        gains = np.array([(verdict.values or (nan,))[0] for verdict in verdicts])
    violation = np.zeros(len(candidates))
    if goal.constraints:
        violation = np.array([each.violation if each.values else nan for each in verdicts])
    best = candidates.best(gains, violation)
    if best is None:
        raise NotFittedError("No finished candidate lies within the search spaces.")
    return best
