"""The numerics of linear constraints: checking points, and moving them inside.

``W`` has a unit-interval column for every dimension. ``X`` has the values of only the ``m``
dimensions that the ``k`` constraints mention, with zero where ``on`` says they are inactive.
"""

import itertools
import numbers
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from .._messages import did_you_mean
from ._base import Dimension
from ._categorical import Categorical
from ._constraints import LinearConstraint
from ._scales import Grid, Scale

# These three tolerances are relative to the size of the terms in a constraint's sum.
_TOLERANCE = 1e-10
# A repaired point lies this far inside a constraint, so that ``a + b <= 1`` holds in floats too.
_MARGIN = 1e-12
# Observed points may be rounded: six shares of 0.17, or seven of 0.14, count as summing to one.
_ROUNDING = 0.025
_N_SWEEPS = 12
# With more constrained parameters than this, random rows are all but uniform without Gibbs
# sampling, whose cost grows quickly.
_MOST_MIXED = 12


def _position(
    key: Any, constraint: LinearConstraint, dimensions: list[Dimension], names: list[str]
) -> int:
    if key in names:
        index = names.index(key)
    elif isinstance(key, numbers.Integral) and 0 <= int(key) < len(names):
        index = int(key)
    else:
        raise ValueError(
            f"{constraint} mentions {key!r}, which is not in the space.{did_you_mean(key, names)}"
        )
    if isinstance(dimensions[index], Categorical):
        raise ValueError(
            f"{constraint} mentions {key!r}, which is categorical. Make it a Real or an Integer, "
            "with step= if need be, or use Space(constraint=...)."
        )
    if dimensions[index]._is_converted:
        raise ValueError(
            f"{constraint} mentions {key!r}, whose class overrides inverse_transform. "
            "Make it a Real with step=, or use Space(constraint=...)."
        )
    return index


