"""Search spaces: dimensions, conditions and constraints."""

from typing import TYPE_CHECKING

from . import space as space
from . import transformers as transformers
from ._base import Dimension
from ._categorical import Categorical
from ._constraints import LinearConstraint
from ._dimensions import Integer, Real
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
    """Import `space_for` at first use, because the package that defines it imports this one."""
    if name != "space_for":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    # Keep `space_for` as an ordinary attribute of this module, where doctest looks for it.
    global space_for
    from ..estimators._ready import space_for

    return space_for
