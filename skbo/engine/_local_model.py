"""What a local search climbs: a model of the gain, with penalties for constraints and failures."""

import numpy as np

from ..surrogates._local_gp import FIRST_THETA, LocalGP
from ..surrogates._warp import BENDS, Warp

MIN_SCORED = 5  # The fewest trials with scores that a model can be fitted to.
_PENALTY = 2.0  # The cost of breaking a constraint, with it and the gain both standardised.
_OFF_THE_SCALE = 1e20
_FAILURE = -1  # The key of the model of failure, beside the columns of the scores.


class LocalModel:
    """The gain near the origin, less a penalty where a constraint is broken or trials fail.

    Parameters
    ----------
    Z : ndarray of shape (n, d)
        Whitened points.
    scores : ndarray of shape (n, 1 + n_constraints)
        The gain, then each constraint's excess. A failed trial's row is NaN.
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
        thetas: dict[int, np.ndarray],
        rng: np.random.Generator,
    ) -> None:
        self.thetas = dict(thetas)

        def fit(key: int, Z: np.ndarray, Y: np.ndarray, log_jacobians: np.ndarray) -> LocalGP:
            model = LocalGP(Z, Y, log_jacobians, thetas.get(key, FIRST_THETA), rng)
            self.thetas[key] = model.theta
            return model

        failed = np.isnan(scores[:, 0]) | _is_penalty(scores[:, 0])
        gains, *excesses = scores[~failed].T
        self._gain = fit(0, Z[~failed], *Warp.affine(gains).candidates(gains, BENDS))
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


def _is_penalty(gains: np.ndarray) -> np.ndarray:
    """A mask of values such as -1e300, which stand for failure, and which no warp can tame."""
    shortfalls = np.nanmax(gains) / 2 - gains / 2
    scale = np.sort(shortfalls)[MIN_SCORED - 1]
    return (shortfalls / _OFF_THE_SCALE > scale) & (scale > 0)


def _standardised(excess: np.ndarray) -> np.ndarray:
    """Scale to a deviation of one, which keeps the limit at zero."""
    excess = excess / np.abs(excess).max()  # The squares of the values themselves may overflow.
    return excess / (excess.std() or 1.0)
