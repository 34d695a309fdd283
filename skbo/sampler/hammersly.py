"""`Hammersly`, under the module name that scikit-optimize uses."""

from skbo.compat._samplers import Hammersly

__all__ = ["Hammersly"]
