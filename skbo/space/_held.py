"""The scale of a parameter that is held at one value, but keeps its column of the unit cube."""

import numpy as np

from ._scales import Scale


class Held(Scale):
    """The single number `x`, at the place that it has on `scale`."""

    n_levels = 1.0
    step = 1.0

    def __init__(self, scale: Scale, x: float) -> None:
        super().__init__(x, x)
        self._u = scale.to_unit(np.array([x]))[0]

    def to_unit(self, x: np.ndarray) -> np.ndarray:
        return np.full(np.shape(x), self._u)
