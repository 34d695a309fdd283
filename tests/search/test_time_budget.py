"""A run that keeps to a time budget, and the alarm that ends its evaluations."""

import ctypes
import os
import signal
import sys
import time
import weakref
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest
from catboost import CatBoostRegressor, Pool

from skbo import BayesSearch
from skbo.execution._alarm import Alarm
from skbo.execution._outcome import Allowance, Fault
from tests.search.quick import quick_search, statuses

SPACE = {"x": (0.0, 1.0), "size": (0.0, 1.0)}
LIBC = ctypes.CDLL(None)
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def call_with_alarm(*call):
    with closing(Alarm()) as alarm:
        return alarm.call(*call)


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
def test_a_trial_that_hangs_does_not_get_all_the_time(clock, k):
    search = BayesSearch(SPACE, initial_points=[[0.1, 0.5]] * k + [[0.9, 0.5]], random_state=0)
    search.run(taking(lambda point: 1e9 if point["x"] > 0.8 else 1), time_budget=80)
    assert statuses(search)[k] == "stopped" and clock.now <= 80.1 and search.best_value_ < 1e-3


def test_proposals_take_less_time_than_trials_that_are_quicker_than_one(clock, slow_engine):
    search = BayesSearch(SPACE, random_state=0).run(taking(lambda point: 0.005), time_budget=1.5)
    results = search.results_
    assert np.nansum(results["seconds"]) > 0.4 * 1.5 and search.best_value_ < 1e-5
    assert len(set(results["param_x"] + results["param_size"])) > 0.95 * len(results["trial"])


def test_a_run_must_know_when_to_end():
    with pytest.raises(TypeError, match="n_calls, time_budget or timeout"):
        quick_search().run(abs)
    with pytest.raises(ValueError, match="time_budget"):
        quick_search().run(abs, time_budget=0)


def test_off_the_main_thread_the_function_runs_in_a_process():
    with ThreadPoolExecutor(1) as thread:
        search = thread.submit(quick_search().run, lambda p: os.getpid(), 1, time_budget=600)
    assert search.result().best_value_ != os.getpid()


@pytest.mark.filterwarnings("ignore:time_budget=0.2 was overrun")  # The machine may be busy.
def test_the_alarm_ends_a_real_sleep_and_leaves_the_handler_as_it_was():
    with pytest.warns(UserWarning, match="No trial gave a value"):
        search = quick_search().run(lambda point: time.sleep(600), time_budget=0.2)
    assert statuses(search)[0] == "stopped" and signal.getsignal(signal.SIGURG) == signal.SIG_DFL


def test_a_function_that_does_not_heed_the_alarm_is_named_as_the_cause():
    def deaf(point):
        try:
            time.sleep(600)
        finally:
            time.sleep(0.4)

    overrun = pytest.warns(UserWarning, match="time_budget=0.2 was overrun.*Set trial_timeout")
    with pytest.warns(UserWarning, match="No trial gave a value"), overrun:
        quick_search().run(deaf, time_budget=0.2)


def test_what_a_function_makes_of_the_alarm_is_no_result():
    def swallow():
        try:
            time.sleep(600)
        except BaseException:
            return 1e9

    assert call_with_alarm(swallow, (), Allowance(0.01)).fault is Fault.TIMEOUT


def test_an_alarm_that_python_drops_rings_again_without_a_word(monkeypatch):
    def drop():
        weakref.finalize(set(), time.sleep, 600)
        time.sleep(600)

    monkeypatch.setattr(sys, "unraisablehook", (heard := []).append)
    assert call_with_alarm(drop, (), Allowance(0.05)).fault is Fault.TIMEOUT and not heard


def test_an_inner_alarm_does_not_hide_an_outer_one():
    def outer():
        call_with_alarm(time.sleep, (600,), Allowance(600))
        time.sleep(600)

    assert call_with_alarm(outer, (), Allowance(0.05)).fault is Fault.TIMEOUT


def test_the_alarm_waits_for_a_callback_from_c_to_return():
    seen = SimpleNamespace(has_returned=False)

    @ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_void_p, ctypes.c_void_p)
    def compare(a, b):
        time.sleep(0.2)
        seen.has_returned = True
        return 0

    def sort():
        LIBC.qsort((ctypes.c_int * 2)(), 2, 4, compare)
        time.sleep(600)

    assert call_with_alarm(sort, (), Allowance(0.05)).fault is Fault.TIMEOUT and seen.has_returned


def test_the_alarm_lets_a_wrapper_of_c_finish_and_no_more():
    steps = []

    def free():
        LIBC.sleep(600)  # The signal ends it.
        steps.append("forgot the handle")

    def train():
        free()
        steps.append("went on")

    assert call_with_alarm(train, (), Allowance(0.05)).fault is Fault.TIMEOUT
    assert steps == ["forgot the handle"] and sys.getprofile() is None


@pytest.mark.parametrize("searches", [False, True])
def test_catboost_does_not_make_a_ctrl_c_of_the_alarm(searches, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    model = CatBoostRegressor(10**6, thread_count=1, verbose=0, allow_writing_files=False)
    X = np.random.default_rng(0).normal(size=(100, 2))
    train = partial(model.grid_search, {"depth": [2, 3]}) if searches else model.fit
    assert call_with_alarm(train, (X, X[:, 0]), Allowance(0.5)).fault is Fault.TIMEOUT


def test_the_alarm_spares_what_catboost_calls():
    steps = []

    class Rows(list):
        def __len__(self):
            if not steps:
                steps.append("began")
                time.sleep(0.2)
                steps.append("ended")
            return super().__len__()

    assert call_with_alarm(Pool, (Rows([[1.0], [2.0]]),), Allowance(0.05)).fault is Fault.TIMEOUT
    assert steps == ["began", "ended"]


@pytest.fixture
def ctrl_c():
    """A shell makes its background jobs ignore the signal."""
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield lambda: signal.raise_signal(signal.SIGINT)
    signal.signal(signal.SIGINT, handler)


def test_a_ctrl_c_just_after_the_alarm_is_heard(ctrl_c):
    def interrupted():
        try:
            time.sleep(600)
        finally:
            ctrl_c()

    with pytest.raises(KeyboardInterrupt):
        call_with_alarm(interrupted, (), Allowance(0.05))


def test_a_ctrl_c_is_heard_while_the_alarm_waits_for_a_wrapper(ctrl_c):
    def wrapper():
        LIBC.sleep(600)
        ctrl_c()

    handler = signal.getsignal(signal.SIGINT)
    with pytest.raises(KeyboardInterrupt):
        call_with_alarm(wrapper, (), Allowance(0.05))
    assert signal.getsignal(signal.SIGINT) is handler and sys.getprofile() is None


def test_the_alarm_leaves_a_profiler_in_place():
    def profiler(*_):
        pass

    sys.setprofile(profiler)
    try:
        outcome = call_with_alarm(lambda: (LIBC.sleep(600), time.sleep(600)), (), Allowance(0.05))
        assert outcome.fault is Fault.TIMEOUT and sys.getprofile() is profiler
    finally:
        sys.setprofile(None)
