"""Decision trees, forests and bagging."""

from dataclasses import replace
from math import sqrt

from .._data import Data
from .._family import DEPTH_POWER, ROUNDS_POWER, Family, Ranges
from .._ranges import Span
from ._tree_ranges import MAX_FEATURES, ROW_SHARE, leaf_size


def _tree(data: Data) -> Ranges:
    return {
        "max_depth": Span(2, 32),
        "min_samples_leaf": leaf_size(data),
        "max_features": replace(MAX_FEATURES, none_as=1.0),
    }


def _max_samples(data: Data) -> Span:
    if data.weight == 1:
        return replace(ROW_SHARE, is_share=True)
    # Recent scikit-learn takes a share of the sum of the weights, which may be a single row.
    n_rows = data.n_rows
    return Span(max(n_rows // 2, 1), n_rows, linear=True, default_at=n_rows, unit=n_rows)


def _forest(data: Data) -> Ranges:
    sqrt_share = 1 / sqrt(data.n_columns)  # The share of the columns that "sqrt" selects.
    return {
        "n_estimators": Span(50, 400),
        "max_features": Span(min(sqrt_share / 2, 0.1), 1.0, default_at=sqrt_share, is_share=True),
        "min_samples_leaf": leaf_size(data),
        "max_depth": Span(3, 30),
        "max_samples": replace(_max_samples(data), when={"bootstrap": [True]}),
    }


_FOREST = Family(
    "RandomForest*",
    _forest,
    per_column=["monotonic_cst"],
    cost_powers={"n_estimators": ROUNDS_POWER, "max_depth": DEPTH_POWER},
    n_trees="n_estimators",
    starts="forest",
)
FAMILIES = [
    Family(
        "DecisionTree*", _tree, per_column=["monotonic_cst"], cost_powers={"max_depth": DEPTH_POWER}
    ),
    _FOREST,
    replace(_FOREST, classes="ExtraTrees*", starts="extra_trees"),
    Family(
        "Bagging*",
        lambda data: {"n_estimators": Span(10, 100), "max_samples": _max_samples(data)},
        cost_powers={"n_estimators": ROUNDS_POWER},
    ),
]
