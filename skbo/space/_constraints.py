"""`LinearConstraint`, with which users bound a weighted sum of parameters."""

import math
from collections.abc import Mapping
from typing import Any

from .._messages import shown
from ._numbers import as_float, is_finite, is_number


class LinearConstraint:
    """Bounds on a weighted sum of parameters: ``lower <= sum <= upper``.

    Proposed points meet it to within 1e-10 of the size of its terms. Told points may miss it by
    2.5% of the continuous terms, and are recorded as told.

    Parameters
    ----------
    coefficients : dict
        The weight of each `Real` or `Integer` parameter, by name, or by position in a list
        space. Weights apply to the values, whatever the scale. A conditional parameter counts
        as zero where it is inactive.
    lower, upper : float, optional
        The bounds, both included. Give at least one. Equal bounds make an equality.

    Examples
    --------
    >>> LinearConstraint({"flour": 1, "water": 1}, lower=1, upper=1)
    LinearConstraint({'flour': 1, 'water': 1}, lower=1, upper=1)
    """

    def __init__(
        self,
        coefficients: Mapping[Any, float],
        lower: float | None = None,
        upper: float | None = None,
    ) -> None:
        if not isinstance(coefficients, Mapping):
            raise ValueError(
                f"coefficients must be a dict such as {{'a': 1}}, got {shown(coefficients)}."
            )
        for name, weight in coefficients.items():
            if not is_finite(weight):
                raise ValueError(
                    f"The coefficient of {name!r} must be a finite number, got {shown(weight)}."
                )
        if not any(coefficients.values()):
            raise ValueError(f"At least one coefficient must not be 0, got {shown(coefficients)}.")
        self.coefficients = dict(coefficients)
        self.lower = -math.inf if lower is None else lower
        self.upper = math.inf if upper is None else upper
        if not (is_number(self.lower) and is_number(self.upper) and self.lower <= self.upper):
            raise ValueError(
                f"lower and upper must be numbers, with lower <= upper, "
                f"got lower={shown(lower)} and upper={shown(upper)}."
            )
        self.lower, self.upper = (
            bound if is_finite(bound) else as_float(bound) for bound in (self.lower, self.upper)
        )
        if math.isinf(self.lower) and math.isinf(self.upper):
            raise ValueError(
                f"Give a finite lower or upper for the sum over {shown(coefficients)}."
            )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, LinearConstraint) and vars(self) == vars(other)

    def __repr__(self) -> str:
        bounds = {"lower": self.lower, "upper": self.upper}
        given = [f"{key}={value}" for key, value in bounds.items() if math.isfinite(value)]
        return f"LinearConstraint({self.coefficients}, {', '.join(given)})"
