"""How the scores on the folds become the outputs that a search optimises.

A *record* is the result of one fit on one fold, as a dict that JSON can hold and a study stores:
``fit_time``, ``score_time``, ``fit_error`` (None or a traceback), ``test_scores`` and perhaps
``train_scores``. Scores are a number, or a dict from scorer name to number. If skbo chose
parameters that are not searched, such as the number of rounds, the record has them as ``params``.
A booster's record may also have a ``curve`` (see ``_curves.py``). ``is_untuned`` marks the
records of the estimator's own settings. ``constant_scores`` are those of a constant prediction.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from math import nan
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._pickles import stable_name
from ..history._goal import Goal

if TYPE_CHECKING:
    import torch

Record = dict[str, Any]


def failure_record(message: str | None) -> Record:
    """A record without scores, for a fit that failed with `message`, or was skipped if None."""
    return {"fit_time": nan, "score_time": nan, "fit_error": message, "test_scores": nan}


def to_record(result: dict[str, Any]) -> Record:
    """Reduce the result of scikit-learn's ``_fit_and_score`` to values that JSON can hold."""
    record = {key: result[key] for key in ("fit_time", "score_time", "fit_error")}
    record |= {key: result[key] for key in ("params", "curve", "is_untuned") if result.get(key)}
    scored = [
        key
        for key in ("test_scores", "train_scores", "constant_scores")
        if result.get(key) is not None
    ]
    return record | {key: as_floats(result[key]) for key in scored}


def as_floats(scores: Any) -> float | dict[str, float]:
    """A scorer's result without NumPy's types."""
    if isinstance(scores, dict):
        return {name: float(score) for name, score in scores.items()}
    return float(scores)


def seconds_of(record: Record) -> float:
    """The time that fitting and scoring one fold took."""
    return record["fit_time"] + record["score_time"]


def score_names(records: list[Record]) -> list[str] | None:
    """The names of the scores in these fold results, or None if there is a single score.

    A callable ``scoring`` that returns a dict reveals its names only once it has scored a fold.
    """
    named = (r["test_scores"] for r in records if isinstance(r["test_scores"], dict))
    return next(map(list, named), None)


def with_error_scores(
    records: list[Record], names: list[str] | None, error_score: float | str
) -> list[Record]:
    """Give every fold result train and test scores, with ``error_score`` if its fit failed."""

    def scores(record: Record, key: str) -> float | str | dict:
        value = record.get(key, nan)
        if record["fit_error"] is not None:
            value = nan if error_score == "raise" else error_score
        return value if names is None or isinstance(value, dict) else dict.fromkeys(names, value)

    return [r | {key: scores(r, key) for key in ("test_scores", "train_scores")} for r in records]


class Criterion(NamedTuple):
    """What the candidates of a cross-validated search are judged by."""

    goal: Goal
    outputs: list[str]  # The names of the scores that the objective and constraints take.
    # The score that ``best_score_`` reports. It also picks the best candidate, unless the goal has
    # an objective function.
    metric: str


@stable_name
class _ByName:
    """Lets a function that takes a dict of scores by name be called on a tensor of outputs."""

    def __init__(self, function: Callable, names: list[str]) -> None:
        self.function, self.names = function, names

    def __call__(self, Y: torch.Tensor) -> torch.Tensor:
        return self.function({name: Y[..., i] for i, name in enumerate(self.names)})


class ScoreOutputs:
    """Chooses the mean test scores to model, and builds the objective and constraints on them.

    `names` are those of the scorers if ``scoring`` lists several, and otherwise None.
    """

    def __init__(
        self,
        names: list[str] | None,
        objective: str | Sequence[str] | Callable | None,
        constraints: Sequence[Callable] | None,
        refit: bool | str | Callable,
        device: torch.device | str,
    ) -> None:
        constraints = Goal(constraints=constraints).constraints
        self._refit = refit
        if objective is None or callable(objective):
            self._maximized = [refit] if names and isinstance(refit, str) else (names or [])[:1]
        elif not (scorers := [objective] if isinstance(objective, str) else list(objective)):
            raise ValueError("objective is empty. Name a scorer, or leave it out.")
        else:
            self._maximized = scorers
        if names is not None:
            self._check_scorer_names(names)
        elif constraints or callable(objective):
            raise ValueError(
                "outcome_constraints and a function as objective take the scores by name, so "
                "scoring must be a list or a dict of scorers."
            )
        self._outputs = list(self._maximized)
        if constraints or callable(objective):
            self._outputs += sorted(set(names or ()) - set(self._maximized))
        n_objectives = len(self._maximized)
        self.settings: dict[str, Any] = {
            "direction": ["maximize"] * n_objectives if n_objectives > 1 else "maximize",
            "objective": _ByName(objective, self._outputs) if callable(objective) else None,
            "outcome_constraints": [_ByName(each, self._outputs) for each in constraints] or None,
        }
        direction, function, limits = self.settings.values()
        self.goal = Goal(direction, function, limits, device)
        self.has_own_objective = objective is not None and not self.goal.is_pareto
        # The one score that is maximised, or None if the goal weighs several.
        self.metric = self.describe()[0] if len(self._outputs) <= 1 and not function else None
        self._check_functions()

    def _check_functions(self) -> None:
        try:
            self.goal.check(np.ones((1, len(self._outputs) or 1)))
        except ValueError as error:
            raise ValueError(
                f"objective and outcome_constraints failed with {error.__cause__ or error!r}. Each "
                f"takes a dict of tensors with the keys {self._outputs}, and must give one tensor "
                "of their shape."
            ) from error

    def _check_scorer_names(self, names: list[str]) -> None:
        if not all(name in names for name in self._maximized):
            raise ValueError(
                f"objective must name scorers among {names}, got {self._maximized}. List them in "
                "scoring."
            )

    def outputs(self, names: list[str] | None) -> list[str]:
        """The names of the scores that are passed to the search as its outputs, in order."""
        if self._outputs:
            self._check_scorer_names(names or ["score"])
            return self._outputs
        if names is None:
            return ["score"]
        return [self._refit if isinstance(self._refit, str) else names[0]]

    def describe(self) -> list[str]:
        """The output names to store with a study, as far as they are known before any scoring."""
        return self._outputs or [self._refit if isinstance(self._refit, str) else "score"]

    def mean_scores(self, records: list[Record]) -> list[float] | None:
        """A candidate's outputs: its mean test scores over the folds, or None if a fit failed."""
        if any(record["fit_error"] is not None for record in records):
            return None
        names = score_names(records)
        folds = [record["test_scores"] for record in with_error_scores(records, names, nan)]
        if names is None:
            return [sum(folds) / len(folds)]
        return [sum(fold[name] for fold in folds) / len(folds) for name in self.outputs(names)]

    def criterion(self, names: list[str] | None) -> Criterion:
        """What the best candidate is chosen by, given the names of the scorers."""
        outputs = self.outputs(names)
        metric = self._refit if names and isinstance(self._refit, str) else outputs[0]
        return Criterion(self.goal, outputs, metric)
