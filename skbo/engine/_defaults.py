"""What ``"auto"`` means for each part of a search. ``doc/defaults.rst`` gives the reasons."""

from dataclasses import dataclass
from typing import Any

import numpy as np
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
from ..space._encoding import Encoding
from ._initial_design import CentredHypercube
from ._parts import make_acquisition, make_maximizer, make_surrogate, make_trust_region
from ._restarts import Restarts
from ._settings import Settings, is_auto

SPARSE_FROM = 2_000  # The number of observations from which the sparse GP is the default.
# The most trials that a proposal's exact GP sees in a long search, for one and for several
# objectives. With many parameters it sees more.
N_MODELLED, N_MODELLED_FOR_FRONT = 256, 448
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
    n_modelled: int  # The most trials that one proposal's model sees. Zero means all trials.
    restarts: Restarts | None  # When to search locally, and when to start again. None means never.
    # Whether a local search proposes its draws as they come, with no acquisition to choose.
    takes_draws: bool
    has_given_maximizer: bool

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


def choose(settings: Settings, encoding: Encoding, goal: Goal, seed: int) -> Method:
    """Build the surrogate, acquisition, maximiser and design, choosing each one left at "auto"."""
    d = encoding.n_columns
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
    n_modelled = 0
    if is_auto(trust_region):
        trust_region = False
        optimises = acquisition is None or acquisition._optimises
        if model is None and optimises:
            least = N_MODELLED_FOR_FRONT if goal.is_pareto else N_MODELLED
            n_modelled = min(max(least, 2 * d), SPARSE_FROM // 2)
    is_automatic = acquisition is None and is_auto(settings.maximizer)
    takes_draws = is_automatic and goal.is_plain and bool(np.isinf(encoding.n_levels).all())
    is_local = n_modelled and not goal.is_pareto

    return Method(
        model,
        acquisition,
        maximizer,
        int(n_initial),
        design,
        designer,
        make_trust_region(trust_region),
        n_modelled,
        restarts(d, int(n_initial), n_modelled, takes_draws) if is_local else None,
        takes_draws,
        not is_auto(settings.maximizer),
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


def generation_size(d: int) -> int:
    """The number of trials after which a local search in `d` dimensions moves."""
    return max(10, d // 4)


def restarts(d: int, n_initial: int, n_modelled: int, takes_draws: bool) -> Restarts:
    """When a search in `d` dimensions turns local, and when it starts again."""
    latest = max(n_modelled, n_initial) + 1
    # Levels, constraints and the user's methods are best served by the model of the whole space.
    earliest = min(max(60, 10 * d, 2 * n_initial), latest) if takes_draws else latest
    return Restarts(
        earliest,
        latest,
        n_design=min(max(5 * d, 20), n_modelled),
        generation=generation_size(d),
        patience=100 + 15 * d,
    )
