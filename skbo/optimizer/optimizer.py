"""A path at which scikit-optimize defines this name."""

from skbo.compat._optimizer import Optimizer

__all__ = ["Optimizer"]
