"""The helpers that scikit-optimize's users import."""

from skbo.compat._cooking import cook_estimator, cook_initial_point_generator, has_gradients
from skbo.compat._points import (
    check_dimension_names,
    check_list_types,
    check_x_in_space,
    dimensions_aslist,
    is_2Dlistlike,
    is_listlike,
    normalize_dimensions,
    point_asdict,
    point_aslist,
    use_named_args,
)
from skbo.compat._results import (
    create_result,
    eval_callbacks,
    expected_minimum,
    expected_minimum_random_sampling,
)
from skbo.compat._saving import dump, load
from skbo.space import Categorical, Dimension, Space

__all__ = [
    "Categorical",
    "Dimension",
    "Space",
    "check_dimension_names",
    "check_list_types",
    "check_x_in_space",
    "cook_estimator",
    "cook_initial_point_generator",
    "create_result",
    "dimensions_aslist",
    "dump",
    "eval_callbacks",
    "expected_minimum",
    "expected_minimum_random_sampling",
    "has_gradients",
    "is_2Dlistlike",
    "is_listlike",
    "load",
    "normalize_dimensions",
    "point_asdict",
    "point_aslist",
    "use_named_args",
]
