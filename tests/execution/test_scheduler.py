import threading
import time
from concurrent.futures import Executor, Future
from math import inf

import joblib
import pytest

from skbo.execution._choice import open_workers
from skbo.execution._scheduler import schedule


class Diary:
    """A plan of numbered trials with two tasks each, which notes what it is told."""

    def __init__(self, n_trials, seconds=inf):
        self.waiting, self.events = list(range(n_trials)), []
        self.end = time.monotonic() + seconds

    def deadline(self):
        return self.end

    def start(self, room):
        keys, self.waiting = self.waiting[:room], self.waiting[room:]
        self.events += [f"start {key}" for key in keys]
        return [(key, [(key, 0), (key, 1)], inf) for key in keys]

    def keep(self, key, outcomes):
        pass

    def finish(self, key, outcomes):
        assert [outcome.value for outcome in outcomes] == [(key, 0), (key, 1)]
        self.events.append(f"finish {key}")

    def stop(self):
        return False


@pytest.mark.parametrize("n_jobs", [1, 4])
def test_in_ordered_mode_a_plan_sees_the_same_whatever_finishes_first(n_jobs):
    second_is_done = threading.Event()

    def task(key, fold):
        if (key, fold) == (1, 1):
            second_is_done.set()
        if key == 0 and n_jobs > 1:
            assert second_is_done.wait(120)
        return key, fold

    plan = Diary(4)
    with joblib.parallel_config(backend="threading"), open_workers(task, n_jobs) as workers:
        schedule(plan, workers, window=lambda: 2, ordered=True)
    assert ", ".join(plan.events) == (
        "start 0, start 1, finish 0, start 2, finish 1, start 3, finish 2, finish 3"
    )


def test_a_timeout_keeps_finished_trials_that_were_waiting_their_turn():
    release = threading.Event()

    def task(key, fold):
        if key == 0:
            release.wait(120)
        return key, fold

    plan = Diary(4, seconds=1)
    with joblib.parallel_config(backend="threading"), open_workers(task, 4) as workers:
        schedule(plan, workers, window=lambda: 2, ordered=True)
    release.set()
    assert plan.events == ["start 0", "start 1", "finish 1"]


def test_workers_hit_by_ctrl_c_cost_no_trial_that_another_had_finished():
    class Instant(Executor):
        def submit(self, call, *args):
            future = Future()
            try:
                future.set_result(call(*args))
            except KeyboardInterrupt as interrupt:
                future.set_exception(interrupt)
            return future

    def task(key, fold):
        if key < 2:
            raise KeyboardInterrupt
        return key, fold

    plan = Diary(3)
    with open_workers(task, 6, Instant()) as workers, pytest.raises(KeyboardInterrupt):
        schedule(plan, workers, window=lambda: 3)
    assert plan.events[3:] == ["finish 2"]


def test_a_failure_to_propose_costs_no_running_trial():
    class Failing(Diary):
        def start(self, room):
            if self.events:
                raise ArithmeticError
            return super().start(room)

    plan = Failing(9)
    with open_workers(lambda *args: args, 1) as workers, pytest.raises(ArithmeticError):
        schedule(plan, workers, window=lambda: 3)
    assert plan.events[3:] == ["finish 0", "finish 1", "finish 2"]
