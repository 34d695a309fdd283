"""From the scores of the folds to what the search optimises, and to the best candidate.

A record is what one fold gave, as JSON can hold it and a stored study keeps it: ``fit_time``,
``score_time``, ``fit_error`` (None or a traceback), ``test_scores`` and perhaps ``train_scores``.
Scores are a number, or a dict of them by name.
"""

from __future__ import annotations

from collections.abc import Callable
from math import nan
from typing import Any, NamedTuple

import numpy as np

from .._pickles import stable_name
from ..history._goal import Goal

Record = dict[str, Any]


def failure_record(message: str | None) -> Record:
    """The record of a fold that was never fitted to its end. None means that it was left out."""
    return {"fit_time": nan, "score_time": nan, "fit_error": message, "test_scores": nan}


def to_record(result: dict[str, Any]) -> Record:
    """The record of what scikit-learn gives for one fold."""
    record = {key: result[key] for key in ("fit_time", "score_time", "fit_error")}
    for key in ("test_scores", "train_scores"):
        scores = result.get(key)
        if isinstance(scores, dict):
            record[key] = {name: float(score) for name, score in scores.items()}
        elif scores is not None:
            record[key] = float(scores)
    return record


def seconds_of(record: Record) -> float:
    """The time that a fold took."""
    return record["fit_time"] + record["score_time"]


def score_names(records: list[Record]) -> list[str] | None:
    """The names of the scores, if there are several. A callable tells them only by scoring."""
    named = (r["test_scores"] for r in records if isinstance(r["test_scores"], dict))
    return next(map(list, named), None)


def aligned(records: list[Record], names: list[str] | None, error_score: Any) -> list[Record]:
    """Give every record the same scores, with ``error_score`` where the fit failed."""

    def scores(record: Record, key: str) -> Any:
        value = record.get(key, nan)
        if record["fit_error"] is not None:
            value = nan if error_score == "raise" else error_score
        return value if names is None or isinstance(value, dict) else dict.fromkeys(names, value)

    return [r | {key: scores(r, key) for key in ("test_scores", "train_scores")} for r in records]


class Criterion(NamedTuple):
    """What the candidates of a cross-validated search are judged by."""

    goal: Goal
    outputs: list[str]  # The scores that the goal is applied to, in order.
    metric: str  # The score that ``best_score_`` reports. It decides, unless there is an objective.


@stable_name
class _ByName:
    """A function of scores by name, as one of a tensor of outputs."""

    def __init__(self, function: Callable, names: list[str]) -> None:
        self.function, self.names = function, names

    def __call__(self, Y: Any) -> Any:
        return self.function({name: Y[..., i] for i, name in enumerate(self.names)})


class ScoreOutputs:
    """Which mean test scores the search is told, and what it wants of them.

    ``names`` are those of the scorers if ``scoring`` lists them, and otherwise None.
    """

    def __init__(
        self, names: list[str] | None, objective: Any, constraints: Any, refit: Any, device: Any
    ) -> None:
        constraints = Goal(constraints=constraints).constraints
        self._refit = refit
        self._is_function = callable(objective)
        self._aims = [objective] if isinstance(objective, str) else objective
        if objective is None or self._is_function:
            self._aims = [refit] if names and isinstance(refit, str) else (names or [])[:1]
        elif not self._aims:
            raise ValueError("objective is empty. Name a scorer, or leave it out.")
        if names is not None:
            self._check_aims(names)
        elif constraints or self._is_function:
            raise ValueError(
                "outcome_constraints and a function as objective take the scores by name, so "
                "scoring must be a list or a dict of scorers."
            )
        self._outputs = list(self._aims)
        if constraints or self._is_function:
            self._outputs += sorted(set(names or ()) - set(self._aims))
        self.settings: dict[str, Any] = {
            "direction": ["maximize"] * len(self._aims) if len(self._aims) > 1 else "maximize",
            "objective": _ByName(objective, self._outputs) if self._is_function else None,
            "outcome_constraints": [_ByName(each, self._outputs) for each in constraints] or None,
        }
        direction, function, limits = self.settings.values()
        self.goal = Goal(direction, function, limits, device)
        self.is_chosen = objective is not None and not self.goal.is_pareto
        self._try_functions()

    def _try_functions(self) -> None:
        try:
            self.goal.check(np.ones((1, len(self._outputs) or 1)))
        except ValueError as error:
            raise ValueError(
                f"objective and outcome_constraints failed with {error.__cause__ or error!r}. Each "
                f"takes a dict of tensors with the keys {self._outputs}, and must give one tensor "
                "of their shape."
            ) from error

    def _check_aims(self, names: list[str]) -> None:
        if not all(aim in names for aim in self._aims):
            raise ValueError(
                f"objective must name scorers among {names}, got {self._aims}. List them in "
                "scoring."
            )

    def outputs(self, names: list[str] | None) -> list[str]:
        """The names of the scores that the search is told, in order."""
        if self._outputs:
            self._check_aims(names or ["score"])
            return self._outputs
        if names is None:
            return ["score"]
        return [self._refit if isinstance(self._refit, str) else names[0]]

    def describe(self) -> list[str]:
        """What a stored study's values mean, as far as is known before any scoring."""
        return self._outputs or [self._refit if isinstance(self._refit, str) else "score"]

    def told(self, records: list[Record]) -> list[float] | None:
        """The outputs of a candidate. One that could not be fitted is a failed trial."""
        if any(record["fit_error"] is not None for record in records):
            return None
        names = score_names(records)
        folds = [record["test_scores"] for record in aligned(records, names, nan)]
        if names is None:
            return [sum(folds) / len(folds)]
        return [sum(fold[name] for fold in folds) / len(folds) for name in self.outputs(names)]

    def criterion(self, names: list[str] | None) -> Criterion:
        """What the best candidate is chosen by, given the names of the scorers."""
        outputs = self.outputs(names)
        metric = self._refit if names and isinstance(self._refit, str) else outputs[0]
        return Criterion(self.goal, outputs, metric)
