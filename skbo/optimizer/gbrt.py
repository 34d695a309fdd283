"""A path at which scikit-optimize defines this name."""

from skbo.compat._minimize import gbrt_minimize

__all__ = ["gbrt_minimize"]
