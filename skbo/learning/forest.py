"""A path at which scikit-optimize defines these names."""

from skbo.compat._trees import ExtraTreesRegressor, RandomForestRegressor
from skbo.compat._trees import _return_std as _return_std

__all__ = ["ExtraTreesRegressor", "RandomForestRegressor"]
