"""Checks on numbers: whether a value is one, is finite, or is a rounding of another."""

import math
import numbers
from decimal import Decimal
from typing import Any


def is_number(value: object) -> bool:
    """Tell whether a value is a real number. Booleans do not count."""
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def as_float(number: Any) -> float:
    """Return a number as a float, which is infinite if the number is too large for one."""
    try:
        return float(number)
    except OverflowError:
        return math.inf if number > 0 else -math.inf


def is_finite(value: object) -> bool:
    """Tell whether a value is a real number that a float can hold."""
    return is_number(value) and math.isfinite(as_float(value))


def is_rounding(given: Any, exact: Any, coarsest: float = math.inf) -> bool:
    """Tell whether `given` is `exact` rounded to some decimals, or to two digits or more.

    140 is a rounding of 137, but 100 is not, because people also choose such round numbers by hand.
    A rounding to a unit above `coarsest` does not count either.
    """
    if not (is_finite(given) and is_finite(exact)):
        return False
    # Keeping twelve digits removes floating-point error, as in 0.30000000000000004.
    digits = Decimal(f"{given:.12g}").normalize()
    place = min(int(digits.as_tuple().exponent), max(digits.adjusted() - 1, 0))
    place = min(place, Decimal(coarsest).adjusted()) if coarsest < math.inf else place
    return abs(given - exact) <= 10.0**place * (0.5 + 1e-9)
