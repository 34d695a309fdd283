"""`forest_minimize`, under the module name that scikit-optimize uses."""

from skbo.compat._minimize import forest_minimize

__all__ = ["forest_minimize"]
