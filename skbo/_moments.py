"""The Adam update, shared by the acquisition maximiser and the fit of the sparse GP."""

from typing import Any


class AdamMoments:
    """Running moments of the gradients of one array or tensor.

    Algorithm 1 of Kingma and Ba, "Adam: A Method for Stochastic Optimization".
    """

    def __init__(self) -> None:
        self._first = 0.0
        self._second = 0.0
        self._steps = 0

    def direction(self, gradient: Any) -> Any:
        """Update the moments with a gradient, and return Adam's step for a learning rate of one."""
        self._steps += 1
        self._first += 0.1 * (gradient - self._first)
        self._second += 0.001 * (gradient**2 - self._second)
        mean = self._first / (1 - 0.9**self._steps)
        mean_square = self._second / (1 - 0.999**self._steps)
        return mean / (mean_square**0.5 + 1e-12)
