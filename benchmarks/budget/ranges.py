"""Ranges that belong to no library, so that every method searches the same space."""

import math
from typing import NamedTuple


class Range(NamedTuple):
    """Whole numbers if the bounds are. `cheap` is the end at which a fit costs least, if any."""

    low: float
    high: float
    log: bool = True
    cheap: float | None = None

    @property
    def is_integer(self):
        return isinstance(self.low, int)

    def rvs(self, random_state):
        """Draw one value. scikit-learn's random searches call this too."""
        margin = 0.5 * self.is_integer
        low = self.low - margin
        high = self.high + margin
        if self.log:
            value = math.exp(random_state.uniform(math.log(low), math.log(high)))
        else:
            value = random_state.uniform(low, high)
        return round(value) if self.is_integer else float(f"{value:.4g}")


def draw(space, rng):
    """Return a random point of a dict of ranges and lists of choices."""
    return {
        name: each.rvs(rng) if isinstance(each, Range) else each[rng.integers(len(each))]
        for name, each in space.items()
    }


def mirrored(space, point):
    """Return the point that is as far from each range's other end, or from each list's."""

    def opposite(each, value):
        if not isinstance(each, Range):
            return each[-1 - each.index(value)]
        value = each.low * each.high / value if each.log else each.low + each.high - value
        return min(max(round(value) if each.is_integer else value, each.low), each.high)

    return {name: opposite(each, point[name]) for name, each in space.items()}


def _translated(space, real, integer, choice):
    def dimension(each):
        if not isinstance(each, Range):
            return choice(each)
        return (integer if each.is_integer else real)(each.low, each.high, each.log)

    return {name: dimension(each) for name, each in space.items()}


def for_skbo(space):
    from skbo.space import Categorical, Integer, Real

    priors = {True: "log-uniform", False: "uniform"}
    return _translated(
        space,
        lambda low, high, log: Real(low, high, priors[log]),
        lambda low, high, log: Integer(low, high, priors[log]),
        Categorical,
    )


def for_optuna(space):
    from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution

    return _translated(space, FloatDistribution, IntDistribution, CategoricalDistribution)


def for_flaml(space):
    from flaml import tune

    return _translated(
        space,
        lambda low, high, log: (tune.loguniform if log else tune.uniform)(low, high),
        lambda low, high, log: (tune.lograndint if log else tune.randint)(low, high + 1),
        tune.choice,
    )
