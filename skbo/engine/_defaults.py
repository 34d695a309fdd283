"""What ``"auto"`` means for each part of a search. ``doc/defaults.rst`` gives the reasons."""

from dataclasses import dataclass
from typing import Any

from sklearn.base import BaseEstimator

from .._checks import check_count
from ..acquisition import (
    Acquisition,
    ExpectedHypervolumeImprovement,
    ExpectedImprovement,
    NoisyExpectedImprovement,
)
from ..acquisition._belief import Belief
from ..acquisition._exploration import Exploring
from ..history._goal import Goal
from ..maximizers import Maximizer, TrustRegion
from ._initial_design import CentredHypercube
from ._parts import make_acquisition, make_maximizer, make_surrogate, make_trust_region
from ._settings import Settings, is_auto

SPARSE_FROM = 2_000  # The number of observations from which the sparse GP is the default.
# In a long search, several objectives multiply the number of trials modelled by this factor.
FRONT_FACTOR = 1.75
# Noisy EI is the default once the noise's standard deviation exceeds this share of the outputs'.
NOISY_FROM = 0.05
# The expected improvement below which the search explores, and the margin that it then demands.
# Both are shares of the outputs' standard deviation.
NEGLIGIBLE_GAIN = 3e-5
EXPLORING_MARGIN = 0.1
# With more objectives, the hypervolume's box decomposition has too many boxes.
MAX_HYPERVOLUME_DIRECTIONS = 4


@dataclass(frozen=True)
class Method:
    """The validated parts of a search.

    A surrogate or acquisition of None is chosen from the data.
    """

    surrogate: BaseEstimator | None
    acquisition: Acquisition | None
    maximizer: Maximizer
    n_initial: int
    design: object  # A design's name, a scikit-optimize point generator, or a `CentredHypercube`.
    designer: Any  # An acquisition that designs the first batch from its prior, or None.
    trust_region: TrustRegion | None
    n_neighbours: int  # The most trials that one proposal's model sees. Zero means all trials.
    patience: int  # The search restarts after this many trials without progress. Zero means never.

    @property
    def has_log_score(self) -> bool:
        """Whether the acquisition's score is a logarithm, which failure and cost weights need."""
        return self.acquisition is None or self.acquisition._has_log_score

    def surrogate_for(self, n: int) -> BaseEstimator:
        """The unfitted model for `n` observations."""
        if self.surrogate is not None:
            return self.surrogate
        return make_surrogate(surrogate(n))

    def acquisition_for(self, belief: Belief) -> Acquisition:
        """The user's acquisition, or EHVI for a few objectives, noisy EI under noise, else EI."""
        if self.acquisition is not None:
            return self.acquisition
        k = belief.objective.n_directions
        if 1 < k <= MAX_HYPERVOLUME_DIRECTIONS and self.maximizer.batch != "joint":
            return ExpectedHypervolumeImprovement()
        rule = NoisyExpectedImprovement if belief.noise > NOISY_FROM else ExpectedImprovement
        return Exploring(rule, NEGLIGIBLE_GAIN, EXPLORING_MARGIN) if k == 1 else rule()


def choose(settings: Settings, d: int, goal: Goal, seed: int) -> Method:
    """Build the surrogate, acquisition, maximiser and design, choosing each one left at "auto"."""
    maximizer = make_maximizer("lbfgs" if is_auto(settings.maximizer) else settings.maximizer)
    acquisition = None if is_auto(settings.acquisition) else make_acquisition(settings.acquisition)

    model = None
    if not is_auto(settings.surrogate):
        model = make_surrogate(settings.surrogate, seed)
    elif acquisition is not None and acquisition._surrogate is not None:
        model = make_surrogate(acquisition._surrogate, seed)

    design = settings.initial_design
    wants_mtv = isinstance(design, str) and design == "mtv"
    designs_itself = hasattr(acquisition, "_design") and (wants_mtv or is_auto(design))
    designer = acquisition if designs_itself else make_acquisition("mtv") if wants_mtv else None

    n_initial = settings.n_initial_points
    if is_auto(n_initial):
        n_initial = 2 if designs_itself else n_initial_points(d)
    check_count("n_initial_points", n_initial, 0)
    if wants_mtv or is_auto(design):
        design = CentredHypercube(design_width(n_initial - 1, d))

    trust_region = settings.trust_region
    n_neighbours = 0
    if is_auto(trust_region):
        trust_region = False
        optimises = acquisition is None or acquisition._optimises
        if model is None and optimises:
            n_neighbours = int(neighbourhood_size(d) * (FRONT_FACTOR if goal.is_pareto else 1))

    return Method(
        model,
        acquisition,
        maximizer,
        int(n_initial),
        design,
        designer,
        make_trust_region(trust_region),
        n_neighbours,
        patience(n_neighbours, d) if n_neighbours and not goal.is_pareto else 0,
    )


def n_initial_points(d: int) -> int:
    """The size of the initial design in `d` dimensions."""
    return min(5 + d // 2, 20)


def design_width(n: int, d: int) -> float:
    """The share of each range that an initial design of `n` points spans: all, if `n` is large."""
    return 0.75 if n <= 2 * n_initial_points(d) else 1.0


def surrogate(n: int) -> str:
    """The name of the default surrogate for `n` observations."""
    return "gp" if n < SPARSE_FROM else "svgp"


def neighbourhood_size(d: int) -> int:
    """The most trials that one proposal's model sees.

    The number grows with the dimension `d`, so that the model can still estimate a gradient.
    """
    return min(max(256, 2 * d), SPARSE_FROM // 2)


def patience(n_neighbours: int, d: int) -> int:
    """The trials without progress before a restart. Many parameters make progress rarer."""
    return n_neighbours * max(2, d // 8)
