"""Conditional parameters: which are active at a point, given the values that they depend on."""

import graphlib
from typing import Any

import numpy as np

from .._messages import did_you_mean, shown, shown_all
from ._base import Dimension
from ._categorical import Categorical
from ._categories import Choices
from ._scales import Scale


class Conditions:
    """The ``when`` clauses of a space.

    ``rules[child][parent]`` holds the parent's levels at which the child exists, and ``order``
    lists every dimension after its parents.
    """

    def __init__(self, dimensions: list[Dimension], names: list[str], scales: list[Scale]) -> None:
        self._dimensions, self._names, self._scales = dimensions, names, scales
        self.rules = {
            child: dict(self._rule(child, *clause) for clause in dimension.when.items())
            for child, dimension in enumerate(dimensions)
            if dimension.when
        }
        graph = {index: self.rules.get(index, {}) for index in range(len(dimensions))}
        try:
            self.order = list(graphlib.TopologicalSorter(graph).static_order())
        except graphlib.CycleError as error:
            circle = " -> ".join(repr(names[index]) for index in error.args[1])
            raise ValueError(
                f"The when= conditions form a circle: {circle}. Drop one of the conditions."
            ) from None

    def _rule(self, child: int, name: str, wanted: Any) -> tuple[int, np.ndarray]:
        subject = f"Parameter {self._names[child]!r} depends on {name!r}"
        if name not in self._names:
            raise ValueError(
                f"{subject}, which is not in the space.{did_you_mean(name, self._names)}"
            )
        parent = self._names.index(name)
        if np.isinf(self._scales[parent].n_levels):
            raise ValueError(
                f"{subject}, which is continuous. Give it a step, or make it a Categorical."
            )
        several = isinstance(wanted, list | set | frozenset | range | np.ndarray)
        values = list(wanted) if several else [wanted]
        found = [self._levels(parent, value) for value in values]
        if several and not (found and all(found)) and (whole := self._levels(parent, wanted)):
            # The whole list in when= is one category of the parent, and not several values.
            found = [whole]
        if not found:
            raise ValueError(f"{subject}, but lists no value. Give at least one value.")
        if not all(found):
            raise ValueError(self._no_such_value(subject, parent, values[found.index([])]))
        return parent, np.unique(np.concatenate(found))

    def _levels(self, parent: int, value: Any) -> list[int]:
        dimension: Any = self._dimensions[parent]
        if isinstance(dimension, Categorical):
            return Choices(dimension.categories).matches(value)
        if np.ndim(value) or not (dimension._is_converted or value in dimension):
            return []
        number = np.array(dimension._numbers([value]), float)
        return [] if np.isnan(number[0]) else [int(self._scales[parent].level(number)[0])]

    def _no_such_value(self, subject: str, parent: int, value: Any) -> str:
        dimension = self._dimensions[parent]
        if isinstance(dimension, Categorical):
            known, hint = shown_all(dimension.categories), did_you_mean(value, dimension.categories)
        else:
            known, hint = repr(dimension), ""
        if isinstance(value, tuple):
            hint = " For several values, use a list."
        return f"{subject} being {shown(value)}, which is not among its values: {known}.{hint}"

    def active(self, W: np.ndarray) -> np.ndarray:
        """Return which parameters are active in each row of ``W``, which has a column for each."""
        active = np.ones(W.shape, dtype=bool)
        for child in self.order if self.rules else ():
            active[:, child] = self.holds(child, W, active)
        return active

    def holds(self, child: int, W: np.ndarray, active: np.ndarray) -> np.ndarray:
        """Return the rows of ``W`` in which the ``when`` condition of parameter `child` holds."""
        holds = np.ones(len(W), dtype=bool)
        for parent, allowed in self.rules.get(child, {}).items():
            scale = self._scales[parent]
            level = scale.level(scale.from_unit(W[:, parent]))
            holds &= active[:, parent] & (level[:, None] == allowed).any(axis=1)
        return holds
