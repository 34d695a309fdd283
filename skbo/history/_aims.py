"""What a user may want of a named output, besides the least or the most of it.

The formulas use only operators, so they apply both to arrays of observations and to tensors of
posterior samples.
"""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any, TypeAlias

from .._messages import shown
from ..space._numbers import is_finite


@dataclass(frozen=True)
class Target:
    """The goal of an output that should be as near to a value as possible.

    The search models the output itself, and minimises its distance from the value.

    Parameters
    ----------
    value : float
        The value to hit, in the output's own units.

    Examples
    --------
    >>> from skbo import BayesSearch, Target
    >>> search = BayesSearch({"heat": (40.0, 90.0)}, direction={"viscosity": Target(300)})
    >>> search = search.fit({"heat": [50, 60, 70], "viscosity": [420, 290, 150]})
    >>> search.best_params_, search.best_value_
    ({'heat': 60.0}, 10.0)
    """

    value: float

    def __post_init__(self) -> None:
        if not is_finite(self.value):
            raise ValueError(f"A Target needs a finite number, got {shown(self.value)}.")


@dataclass(frozen=True)
class Within:
    """The goal of an output that must lie within limits. A trial outside them is infeasible.

    Parameters
    ----------
    lower, upper : float, optional
        The least and the most that is acceptable. Give one or both.

    Examples
    --------
    >>> from skbo import BayesSearch, Within
    >>> goals = {"yield": "maximize", "impurity": Within(upper=2)}
    >>> search = BayesSearch({"heat": (40.0, 90.0)}, direction=goals)
    >>> search.fit({"heat": [50, 70], "yield": [61, 78], "impurity": [1.2, 3.5]}).best_params_
    {'heat': 50.0}
    """

    lower: float | None = None
    upper: float | None = None

    def __post_init__(self) -> None:
        limits = [each for each in (self.lower, self.upper) if each is not None]
        if not limits or not all(map(is_finite, limits)):
            raise ValueError(
                f"Within needs a finite number as lower, as upper or as both, got {self}."
            )
        if len(limits) == 2 and limits[0] >= limits[1]:
            raise ValueError(
                f"Within needs lower below upper, got {self}. To aim at one value, use Target."
            )


Aim: TypeAlias = str | Target | Within


@dataclass(frozen=True)
class Limit:
    """One side of a `Within` as an outcome constraint, which is met where it is at most zero."""

    output: int
    bound: float
    sign: int  # 1 for an upper limit, and -1 for a lower one.

    def __call__(self, outputs: Any) -> Any:
        return self.sign * (outputs[..., self.output] - self.bound)


def limits_of(within: Within, output: int) -> list[Limit]:
    """The outcome constraints that keep the output with this index within its limits."""
    sides = ((within.lower, -1), (within.upper, 1))
    return [Limit(output, float(bound), sign) for bound, sign in sides if bound is not None]


def distance(values: Any, target: Target) -> Any:
    """What a search minimises for an output that has a target."""
    return abs(values - float(target.value))


def aims_to_json(aims: Mapping[str, Aim]) -> dict[str, Any]:
    """Named goals as a study stores them."""
    return {
        name: aim
        if isinstance(aim, str)
        else {key: float(x) for key, x in asdict(aim).items() if x is not None}
        for name, aim in aims.items()
    }


def aims_from_json(stored: Mapping[str, Any]) -> dict[str, Aim]:
    """The named goals that `aims_to_json` stored."""
    return {
        name: aim if isinstance(aim, str) else (Target if "value" in aim else Within)(**aim)
        for name, aim in stored.items()
    }
