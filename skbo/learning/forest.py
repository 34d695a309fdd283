"""The forests, under the module name that scikit-optimize uses."""

from skbo.compat._trees import ExtraTreesRegressor, RandomForestRegressor
from skbo.compat._trees import _return_std as _return_std

__all__ = ["ExtraTreesRegressor", "RandomForestRegressor"]
