"""What a local search climbs: a model of the gain, with penalties for constraints and failures."""

import numpy as np
from scipy.special import boxcox1p

from ..surrogates._local_gp import FIRST_THETA, LocalGP
from ..surrogates._warp import Warp

MIN_SCORED = 5  # The fewest trials with scores that a model can be fitted to.
_PENALTY = 2.0  # The cost of breaking a constraint, with it and the gain both standardised.
_OFF_THE_SCALE = 1e20
_FAILURE = -1  # The key of the model of failure, beside the columns of the scores.
# The Box-Cox powers to try on the gaps to the best gain, each with the gaps at which it sets in, as
# multiples of the median gap. Low powers tame steep walls, and the square rounds a sharp ridge.
_KNEES: dict[float, list[float]] = {
    -1: [1, 3, 10],
    0: [0.003, 0.03, 0.2, 1, 3, 10],
    0.5: [0.003, 0.03, 0.2],
    1: [1],
    2: [0.1, 0.3, 1, 3],
}


class LocalModel:
    """The gain near the origin, less a penalty where a constraint is broken or trials fail.

    Parameters
    ----------
    Z : ndarray of shape (n, d)
        Whitened points.
    scores : ndarray of shape (n, 1 + n_constraints)
        The gain, then each constraint's excess. A failed trial's row is NaN.
    to_columns : ndarray of shape (d, d)
        Turns whitened points to the space's own axes.
    thetas : dict
        The attribute `thetas` of the model before, or an empty dict.

    Attributes
    ----------
    thetas : dict
        The hyperparameters of each `LocalGP`, for the next model to start from.
    """

    def __init__(
        self,
        Z: np.ndarray,
        scores: np.ndarray,
        to_columns: np.ndarray,
        thetas: dict[int, np.ndarray],
        rng: np.random.Generator,
    ) -> None:
        self.thetas = dict(thetas)

        def fit(key: int, Z: np.ndarray, Y: np.ndarray, log_jacobians: np.ndarray) -> LocalGP:
            model = LocalGP(Z, Y, log_jacobians, to_columns, thetas.get(key, FIRST_THETA), rng)
            self.thetas[key] = model.theta
            return model

        failed = np.isnan(scores[:, 0]) | _is_penalty(scores[:, 0])
        gains, *excesses = scores[~failed].T
        self._gain = fit(0, Z[~failed], *_warped(gains))
        limits = [(j, Z[~failed], each) for j, each in enumerate(excesses, 1)]
        # Failures that strike anywhere must not rule out every point, even if most trials fail.
        limits.append((_FAILURE, Z, failed - max(0.5, failed.mean())))
        self._excesses = [
            fit(key, points, _standardised(excess)[:, None], np.zeros(1))
            for key, points, excess in limits
            if excess.max() > 0
        ]

    def gain(self, Z: np.ndarray) -> np.ndarray:
        """The penalised gain at the rows of `Z`."""
        excess = sum(model.mean(Z).clip(min=0) for model in self._excesses)
        return self._gain.mean(Z) - _PENALTY * excess

    def gradient(self, Z: np.ndarray) -> np.ndarray:
        """The gradient of `gain` at each row of `Z`."""
        slope = sum((model.mean(Z) > 0)[:, None] * model.gradient(Z) for model in self._excesses)
        return self._gain.gradient(Z) - _PENALTY * slope


def _warped(gains: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The gains warped and standardised in each of k ways, ``(n, k)``, and the k log Jacobians."""
    powers, knees = np.array([(power, knee) for power in _KNEES for knee in _KNEES[power]]).T
    gaps = Warp.affine(gains).gaps(gains).clip(max=_OFF_THE_SCALE)[:, None] / knees
    bent = boxcox1p(gaps, powers)
    spreads = bent.std(axis=0) + (gaps.max() == 0)
    log_slopes = (powers - 1) * np.log1p(gaps) - np.log(knees * spreads)
    return (bent.mean(axis=0) - bent) / spreads, log_slopes.sum(axis=0)


def _is_penalty(gains: np.ndarray) -> np.ndarray:
    """A mask of values such as -1e300, which stand for failure, and which no warp can tame."""
    shortfalls = np.nanmax(gains) / 2 - gains / 2
    scale = np.sort(shortfalls)[MIN_SCORED - 1]
    return (shortfalls / _OFF_THE_SCALE > scale) & (scale > 0)


def _standardised(excess: np.ndarray) -> np.ndarray:
    """Scale to a deviation of one, which keeps the limit at zero."""
    excess = excess / np.abs(excess).max()  # The squares of the values themselves may overflow.
    return excess / (excess.std() or 1.0)
