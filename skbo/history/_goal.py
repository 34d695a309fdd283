"""The goal of a search: how to rank trials by their observed outputs."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .._messages import shown, shown_all
from .._pareto import is_undominated
from ._aims import Aim, Limit, Target, Within, aims_to_json, distance, limits_of

if TYPE_CHECKING:
    import torch

_SIGNS = {"minimize": -1.0, "maximize": 1.0}
NO_SINGLE_BEST = (
    "Several directions have no single best trial: see pareto_front_. For one answer, give all "
    "outputs but one a goal such as Within(lower, upper)."
)


class Goal:
    """The direction, objective and outcome constraints of a search, validated.

    ``Y`` is always an ``(n, m)`` array in the user's units, with NaN rows for failed trials.

    Attributes
    ----------
    aims : dict
        The goal of each output by name, in the order of the outputs. Empty if they have no names.
    columns : list of int
        The output behind each objective. Without names, the objectives are the first outputs.
    directions : list of str
        The direction of each objective. The distance from a target is minimised.
    targets : dict
        The `Target` of each objective that has one, by the objective's index.
    constraints : tuple of callable
        The limits of the outputs, and then the user's `constraint_functions`.
    """

    def __init__(
        self,
        direction: str | Sequence[str] | Mapping[str, Aim] = "minimize",
        objective: Callable | None = None,
        constraints: Callable | Sequence[Callable] | None = None,
        device: torch.device | str = "cpu",
    ) -> None:
        # The user's functions get posterior samples on this device, so they get observations there
        # too.
        self._device = device
        self.aims = _read_aims(direction) if isinstance(direction, Mapping) else {}
        aims = list(self.aims.values()) or _read_directions(direction)
        self.columns = [j for j, aim in enumerate(aims) if not isinstance(aim, Within)]
        objectives = [aims[j] for j in self.columns]
        self.directions = [aim if isinstance(aim, str) else "minimize" for aim in objectives]
        self.targets = {i: aim for i, aim in enumerate(objectives) if isinstance(aim, Target)}
        self.signs = np.array([_SIGNS[str(each)] for each in self.directions])
        self.is_pareto = len(self.signs) > 1

        if objective is not None and not callable(objective):
            raise TypeError(f"objective must be a function of the outputs, got {objective!r}.")
        if objective is not None and self.aims:
            raise ValueError(
                "objective gives one value of all the outputs, but direction gives each output a "
                "goal of its own. Give direction='minimize' or 'maximize', or leave objective out."
            )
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
        self.constraint_functions = tuple(listed)
        ranges = [(aim, j) for j, aim in enumerate(aims) if isinstance(aim, Within)]
        self.constraints = (*(limit for each in ranges for limit in limits_of(*each)), *listed)

    @property
    def is_plain(self) -> bool:
        """Whether the one output is itself the value to optimise."""
        return not (self.is_composite or self.constraints or self.is_pareto)

    @property
    def is_composite(self) -> bool:
        """Whether an objective is a function of the outputs, and not an output itself."""
        return self.objective is not None or bool(self.targets)

    @property
    def has_functions(self) -> bool:
        """Whether the user has given an objective function or outcome constraints."""
        return self.objective is not None or bool(self.constraint_functions)

    def stored_direction(self) -> list[str] | dict[str, Any]:
        """The directions, or the goals by name, as a study stores them."""
        return aims_to_json(self.aims) or [str(direction) for direction in self.directions]

    def direction_of(self, output: int) -> str | None:
        """The direction in which an output is better, or None if it has no such direction."""
        if self.objective is not None or output not in self.columns:
            return None
        index = self.columns.index(output)
        return None if index in self.targets else self.directions[index]

    def order(self, n_outputs: int) -> list[int]:
        """The outputs' indices with those of the objectives first, as acquisitions expect them."""
        return self.columns + [j for j in range(n_outputs) if j not in self.columns]

    def objective_names(self, names: Sequence[str]) -> list[str]:
        """The name of the output behind each objective, given any names of all the outputs."""
        return [names[j] for j in self.columns] if names and self.objective is None else []

    def labels(self, names: Sequence[str]) -> list[str]:
        """What to call each objective in a plot or a summary, given any names of the outputs."""
        if self.objective is not None or not (names or self.is_pareto):
            return ["Objective"]
        labels = [names[j] if names else f"Output {j}" for j in self.columns]
        for i, target in self.targets.items():
            labels[i] = f"Distance of {labels[i]} from {float(target.value):g}"
        return labels

    def check(self, Y: np.ndarray) -> None:
        """Refuse outputs whose number or shape does not suit the directions and functions."""
        n_outputs = Y.shape[1]
        if self.aims and n_outputs != len(self.aims):
            raise ValueError(
                f"direction names {len(self.aims)} outputs, {shown_all(list(self.aims))}, but a "
                f"trial has {n_outputs}. Give a result for each name."
            )
        if self.is_plain and n_outputs > 1:
            raise ValueError(
                f"y has {n_outputs} outputs a trial, but the search does not know what to do with "
                "them. Give each a goal, as in direction={'yield': 'maximize', 'cost': "
                "'minimize'}, set objective or outcome_constraints, or tell one."
            )
        if n_outputs < len(self.signs):
            raise ValueError(
                f"direction={self.directions!r} needs at least {len(self.signs)} outputs a trial, "
                f"but y has {n_outputs}."
            )
        functions = enumerate(self.constraint_functions)
        named = {f"outcome_constraints[{i}]": each for i, each in functions}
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
        values = Y[:, self.columns]
        for i, target in self.targets.items():
            values[:, i] = distance(values[:, i], target)
        return values if self.is_pareto else values[:, 0]

    def table(self, Y: np.ndarray) -> np.ndarray:
        """Each trial's value for each direction, as ``(n, k)``. NaN for incomplete trials."""
        complete = np.isfinite(Y).all(axis=1)
        values = np.full((len(Y), len(self.signs)), np.nan)
        if complete.any():
            values[complete] = self.values(Y[complete]).reshape(-1, len(self.signs))
        return values

    def violation(self, Y: np.ndarray) -> np.ndarray:
        """By how much each trial breaks the constraints, summed."""
        return sum((np.maximum(excess, 0.0) for excess in self.excesses(Y)), np.zeros(len(Y)))

    def excesses(self, Y: np.ndarray) -> Iterator[np.ndarray]:
        """Each constraint's value for each trial, which is at most zero where it is met."""
        for constraint in self.constraints:
            if isinstance(constraint, Limit):
                yield constraint(Y)
            else:
                name = f"outcome_constraints[{self.constraint_functions.index(constraint)}]"
                yield _apply(constraint, name, self._device, Y)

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
            raise ValueError(NO_SINGLE_BEST)
        return best_row(self.signs[0] * self.table(Y)[:, 0], eligible & self.feasible(Y))

    def pareto_indices(self, Y: np.ndarray, eligible: np.ndarray) -> np.ndarray:
        """The rows of the Pareto front among the trials that are `eligible` and feasible."""
        rows = np.flatnonzero(eligible & self.feasible(Y))
        if not len(rows):
            return rows
        gains = self.values(Y[rows]).reshape(len(rows), -1) * self.signs
        return rows[is_undominated(gains, keep_ties=True)]


