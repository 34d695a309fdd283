"""scikit-optimize's `Optimizer` and its minimisers."""

from skbo.compat._minimize import (
    base_minimize,
    dummy_minimize,
    forest_minimize,
    gbrt_minimize,
    gp_minimize,
)
from skbo.compat._optimizer import Optimizer

from . import base as base
from . import dummy as dummy
from . import forest as forest
from . import gbrt as gbrt
from . import gp as gp
from . import optimizer as optimizer

__all__ = [
    "Optimizer",
    "base_minimize",
    "dummy_minimize",
    "forest_minimize",
    "gbrt_minimize",
    "gp_minimize",
]
