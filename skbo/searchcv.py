"""A path at which scikit-optimize defines this name."""

from skbo.compat._search_cv import BayesSearchCV

__all__ = ["BayesSearchCV"]
