"""A stored cross-validated search, opened without its estimator or its data."""

from math import nan

import numpy as np
from sklearn.exceptions import NotFittedError

from .._pickles import stable_name
from .._types import Params
from ..history._recorded_goal import RecordedGoal
from ..search._core import Core
from ..search._loaded import LoadedStudy, header_of
from ..search._readable import core_of
from ..storage._address import Address
from ..storage._patience import retry
from ._candidates import Candidates, Columns, fold_records
from ._context import latest_space_order, split_name
from ._scores import Criterion, score_names


@stable_name
class LoadedSearchCV(LoadedStudy):
    """The study of a `BayesSearchCV`, with the attributes of its results but no estimator.

    A callable ``refit`` is not stored, so it has no say in which candidate is the best here.
    With several spaces, predictions and most plots take one of `searches_`.
    """

    def __init__(self, address: Address) -> None:
        super().__init__(address)
        self._studies: dict[str, LoadedStudy] = {}

    @property
    def searches_(self) -> list[LoadedStudy]:
        """One loaded study for each entry of ``search_spaces`` that is in the storage so far."""
        stored = retry(self._storage.catalogue)
        names = sorted(
            (name for name in stored if split_name(name)[0] == self.name), key=split_name
        )
        _, listed = latest_space_order(stored[name] for name in names)
        if listed is not None:
            names = [name for k in listed for name in names if split_name(name)[1] == k]
        for name in set(names) - set(self._studies):
            self._studies[name] = LoadedStudy(Address(self._address.path, name))
        return [self._studies[name] for name in names] or [LoadedStudy(self._address)]

    @property
    def cv_results_(self) -> Columns:
        """A row for each finished candidate, with the columns of ``GridSearchCV``."""
        return self._read()[1]

    @property
    def n_splits_(self) -> int:
        """The number of folds."""
        candidates, _ = self._read()
        return len(candidates.records) // len(candidates)

    @property
    def best_index_(self) -> int:
        """The row of the best candidate in `cv_results_`."""
        return _best(*self._read())

    @property
    def best_params_(self) -> Params:
        """The parameters of the best candidate."""
        candidates, results = self._read()
        return candidates.points[_best(candidates, results)]

    @property
    def best_score_(self) -> float:
        """The mean test score of the best candidate."""
        candidates, results = self._read()
        return results[f"mean_test_{candidates.criterion.metric}"][_best(candidates, results)]

    @property
    def best_value_(self) -> float:
        """The best value of what was optimised, in any of the spaces."""
        searches = self.searches_
        values = [each.best_value_ for each in searches if hasattr(each, "best_value_")]
        return max(values) if values else searches[0].best_value_

    @property
    def pareto_front_(self) -> Columns:
        """The rows of `cv_results_` that are feasible and that no other one dominates."""
        candidates, results = self._read()
        return candidates.pareto_front(results)

    @property
    def results_(self) -> Columns:
        """The ``results_`` of `searches_`. If there are several, a column ``space`` says which."""
        tables = [each.results_ for each in self.searches_]
        if len(tables) == 1:
            return tables[0]
        joined: Columns = {"space": [i for i, t in enumerate(tables) for _ in t["trial"]]}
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
                f"This operation needs a single search space, but the study has {1 + len(others)}. "
                "Choose one, as in study.searches_[0]."
            )
        return core_of(first)

    def _read(self) -> tuple[Candidates, Columns]:
        """The candidates as they are stored now, and their ``cv_results_``."""
        searches = self.searches_
        header = header_of(searches[0])
        histories = [core_of(each).study.history for each in searches]
        trials = [trial for history in histories for trial in history.trials.values()]
        n_folds = header.details.get("n_folds") or max((len(t.reports) for t in trials), default=0)
        records = fold_records(histories)
        names = score_names(records)
        listed = names or ["score"]
        outputs = [name for name in header.context["objective"] if name in listed] or listed[:1]
        metric = refit if (refit := header.details.get("refit")) in listed else outputs[0]
        goal = RecordedGoal(header.directions, header.functions, trials)
        candidates = Candidates(histories, n_folds, names, Criterion(goal, outputs, metric))
        if not len(candidates):
            raise NotFittedError("No candidate has finished yet. results_ lists the trials so far.")
        train = any("train_scores" in record for record in records)
        results = candidates.tabulate(header.details.get("error_score", nan), train)
        if header.details.get("is_listed"):
            results["estimator"] = np.array([space for space, _ in candidates.origins])
        return candidates, results


def _best(candidates: Candidates, results: Columns) -> int:
    goal = candidates.criterion.goal
    assert isinstance(goal, RecordedGoal)
    goal.check_known()
    best = candidates.best(results)
    if best is None:
        raise NotFittedError("No finished candidate lies within the search spaces.")
    return best
