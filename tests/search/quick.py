"""A search that fits no model, for the tests of everything around the engine."""

import time

import psutil

from skbo.search import BayesSearch

SPACE = {"x": (0.0, 1.0), "k": (1, 1000)}


def quick_search(space=SPACE, **params):
    settings = {"n_initial_points": 10_000, "initial_design": "random", "random_state": 0}
    return BayesSearch(space, **(settings | params))


def value_of(point):
    return (point["x"] - 0.3) ** 2 + point["k"] / 1000


def statuses(search):
    return search.results_["status"]


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.01)


def has_exited(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
