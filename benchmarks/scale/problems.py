"""The tasks of Maus et al., "Approximation-Aware Bayesian Optimization", as rewards on a cube."""

from functools import cache

import numpy as np
from scipy.interpolate import CubicSpline

from ..papers.functions import hartmann, off_centre

_SPLINE = CubicSpline(np.linspace(0, 1, 31), np.eye(31))(np.linspace(0, 1, 1000))
N_TERRAINS = 2
MAX_STEPS = 400


def rover(x):
    """Steer from (0.05, 0.05) to (0.95, 0.95) in 30 moves, past a grid of squares. At most 5."""
    moves = np.vstack([[0.05, 0.05], np.reshape(x, (30, 2)) / 10 - 1 / 30])
    path = _SPLINE @ moves.cumsum(axis=0)
    nodes = np.rint(path * 5)
    clear = (nodes == 0).all(axis=1) | (nodes == 5).all(axis=1)
    blocked = (np.abs(path - nodes / 5) < 0.04).all(axis=1) & ~clear
    cost = 0.05 + 20 * (blocked | (np.abs(path - 0.5) > 0.5).any(axis=1))
    travel = np.linalg.norm(np.diff(path, axis=0), axis=1) @ (cost[1:] + cost[:-1]) / 2
    return float(5 - travel - 100 * np.abs(path[-1] - 0.95).sum())


def _action(w, state):
    x, y, speed_x, speed_y, angle, spin, left_leg, right_leg = state
    turn = w[4] * (min(max(w[0] * x + w[1] * speed_x, -w[2]), w[2]) - angle) - w[5] * spin
    hover = w[6] * (w[3] * abs(x) - y) - w[7] * speed_y
    if left_leg or right_leg:
        turn, hover = w[8], -w[9] * speed_y
    if hover > max(abs(turn), w[10]):
        return 2
    return 3 if turn < -w[11] else 1 if turn > w[11] else 0


@cache
def _lander():
    from gymnasium.envs.box2d import LunarLander

    return LunarLander()


def _episode(w, terrain):
    total, state = 0.0, _lander().reset(seed=terrain)[0]
    for _ in range(MAX_STEPS):
        state, reward, ended, _, _ = _lander().step(_action(w, state.tolist()))
        total += reward
        if ended:
            return total
    return total - 100  # as for a crash


def lunar(x):
    """The mean reward of a controller with 12 weights in gymnasium's Lunar Lander."""
    return float(np.mean([_episode((2 * x).tolist(), terrain) for terrain in range(N_TERRAINS)]))


# Not from the paper: many local maxima, in a funnel that is far from the middle of the cube.
ackley = off_centre("ackley", np.random.default_rng(0).uniform(0.1, 0.9, 20))

PROBLEMS = {
    "hartmann": (hartmann, 6),
    "rover": (rover, 60),
    "lunar": (lunar, 12),
    "ackley": (ackley, 20),
}
