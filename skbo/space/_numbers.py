"""Tell numbers from other values."""

import math
import numbers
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