def _read_directions(direction: Any) -> list[Aim]:
    given = list(direction) if isinstance(direction, list | tuple) else [direction]
    if not given or not all(isinstance(each, str) and each in _SIGNS for each in given):
        raise ValueError(
            "direction must be 'minimize', 'maximize', a list of them, or a dict that names each "
            f"output, as in {{'viscosity': Target(300)}}, got {direction!r}."
        )
    return given


def _read_aims(direction: Mapping[str, Aim]) -> dict[str, Aim]:
    for name, aim in direction.items():
        if not isinstance(name, str) or not name:
            raise TypeError(f"The keys of direction are the outputs' names, got {shown(name)}.")
        if not (isinstance(aim, Target | Within) or (isinstance(aim, str) and aim in _SIGNS)):
            raise ValueError(
                f"The goal of {name!r} must be 'minimize', 'maximize', skbo.Target(value) or "
                f"skbo.Within(lower, upper), got {shown(aim)}."
            )
    if all(isinstance(aim, Within) for aim in direction.values()):
        raise ValueError(
            f"direction={direction!r} has nothing to optimise. Give at least one output the goal "
            "'minimize' or 'maximize', or a Target such as the middle of its limits."
        )
    return dict(direction)


def index_of(objective: int | str, names: Sequence[str]) -> int:
    """The index of an objective that the user gave by its index, or by one of the `names`."""
    if not isinstance(objective, str):
        return objective
    if objective not in names:
        known = f"They are {shown_all(names)}" if names else "They have no names: give an index"
        raise ValueError(f"{objective!r} is not among the objectives. {known}.")
    return names.index(objective)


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
        # torch refuses to hand NumPy a tensor that has gradients, or that is on a GPU.
        if "numpy()" in str(error) or "to numpy" in str(error):
            raise ValueError(
                f"{name} calls a NumPy function, which cannot give the gradients that the search "
                "needs. Use operators, abs() or the tensor's methods, as in y[..., 0].exp(). "
                "A target or a limit needs no function: write direction={'viscosity': "
                "Target(300), 'impurity': Within(upper=2)}."
            ) from error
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
