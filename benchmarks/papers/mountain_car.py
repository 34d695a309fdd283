"""Three rounds of five linear controllers for gymnasium's MountainCarContinuous-v0.

Section 3.2.1 of Ren and Sweet, with fewer episodes in a measurement than their 30.
"""

import math
from functools import cache

import gymnasium
import numpy as np

from .experiment import records, show
from .mtv import METHODS, normalised, three_rounds

N_EPISODES, MAX_STEPS = 3, 999


def episode(environment, x, seed):
    """The return of ``action = gain * weights . standardised state``, by running moments."""
    gain, weights = 2 * x[0], [2 * x[1] - 1, 2 * x[2] - 1]
    state, total = environment.reset(seed=seed)[0], 0.0
    means, squares = [0.0, 0.0], [0.0, 0.0]
    for t in range(1, MAX_STEPS + 1):
        action = 0.0
        for i, value in enumerate(state.tolist()):
            step = value - means[i]
            means[i] += step / t
            squares[i] += step * (value - means[i])
            action += gain * weights[i] * (value - means[i]) / (math.sqrt(squares[i] / t) or 1.0)
        state, reward, arrived, _, _ = environment.step([min(max(action, -1.0), 1.0)])
        total += reward
        if arrived:
            break
    return total


def compute(replicate):
    environment = gymnasium.make("MountainCarContinuous-v0").unwrapped
    rng = np.random.default_rng(replicate)

    @cache  # most methods share their first round
    def measure(x):
        seeds = rng.integers(2**31, size=N_EPISODES).tolist()
        return np.mean([episode(environment, x, seed) for seed in seeds])

    return three_rounds(lambda X: [measure(tuple(x)) for x in X], 3, 5, replicate, METHODS)


def main():
    rows = records("mountain_car", compute, 30)
    show("Best return", {name: [row[name][-1] for row in rows] for name in METHODS}, ".1f")
    show("Rescaled", normalised(rows, list(METHODS)))


if __name__ == "__main__":
    main()
