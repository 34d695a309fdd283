"""Bayesian optimisation for the scikit-learn world."""

from .search import BayesSearch
from .space import Space

__version__ = "0.1.0"

__all__ = ["BayesSearch", "Space"]
