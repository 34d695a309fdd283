"""Search spaces: dimensions, conditions and constraints."""

from typing import TYPE_CHECKING

from . import space as space
from . import transformers as transformers
from ._constraints import LinearConstraint
from ._dimensions import Categorical, Dimension, Integer, Real
from ._distributions import from_distribution
from ._shorthands import check_dimension
from ._space import Space

if TYPE_CHECKING:
    from ..estimators._ready import space_for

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


def __getattr__(name: str) -> object:
    """Users find `space_for` here, but it is in a folder that imports this one."""
    if name != "space_for":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    global space_for  # Once imported, it is an ordinary attribute, as doctest requires.
    from ..estimators._ready import space_for

    return space_for
