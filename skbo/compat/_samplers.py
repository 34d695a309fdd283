"""Initial designs as objects."""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any, Self

import numpy as np
from scipy.spatial.distance import pdist
from scipy.stats import qmc

from .._checks import check_count, check_option
from .._messages import warn
from ..space import Categorical, Space
from ._objects import ShowsArguments

_BORDERS = ("exclude", "include", "only")


class InitialPointGenerator(ShowsArguments):
    """Base class of the initial designs. A subclass implements `generate`."""

    def generate(self, dimensions: Any, n_samples: int, random_state: Any = None) -> list[list]:
        """Give the points of the design.

        Parameters
        ----------
        dimensions : list
            The dimensions, or their shorthands.
        n_samples : int
            The number of points.
        random_state : int, RandomState or Generator, optional
            The seed.

        Returns
        -------
        points : list of list
        """
        check_count("n_samples", n_samples, 0)
        space = Space(dimensions)
        if isinstance(random_state, np.random.RandomState):
            random_state = random_state.randint(2**31)
        if not n_samples:
            return []
        U = self._unit(n_samples, space.n_dims, np.random.default_rng(random_state))
        columns = [
            d._values(d._draw(u) if isinstance(d, Categorical) else d._scale().from_unit(u))
            for d, u in zip(space, U.T, strict=True)
        ]
        return [list(row) for row in zip(*columns, strict=True)]

    def set_params(self, **params: Any) -> Self:
        """Change parameters, and return the generator."""
        if unknown := [name for name in params if not hasattr(self, name)]:
            warn(
                f"{type(self).__name__} has no {unknown}, only {list(vars(self))}, so that has no "
                "effect. Leave it out."
            )
        vars(self).update(params)
        return self

    def _unit(self, n: int, d: int, rng: np.random.Generator) -> np.ndarray:
        """The design ``(n, d)`` in the unit cube."""
        raise NotImplementedError(f"{type(self).__name__} must implement generate.")


class Lhs(InitialPointGenerator):
    """A Latin hypercube: in every dimension, each of n equal slices holds one point.

    Parameters
    ----------
    lhs_type : {"classic", "centered"}, default="classic"
        Whether a point lies anywhere in its slice, or in the middle.
    criterion : {"maximin", "correlation", "ratio"} or None, default="maximin"
        Of several hypercubes, keep the one with the largest least distance, the least
        correlation, or the least ratio of the largest distance to the least.
    iterations : int, default=1000
        How many to compare.
    """

    def __init__(
        self, lhs_type: str = "classic", criterion: str | None = "maximin", iterations: int = 1000
    ) -> None:
        self.lhs_type = lhs_type
        self.criterion = criterion
        self.iterations = iterations

    def _unit(self, n: int, d: int, rng: np.random.Generator) -> np.ndarray:
        check_option("lhs_type", self.lhs_type, ("classic", "centered"))
        check_option("criterion", self.criterion, (*_FLAWS, None))
        check_count("iterations", self.iterations)
        engine = qmc.LatinHypercube(d, scramble=self.lhs_type == "classic", seed=rng)
        if self.criterion is None or n == 1:
            return engine.random(n)
        return min((engine.random(n) for _ in range(self.iterations)), key=_FLAWS[self.criterion])


_FLAWS: dict[str, Callable[[np.ndarray], float]] = {
    "maximin": lambda U: -pdist(U).min(),
    "correlation": lambda U: np.abs(np.corrcoef(U.T) - np.eye(U.shape[1])).max(),
    "ratio": lambda U: pdist(U).max() / pdist(U).min(),
}


class Sobol(InitialPointGenerator):
    """The Sobol sequence, which is most even at a power of two points.

    Parameters
    ----------
    skip : int, default=0
        The number of points to leave out at the start.
    randomize : bool, default=True
        Whether to shift all points by one random vector, wrapping round the bounds.
    """

    def __init__(self, skip: int = 0, randomize: bool = True) -> None:
        self.skip = skip
        self.randomize = randomize

    def _unit(self, n: int, d: int, rng: np.random.Generator) -> np.ndarray:
        check_count("skip", self.skip, 0)
        log_size = int(self.skip + n - 1).bit_length()
        U = qmc.Sobol(d, scramble=False).random_base2(log_size)[self.skip :][:n]
        return (U + rng.random(d)) % 1 if self.randomize else U


