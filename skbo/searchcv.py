"""`BayesSearchCV`, under the module name that scikit-optimize uses."""

from skbo.model_selection import BayesSearchCV

__all__ = ["BayesSearchCV"]
