"""Settings that were good on public tables, each list in the order in which to try them.

``python -m benchmarks.estimators learn`` prints this table. Each row is the setting that gained
most over those above it, for the time that it took. A family with a grid has one row,
which lies on that grid. Penalties are in the units of their ranges.
"""

from typing import NamedTuple

from .._types import Params

LARGE = 2000  # A table with this many training rows starts from the settings for large tables.

Grid = dict[str, list]
# The values among which a coordinate search moves from the starting point. The parameters are in
# the order of their effect on public tables, where the size of the trees matters most by far.
GRIDS: dict[str | None, Grid] = {
    "lightgbm": {
        "num_leaves": [4, 8, 16, 48, 150],
        "extra_trees": [False, True],
        "min_child_samples": [2, 10, 40],
        "colsample_bytree": [0.5, 1.0],
        "reg_lambda": [0.1, 3.0],
    },
    "xgboost": {
        "max_depth": [1, 2, 3, 5, 7, 10],
        "subsample": [0.5, 0.85],
        "colsample_bytree": [0.5, 1.0],
        "min_child_weight": [0.1, 5.0],
        "reg_lambda": [1.0, 10.0],
    },
    "histogram": {
        "max_leaf_nodes": [4, 8, 16, 48, 150],
        "min_samples_leaf": [2, 10, 40],
        "max_features": [0.25, 0.5, 1.0],
        "l2_regularization": [0.1, 3.0],
    },
}


class _Table(NamedTuple):
    names: str
    small: list[tuple]
    large: list[tuple]


_TABLES = {
    "lightgbm": _Table(
        "num_leaves min_child_samples colsample_bytree subsample reg_alpha reg_lambda extra_trees",
        small=[
            (8, 10, 1.0, 0.85, 0.01, 0.1, False),
        ],
        large=[
            (16, 10, 1.0, 1.0, 0.01, 0.1, False),
        ],
    ),
    "forest": _Table(
        "max_features min_samples_leaf max_depth max_samples",
        small=[
            (0.5, 1, None, 1.0),
            (0.35, 10, 10, 0.85),
            (0.1, 2, None, 0.85),
            (1.0, 5, None, 0.5),
            (0.7, 2, None, 0.5),
        ],
        large=[
            (0.5, 1, 16, 1.0),
            (0.35, 10, 10, 0.85),
            (0.7, 1, None, 1.0),
            (0.5, 3, 16, 1.0),
            (0.35, 1, 16, 0.7),
        ],
    ),
    "xgboost": _Table(
        "max_depth min_child_weight colsample_bytree subsample reg_alpha reg_lambda",
        small=[
            (3, 0.1, 1.0, 0.85, 0.01, 1.0),
        ],
        large=[
            (5, 0.1, 1.0, 0.85, 0.1, 1.0),
        ],
    ),
    "histogram": _Table(
        "max_leaf_nodes min_samples_leaf max_features l2_regularization",
        small=[
            (4, 2, 0.5, 0.1),
        ],
        large=[
            (16, 10, 1.0, 0.1),
        ],
    ),
    "extra_trees": _Table(
        "max_features min_samples_leaf max_depth",
        small=[
            (0.5, 1, None),
            (0.7, 10, None),
            (0.35, 1, 16),
            (0.35, 10, 6),
            (1.0, 20, None),
        ],
        large=[
            (0.5, 1, None),
            (1.0, 20, 10),
            (0.1, 2, None),
        ],
    ),
    "svm": _Table(
        "C gamma",
        small=[
            (30.0, 1.0),
            (10.0, 0.01),
            (30.0, 0.1),
            (0.1, 0.3),
            (3.0, 0.3),
        ],
        large=[
            (10.0, 1.0),
            (100.0, 0.3),
            (10.0, 3.0),
            (30.0, 0.01),
            (3.0, 0.3),
        ],
    ),
    "mlp": _Table(
        "hidden_layer_sizes activation alpha learning_rate_init",
        small=[
            ((100,), "relu", 3.0, 0.01),
            ((100,), "relu", 0.01, 0.01),
            ((128, 128), "tanh", 0.01, 0.003),
            ((40,), "tanh", 3.0, 0.01),
            ((40,), "relu", 0.0001, 0.01),
        ],
        large=[
            ((64, 64), "relu", 3.0, 0.003),
            ((100,), "tanh", 0.1, 0.01),
            ((100,), "relu", 3.0, 0.01),
            ((64, 64), "relu", 0.01, 0.01),
            ((128, 128), "relu", 0.01, 0.003),
        ],
    ),
    "gradient_boosting": _Table(
        "max_depth min_samples_leaf subsample max_features",
        small=[
            (8, 40, 0.7, 0.35),
            (4, 20, 0.85, 0.5),
            (2, 20, 0.5, 0.2),
            (3, 1, 0.5, 0.5),
            (8, 5, 0.5, 0.35),
        ],
        large=[
            (6, 20, 0.7, 0.5),
            (4, 5, 1.0, 1.0),
            (8, 5, 0.5, 0.35),
            (8, 40, 0.85, 0.35),
            (6, 1, 1.0, 0.5),
        ],
    ),
    "catboost": _Table(
        "depth l2_leaf_reg random_strength",
        small=[
            (3, 0.3, 1.0),
            (4, 1.0, 10.0),
            (2, 1.0, 10.0),
            (4, 0.3, 1.0),
            (8, 3.0, 1.0),
        ],
        large=[
            (5, 1.0, 10.0),
            (3, 0.3, 1.0),
            (8, 1.0, 0.1),
            (5, 3.0, 10.0),
            (4, 0.3, 10.0),
        ],
    ),
}


def starting_points(family: str | None, n_rows: int) -> list[Params]:
    """The starting points of a family for a table with so many training rows, if it has any."""
    if family not in _TABLES:
        return []
    names, small, large = _TABLES[family]
    rows = large if n_rows >= LARGE else small
    return [dict(zip(names.split(), row, strict=True)) for row in rows]
