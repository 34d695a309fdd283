"""`gp_minimize`, under the module name that scikit-optimize uses."""

from skbo.compat._minimize import gp_minimize

__all__ = ["gp_minimize"]