class Polytope:
    """The region ``lower <= X @ A.T <= upper`` within the bounds of the dimensions."""

    def __init__(
        self,
        constraints: Sequence[LinearConstraint],
        dimensions: list[Dimension],
        names: list[str],
        scales: list[Scale],
    ) -> None:
        self.constraints = constraints
        A = np.zeros((len(constraints), len(names)))
        for row, constraint in zip(A, constraints, strict=True):
            for key, weight in constraint.coefficients.items():
                row[_position(key, constraint, dimensions, names)] += weight
        self.used = np.flatnonzero(A.any(axis=0))
        self.A = A[:, self.used]
        self.lower = np.array([constraint.lower for constraint in constraints], dtype=float)
        self.upper = np.array([constraint.upper for constraint in constraints], dtype=float)
        self.equal = self.lower == self.upper

        self._scales = [scales[index] for index in self.used]
        self._low = np.array([scale.low for scale in self._scales])
        self._high = np.array([scale.high for scale in self._scales])
        self._step = np.array([scale.step for scale in self._scales])
        self._continuous = self._step == 0
        reach = np.abs(self.A) @ (self._high - self._low)
        self._sum_range = np.where(reach > 0, reach, 1.0)
        self._check_reachable(np.array([bool(dimensions[index].when) for index in self.used]))

        # An equality constraint has one residual, and an inequality has one for each finite bound.
        below, above = np.isfinite(self.lower) & ~self.equal, np.isfinite(self.upper)
        self._sides = np.concatenate([np.flatnonzero(above), np.flatnonzero(below)])
        self._limits = np.concatenate([self.upper[above], self.lower[below]])
        self._signs = np.repeat([1.0, -1.0], [above.sum(), below.sum()])
        self.equalities = self.equal[self._sides]

    def _check_reachable(self, optional: np.ndarray) -> None:
        low = np.where(optional, np.minimum(self._low, 0), self._low)
        high = np.where(optional, np.maximum(self._high, 0), self._high)
        self._least = np.minimum(self.A * low, self.A * high).sum(axis=1)
        self._most = np.maximum(self.A * low, self.A * high).sum(axis=1)
        for rule, least, most in zip(self.constraints, self._least, self._most, strict=True):
            slack = _TOLERANCE * max(abs(least), abs(most))
            if least - slack > rule.upper or most + slack < rule.lower:
                raise ValueError(
                    f"No point meets {rule}: within the bounds, the sum runs from {least:g} "
                    f"to {most:g}. Widen the bounds, or loosen the constraint."
                )

    def _values(self, W: np.ndarray, on: np.ndarray) -> np.ndarray:
        pairs = zip(self._scales, self.used, strict=True)
        return np.column_stack([scale.from_unit(W[:, index]) for scale, index in pairs]) * on

    def _units(self, X: np.ndarray) -> np.ndarray:
        return np.column_stack([s.to_unit(x) for s, x in zip(self._scales, X.T, strict=True)])

    def _relax(self, W: np.ndarray, on: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        X, slope = np.empty(on.shape), np.empty(on.shape)
        for j, index in enumerate(self.used):
            X[:, j], slope[:, j] = self._scales[j].relax(W[:, index])
        return X * on, slope * on

    def _excess(self, sums: np.ndarray) -> np.ndarray:
        return sums - np.clip(sums, self.lower, self.upper)

    def _size(self, X: np.ndarray) -> np.ndarray:
        return (np.abs(X) + np.abs(self._low)) @ np.abs(self.A).T

    def _is_violated(self, X: np.ndarray) -> np.ndarray:
        return (np.abs(self._excess(X @ self.A.T)) > _TOLERANCE * self._size(X)).any(axis=1)

    def feasible(self, W: np.ndarray, active: np.ndarray) -> np.ndarray:
        return ~self._is_violated(self._values(W, active[:, self.used]))

    def breaches(self, X: np.ndarray) -> np.ndarray:
        """Return which constraints each observed point violates by more than rounding error."""
        rounded = np.minimum(np.abs(X), self._high - self._low) * self._continuous
        allowed = _ROUNDING * rounded @ np.abs(self.A).T + _TOLERANCE * self._size(X)
        return np.abs(self._excess(X @ self.A.T)) > allowed

    def first_breach(self, X: np.ndarray) -> tuple[int, str] | None:
        """Return the index of the first point that violates a constraint, and a description."""
        for row, k in np.argwhere(self.breaches(X)):
            return row, f"breaks {self.constraints[k]}: the sum is {X[row] @ self.A[k]:g}"
        return None

    def residuals(self, W: np.ndarray, active: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the constraints' residuals ``r``, and the Jacobian ``dr/dW``.

        A point is feasible if ``r <= 0`` for each inequality, and ``r == 0`` for each equality.
        """
        X, slope = self._relax(W, active[:, self.used])
        A, factor = self.A[self._sides], self._signs / self._sum_range[self._sides]
        J = np.zeros((len(W), len(A), W.shape[1]))
        J[:, :, self.used] = factor[:, None] * A * slope[:, None, :]
        return (X @ A.T - self._limits) * factor, J

    def repair(self, W: np.ndarray, active: np.ndarray) -> None:
        """Move each row of ``W`` that violates a constraint to a nearby feasible row, in place."""
        on = active[:, self.used]
        before = self._values(W, on)
        X = before.copy()
        # Weight each parameter by (dx/du)^2, so that "nearest" is measured in the unit cube.
        weight = self._relax(W, on)[1] ** 2
        if not self._continuous.all():
            self._repair_levels(X, weight, on)
        X = self._project(X, weight * self._continuous)
        W[:, self.used] = np.where(before == X, W[:, self.used], self._units(X))

    def _repair_levels(self, X: np.ndarray, weight: np.ndarray, on: np.ndarray) -> None:
        rows = np.flatnonzero(self._is_violated(X))
        X[rows] = self._project(X[rows], weight[rows])
        for j in np.flatnonzero(~self._continuous):
            X[rows, j] = self._scales[j].nearest(X[rows, j]) * on[rows, j]
        X[rows] = self._project(X[rows], weight[rows] * self._continuous)
        # Rounding the discrete parameters may violate a constraint that the continuous ones cannot
        # restore. Then move discrete parameters greedily, one step at a time.
        moves = np.concatenate([np.diag(self._step), -np.diag(self._step)])
        slack = 1e-6 * self._step
        for _ in range(2 * len(self.used)):
            rows = rows[self._is_violated(X[rows])]
            if not len(rows):
                break
            here, sums = X[rows], X[rows] @ self.A.T
            up, down = (
                here + self._step - slack <= self._high,
                here - self._step + slack >= self._low,
            )
            allowed = np.hstack([up & on[rows], down & on[rows]])
            cost = np.abs(self._excess(sums[:, None] + moves @ self.A.T)) @ (1 / self._sum_range)
            cost[~allowed] = np.inf
            better = cost.min(axis=1) < np.abs(self._excess(sums)) @ (1 / self._sum_range)
            rows = rows[better]
            X[rows] += moves[cost.argmin(axis=1)[better]]

    def _project(self, X: np.ndarray, weight: np.ndarray) -> np.ndarray:
        """Project points onto the constraints that they violate, by least-squares steps.

        A parameter that reaches a bound is fixed there, which gives the exact projection on a
        simplex. With several constraints, fixing it can be wrong, so the parameters of a point that
        is still infeasible are freed again.
        """
        X = X.copy()
        rows = np.flatnonzero(weight.any(axis=1))
        margin = _MARGIN * self._size(X)
        inset = np.minimum(margin, (self.upper - self.lower) / 2)
        lower, upper = self.lower + inset, self.upper - inset
        free, held = weight.copy(), np.tile(self.equal, (len(X), 1))
        period = len(self.used) + len(self.A) + 1
        for iteration in range(1, 4 * period + 1):
            sums = X[rows] @ self.A.T
            excess = sums - np.clip(sums, lower[rows], upper[rows])
            outside = np.abs(excess) > margin[rows] / 2
            held[rows] |= outside
            unmet = outside.any(axis=1)
            rows, excess = rows[unmet], excess[unmet]
            if not len(rows):
                break
            moved = X[rows] - self._least_squares_step(excess, free[rows], held[rows])
            X[rows] = np.where(free[rows] > 0, np.clip(moved, self._low, self._high), X[rows])
            free[rows] *= moved == X[rows]
            if iteration % period == 0:
                free[rows], held[rows] = weight[rows], self.equal
        return X

    def _least_squares_step(
        self, excess: np.ndarray, weight: np.ndarray, held: np.ndarray
    ) -> np.ndarray:
        # Find the shortest move that removes each held constraint's violation, `excess`. It is
        # D A' (A D A')^-1 excess, with D = diag(weight) and A's rows scaled to unit norm.
        norm = np.sqrt(weight @ self.A.T**2)
        factor = held / np.where(norm > 0, norm, np.inf)
        A = factor[:, :, None] * self.A
        AD = A * weight[:, None, :]
        gram = AD @ A.transpose(0, 2, 1) + 1e-13 * np.eye(len(self.A))
        return (np.linalg.solve(gram, (excess * factor)[:, :, None]) * AD).sum(axis=1)

    def scatter(
        self,
        W: np.ndarray,
        active: np.ndarray,
        round_: Callable[[np.ndarray], np.ndarray],
        is_random: bool,
    ) -> None:
        """Move uniform rows of ``W`` into the feasible region, spread over it.

        The move is smooth, so a design keeps its centre and its spacing. With few parameters it
        leaves too few rows in the corners. Rows that are random have no spacing to lose, and are
        made uniform by Gibbs sampling.
        """
        on = active[:, self.used]
        # Derive one more uniform random number from each row's coordinates. Without the 0.25 the
        # cube's centre could give 0, an extreme draw.
        uniform = (W.sum(axis=1) * 997 + 0.25) % 1
        self._skew_to_constraints(W, on, uniform)
        on_edge = self._is_on_edge(self._relax(W, on)[0])
        self.repair(round_(W), active)
        before = self._values(W, on)
        X = self._hit_and_run(before.copy(), on & self._continuous, uniform)
        mixes_all = is_random and len(self.used) <= _MOST_MIXED
        rows = np.flatnonzero((on_edge | mixes_all) & ~self._is_violated(X))
        X[rows] = self._gibbs_sample(X[rows], on[rows], uniform[rows])
        W[:, self.used] = np.where(before == X, W[:, self.used], self._units(X))

    def _is_on_edge(self, X: np.ndarray) -> np.ndarray:
        """Return which points lie on the boundary of an inequality, as ``a == b`` in ``a <= b``."""
        sums = X @ self.A.T
        slack = np.minimum(sums - self.lower, self.upper - sums)
        return ((slack <= _TOLERANCE * self._size(X)) & ~self.equal).any(axis=1)

    def _skew_to_constraints(self, W: np.ndarray, on: np.ndarray, uniform: np.ndarray) -> None:
        """Make random rows meet each constraint. Projection would pile them on its boundary.

        Each column is mapped to an exponential distribution, at a rate that brings the row's sum
        to a target. For shares that sum to one, this is close to normalising exponential draws,
        which is uniform on the simplex.
        """
        for k in np.argsort(self.equal, kind="stable"):
            a = self.A[k]
            excess = self._excess(self._relax(W, on)[0] @ self.A.T)[:, k]
            rows = np.flatnonzero(excess)
            low, high = max(self.lower[k], self._least[k]), min(self.upper[k], self._most[k])
            # Draw the distance of the new sum from the violated bound. Short ones are likelier, as
            # a corner of the cube has most of its volume near the plane that cuts it off.
            depth = (high - low) * (1 - uniform[rows] ** (1 / np.count_nonzero(a)))
            target = np.where(excess[rows] > 0, high - depth, low + depth)
            pull = a * (self._high - self._low) / self._sum_range[k]
            W[rows] = self._skew_to_sum(W[rows], on[rows], a, pull, target)

    def _skew_to_sum(
        self, W: np.ndarray, on: np.ndarray, a: np.ndarray, pull: np.ndarray, target: np.ndarray
    ) -> np.ndarray:
        u = np.clip(W[:, self.used], 1e-12, 1 - 1e-12)
        # Bisect for the exponential distribution's rate at which each row's sum meets `target`.
        # The rate spans many orders of magnitude, so search its asinh.
        angle = np.zeros(len(W))
        for width in 8.0 / 2.0 ** np.arange(14):
            rate = np.sinh(angle)[:, None] * pull
            size = np.maximum(np.abs(rate), 1e-9)
            bent = -np.log1p(np.where(rate > 0, u, 1 - u) * np.expm1(-size)) / size
            W[:, self.used] = np.where(rate > 0, bent, 1 - bent)
            angle += np.copysign(width, self._relax(W, on)[0] @ a - target)
        return W

    def _faces(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Stack the box bounds and the linear inequalities into ``lower <= X @ F.T <= upper``."""
        F = np.concatenate([np.eye(len(self.used)), self.A[~self.equal]])
        lower = np.concatenate([self._low, self.lower[~self.equal]])
        upper = np.concatenate([self._high, self.upper[~self.equal]])
        return F, lower, upper

    def _hit_and_run(self, X: np.ndarray, free: np.ndarray, uniform: np.ndarray) -> np.ndarray:
        """Move points from the feasible region's boundary to its interior, by hit-and-run steps."""
        faces, lower, upper = self._faces()
        width = free * (self._high - self._low)
        reach = width @ np.abs(faces).T
        rows = np.arange(len(X))
        for turn, heading in enumerate(np.random.default_rng(0).normal(size=(12, X.shape[1]))):
            at = X[rows] @ faces.T
            edge = (np.minimum(at - lower, upper - at) < 1e-10 * reach[rows]) & (reach[rows] > 0)
            rows, at = rows[edge.any(axis=1)], at[edge.any(axis=1)]
            if not len(rows):
                break
            direction = heading * width[rows]
            direction -= self._least_squares_step(
                direction @ self.A.T, width[rows] ** 2, self.equal
            )
            speed = direction @ faces.T
            speed[np.abs(speed) <= 1e-9 * reach[rows]] = np.nan
            ends = np.stack([lower - at, upper - at]) / speed
            back = np.fmax.reduce(ends.min(axis=0), axis=1)
            forth = np.fmin.reduce(ends.max(axis=0), axis=1)
            length = back + (forth - back) * (uniform[rows] * (turn + 31) % 1)
            X[rows] += np.where(back < forth, length, 0.0)[:, None] * direction
        return X

    def _gibbs_sample(self, X: np.ndarray, on: np.ndarray, uniform: np.ndarray) -> np.ndarray:
        """Spread feasible rows by Gibbs sampling: redraw each along one line after another.

        Repair leaves rows in corners, such as ``a = b = c`` under ``a <= b <= c``. A random
        direction almost never leads out of a corner, but one of the axes does.
        """
        if not len(X):
            return X
        lines = self._directions()
        rng = np.random.default_rng(0)
        faces, lower, upper = self._faces()
        start = X.copy()
        for _ in range(_N_SWEEPS):
            for line in rng.permutation(lines)[: 2 * len(self.used)]:
                speed = faces @ line
                met = np.flatnonzero(speed)
                at = X @ faces[met].T
                ends = (lower[met] - at) / speed[met], (upper[met] - at) / speed[met]
                back = np.minimum(*ends).max(axis=1)
                forth = np.maximum(*ends).min(axis=1)
                # Each point's random numbers depend on that point alone, so that an initial design
                # is the same in batches of any size.
                u = (uniform * rng.uniform(1e3, 1e5) + rng.random()) % 1
                moves = on[:, line != 0].all(axis=1) & (back < forth)
                distance = self._draw_distance(line, X[moves], back[moves], forth[moves], u[moves])
                X[moves] += np.outer(distance, line)
        return np.where(self._is_violated(X)[:, None], start, X)

    def _directions(self) -> np.ndarray:
        """Return moves that keep the equalities: of one parameter, or of two that cancel out."""
        axes = np.diag(np.where(self._continuous, 1.0, self._step))
        place = dict(zip(self.used, axes, strict=True))
        trades = [place[i] * a + place[j] * b for i, a, j, b in self.exchanges()]
        A = self.A[self.equal]
        for a in A:
            pairs = itertools.combinations(np.flatnonzero(a * self._continuous), 2)
            trades += [axes[i] - axes[j] * a[i] / a[j] for i, j in pairs]
        lines = np.array([*axes, *trades])
        return lines[(np.abs(lines @ A.T) <= _TOLERANCE * np.abs(lines) @ np.abs(A).T).all(axis=1)]

    def _draw_distance(
        self, line: np.ndarray, X: np.ndarray, back: np.ndarray, forth: np.ndarray, u: np.ndarray
    ) -> np.ndarray:
        """Draw a step length between `back` and `forth` in the direction `line`.

        If only one parameter moves, the draw follows its prior.
        """
        j, *others = np.flatnonzero(line)
        scale, x = self._scales[j], X[:, j]
        if scale.step:
            back, forth = np.ceil(back - 1e-6), np.floor(forth + 1e-6)
            if others or (type(scale) is Grid and not scale.log):
                return back + np.floor(u * (forth - back + 1))
        first, last = (scale.to_unit(x + end * line[j]) for end in (back, forth))
        return np.clip((scale.from_unit(first + u * (last - first)) - x) / line[j], back, forth)

    def exchanges(self) -> list[tuple[int, int, int, int]]:
        """List the smallest joint moves of two discrete parameters that keep an equality.

        In each ``(i, a, j, b)``, parameter ``i`` moves by ``a`` steps and ``j`` by ``b`` steps.
        """
        moves = set()
        for per_level in self.A[self.equal] * self._step * (self._high > self._low):
            for i, j in itertools.combinations(np.flatnonzero(per_level), 2):
                ratio = Fraction(-per_level[i] / per_level[j]).limit_denominator(1000)
                moves.add((self.used[i], ratio.denominator, self.used[j], ratio.numerator))
        return sorted(moves)
