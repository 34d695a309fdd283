"""The goal of a search: how to rank trials by their observed outputs."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .._pareto import is_undominated

if TYPE_CHECKING:
    import torch

_SIGNS = {"minimize": -1.0, "maximize": 1.0}


class Goal:
    """The direction, objective and outcome constraints of a search, validated.

    ``Y`` is always an ``(n, m)`` array in the user's units, with NaN rows for failed trials.
    """

    def __init__(
        self,
        direction: str | Sequence[str] = "minimize",
        objective: Callable | None = None,
        constraints: Callable | Sequence[Callable] | None = None,
        device: torch.device | str = "cpu",
    ) -> None:
        # The user's functions get posterior samples on this device, so they get observations there
        # too.
        self._device = device
        given: Any = direction if isinstance(direction, list | tuple) else [direction]
        self.directions: list[str] = list(given)
        if not self.directions or not all(
            isinstance(each, str) and each in _SIGNS for each in self.directions
        ):
            raise ValueError(
                f"direction must be 'minimize', 'maximize' or a list of them, got {direction!r}."
            )
        self.signs = np.array([_SIGNS[str(each)] for each in self.directions])
        self.is_pareto = len(self.signs) > 1

        if objective is not None and not callable(objective):
            raise TypeError(f"objective must be a function of the outputs, got {objective!r}.")
        if objective is not None and self.is_pareto:
            raise ValueError(
                f"objective gives one value, but direction={direction!r} asks for a Pareto front. "
                "Give one direction, or leave objective out."
            )
        self.objective = objective

        listed: Any = [constraints] if callable(constraints) else constraints or []
        if not isinstance(listed, list | tuple) or not all(map(callable, listed)):
            raise TypeError(
                "outcome_constraints must be a list of functions of the outputs, each met where "
                f"it is at most zero, got {constraints!r}."
            )
        self.constraints = tuple(listed)

    @property
    def is_plain(self) -> bool:
        """Whether the one output is itself the value to optimise."""
        return self.objective is None and not self.constraints and not self.is_pareto

    @property
    def has_functions(self) -> bool:
        """Whether the user has given an objective function or outcome constraints."""
        return self.objective is not None or bool(self.constraints)

    def check(self, Y: np.ndarray) -> None:
        """Refuse outputs whose number or shape does not suit the directions and functions."""
        n_outputs = Y.shape[1]
        if self.is_plain and n_outputs > 1:
            raise ValueError(
                f"y has {n_outputs} outputs a trial, but the search does not know what to do with "
                "them. Set objective, outcome_constraints or a list as direction, or tell one."
            )
        if n_outputs < len(self.signs):
            raise ValueError(
                f"direction={self.directions!r} needs at least {len(self.signs)} outputs a trial, "
                f"but y has {n_outputs}."
            )
        named = {f"outcome_constraints[{i}]": each for i, each in enumerate(self.constraints)}
        for name, function in (named | {"objective": self.objective}).items():
            if function is not None and len(Y):
                _apply(function, name, self._device, Y)
                # Posterior samples have more dimensions than observations, so try that shape too.
                # Its sizes all differ, which exposes a function that indexes the wrong dimension.
                _apply(
                    function, name, self._device, np.tile(Y[0], (n_outputs + 1, n_outputs + 2, 1))
                )

    def values(self, Y: np.ndarray) -> np.ndarray:
        """Each trial's value in the user's sign: ``(n,)``, or ``(n, k)`` for k directions."""
        if self.objective is not None:
            return _apply(self.objective, "objective", self._device, Y)
        return Y[:, : len(self.signs)] if self.is_pareto else Y[:, 0]

    def table(self, Y: np.ndarray) -> np.ndarray:
        """Each trial's value for each direction, as ``(n, k)``. NaN for incomplete trials."""
        complete = np.isfinite(Y).all(axis=1)
        values = np.full((len(Y), len(self.signs)), np.nan)
        if complete.any():
            values[complete] = self.values(Y[complete]).reshape(-1, len(self.signs))
        return values

    def violation(self, Y: np.ndarray) -> np.ndarray:
        """By how much each trial breaks the constraints, summed."""
        total = np.zeros(len(Y))
        for i, constraint in enumerate(self.constraints):
            total += np.maximum(
                _apply(constraint, f"outcome_constraints[{i}]", self._device, Y), 0.0
            )
        return total

    def feasible(self, Y: np.ndarray) -> np.ndarray:
        """A mask of the trials that are complete and meet every constraint."""
        feasible = np.isfinite(Y).all(axis=1)
        if feasible.any() and self.constraints:
            feasible &= self.violation(Y) == 0
        if feasible.any() and self.objective is not None:
            feasible &= np.isfinite(self.values(Y))
        return feasible

    def best_index(self, Y: np.ndarray, eligible: np.ndarray) -> int | None:
        """The row of the best trial that is `eligible` and feasible, or None. Ties go by order."""
        if self.is_pareto:
            raise ValueError("Several directions have no single best trial: see pareto_front_.")
        return best_row(self.signs[0] * self.table(Y)[:, 0], eligible & self.feasible(Y))

    def pareto_indices(self, Y: np.ndarray, eligible: np.ndarray) -> np.ndarray:
        """The rows of the Pareto front among the trials that are `eligible` and feasible."""
        rows = np.flatnonzero(eligible & self.feasible(Y))
        if not len(rows):
            return rows
        gains = self.values(Y[rows]).reshape(len(rows), -1) * self.signs
        return rows[is_undominated(gains, keep_ties=True)]


def best_row(
    gains: np.ndarray, eligible: np.ndarray, violation: np.ndarray | float = 0.0
) -> int | None:
    """The first of the best `eligible` rows: by the least violation, then the largest gain.

    A gain of NaN comes last. Both searches and the plots choose the best trial by this rule.
    """
    rows = np.flatnonzero(eligible)
    violation = np.broadcast_to(np.nan_to_num(violation, nan=np.inf), len(gains))
    ranking = np.lexsort((-gains[rows], violation[rows], np.isnan(gains[rows])))
    return int(rows[ranking[0]]) if len(rows) else None


def _apply(function: Callable, name: str, device: torch.device | str, Y: np.ndarray) -> np.ndarray:
    """Call a user's function of output tensors on an array of observed outputs."""
    import torch

    try:
        with torch.inference_mode(False), torch.enable_grad():
            result = function(
                torch.tensor(Y, dtype=torch.float64, device=device).requires_grad_() + 0
            )
    except Exception as error:
        raise ValueError(
            f"{name} failed on {Y.shape[-1]} outputs a trial: {error!r}. It gets a tensor of shape "
            "(..., n_outputs), so pick an output as in y[..., 0], and use torch's functions."
        ) from error
    if not isinstance(result, torch.Tensor) or result.shape != Y.shape[:-1]:
        raise ValueError(
            f"{name} must map a tensor of shape (..., n_outputs) to one of shape (...), but from "
            f"{Y.shape} it made {type(result).__name__} {tuple(getattr(result, 'shape', ()))}. "
            "Pick an output as in y[..., 0], and use operators or torch functions."
        )
    if not result.is_floating_point():
        raise ValueError(
            f"{name} must give real numbers, got {result.dtype}. For y[..., 1] <= 5, write the "
            "constraint as y[..., 1] - 5."
        )
    return result.detach().to("cpu", torch.float64).numpy()
