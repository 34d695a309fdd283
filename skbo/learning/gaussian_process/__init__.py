"""The Gaussian process that takes scikit-learn's kernels."""

from . import kernels as kernels
from .gpr import GaussianProcessRegressor

__all__ = ["GaussianProcessRegressor"]
