"""The box decomposition of the region above a Pareto front, and the expected hypervolume gain.

Larger is better throughout. Shapes: k objectives, S sampled fronts, b candidates, n knots, B boxes.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy.special import ndtr

from .._pareto import is_undominated

Box = tuple[list[float], list[float]]  # The lower and the upper corner of a box.
PullBack = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]

# Keeps an expected gain positive, with a gradient, where the normal tail would underflow.
_TAIL = 1e-12
_MAX_SLOPE = 1e12  # Caps d(user's units) / d(warped output), as a huge loss would overflow.
_N_EVEN_KNOTS = 5
# The most distinct front values for each of k objectives, since n values give n^(k / 2) boxes.
_MAX_KNOTS = {2: 256, 3: 96, 4: 48}


def undominated_boxes(front: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """Disjoint boxes ``(B, 2, k)`` that fill what lies above `reference` and is not dominated.

    A sweep descends along the last objective, and keeps the undominated part of the cross-section
    as cells. What a point covers of a cell becomes a box, from that point's height upwards.
    """
    *start, ground = reference.tolist()
    cells: list[Box] = [(start, [math.inf] * len(start))]
    boxes: list[Box] = []
    for *point, height in front[np.argsort(-front[:, -1])].tolist():
        if height <= ground:
            break
        remaining = []
        for lower, upper in cells:
            if all(map(float.__lt__, lower, point)):
                for j, cut in enumerate(point):
                    if cut < upper[j]:
                        remaining.append(([*lower[:j], cut, *lower[j + 1 :]], upper))
                        upper = [*upper[:j], cut, *upper[j + 1 :]]
                boxes.append(([*lower, height], [*upper, math.inf]))
            else:
                remaining.append((lower, upper))
        cells = remaining
    boxes += [([*lower, ground], [*upper, math.inf]) for lower, upper in cells]
    return np.array(boxes)


class ExpectedGain:
    """The hypervolume that a point with independent normal objectives adds to each front.

    It is the sum over boxes of the product over objectives of ``E[g(clip(f, l, u)) - g(l)]``
    (Yang et al., "Efficient Computation of Expected Hypervolume Improvement Using Box
    Decomposition Algorithms"). The map ``g`` into the user's units is taken as linear between
    knots, which include every box's edges. So each factor is a fixed linear combination of the
    expected improvements on the knots.

    Parameters
    ----------
    fronts : list of ndarray of shape (n_points, k)
        They may hold dominated points.
    reference : ndarray of shape (k,)
    best : ndarray of shape (k,)
        The best observed value of each objective. Above it, the maps in `units` are linear.
    units : list of callable
        ``g`` for each objective.
    """

    def __init__(
        self,
        fronts: Sequence[np.ndarray],
        reference: np.ndarray,
        best: np.ndarray,
        units: Sequence[Callable[[np.ndarray], np.ndarray]],
    ) -> None:
        fronts = [_coarsened(front[(front > reference).all(axis=1)]) for front in fronts]
        boxes = _stacked([undominated_boxes(front, reference) for front in fronts], math.inf)
        lower, upper = boxes.transpose(2, 3, 0, 1)[:, :, :, None]  # (k, S, 1, B)
        even = np.linspace(reference, np.maximum(best, reference), _N_EVEN_KNOTS)
        columns = [np.unique(each) for front in fronts for each in np.vstack([even, front]).T]
        knots = _stacked(columns, -math.inf).reshape(len(fronts), len(units), -1).swapaxes(0, 1)
        # Knots ``(k, S, n)`` are the thresholds at which EI is computed. Pad rows with their last.
        knots = np.maximum.accumulate(knots, axis=-1)

        ends = np.concatenate([knots, knots[..., -1:] + 1], axis=-1)
        rises = np.diff([unit(each) for unit, each in zip(units, ends, strict=True)])
        widths = np.diff(ends)
        slopes = np.where(widths > 1e-9, rises / np.maximum(widths, 1e-9), 1.0).clip(0, _MAX_SLOPE)
        inside = (lower <= knots[..., None]) & (knots[..., None] < upper)
        self._knots = knots[:, :, None]
        self._mix = np.diff(slopes[..., None] * inside, axis=2, prepend=0.0)  # (k, S, n, B)

    @property
    def cost(self) -> int:
        """About how many numbers one candidate holds in memory, for each front and objective."""
        return max(self._mix.shape[2:])

    def __call__(self, mean: np.ndarray, std: np.ndarray) -> tuple[np.ndarray, PullBack]:
        """The log expected hypervolume gains ``(S, b)`` of b candidates, for each of S fronts.

        `mean` has the shape ``(k, S, b)``, and `std` the shape ``(k, b)``.
        The second result maps a gradient in the log gains to the gradients in `mean` and `std`.
        """
        scale = std[:, None, :, None]
        z = (mean[..., None] - self._knots) / scale
        density = np.exp(-0.5 * z * z) / math.sqrt(2 * math.pi)
        mass = ndtr(z)
        below = np.minimum(z, 0)
        tail = _TAIL / (1 + below * below)
        factors = np.maximum((density + z * mass + tail) * scale @ self._mix, 0)  # (k, S, b, B)
        gains = np.maximum(factors.prod(axis=0).sum(axis=-1), 1e-300)

        def pull_back(d_log: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            others = [np.delete(factors, j, axis=0).prod(axis=0) for j in range(len(factors))]
            d_excess = (np.array(others) * (d_log / gains)[..., None]) @ self._mix.swapaxes(2, 3)
            d_tail = -2 / _TAIL * below * tail * tail
            d_std = d_excess * (density + tail - z * d_tail)
            return (d_excess * (mass + d_tail)).sum(axis=-1), d_std.sum(axis=(1, 3))

        return np.log(gains), pull_back


def _coarsened(points: np.ndarray) -> np.ndarray:
    """The Pareto front of `points`.

    A large front is rounded up to a grid, which hides only small gains.
    """
    front = points[is_undominated(points)]
    n, k = front.shape
    if n <= (limit := _MAX_KNOTS.get(k, 12)):
        return front
    grid = np.sort(front, axis=0)[np.linspace(n - 1, 0, limit, dtype=int)[::-1]]
    front = np.column_stack([g[g.searchsorted(y)] for g, y in zip(grid.T, front.T, strict=True)])
    return front[is_undominated(front)]


def _stacked(arrays: Sequence[np.ndarray], filler: float | np.ndarray) -> np.ndarray:
    """Stack arrays that differ in length."""
    stacked = np.full((len(arrays), max(map(len, arrays)), *arrays[0].shape[1:]), filler)
    for row, array in zip(stacked, arrays, strict=True):
        row[: len(array)] = array
    return stacked
