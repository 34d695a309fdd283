"""Tell numbers from other values."""

import math
import numbers
from decimal import Decimal
from typing import Any


def is_number(value: object) -> bool:
    """Tell whether a value is a real number, which a boolean is not."""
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


def is_rounding(given: Any, exact: Any) -> bool:
    """Tell whether `exact` rounds to `given`, at the last digit of `given` that is not zero."""
    if not (is_finite(given) and is_finite(exact)):
        return False
    # Twelve digits drop what arithmetic leaves, as in 0.30000000000000004.
    unit = 10.0 ** int(Decimal(f"{given:.12g}").normalize().as_tuple().exponent)
    return given == 0 or abs(given - exact) <= unit * (0.5 + 1e-9)
