"""Tuning an estimator by its cross-validated score."""

from ._search_cv import BayesSearchCV

__all__ = ["BayesSearchCV"]
