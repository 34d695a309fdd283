"""`BayesSearch`, its closed loop, and stored studies that are opened without it."""

from ._bayes_search import BayesSearch

__all__ = ["BayesSearch"]
