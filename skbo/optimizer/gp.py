"""A path at which scikit-optimize defines this name."""

from skbo.compat._minimize import gp_minimize

__all__ = ["gp_minimize"]
