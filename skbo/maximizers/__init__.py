"""Maximisers of acquisition functions, and trust regions."""

from .._pickles import publish as _publish
from ._adam import Adam
from ._base import Maximizer
from ._lbfgs import LBFGS
from ._random import RandomSearch
from ._region import Region
from ._score import Score
from ._trust_region import TrustRegion

__all__ = ["LBFGS", "Adam", "Maximizer", "RandomSearch", "Region", "Score", "TrustRegion"]
_publish(__name__)
