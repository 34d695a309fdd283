"""Count the trials until an output hits a target, with `Target` and by minimising the distance.

    python -m benchmarks.target --seeds 10

A target is the value at a random point, and is hit within 1% of the output's standard deviation
over the space. A search that has not hit it after the last trial counts as having needed them all.
"""

import argparse

import numpy as np

from skbo import BayesSearch, Target
from skbo.benchmarks import branin, hart6

MOST_TRIALS = 60
TOLERANCE = 0.01


def viscosity(x):
    """Rises exponentially with the share of polymer, and falls with heat and with solvent."""
    return np.exp(3 * x[0] - 1.5 * x[1] - x[2] * (1 + x[0]))


def friedman(x):
    return 10 * np.sin(np.pi * x[0] * x[1]) + 20 * (x[2] - 0.5) ** 2 + 10 * x[3] + 5 * x[4]


def ishigami(x):
    return np.sin(x[0]) + 7 * np.sin(x[1]) ** 2 + 0.1 * x[2] ** 4 * np.sin(x[0])


FUNCTIONS = {
    "branin": (branin, [(-5.0, 10.0), (0.0, 15.0)]),
    "viscosity": (viscosity, [(0.0, 1.0)] * 3),
    "ishigami": (ishigami, [(-np.pi, np.pi)] * 3),
    "friedman": (friedman, [(0.0, 1.0)] * 5),
    "hartmann": (hart6, [(0.0, 1.0)] * 6),
}


def trials_to_hit(func, space, seed, as_target):
    rng = np.random.default_rng(seed)
    values = [func(x) for x in rng.uniform(*np.transpose(space), (1000, len(space)))]
    target, tolerance = float(values[0]), TOLERANCE * np.std(values)
    direction = {"y": Target(target)} if as_target else "minimize"
    search = BayesSearch(space, direction=direction, random_state=seed)
    for n in range(1, MOST_TRIALS):
        y = func(x := search.ask())
        if abs(y - target) <= tolerance:
            return n
        search.tell(x, y if as_target else abs(y - target))
    return MOST_TRIALS


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=10)
    seeds = range(parser.parse_args().seeds)
    print("Mean trials: Target, distance")
    counts = []
    for name, problem in FUNCTIONS.items():
        counts.append([[trials_to_hit(*problem, s, way) for way in (True, False)] for s in seeds])
        print(f"{name:10}", np.mean(counts[-1], axis=0), flush=True)
    pairs = np.reshape(counts, (-1, 2))
    means = np.random.default_rng(0).choice(pairs, (2000, len(pairs))).mean(axis=1)
    low, high = np.quantile(means[:, 0] / means[:, 1], [0.025, 0.975])
    ours, theirs = pairs.mean(axis=0)
    print(f"all: {ours:.1f} and {theirs:.1f}, ratio {ours / theirs:.2f} [{low:.2f}, {high:.2f}]")


if __name__ == "__main__":
    main()
