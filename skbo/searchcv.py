"""A path at which scikit-optimize defines this name."""

from skbo.model_selection import BayesSearchCV

__all__ = ["BayesSearchCV"]
