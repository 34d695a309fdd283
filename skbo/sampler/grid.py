"""A path at which scikit-optimize defines this name."""

from skbo.compat._samplers import Grid

__all__ = ["Grid"]
