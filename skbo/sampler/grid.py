"""`Grid`, under the module name that scikit-optimize uses."""

from skbo.compat._samplers import Grid

__all__ = ["Grid"]
