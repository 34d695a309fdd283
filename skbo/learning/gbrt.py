"""A path at which scikit-optimize defines this name."""

from skbo.compat._trees import GradientBoostingQuantileRegressor

__all__ = ["GradientBoostingQuantileRegressor"]
