"""Steer a rover past obstacles: 20 parameters and 1,000 trials, in batches of 50."""

import numpy as np

from skbo import BayesSearch
from skbo.maximizers import LBFGS

N_WAYPOINTS, BATCH, N_TRIALS = 10, 50, 1000
OBSTACLES = np.random.default_rng(0).uniform(0.15, 0.85, (12, 2))


def cost(x):
    """The length of a path from (0, 0) to (1, 1), where rough ground counts up to six times."""
    corners = np.vstack([[0, 0], np.reshape(x, (-1, 2)), [1, 1]])
    path = np.linspace(corners[:-1], corners[1:], 20)
    distances = np.linalg.norm(path[..., None, :] - OBSTACLES, axis=-1).min(axis=-1)
    roughness = 1 + 5 * np.exp(-((distances / 0.06) ** 2))
    return roughness.mean(axis=0) @ np.linalg.norm(np.diff(corners, axis=0), axis=1)


def main():
    # On a long history, the defaults model only the trials that are nearest to the best one.
    search = BayesSearch(
        [(0.0, 1.0)] * (2 * N_WAYPOINTS),
        maximizer=LBFGS(4, n_raw_samples=128, max_iter=20),  # less effort, as trials are cheap
        n_initial_points=500,
        random_state=0,
    )
    for n_done in range(BATCH, N_TRIALS + 1, BATCH):
        batch = search.ask(BATCH)
        search.tell(batch, [cost(x) for x in batch])
        if n_done % 250 == 0:
            print(f"best cost after {n_done}: {search.best_value_:.2f}")

    guesses = np.random.default_rng(0).random((N_TRIALS, 2 * N_WAYPOINTS))
    print(f"best cost of {N_TRIALS} random paths: {min(map(cost, guesses)):.2f}")


if __name__ == "__main__":
    main()
