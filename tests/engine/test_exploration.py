"""What the default search does where its model is too sure."""

import numpy as np
import pytest

from skbo import BayesSearch
from skbo.space import Real

SQUARE = [(0.0, 1.0)] * 2


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("when", [None, {"branch": "sloped"}])
def test_a_flat_branch_does_not_hide_a_better_one(when, seed):
    space = {"branch": ["flat", "sloped"], "knob": Real(0, 10, when=when), "idle": (0.0, 1.0)}
    search = BayesSearch(space, random_state=seed)
    search.run(lambda p: 1.0 if p["branch"] == "flat" else 2 * abs(p["knob"] - 7.3), 35)
    assert search.best_value_ < 0.3


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("noise", "slope"), [(1e-6, 0), (0, 1e-3)])
def test_nor_does_one_that_is_nearly_flat(noise, slope, seed):
    def loss(p):
        if p["branch"] == "flat":
            return 1 + noise * rng.normal() + slope * p["knob"]
        return 2 * abs(p["knob"] - 7.3)

    rng = np.random.default_rng(seed)
    search = BayesSearch({"branch": ["flat", "sloped"], "knob": (0.0, 10.0)}, random_state=seed)
    assert search.run(loss, 35).best_value_ < 0.3


@pytest.mark.parametrize("seed", range(3))
def test_all_that_has_not_diverged_is_no_plateau(seed):
    def loss(x):
        return 1e12 if x[0] > 0.7 else sum((each - 0.3) ** 2 for each in x)

    search = BayesSearch([(0.0, 1.0)] * 4, random_state=seed).run(loss, 30)
    assert search.best_value_ < 0.01
    assert (np.array(search.results_["value"][10:]) == 1e12).sum() <= 4


def test_a_late_batch_polishes_with_one_point_and_explores_with_the_rest():
    search = BayesSearch(SQUARE, random_state=0)
    for _ in range(5):
        points = np.array(search.ask(8))
        search.tell(points, ((points - [0.3, 0.6]) ** 2).sum(axis=1))
    distances = np.linalg.norm(points[:, None] - points, axis=-1)[np.triu_indices(8, 1)]
    assert distances.min() > 0.01
    assert search.best_value_ < 1e-7


def test_a_search_that_has_converged_explores_with_every_second_trial():
    search = BayesSearch(SQUARE, random_state=0)
    search.run(lambda x: (x[0] - 0.3) ** 2 + (x[1] - 0.6) ** 2, 30)
    distances = np.linalg.norm(np.array(search.results_["params"][20:]) - [0.3, 0.6], axis=1)
    assert distances[::2].max() < 0.01 < distances[1::2].min()


def test_the_intervals_hold_most_of_the_next_values():
    def rugged(x):
        return np.sin(9 * x[0] * x[1]) + abs(x[2] - 0.7) + np.cos(7 * x[0] + 3 * x[2]) / 2

    held = []
    for seed in range(3):
        search = BayesSearch([(0.0, 1.0)] * 3, random_state=seed).run(rugged, 10)
        for _ in range(25):
            point = search.ask()
            mean, std = search.predict([point], return_std=True)
            std = np.hypot(std, search.surrogate_.noise_std_)
            held.append(abs(rugged(point) - mean) <= 1.96 * std)
            search.tell(point, rugged(point))
    assert np.mean(held) > 0.85
