"""A space laid out on the unit cube.

``U`` has a column for each dimension that varies. ``W`` has one for every dimension, so that
conditions and constraints need no special case for constants.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from .._checks import RuntimeValueError
from .._pickles import stable_name
from ._base import Dimension, Generator
from ._categorical import Categorical
from ._categories import Choices
from ._conditions import Conditions
from ._descriptors import coordinates
from ._held import Held
from ._polytope import Polytope
from ._scales import Grid
from ._subclasses import excludes_values

_MOST_DRAWS = 200_000
# The size of the largest space whose points are all listed when random draws find none feasible.
LISTABLE = 1_000_000


@stable_name
class Encoding:
    """A search space as the unit cube.

    There is one column for each dimension that is not constant. Level ``i`` of ``k`` lies at
    ``(i + 0.5) / k``; integers on a log scale span ``[low - 0.5, high + 0.5]``. The column of an
    inactive parameter has one fixed value, from `resting`.

    `held` maps the indices of some dimensions to the one number that each may take. Such a
    dimension keeps its column, so that rows mean the same as they do in the whole space.

    Attributes
    ----------
    space : Space
        The space that is encoded.
    dimensions : list of Dimension
        Those of `space`, with lists of numbers sorted if ``sort_grids`` is true.
    names : list of str
        The name of every dimension, constants included.
    as_dict : bool
        Whether points are dicts, and not lists.
    columns : ndarray of shape (n_columns,)
        The index of the dimension that each column encodes.
    n_levels : ndarray of shape (n_columns,)
        The number of values in each column; infinite if it is continuous.
    n_categories : ndarray of shape (n_columns,)
        The number of values in each column of unordered categories, and 0 for other columns.
    size : float
        The number of points, or an upper bound if there are constraints.
    is_box : bool
        Whether every row of the cube is a distinct, feasible point.
    equalities : ndarray of bool
        Which of `residuals` must be zero, and not merely at most zero.
    """

    def __init__(
        self, space: Any, *, sort_grids: bool, held: Mapping[int, float] | None = None
    ) -> None:
        # `space` is a `Space`. The class is not imported here, because its module imports this one.
        self.space = space
        dimensions = [d._as_searched() if sort_grids else d for d in space.dimensions]
        self.dimensions: list[Dimension] = dimensions
        self.as_dict: bool = space._as_dict
        self.names = _distinct_names(dimensions)
        self._constraint = space.constraint
        self._selective = [index for index, d in enumerate(dimensions) if excludes_values(d)]
        self.predicate = predicate = self._is_allowed if self._selective else space.constraint
        whole = [dimension._scale() for dimension in dimensions]
        self.scales = scales = whole.copy()
        for index, number in (held or {}).items():
            scales[index] = Held(whole[index], float(number))
        self.choices = {
            index: Choices(dimension.categories)
            for index, dimension in enumerate(dimensions)
            if isinstance(dimension, Categorical)
        }
        self.conditions = Conditions(dimensions, self.names, whole)
        self.polytope = (
            Polytope(space.linear_constraints, dimensions, self.names, scales)
            if space.linear_constraints
            else None
        )
        self.equalities = self.polytope.equalities if self.polytope else np.zeros(0, dtype=bool)

        self._counts = np.array([scale.n_levels for scale in scales])
        whole_counts = np.array([scale.n_levels for scale in whole])
        self._unordered = np.array(
            [isinstance(d, Categorical) and not d.ordered for d in dimensions]
        )
        self.columns = np.flatnonzero(whole_counts > 1)
        self.n_columns = len(self.columns)
        self.n_levels = self._counts[self.columns]
        self.n_categories = np.where(self._unordered, whole_counts, 0)[self.columns].astype(int)
        self._discrete = [int(i) for i in self.columns if math.isfinite(self._counts[i])]
        self._even = [i for i in self._discrete if type(scales[i]) is Grid and not scales[i].log]
        # A narrow range far from zero holds so few floats that it needs rounding like a discrete
        # one.
        sparse = [i for i, s in enumerate(scales) if 0 < s.high - s.low < abs(s.low) / 100]
        self._uneven = sorted({*self._discrete, *sparse} - set(self._even))
        self.is_box = not (self._discrete or self.conditions.rules or self.polytope or predicate)
        self.resting = self._round(np.full((1, len(scales)), 0.5))[0]
        self.size = self._count_points()

    def __getstate__(self) -> dict[str, object]:
        return {"space": self.space}

    def __setstate__(self, state: dict[str, object]) -> None:
        # Only a search pickles its encoding, and a search always sorts lists of numeric choices.
        Encoding.__init__(self, state["space"], sort_grids=True)

    @cached_property
    def descriptors(self) -> dict[int, np.ndarray]:
        """For each column whose categories have descriptors, a point for each category.

        Two categories have only one distance between them, so descriptors add nothing there.
        """
        tables = [getattr(self.dimensions[index], "descriptors", None) for index in self.columns]
        return {j: coordinates(t) for j, t in enumerate(tables) if t is not None and len(t) > 2}

    def _is_allowed(self, point: Any) -> bool:
        """Tell whether a point passes the constraint and each overridden ``__contains__``."""
        for index in self._selective:
            value = point.get(self.names[index]) if self.as_dict else point[index]
            if value is not None and value not in self.dimensions[index]:
                return False
        return self._constraint is None or bool(self._constraint(point))

    def _widen(self, U: np.ndarray) -> np.ndarray:
        if self.n_columns == len(self.scales):
            return np.array(U, dtype=float)
        W = np.full((len(U), len(self.scales)), 0.5)
        W[:, self.columns] = U
        return W

    def narrow(self, W: np.ndarray) -> np.ndarray:
        """Drop the columns of constant parameters from rows that have one for every parameter."""
        return W if self.n_columns == W.shape[1] else W.take(self.columns, axis=1)

    def _round(self, W: np.ndarray) -> np.ndarray:
        np.clip(W, 0.0, 1.0, out=W)
        if self._even:
            k = self._counts[self._even]
            W[:, self._even] = (np.minimum(np.floor(W[:, self._even] * k), k - 1) + 0.5) / k
        for index in self._uneven:
            W[:, index] = self.scales[index].to_unit(self.scales[index].from_unit(W[:, index]))
        return W

    def points(self, columns: list[list[Any]], active: np.ndarray) -> list[Any]:
        """Assemble points from each parameter's values, leaving out the inactive parameters."""
        rows = zip(*columns, strict=True) if columns else [()] * len(active)
        points: list[Any] = (
            [dict(zip(self.names, row, strict=True)) for row in rows]
            if self.as_dict
            else list(map(list, rows))
        )
        for index in self.conditions.rules:
            for row in np.flatnonzero(~active[:, index]).tolist():
                if self.as_dict:
                    del points[row][self.names[index]]
                else:
                    points[row][index] = None
        return points

    def decode(self, U: np.ndarray) -> list[Any]:
        """Turn rows of the unit cube into points with the parameters' own values."""
        W = np.clip(self._widen(U), 0.0, 1.0)
        if np.isnan(W).any():
            raise ValueError("Cannot decode a row of the unit cube that holds NaN.")
        columns = [
            dimension._values(scale.from_unit(u))
            for dimension, scale, u in zip(self.dimensions, self.scales, W.T, strict=True)
        ]
        return self.points(columns, self.conditions.active(W))

    def snap(self, U: np.ndarray) -> np.ndarray:
        """Round rows of the unit cube to valid values, and repair violated linear constraints."""
        if self.is_box and not self._uneven:
            return np.clip(U, 0.0, 1.0)
        W = self._round(self._widen(U))
        if self.polytope:
            self.polytope.repair(W, self.conditions.active(W))
        if self.conditions.rules:
            W = np.where(self.conditions.active(W), W, self.resting)
        return self.narrow(W)

    def feasible(self, U: np.ndarray) -> np.ndarray:
        """Return which rounded rows meet the linear constraints and the constraint function."""
        met = np.ones(len(U), dtype=bool)
        if self.polytope:
            W = self._widen(U)
            met = self.polytope.feasible(W, self.conditions.active(W))
        if self.predicate is not None:
            met[met] = [bool(self.predicate(point)) for point in self.decode(U[met])]
        return met

    def active(self, U: np.ndarray) -> np.ndarray:
        """Return which parameters are active in each row, according to their conditions."""
        return self.narrow(self.conditions.active(self._widen(U)))

    def has_held_values(self, U: np.ndarray) -> np.ndarray:
        """Return which rows have the held value of every parameter that is held."""
        is_held = self.n_levels == 1
        (held,) = row_keys(self.narrow(self.resting[None])[:, is_held])
        return np.array([key == held for key in row_keys(U[:, is_held])], dtype=bool)

    def confinable(self, u: np.ndarray) -> np.ndarray:
        """Return which columns a trust region around `u` may restrict: active, ordered ones."""
        return (self.n_categories == 0) & (self.n_levels > 1) & self.active(u[None])[0]

    def residuals(self, U: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the linear constraints' residuals and their Jacobian at rows of the unit cube.

        A row is feasible if ``r <= 0`` for each inequality, and ``r == 0`` for each equality.
        """
        shape = (*U.shape[:-1], len(self.equalities))
        if self.polytope is None:
            return np.zeros(shape), np.zeros((*shape, self.n_columns))
        W = self._widen(U.reshape(math.prod(shape[:-1]), self.n_columns))
        r, J = self.polytope.residuals(W, self.conditions.active(W))
        return r.reshape(shape), J[:, :, self.columns].reshape(*shape, self.n_columns)

    def neighbours(self, U: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the feasible rows one discrete move away from `U`, and each one's index in `U`."""
        W = self._widen(U)
        moves = list(self._moves(W, self.conditions.active(W)))
        if not moves:
            return np.empty((0, self.n_columns)), np.empty(0, dtype=int)
        V, owner = (np.concatenate(parts) for parts in zip(*moves, strict=True))
        V = self.narrow(V)
        if self.polytope or self.conditions.rules:
            V = self.snap(V)
        keep = np.flatnonzero(self.feasible(V) & (U[owner] != V).any(axis=1))
        keep = keep[np.argsort(owner[keep], kind="stable")]
        return V[keep], owner[keep]

    def _moves(self, W: np.ndarray, active: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        level = {i: self.scales[i].level(self.scales[i].from_unit(W[:, i])) for i in self._discrete}

        def shift(offsets: dict[int, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
            goals = {i: level[i][:, None] + offset for i, offset in offsets.items()}
            fits = [(g >= 0) & (g < self._counts[i]) & active[:, [i]] for i, g in goals.items()]
            owner, move = np.nonzero(np.logical_and.reduce(fits))
            V = W[owner]
            for i, goal in goals.items():
                V[:, i] = self.scales[i].to_unit(self.scales[i].at(goal[owner, move]))
            return V, owner

        def strides(i: int) -> np.ndarray:
            k = self._counts[i]
            sizes = np.arange(1, k) if self._unordered[i] else 2.0 ** np.arange(math.log2(k))
            return np.concatenate([sizes, -sizes])

        for i in self._discrete:
            yield shift({i: strides(i)})
        for i, along_i, j, along_j in self.polytope.exchanges() if self.polytope else ():
            yield shift({i: along_i * strides(i), j: along_j * strides(i)})

    def _combinations(self, indices: Sequence[int]) -> np.ndarray:
        """Return the grid of the discrete parameters `indices`, varying each only where active."""
        W = self.resting[None].copy()
        for index in (index for index in self.conditions.order if index in indices):
            scale, on = self.scales[index], self.conditions.active(W)[:, index]
            units = scale.to_unit(scale.at(np.arange(scale.n_levels)))
            grown = np.repeat(W[on], len(units), axis=0)
            grown[:, index] = np.tile(units, on.sum())
            W = np.concatenate([W[~on], grown])
        return W

    def _count_points(self) -> float:
        bound = math.prod(self._counts.tolist())
        parents = sorted({parent for rule in self.conditions.rules.values() for parent in rule})
        if math.isinf(bound) or not parents or math.prod(self._counts[parents].tolist()) > 1e5:
            return bound
        counts = np.where(self.conditions.active(self._combinations(parents)), self._counts, 1.0)
        return float(np.delete(counts, parents, axis=1).prod(axis=1).sum())

    def enumerate(self) -> np.ndarray:
        """Return every feasible row of a finite space."""
        if math.isinf(self.size):
            raise ValueError("The points of a space with a continuous dimension cannot be listed.")
        U = self.narrow(self._combinations(self._discrete))
        return U[self.feasible(U)]

    def spread(self, U: np.ndarray, is_random: bool = False) -> np.ndarray:
        """Move uniform draws within the unit cube to follow the priors and linear constraints.

        `is_random` says that the rows are independent draws, and not a space-filling design.
        """
        if self.is_box:
            return self.snap(U)
        W = self._widen(U)
        for index, dimension in enumerate(self.dimensions):
            if isinstance(dimension, Categorical) and dimension.prior is not None:
                W[:, index] = self.scales[index].to_unit(dimension._draw(W[:, index]))
        if self.polytope:
            self.polytope.scatter(W, self.conditions.active(W), self._round, is_random)
        return self.snap(self.narrow(W))

    def sample(self, n: int, rng: Generator) -> np.ndarray:
        """Draw ``n`` feasible rows of the unit cube. If very few are found, some are repeated."""
        found = np.empty((0, self.n_columns))
        drawn = 0
        while len(found) < n and drawn < max(_MOST_DRAWS, 10 * n):
            rate = (len(found) + 1) / (drawn + 1)
            count = min(math.ceil((n - len(found)) / rate * (1.2 if drawn else 1)), max(n, 20_000))
            U = self.spread(rng.random((count, self.n_columns)), is_random=True)
            found, drawn = np.concatenate([found, U[self.feasible(U)]]), drawn + count
            if not len(found) and drawn > 10 * self.size:
                break
        if len(found) >= n:
            return found[:n]
        if not len(found) and self.size <= LISTABLE:
            found = self.enumerate()
        if not len(found):
            raise RuntimeValueError(
                f"Found no point that meets the constraints, in {drawn:,} random draws. "
                "Loosen them, or narrow the bounds to where they hold. State an equality as a "
                "LinearConstraint: random points never meet an equality in a constraint function."
            )
        return found[rng.choice(len(found), n)]


def _distinct_names(dimensions: list[Dimension]) -> list[str]:
    """Return a unique name for each dimension, even if some share a name or have none."""
    names: dict[str, None] = {}
    for index, dimension in enumerate(dimensions):
        name = f"x{index}" if dimension.name is None else dimension.name
        while name in names:
            name += f"_{index}"
        names[name] = None
    return list(names)


def row_keys(U: np.ndarray) -> list[bytes]:
    """Return a hashable key for each row. Rows that differ by rounding error share a key."""
    if not U.shape[1]:
        return [b""] * len(U)
    cells = np.rint(U * 2.0**34).astype(np.int64, order="C")
    return cells.view(f"V{8 * U.shape[1]}").ravel().tolist()


def distinct_rows(U: np.ndarray) -> list[int]:
    """Return the index of the first occurrence of each distinct row, in order."""
    first: dict[bytes, int] = {}
    for position, key in enumerate(row_keys(U)):
        first.setdefault(key, position)
    return list(first.values())
