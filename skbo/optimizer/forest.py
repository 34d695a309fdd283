"""A path at which scikit-optimize defines this name."""

from skbo.compat._minimize import forest_minimize

__all__ = ["forest_minimize"]
