"""`Halton`, under the module name that scikit-optimize uses."""

from skbo.compat._samplers import Halton

__all__ = ["Halton"]
