"""`InitialPointGenerator`, under the module name that scikit-optimize uses."""

from skbo.compat._samplers import InitialPointGenerator

__all__ = ["InitialPointGenerator"]
