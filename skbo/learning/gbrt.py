"""`GradientBoostingQuantileRegressor`, under the module name that scikit-optimize uses."""

from skbo.compat._trees import GradientBoostingQuantileRegressor

__all__ = ["GradientBoostingQuantileRegressor"]
