"""What every ``"auto"`` means. ``doc/defaults.rst`` gives the reasons."""

from ..acquisition import Acquisition, ExpectedImprovement, NoisyExpectedImprovement
from ..acquisition._belief import Belief

MAXIMIZER = "lbfgs"
SPARSE_FROM = 2_000  # observations
NOISY_FROM = 0.05  # the noise's standard deviation, as a share of the observations'


def n_initial_points(d: int) -> int:
    """The size of the initial design in `d` dimensions."""
    return min(5 + d // 2, 20)


def design_width(n: int, d: int) -> float:
    """The share of each range that `n` initial points span: all of it if there are many."""
    return 0.75 if n <= 2 * n_initial_points(d) else 1.0


def surrogate(n: int) -> str:
    """The model for `n` observations."""
    return "gp" if n < SPARSE_FROM else "svgp"


def trust_region_from(d: int) -> int | None:
    """The number of observations from which a trust region is used, if ever."""
    return 200 if 6 <= d <= 20 else None


def acquisition(belief: Belief) -> Acquisition:
    """Noisy EI where the best observation may owe its place to luck, and otherwise plain EI."""
    noisy = any(
        getattr(model, "noise_std_", 0.0) > NOISY_FROM * model.warp_.scale
        for model in belief.models
    )
    return NoisyExpectedImprovement() if noisy else ExpectedImprovement()
