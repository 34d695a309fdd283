"""What every ``"auto"`` means. ``doc/defaults.rst`` gives the reasons."""

from dataclasses import dataclass
from typing import Any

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

SPARSE_FROM = 2_000  # observations
FRONT_FACTOR = 1.75  # a model of a whole front needs more trials than one of a neighbourhood
NOISY_FROM = 0.05  # the noise's standard deviation, as a share of the observations'
NEGLIGIBLE_GAIN = 3e-5  # this and the next are such shares too
EXPLORING_MARGIN = 0.1
MAX_HYPERVOLUME_DIRECTIONS = 4  # with more, the boxes around a front become too many


@dataclass(frozen=True)
class Method:
    """The checked parts of a search. Those that are None here depend on the data."""

    surrogate: Any
    acquisition: Acquisition | None
    maximizer: Maximizer
    n_initial: int
    design: Any  # A name, a generator as scikit-optimize's are, or a `CentredHypercube`.
    designer: Any  # An acquisition that designs the first batch from its prior, or None.
    trust_region: TrustRegion | None
    n_neighbours: int  # The most trials that a proposal models, or zero for all of them.
    patience: int  # The trials without progress before a neighbourhood restarts, or zero for never.

    @property
    def has_log_score(self) -> bool:
        """Whether the acquisition can be weighed by failure and cost, as the automatic ones can."""
        return self.acquisition is None or self.acquisition._has_log_score

    def surrogate_for(self, n: int) -> Any:
        """The unfitted model for `n` observations."""
        if self.surrogate is not None:
            return self.surrogate
        return make_surrogate(surrogate(n))

    def acquisition_for(self, belief: Belief) -> Acquisition:
        """Hypervolume for a few directions, and noisy EI where the best may be a lucky draw."""
        if self.acquisition is not None:
            return self.acquisition
        k = belief.objective.n_directions
        if 1 < k <= MAX_HYPERVOLUME_DIRECTIONS and self.maximizer.batch != "joint":
            return ExpectedHypervolumeImprovement()
        rule = NoisyExpectedImprovement if belief.noise > NOISY_FROM else ExpectedImprovement
        return Exploring(rule, NEGLIGIBLE_GAIN, EXPLORING_MARGIN) if k == 1 else rule()


def choose(settings: Settings, d: int, goal: Goal, seed: int) -> Method:
    """Make the parts that the user has named, and choose the others, for `d` dimensions."""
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
    """The share of each range that `n` initial points span: all of it if there are many."""
    return 0.75 if n <= 2 * n_initial_points(d) else 1.0


def surrogate(n: int) -> str:
    """The model for `n` observations."""
    return "gp" if n < SPARSE_FROM else "svgp"


def neighbourhood_size(d: int) -> int:
    """The most trials that a proposal models: with many parameters, enough to give a slope."""
    return min(max(256, 2 * d), SPARSE_FROM // 2)


def patience(n_neighbours: int, d: int) -> int:
    """The trials without progress before a restart. Many parameters make progress rarer."""
    return n_neighbours * max(2, d // 8)
