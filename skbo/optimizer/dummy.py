"""`dummy_minimize`, under the module name that scikit-optimize uses."""

from skbo.compat._minimize import dummy_minimize

__all__ = ["dummy_minimize"]
