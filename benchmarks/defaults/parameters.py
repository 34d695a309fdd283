"""Search spaces in no library's terms: dicts of `Range` and `Choice`.

A parameter's ``when`` is None, or the name of a `Choice` and the options under which it exists.
"""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Range:
    """Numbers between two bounds, both included: integers if the bounds are."""

    low: float
    high: float
    log: bool = False
    when: tuple | None = None
    n_columns = 1

    @property
    def integer(self):
        return isinstance(self.low, int)

    def decode(self, columns):
        margin = 0.5 if self.integer else 0.0
        low, high, u = self.low - margin, self.high + margin, float(columns[0])
        value = low * math.pow(high / low, u) if self.log else low + u * (high - low)
        return min(max(round(value) if self.integer else value, self.low), self.high)

    def encode(self, value):
        margin = 0.5 if self.integer else 0.0
        scale = math.log if self.log else float
        low, high = scale(self.low - margin), scale(self.high + margin)
        return [(scale(value) - low) / (high - low)]


class Choice:
    """Unordered options, one-hot in the unit cube."""

    def __init__(self, *options, when=None):
        self.options = options
        self.when = when
        self.n_columns = len(options)

    def decode(self, columns):
        return self.options[max(range(self.n_columns), key=columns.__getitem__)]

    def encode(self, value):
        return [float(option == value) for option in self.options]


def log(low, high, when=None):
    """Return a range that is searched on the log scale."""
    return Range(low, high, log=True, when=when)


def exists(parameter, point):
    """Return whether a parameter's condition holds at a point."""
    return parameter.when is None or point[parameter.when[0]] in parameter.when[1:]


def n_columns(space):
    """Return the dimension of the space's unit cube."""
    return sum(parameter.n_columns for parameter in space.values())


def decode(space, row):
    """Return the point nearest to a row of the unit cube."""
    columns = iter(row)
    return {
        name: parameter.decode([next(columns) for _ in range(parameter.n_columns)])
        for name, parameter in space.items()
    }


def encode(space, point):
    """Return a point's row of the unit cube."""
    return [u for name, parameter in space.items() for u in parameter.encode(point[name])]


def dimensions(space, module, conditional=False):
    """Return the space as a dict of the dimensions of ``skbo.space`` or ``skopt.space``."""

    def convert(parameter):
        extra = {}
        if conditional and parameter.when:
            extra["when"] = {parameter.when[0]: list(parameter.when[1:])}
        if isinstance(parameter, Choice):
            return module.Categorical(list(parameter.options), **extra)
        kind = module.Integer if parameter.integer else module.Real
        prior = "log-uniform" if parameter.log else "uniform"
        return kind(parameter.low, parameter.high, prior=prior, **extra)

    return {name: convert(parameter) for name, parameter in space.items()}