class Halton(InitialPointGenerator):
    """The Halton sequence.

    Parameters
    ----------
    min_skip, max_skip : int, default=0
        The number of points left out at the start is drawn from this range, without its upper
        end. Two different negative numbers leave out as many as the largest base.
    primes : list of int, optional
        The base of each dimension. The default is the first primes.
    """

    def __init__(
        self, min_skip: int = 0, max_skip: int = 0, primes: Sequence[int] | None = None
    ) -> None:
        self.min_skip = min_skip
        self.max_skip = max_skip
        self.primes = primes

    def _unit(self, n: int, d: int, rng: np.random.Generator) -> np.ndarray:
        bases = np.array(_first_primes(d) if self.primes is None else self.primes[:d], dtype=int)
        if len(bases) < d or (bases < 2).any():
            raise ValueError(f"primes must hold {d} bases of at least 2, got {self.primes!r}.")
        low, high = sorted([self.min_skip, self.max_skip])
        skip = bases.max() if high < 0 else high if low < 0 or low == high else None
        first = rng.integers(low, high) if skip is None else skip
        # The radical inverse: the digits of each index, mirrored at the point.
        index, U, weight = np.arange(first, first + n)[:, None], np.zeros((n, d)), 1 / bases
        while index.any():
            index, digit = np.divmod(index, bases)
            U, weight = U + digit * weight, weight / bases
        return U


class Hammersly(Halton):
    """The Hammersley set: Halton points with an evenly spaced last coordinate.

    The parameters are those of `Halton`.
    """

    def _unit(self, n: int, d: int, rng: np.random.Generator) -> np.ndarray:
        if d == 1:
            return super()._unit(n, d, rng)
        return np.column_stack([super()._unit(n, d - 1, rng), np.arange(n) / n])


class Grid(InitialPointGenerator):
    """A regular grid, in random order.

    Parameters
    ----------
    border : {"exclude", "include", "only"}, default="exclude"
        Whether the grid leaves out the bounds or reaches them. With ``"only"``, every coordinate
        but the last is at a bound.
    use_full_layout : bool, default=True
        Whether to take the largest whole grid that fits and add points, or to take a random part
        of the smallest grid that has enough.
    append_border : {"exclude", "include", "only"}, default="only"
        The kind of grid that the added points come from.
    """

    def __init__(
        self, border: str = "exclude", use_full_layout: bool = True, append_border: str = "only"
    ) -> None:
        self.border = border
        self.use_full_layout = use_full_layout
        self.append_border = append_border

    def _unit(self, n: int, d: int, rng: np.random.Generator) -> np.ndarray:
        check_option("border", self.border, _BORDERS)
        check_option("append_border", self.append_border, _BORDERS)
        order = _least_order(self.border, d, n + bool(self.use_full_layout))
        axes = _axes(self.border, d, order - bool(self.use_full_layout))
        rows = dict.fromkeys(_nodes(axes, n, rng))
        order = _least_order(self.append_border, d, n - len(rows))
        while len(rows) < n:
            nodes = _nodes(_axes(self.append_border, d, order), n, rng)
            fresh = [node for node in nodes if node not in rows]
            rows |= dict.fromkeys(fresh[: n - len(rows)])
            order += 1
        return rng.permutation(np.array(list(rows)))


def _axes(border: str, d: int, order: int) -> list[np.ndarray]:
    if border == "exclude":
        order = max(order, 1)
        return [np.arange(1, order + 1) / (order + 1)] * d
    order = max(order, 2)
    axis = np.arange(order) / (order - 1)
    return [axis] * d if border == "include" else [axis[[0, -1]]] * (d - 1) + [axis]


def _least_order(border: str, d: int, n: int) -> int:
    """The number of points along an axis at which a grid first has `n` points."""
    if border == "only":
        return -(-n // 2 ** (d - 1))
    return next(order for order in itertools.count(1) if order**d >= n)


def _nodes(axes: list[np.ndarray], n: int, rng: np.random.Generator) -> list[tuple]:
    """Up to `n` distinct nodes in random order, without listing a grid that is far larger."""
    if math.prod(map(len, axes)) <= 4 * n:
        nodes = rng.permutation(np.array(list(itertools.product(*axes))))
    else:
        nodes = np.column_stack([rng.choice(axis, 4 * n) for axis in axes])
    return list(dict.fromkeys(map(tuple, nodes.tolist())))[:n]


def _first_primes(n: int) -> list[int]:
    primes = (k for k in itertools.count(2) if all(k % j for j in range(2, math.isqrt(k) + 1)))
    return list(itertools.islice(primes, n))
