"""A path at which scikit-optimize defines this name."""

from skbo.compat._gaussian_process import GaussianProcessRegressor

__all__ = ["GaussianProcessRegressor"]
