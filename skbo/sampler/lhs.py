"""`Lhs`, under the module name that scikit-optimize uses."""

from skbo.compat._samplers import Lhs

__all__ = ["Lhs"]
