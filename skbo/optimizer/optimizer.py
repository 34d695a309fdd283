"""`Optimizer`, under the module name that scikit-optimize uses."""

from skbo.compat._optimizer import Optimizer

__all__ = ["Optimizer"]
