"""Search spaces: dimensions, conditions and constraints."""

from . import space as space
from . import transformers as transformers
from ._constraints import LinearConstraint
from ._dimensions import Categorical, Dimension, Integer, Real
from ._distributions import from_distribution
from ._ready import space_for
from ._shorthands import check_dimension
from ._space import Space

__all__ = [
    "Categorical",
    "Dimension",
    "Integer",
    "LinearConstraint",
    "Real",
    "Space",
    "check_dimension",
    "from_distribution",
    "space_for",
]
