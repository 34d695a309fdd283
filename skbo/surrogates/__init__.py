"""Models of the objective. Each is a scikit-learn regressor too."""

from ._exact import GPRegressor

__all__ = ["GPRegressor"]
