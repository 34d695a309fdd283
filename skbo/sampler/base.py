"""A path at which scikit-optimize defines this name."""

from skbo.compat._samplers import InitialPointGenerator

__all__ = ["InitialPointGenerator"]
