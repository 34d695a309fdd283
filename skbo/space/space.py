"""The names of `skbo.space`, at the path where scikit-optimize defines them."""

from ._base import Dimension
from ._categorical import Categorical
from ._dimensions import Integer, Real
from ._shorthands import check_dimension
from ._space import Space

__all__ = ["Categorical", "Dimension", "Integer", "Real", "Space", "check_dimension"]
