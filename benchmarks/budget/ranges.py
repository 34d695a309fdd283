"""The tasks' ranges. They draw their own values, so that a recording outlives a change to skbo."""

import math
from typing import NamedTuple

from skbo.space import Categorical, Integer, Real


class Range(NamedTuple):
    """Whole numbers if the bounds are."""

    low: float
    high: float
    log: bool = True

    @property
    def is_integer(self):
        return isinstance(self.low, int)

    def rvs(self, random_state):
        """Draw one value."""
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


def for_skbo(space):
    def dimension(each):
        if not isinstance(each, Range):
            return Categorical(each)
        kind = Integer if each.is_integer else Real
        return kind(each.low, each.high, "log-uniform" if each.log else "uniform")

    return {name: dimension(each) for name, each in space.items()}
