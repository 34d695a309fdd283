"""BBOB's functions, in boxes that put the optimum where a task wants it."""

from functools import cache

import numpy as np

# The linear slope, number 5, is left out: every model solves it at once.
NAMES = {
    1: "sphere",
    2: "ellipsoid",
    3: "rastrigin",
    4: "bueche_rastrigin",
    6: "attractive_sector",
    7: "step_ellipsoid",
    8: "rosenbrock",
    9: "rotated_rosenbrock",
    10: "rotated_ellipsoid",
    11: "discus",
    12: "bent_cigar",
    13: "sharp_ridge",
    14: "different_powers",
    15: "rotated_rastrigin",
    16: "weierstrass",
    17: "schaffers",
    18: "ill_conditioned_schaffers",
    19: "griewank_rosenbrock",
    20: "schwefel",
    21: "gallagher_101",
    22: "gallagher_21",
    23: "katsuura",
    24: "lunacek",
}
MULTIMODAL = {3, 4, *range(15, 25)}
# BBOB only rotates these two, about a point that is nearly optimal and in the middle of its box.
UNSHIFTED = {9, 19}
PLACES = ["corner", "near_corner", "face", "anywhere"]


@cache
def _problem(function, dimension, instance):
    import ioh

    return ioh.get_problem(function, instance, dimension)


@cache
def _box(function, dimension, instance, place):
    """Return where the cube's origin lies, and its signed sides.

    The box is the largest within BBOB's own that has the optimum at the chosen place, because
    several functions add a penalty outside.
    """
    rng = np.random.default_rng([function, dimension, instance])
    ends = rng.integers(2, size=dimension)
    anywhere = rng.random(dimension)
    position = {
        "corner": ends,
        "near_corner": np.abs(ends - 0.1 * anywhere),
        "face": np.where(rng.permutation(dimension) % 2, anywhere, ends),
        "anywhere": anywhere,
    }[place]
    optimum = np.array(_problem(function, dimension, instance).optimum.x)
    below = np.maximum(position, 1e-9)
    above = np.maximum(1 - position, 1e-9)
    forward = np.minimum((5 + optimum) / below, (5 - optimum) / above)
    backward = np.minimum((5 - optimum) / below, (5 + optimum) / above)
    sides = np.where(forward > backward, forward, -backward)
    return optimum - position * sides, sides


def bbob_loss(function, dimension, instance, place, point):
    """Return the excess over the minimum at a point of ``[-5, 5]^d``."""
    x = np.array([point[f"x{i}"] for i in range(dimension)])
    if place is not None:
        origin, sides = _box(function, dimension, instance, place)
        x = origin + sides * (x + 5) / 10
    problem = _problem(function, dimension, instance)
    return problem(x.tolist()) - problem.optimum.y
