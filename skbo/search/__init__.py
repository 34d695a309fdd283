"""The searches: an ask-and-tell loop, and cross-validated tuning on top of it."""

from skbo.search._bayes_search import BayesSearch

__all__ = ["BayesSearch"]
