"""`GaussianProcessRegressor`, under the module name that scikit-optimize uses."""

from skbo.compat._gaussian_process import GaussianProcessRegressor
from skbo.compat._gaussian_process import (
    _param_for_white_kernel_in_Sum as _param_for_white_kernel_in_Sum,
)

__all__ = ["GaussianProcessRegressor"]
