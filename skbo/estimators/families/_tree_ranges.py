"""The ranges that several families of tree models share."""

from .._data import Data
from .._ranges import Span

LEARNING_RATE = Span(0.01, 0.5)
COLUMN_SHARE = Span(0.2, 1.0, linear=True)
ROW_SHARE = Span(0.5, 1.0, linear=True, default_at=1.0)
L1_PENALTY = Span(1e-3, 10.0)
L2_PENALTY = Span(1e-3, 100.0)


def n_trees(data: Data) -> Span:
    return Span(20, min(max(data.n_rows // 2, 300), 2000))


def n_leaves(data: Data) -> Span:
    return Span(4, min(data.n_rows // 20, 512))


def leaf_size(data: Data, least: int = 1) -> Span:
    return Span(least, min(max(data.n_rows // 20, 4), 200))
