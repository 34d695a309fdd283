"""A run that keeps to a time budget."""

import os
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from skbo import BayesSearch
from tests.search.quick import quick_search, statuses

SPACE = {"x": (0.0, 1.0), "size": (0.0, 1.0)}
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def taking(seconds):
    def func(point):
        time.sleep(seconds(point))
        return (point["x"] - 0.3) ** 2

    return func


@pytest.mark.parametrize("acquisition", ["auto", "ucb", "ts"])
def test_nothing_starts_that_cannot_finish(clock, acquisition):
    search = BayesSearch(SPACE, acquisition=acquisition, random_state=0)
    search.run(taking(lambda point: 10), time_budget=125)
    assert statuses(search) == ["complete"] * 12 and clock.now < 121


def test_a_budget_buys_more_trials_than_a_timeout_where_costs_differ(clock):
    func = taking(lambda point: 100 ** point["size"])
    timed = BayesSearch(SPACE, random_state=0).run(func, time_budget=80)
    assert clock.now <= 80.1 and timed.best_value_ < 1e-4
    plain = BayesSearch(SPACE, random_state=0).run(func, timeout=80)
    assert len(statuses(timed)) > 2 * len(statuses(plain))


def test_well_known_names_make_the_first_points_cheap(clock):
    search = BayesSearch({"x": (0.0, 1.0), "epochs": (1, 1000, "log-uniform")}, random_state=0)
    search.run(taking(lambda point: point["epochs"]), 4, time_budget=400)
    assert search.results_["param_epochs"].max() < 20


@pytest.mark.parametrize("k", [0, 1])
def test_a_trial_that_hangs_in_a_worker_does_not_get_all_the_time(clock, k):
    search = BayesSearch(SPACE, initial_points=[[0.1, 0.5]] * k + [[0.9, 0.5]], random_state=0)
    func = taking(lambda point: 1e9 if point["x"] > 0.8 else 1)
    search.run(func, time_budget=80, trial_timeout=1000)
    assert statuses(search)[k] == "stopped" and clock.now <= 80.1 and search.best_value_ < 1e-3


def test_trials_that_are_quicker_than_a_proposal_keep_the_budget(clock, slow_engine):
    search = BayesSearch(SPACE, random_state=0).run(taking(lambda point: 0.005), time_budget=1.5)
    assert 1.3 < clock.now < 1.6 and search.best_value_ < 1e-5


def test_a_run_must_know_when_to_end():
    with pytest.raises(TypeError, match="n_calls, time_budget or timeout"):
        quick_search().run(abs)
    with pytest.raises(ValueError, match="time_budget"):
        quick_search().run(abs, time_budget=0)


def test_one_job_stays_in_the_callers_process_on_any_thread():
    with ThreadPoolExecutor(1) as thread:
        search = thread.submit(quick_search().run, lambda p: os.getpid(), 1, time_budget=600)
    assert search.result().best_value_ == os.getpid()


def test_one_job_runs_to_its_end_and_keeps_its_value_and_is_named_as_the_cause(clock):
    steps = []

    def func(point):
        try:
            time.sleep(100)
            steps.append("trained")
        finally:
            time.sleep(10)
            steps.append("saved")
        return 1.0

    with pytest.warns(UserWarning, match="time_budget=20 was overrun.*110 s.*set trial_timeout"):
        search = quick_search().run(func, time_budget=20)
    assert steps == ["trained", "saved"] and statuses(search) == ["complete"]


def test_a_thread_is_not_given_up_while_the_budget_lasts():
    running, overlaps = [], []

    def func(point):
        overlaps.append(len(running))
        running.append(point)
        time.sleep(0.3)
        running.pop()
        return 1.0

    with ThreadPoolExecutor(1) as thread, pytest.MonkeyPatch.context() as patch:
        patch.setattr("skbo.search._calls.Calls.limit", lambda *_: 0.01)
        search = quick_search().run(func, 2, executor=thread, time_budget=600)
    assert overlaps == [0, 0] and statuses(search) == ["complete"] * 2


@pytest.mark.parametrize("rule", ["auto", False])
def test_report_says_to_stop_once_the_time_is_up(clock, rule):
    def train(point, report=None):
        for epoch in range(1, 61 if clock.now < 1 else 10**4):
            time.sleep(0.5)
            if report(1 / epoch):
                break
        return 1 / epoch

    search = quick_search(early_stopping=rule).run(train, time_budget=100)
    assert statuses(search) == ["complete", "stopped"] and 100 <= clock.now < 101


@pytest.mark.parametrize(("value", "n_calls", "n_seen"), [(np.nan, 20, 5), (np.inf, 3, 3)])
def test_an_objective_that_never_gives_a_number_is_reported_early(value, n_calls, n_seen):
    search = quick_search()
    with pytest.raises(UserWarning, match=f"{n_seen} trials have failed, and none has a value"):
        search.run(lambda point: value, n_calls)
    assert statuses(search) == ["failed"] * n_seen


def test_failures_among_values_pass_without_a_warning():
    values = iter([np.nan] * 4 + [1.0] + [np.nan] * 6)
    assert quick_search().run(lambda point: next(values), 11).best_value_ == 1
