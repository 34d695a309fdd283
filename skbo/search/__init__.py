"""`BayesSearch`, its optimisation loop, and read-only access to stored studies."""

from ._bayes_search import BayesSearch

__all__ = ["BayesSearch"]
