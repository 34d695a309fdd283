"""Regressors that predict a standard deviation, as scikit-optimize has them."""

from skbo.compat._gaussian_process import GaussianProcessRegressor
from skbo.compat._trees import (
    ExtraTreesRegressor,
    GradientBoostingQuantileRegressor,
    RandomForestRegressor,
)

from . import forest as forest
from . import gaussian_process as gaussian_process
from . import gbrt as gbrt

__all__ = [
    "ExtraTreesRegressor",
    "GaussianProcessRegressor",
    "GradientBoostingQuantileRegressor",
    "RandomForestRegressor",
]
