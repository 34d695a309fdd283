"""The goal of a study that is loaded from storage, without the user's functions."""

from collections.abc import Iterable
from math import nan
from typing import Any, NoReturn

import numpy as np
from sklearn.exceptions import NotFittedError

from ._aims import aims_from_json
from ._goal import Goal
from ._trial import COMPLETE, RETRACTED, FunctionValues, Trial


def _not_stored(outputs: object) -> NoReturn:
    raise ValueError(
        "This call needs the study's objective or outcome_constraints, but functions are not "
        "stored. Open the study with the search that made it."
    )


class RecordedGoal(Goal):
    """Ranks trials by the stored values of the user's objective and outcome constraints.

    `functions` has the flags "objective" and "constraints": whether the search had each. It is
    None for a study in the older storage format, 1, which does not record them.
    """

    def __init__(
        self,
        directions: list[str] | dict[str, Any],
        functions: dict[str, Any] | None,
        trials: Iterable[Trial],
    ) -> None:
        super().__init__(aims_from_json(directions) if isinstance(directions, dict) else directions)
        # Complete trials come last, as a retracted one keeps the values of earlier functions.
        trials = sorted(trials, key=lambda trial: trial.state is COMPLETE)
        self._stored = {t.y: t.verdict for t in trials if t.state in (COMPLETE, RETRACTED)}
        # A study with more outputs than directions must have had an objective or constraints.
        width = max((len(y or ()) for y in self._stored), default=0)
        self.is_unknown = functions is None and width > len(directions)
        if (functions or {}).get("objective") or (self.is_unknown and not self.is_pareto):
            self.objective = _not_stored
        if (functions or {}).get("constraints"):
            self.constraints = self.constraint_functions = (_not_stored,)

    def check_known(self) -> None:
        """Raise if the study has had functions whose values were not stored, as in format 1."""
        if self.is_unknown:
            raise NotFittedError(
                "This study is of format 1, which does not record what its objective and "
                "outcome_constraints made of the outputs. See results_, or open it with the "
                "search that made it: they are recorded with its next trial."
            )

    def values(self, Y: np.ndarray) -> np.ndarray:
        if self.objective is None:
            return super().values(Y)
        return np.array([(stored.values or (nan,))[0] for stored in self._look_up(Y)])

    def violation(self, Y: np.ndarray) -> np.ndarray:
        if not self.constraint_functions:
            return super().violation(Y)
        return np.array([stored.violation for stored in self._look_up(Y)])

    def best_index(self, Y: np.ndarray, eligible: np.ndarray) -> int | None:
        self.check_known()
        return super().best_index(Y, eligible)

    def pareto_indices(self, Y: np.ndarray, eligible: np.ndarray) -> np.ndarray:
        self.check_known()
        return super().pareto_indices(Y, eligible)

    def _look_up(self, Y: np.ndarray) -> list[FunctionValues]:
        return [self._stored.get(tuple(y)) or FunctionValues() for y in Y.tolist()]
