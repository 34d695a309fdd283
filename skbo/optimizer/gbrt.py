"""`gbrt_minimize`, under the module name that scikit-optimize uses."""

from skbo.compat._minimize import gbrt_minimize

__all__ = ["gbrt_minimize"]
