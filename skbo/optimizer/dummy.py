"""A path at which scikit-optimize defines this name."""

from skbo.compat._minimize import dummy_minimize

__all__ = ["dummy_minimize"]
