"""Dimensions whose classes skbo does not define: users' subclasses, and scikit-optimize's own.

In scikit-optimize every value comes out of ``inverse_transform``. So a subclass can count whole
cents between ``low`` and ``high``, and give euros. The search then works on the cents, which are
the dimension's *numbers*, while points hold the euros, its *values*.
"""

from typing import Any

import numpy as np

from .._messages import shown, warn
from ._numbers import as_float, is_number

_PROBES = np.linspace(0.0, 1.0, 257)


def overrides(dimension: object, method: str, package: str = "skbo") -> bool:
    """Tell whether a dimension has a method from a class outside ``package``."""
    owner = next(base for base in type(dimension).__mro__ if method in vars(base))
    return not owner.__module__.startswith(f"{package}.")


def skopt_class(thing: object) -> str | None:
    """Return the name of the scikit-optimize class that an object is an instance of, or None."""
    bases = type(thing).__mro__
    return next((base.__name__ for base in bases if base.__module__.startswith("skopt.")), None)


def converted_values(dimension: Any, numbers: list[Any]) -> list[Any]:
    """Turn a subclass's numbers into parameter values, with its own ``inverse_transform``."""
    if not numbers:
        return []
    Xt = dimension.transformer.transform(np.array(numbers))
    if overrides(dimension, "transformed_bounds"):
        ends = dimension.transformer.transform([dimension.low, dimension.high])
        Xt = np.interp(Xt, ends, dimension.transformed_bounds)
    return np.asarray(dimension.inverse_transform(Xt)).tolist()


def converted_numbers(dimension: Any, cells: Any) -> np.ndarray:
    """Find the number behind each of a subclass's values, or NaN for an invalid value.

    The numbers are found by bisection, because a user's ``transform`` is often off by one:
    ``int(0.29 * 100)`` is 28.
    """
    scale = dimension._scale()
    goal = np.array([as_float(cell) if is_number(cell) else np.nan for cell in cells])

    def values(u: np.ndarray) -> np.ndarray:
        return np.array(dimension._values(scale.from_unit(u)), dtype=float)

    first, last = values(np.array([0.0, 1.0]))
    below, above = np.zeros(len(goal)), np.ones(len(goal))
    for _ in range(int(min(np.log2(scale.n_levels) + 8, 53))):
        middle = (below + above) / 2
        is_short = (values(middle) - goal) * (last - first) < 0
        below, above = np.where(is_short, middle, below), np.where(is_short, above, middle)
    u = np.where(np.abs(values(below) - goal) < np.abs(values(above) - goal), below, above)
    held = np.isclose(values(u), goal, rtol=1e-9, atol=1e-12 * abs(last - first))
    admitted = np.array([is_number(cell) and cell in dimension for cell in cells], dtype=bool)
    # skbo's own ``__contains__`` compares with `low` and `high`, so it can be trusted only if the
    # subclass's values have the same bounds.
    if not overrides(dimension, "__contains__"):
        admitted &= np.allclose([first, last], dimension.bounds, atol=0)
    return np.where(held | admitted, scale.from_unit(u), np.nan)


def _probe(dimension: Any) -> list[Any]:
    return dimension._values(dimension._scale().from_unit(_PROBES))


def excludes_values(dimension: Any) -> bool:
    """Tell whether a subclass's ``__contains__`` may reject values within the bounds."""
    if not overrides(dimension, "__contains__"):
        return False
    return not dimension._is_converted or not all(value in dimension for value in _probe(dimension))


def check_overrides(dimension: Any) -> None:
    """Raise or warn if a dimension's subclass overrides methods in a way a search cannot use."""
    kind = type(dimension).__name__
    if dimension._is_converted:
        values = _probe(dimension)
        if not all(map(is_number, values)) or values not in (sorted(values), sorted(values)[::-1]):
            raise ValueError(
                f"{kind}.inverse_transform must give numbers that rise or fall from low to high, "
                f"got {shown(values[::64])}. For other values, list them in a Categorical."
            )
    elif unused := [name for name in ("rvs", "inverse_transform") if overrides(dimension, name)]:
        warn(
            f"The search does not call {kind}.{unused[0]}. To shape the values that are tried, "
            "use a scipy.stats distribution, step=, or a Categorical with a prior."
        )
