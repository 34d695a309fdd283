"""The goal of a stored study, whose functions were not stored."""

from __future__ import annotations

from collections.abc import Iterable
from math import nan
from typing import Any, NoReturn

import numpy as np
from sklearn.exceptions import NotFittedError

from ._goal import Goal
from ._trial import COMPLETE, FunctionValues, Trial


def _not_stored(outputs: Any) -> NoReturn:
    raise ValueError(
        "This needs the study's objective or outcome_constraints, and functions are not stored. "
        "Open the study with the search that made it."
    )


class RecordedGoal(Goal):
    """Judges outputs by the verdicts that were stored with them.

    `functions` says whether there was an objective, and whether there were constraints. It is
    None for format 1, which says neither.
    """

    def __init__(
        self, directions: list[str], functions: dict[str, Any] | None, trials: Iterable[Trial]
    ) -> None:
        super().__init__(directions)
        self._verdicts = {trial.y: trial.verdict for trial in trials if trial.state is COMPLETE}
        # Outputs beyond the directions were told for a function to use.
        width = max((len(y or ()) for y in self._verdicts), default=0)
        self.is_unknown = functions is None and width > len(directions)
        if (functions or {}).get("objective") or (self.is_unknown and not self.is_pareto):
            self.objective = _not_stored
        if (functions or {}).get("constraints"):
            self.constraints = (_not_stored,)

    def check_known(self) -> None:
        """Refuse to say what is best in a study that does not record it."""
        if self.is_unknown:
            raise NotFittedError(
                "This study is of format 1, which does not record what its objective and "
                "outcome_constraints made of the outputs. See results_, or open it with the "
                "search that made it: its next trial records them."
            )

    def values(self, Y: np.ndarray) -> np.ndarray:
        if self.objective is None:
            return super().values(Y)
        return np.array([(verdict.values or (nan,))[0] for verdict in self._look_up(Y)])

    def violation(self, Y: np.ndarray) -> np.ndarray:
        if not self.constraints:
            return np.zeros(len(Y))
        return np.array([verdict.violation for verdict in self._look_up(Y)])

    def best_index(self, Y: np.ndarray, eligible: np.ndarray) -> int | None:
        self.check_known()
        return super().best_index(Y, eligible)

    def pareto_indices(self, Y: np.ndarray, eligible: np.ndarray) -> np.ndarray:
        self.check_known()
        return super().pareto_indices(Y, eligible)

    def _look_up(self, Y: np.ndarray) -> list[FunctionValues]:
        return [self._verdicts.get(tuple(y)) or FunctionValues() for y in Y.tolist()]
