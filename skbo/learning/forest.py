"""A path at which scikit-optimize defines these names."""

from skbo.compat._trees import ExtraTreesRegressor, RandomForestRegressor

__all__ = ["ExtraTreesRegressor", "RandomForestRegressor"]
