"""The region that a long search samples: an ellipsoid that turns and stretches with the data."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..space._encoding import Encoding
from ._trust_region import level_steps

# Maps whitened points ``(k, d)`` to a model's gains ``(k,)``, or to their gradients ``(k, d)``.
Prediction = Callable[[np.ndarray], np.ndarray]

# Lengths are in whitened coordinates, where the ellipsoid is the unit ball.
_LONGEST_STEP = 2.0
_PROBE = 1.2  # The radius over which the model's curvature is averaged.
# The size changes by this power of a step's length over the neutral length, which `_growth` gives.
_SIZE_RATE = 0.3
_LEAST_RATIO = 0.4  # A step counts as at least this share of the neutral length.
_SHAPE_RATE = 0.4
_FLATTEST = 0.05  # This share of the mean curvature is added to each, since slight ones are unsure.
# Successive models share most of their trials, so their errors of shape would add up. Each step
# therefore takes the log of each half-axis this much closer to that of the median one.
_ROUNDING = 0.01
_N_LINE_SEARCHES = 5
_MOST_PROJECTIONS = 40  # What then lies beyond a bound is clipped.
_CATEGORY_GAP = 0.5  # The distance between two categories, on the scale of the unit cube.


@dataclass(frozen=True)
class Ellipsoid:
    """The points ``centre + axes @ z`` with ``|z| <= 1``, in the columns that are not categories.

    Attributes
    ----------
    centre : ndarray of shape (n_columns,)
        A point of the unit cube, with its categories.
    axes : ndarray of shape (d, d)
        A square root of the covariance of the `d` ordered columns, times ``sqrt(d)``.
    """

    encoding: Encoding
    centre: np.ndarray
    axes: np.ndarray

    @classmethod
    def around(cls, encoding: Encoding, U: np.ndarray) -> "Ellipsoid":
        """An ellipsoid along the axes, about the first row of `U` and as wide as the rows lie."""
        offsets = (U - U[0])[:, encoding.n_categories == 0]
        variances = np.square(offsets).mean(axis=0)
        # A column in which the rows happen to agree must still be able to move.
        variances += _FLATTEST * variances.sum() / max(len(variances), 1) or 0.01
        return cls(encoding, U[0], np.diag(np.sqrt(len(variances) * variances)))

    @cached_property
    def _is_ordered(self) -> np.ndarray:
        return self.encoding.n_categories == 0

    @cached_property
    def _inverse(self) -> np.ndarray:
        return np.linalg.inv(self.axes)

    @cached_property
    def _regressions(self) -> np.ndarray:
        """Row `j` is how far the ordered columns follow a unit move of column `j`."""
        covariance = self.axes @ self.axes.T
        return covariance / covariance.diagonal()[:, None]

    def whiten(self, U: np.ndarray) -> np.ndarray:
        """The coordinates `z` of the rows, followed by one for each categorical column."""
        offsets = U - self.centre
        size = np.linalg.norm(self.axes) / max(len(self.axes), 1) ** 0.5 or 1.0
        differs = np.abs(offsets[:, ~self._is_ordered]) > 1e-9
        Z = offsets[:, self._is_ordered] @ self._inverse.T
        return np.hstack([Z, differs * _CATEGORY_GAP / size])

    def at(self, Z: np.ndarray) -> np.ndarray:
        """Valid points at or near whitened ones. They have the centre's categories."""
        U = np.tile(self.centre, (len(Z), 1))
        ordered = U[:, self._is_ordered] + Z[:, : len(self.axes)] @ self.axes.T
        U[:, self._is_ordered] = self._within_bounds(ordered)
        return self.encoding.snap(U)

    def _within_bounds(self, U: np.ndarray) -> np.ndarray:
        """Project each row in whitened coordinates onto the bound that it breaks most, in turn.

        Clipping would move a point across a narrow valley, and so far out of the ellipsoid.
        """
        rows = np.arange(len(U))
        for _ in range(_MOST_PROJECTIONS):
            excess = U - U.clip(0, 1)
            if not excess.any():
                break
            worst = np.abs(excess).argmax(axis=1)
            U = U - excess[rows, worst, None] * self._regressions[worst]
        return U

    def to_columns(self) -> np.ndarray:
        """The matrix from whitened rows to the space's columns, each in units of its width."""
        matrix, d = np.eye(len(self.centre)), len(self.axes)
        matrix[:d, :d] = self.axes.T / np.linalg.norm(self.axes, axis=1)
        return matrix

    def normal(self, n: int, rng: np.random.Generator) -> np.ndarray:
        """`n` whitened points from the normal distribution whose mean squared length is one."""
        d = len(self.axes)
        Z = np.zeros((n, len(self.centre)))
        Z[:, :d] = rng.standard_normal((n, d)) / max(d, 1) ** 0.5
        return Z

    def box(self) -> tuple[np.ndarray, np.ndarray]:
        """The corners of a box around it, with every category and each integer's next levels."""
        reach = np.ones(len(self.centre))
        reach[self._is_ordered] = np.linalg.norm(self.axes, axis=1)
        down, up = np.maximum(reach, level_steps(self.encoding, self.centre))
        return (self.centre - down).clip(0, 1), (self.centre + up).clip(0, 1)

    def excludes(self, u: np.ndarray, reach: float) -> bool:
        """Whether a point has another category than the centre, or lies beyond `reach` radii."""
        z = self.whiten(u[None])[0]
        return bool(z[len(self.axes) :].any() or np.linalg.norm(z) > reach)

    def moved_to(self, u: np.ndarray, reach: float) -> "Ellipsoid":
        """A copy about the point `u`, so large that the old centre is within `reach` radii."""
        growth = max(float(np.linalg.norm(self.whiten(u[None]))) / reach, 1.0)
        return replace(self, centre=u, axes=_within_limits(growth * self.axes))

    def adapted(
        self, gain: Prediction, gradient: Prediction, waited: int, rng: np.random.Generator
    ) -> "Ellipsoid":
        """A copy at a model's best point nearby, turned and stretched towards its contours.

        `waited` is the number of generations since the best trial.
        """
        if not len(self.axes):
            return self
        step = self._best_step(gain, rng)
        curvatures, directions = np.linalg.eigh(self._hessian(gradient, step, rng))
        curvatures = np.abs(curvatures)
        logs = np.log(curvatures + _FLATTEST * curvatures.mean() + 1e-300)
        # At a rate of one, the model's contours would be circles in the new whitened coordinates.
        stretch = directions * np.exp(_SHAPE_RATE / 2 * (logs.mean() - logs)) @ directions.T
        axes = _within_limits(self._growth(step, waited) * self.axes @ stretch, _ROUNDING)
        return replace(self, centre=self.at(step[None])[0], axes=axes)

    def _growth(self, step: np.ndarray, waited: int) -> float:
        """The factor on the size, which is above one after a step longer than a neutral length.

        A short neutral length keeps the ellipsoid wide, so that the model averages over ripples. In
        many dimensions there is no time for a restart to do that. But a wide ellipsoid can also be
        more than the model can describe, so the length rises while no trial improves.
        """
        neutral = min(max(5 / len(self.axes), 0.25) * 1.1 ** min(waited, 20), 0.7)
        return max(float(np.linalg.norm(step)) / neutral, _LEAST_RATIO) ** _SIZE_RATE

    def _best_step(self, gain: Prediction, rng: np.random.Generator) -> np.ndarray:
        """Climb the model by line searches among valid points.

        Each direction comes from the ranks of nearby valid points. Unlike the gradient, that
        respects bounds, integers, conditions and constraints on the space.
        """
        z = np.zeros(len(self.centre))
        lengths = np.r_[0, 2.0 ** np.arange(-5, 1.1, 0.5)][:, None]
        for i in range(_N_LINE_SEARCHES):
            offsets = 0.5 * 0.6**i * self.normal(len(self.axes) + 10, rng)
            near, gains = self._scored(gain, z + np.vstack([offsets, -offsets]))
            ranks = gains.argsort().argsort()
            direction = (ranks - ranks.mean()) @ near
            line = z + lengths * direction / (np.linalg.norm(direction) or 1.0)
            line /= np.maximum(np.linalg.norm(line, axis=1, keepdims=True) / _LONGEST_STEP, 1)
            line, gains = self._scored(gain, line)
            z = line[gains.argmax()]
        return z

    def _scored(self, gain: Prediction, Z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        U = self.at(Z)
        Z = self.whiten(U)
        return Z, np.where(self.encoding.feasible(U), gain(Z), -np.inf)

    def _hessian(self, gradient: Prediction, z: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """A model's mean Hessian over a ball about `z`, by regressing its gradient on position."""
        d = len(self.axes)
        offsets = _PROBE * self.normal(3 * d + 10, rng)
        changes = gradient(z + offsets) - gradient(z - offsets)
        slopes = np.linalg.lstsq(offsets[:, :d], changes[:, :d])[0]
        return (slopes + slopes.T) / 4


def _within_limits(axes: np.ndarray, rounding: float = 0.0) -> np.ndarray:
    """Keep each half-axis longer than a float's precision, and not far longer than the cube.

    Before that, the log of each moves by up to `rounding` towards that of the median one.
    """
    left, lengths, right = np.linalg.svd(axes)
    lengths = np.clip(np.median(lengths), lengths / np.exp(rounding), lengths * np.exp(rounding))
    return left * lengths.clip(1e-10, 0.3 * len(axes) ** 0.5) @ right
