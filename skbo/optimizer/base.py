"""A path at which scikit-optimize defines this name."""

from skbo.compat._minimize import base_minimize

__all__ = ["base_minimize"]
