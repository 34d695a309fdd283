"""The Gaussian process that takes scikit-learn's kernels."""

from skbo.compat._gaussian_process import GaussianProcessRegressor

from . import gpr as gpr
from . import kernels as kernels

__all__ = ["GaussianProcessRegressor"]
