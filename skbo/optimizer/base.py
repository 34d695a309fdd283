"""`base_minimize`, under the module name that scikit-optimize uses."""

from skbo.compat._minimize import base_minimize

__all__ = ["base_minimize"]
