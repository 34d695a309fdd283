"""Acquisition functions: the rules that choose the next points."""

from ._base import Acquisition, MonteCarloAcquisition
from ._improvement import ExpectedImprovement, NoisyExpectedImprovement
from ._myopic import ProbabilityOfImprovement, SimpleRegret, UpperConfidenceBound

__all__ = [
    "Acquisition",
    "ExpectedImprovement",
    "MonteCarloAcquisition",
    "NoisyExpectedImprovement",
    "ProbabilityOfImprovement",
    "SimpleRegret",
    "UpperConfidenceBound",
]
