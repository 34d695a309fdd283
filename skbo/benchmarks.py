"""Small test functions, as scikit-optimize has them. Each takes a point as a list."""

from collections.abc import Sequence
from typing import Any

import numpy as np

__all__ = ["bench1", "bench1_with_time", "bench2", "bench3", "bench4", "bench5", "branin", "hart6"]

_HARTMANN_WEIGHTS = np.array([1.0, 1.2, 3.0, 3.2])
_HARTMANN_CENTRES = 1e-4 * np.array(
    [
        [1312, 1696, 5569, 124, 8283, 5886],
        [2329, 4135, 8307, 3736, 1004, 9991],
        [2348, 1451, 3522, 2883, 3047, 6650],
        [4047, 8828, 8732, 5743, 1091, 381],
    ]
)
_HARTMANN_RATES = np.array(
    [
        [10, 3, 17, 3.5, 1.7, 8],
        [0.05, 10, 17, 0.1, 8, 14],
        [3, 3.5, 1.7, 10, 17, 8],
        [17, 8, 0.05, 10, 0.1, 14],
    ]
)


def bench1(x: Sequence) -> float:
    """A parabola, with the minimum 0 at 0."""
    return x[0] ** 2


def bench1_with_time(x: Sequence) -> tuple[float, float]:
    """`bench1`, and a constant time for the per-second acquisitions."""
    return bench1(x), 2.22


def bench2(x: Sequence) -> float:
    """Two parabolas that meet in a jump at 0, with the minimum -5 at 5."""
    return bench1(x) if x[0] < 0 else bench1([x[0] - 5]) - 5


def bench3(x: Sequence) -> float:
    """A damped wave, with a minimum of about -0.9 near -0.3."""
    return (1 - np.tanh(bench1(x))) * np.sin(5 * x[0])


def bench4(x: Sequence) -> float:
    """`bench1` of a category that spells a number."""
    return bench1([float(x[0])])


def bench5(x: Sequence) -> float:
    """`bench4` of the first coordinate, plus the square of the second."""
    return bench4(x) + bench1(x[1:])


def branin(
    x: Sequence,
    a: float = 1,
    b: float = 5.1 / (4 * np.pi**2),
    c: float = 5 / np.pi,
    r: float = 6,
    s: float = 10,
    t: float = 1 / (8 * np.pi),
) -> float:
    """The Branin function, with three minima of 0.397887 on ``[-5, 10] x [0, 15]``."""
    valley = x[1] - (b * x[0] - c) * x[0] - r
    return a * valley**2 + s * (1 + (1 - t) * np.cos(x[0]))


def hart6(
    x: Sequence,
    alpha: Any = _HARTMANN_WEIGHTS,
    P: Any = _HARTMANN_CENTRES,
    A: Any = _HARTMANN_RATES,
) -> float:
    """The Hartmann function, with the minimum -3.32237 in the unit cube of six dimensions."""
    return -np.dot(alpha, np.exp(-(A * np.subtract(x, P) ** 2).sum(axis=1)))
