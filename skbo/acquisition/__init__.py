"""Acquisition functions: the rules that choose the next points."""

from .._pickles import publish as _publish
from ._base import Acquisition, MonteCarloAcquisition
from ._entropy import GIBBON, EntropySearch
from ._eulbo import EULBOImprovement, EULBOKnowledgeGradient
from ._gaussian import _gaussian_acquisition as _gaussian_acquisition
from ._gaussian import (
    gaussian_acquisition_1D,
    gaussian_ei,
    gaussian_lcb,
    gaussian_mes,
    gaussian_pi,
    gaussian_pvrs,
)
from ._hypervolume import ExpectedHypervolumeImprovement
from ._improvement import ExpectedImprovement, NoisyExpectedImprovement
from ._knowledge import KnowledgeGradient
from ._myopic import ProbabilityOfImprovement, SimpleRegret, UpperConfidenceBound
from ._terminal import MinimalTerminalVariance
from ._thompson import DPPThompsonSampling, ThompsonSampling
from ._variance import PVRS, IntegratedVariance

__all__ = [
    "GIBBON",
    "PVRS",
    "Acquisition",
    "DPPThompsonSampling",
    "EULBOImprovement",
    "EULBOKnowledgeGradient",
    "EntropySearch",
    "ExpectedHypervolumeImprovement",
    "ExpectedImprovement",
    "IntegratedVariance",
    "KnowledgeGradient",
    "MinimalTerminalVariance",
    "MonteCarloAcquisition",
    "NoisyExpectedImprovement",
    "ProbabilityOfImprovement",
    "SimpleRegret",
    "ThompsonSampling",
    "UpperConfidenceBound",
    "gaussian_acquisition_1D",
    "gaussian_ei",
    "gaussian_lcb",
    "gaussian_mes",
    "gaussian_pi",
    "gaussian_pvrs",
]
_publish(__name__)
