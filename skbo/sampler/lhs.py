"""A path at which scikit-optimize defines this name."""

from skbo.compat._samplers import Lhs

__all__ = ["Lhs"]
