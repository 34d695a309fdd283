"""`Sobol`, under the module name that scikit-optimize uses."""

from skbo.compat._samplers import Sobol

__all__ = ["Sobol"]
