"""Initial designs, as scikit-optimize has them."""

from skbo.compat._samplers import Grid, Halton, Hammersly, InitialPointGenerator, Lhs, Sobol

from . import base as base
from . import grid as grid
from . import halton as halton
from . import hammersly as hammersly
from . import lhs as lhs
from . import sobol as sobol

__all__ = ["Grid", "Halton", "Hammersly", "InitialPointGenerator", "Lhs", "Sobol"]
