import io
import logging
import pickle
import signal
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from numpy.testing import assert_array_equal

from skbo import BayesSearch
from tests.search.quick import quick_search, statuses, value_of, wait_until


def raising_at(call, error):
    calls = []

    def func(point):
        calls.append(point)
        if len(calls) == call:
            raise error
        return value_of(point)

    return func


def test_run_adds_n_calls_or_stops_at_a_total():
    search = quick_search()
    search.ask()
    assert search.run(value_of, 3).run(value_of, 2) is search
    assert statuses(search).count("complete") == 5
    assert statuses(search.run(value_of, 7, total=True)) == ["pending"] + ["complete"] * 7
    assert len(statuses(search.run(value_of, 4, total=True))) == 8


def test_run_matches_the_loop_written_by_hand():
    by_hand = quick_search()
    for _ in range(4):
        point = by_hand.ask()
        by_hand.tell(point, value_of(point))
    search = quick_search().run(lambda point: (value_of(point), point.clear())[0], 4)
    assert search.results_["params"] == by_hand.results_["params"]
    assert_array_equal(search.results_["value"], by_hand.results_["value"])


def test_an_exception_ends_the_run_with_the_history_intact():
    search = quick_search()
    with pytest.raises(KeyError, match="oops"):
        search.run(raising_at(3, KeyError("oops")), 9)
    assert statuses(search) == ["complete", "complete", "cancelled"]
    assert search.results_["message"][2] == "KeyError: 'oops'"
    assert statuses(search.run(value_of, 1))[2:] == ["cancelled", "complete"]


def test_an_initial_point_is_tried_again_after_the_function_is_mended():
    first = {"x": 0.5, "k": 5}
    search = quick_search(initial_points=[first])
    with pytest.raises(NameError):
        search.run(raising_at(1, NameError()), 2)
    assert search.run(value_of, 1).best_params_ == first


def test_an_exception_can_be_a_failed_trial_with_its_message():
    search = quick_search().run(raising_at(2, OSError("no disk")), 3, on_error="record")
    assert statuses(search) == ["complete", "failed", "complete"]
    assert search.results_["message"] == ["", "OSError: no disk", ""]


def test_a_value_that_is_no_number_ends_the_run_and_leaves_nothing_pending():
    search = quick_search()
    with pytest.raises(ValueError, match=r"must be a number.*'good'"):
        search.run(lambda point: "good", 3, on_error="record")
    assert search.pending_ == []


def test_results_that_arrive_after_an_exception_are_kept():
    search = quick_search()
    doomed = search.suggest(3)[0]

    def func(point):
        if point == doomed:
            raise RuntimeError("first")
        wait_until(lambda: "cancelled" in statuses(search))
        return 1.0

    with ThreadPoolExecutor(3) as threads, pytest.raises(RuntimeError, match="first"):
        search.run(func, 9, executor=threads)
    assert statuses(search) == ["cancelled", "complete", "complete"]


def test_ctrl_c_keeps_the_finished_trials_and_the_next_run_takes_up_the_rest():
    search = quick_search()
    with pytest.raises(KeyboardInterrupt):
        search.run(raising_at(3, KeyboardInterrupt()), 9, on_error="record")
    assert statuses(search) == ["complete", "complete", "cancelled"]
    assert statuses(search.run(value_of, 4, total=True)) == ["complete"] * 4


def test_ctrl_c_waits_until_the_result_at_hand_is_recorded():
    class Interrupting:
        def __float__(self):
            signal.raise_signal(signal.SIGINT)
            return 1.0

    search, handler = quick_search(), signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            search.run(lambda point: Interrupting(), 3)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, handler)
    assert statuses(search) == ["complete"]


def test_a_slow_trial_holds_up_no_other():
    search = quick_search()
    slow = search.suggest()

    def func(point):
        if point == slow:
            wait_until(lambda: statuses(search).count("complete") == 7)
        return len(search.pending_)

    with ThreadPoolExecutor(8) as threads:
        search.run(func, 8, executor=threads, n_jobs=2)
    assert search.results_["told_at"].argmax() == 0
    assert search.results_["value"].max() == 2


def test_a_timeout_gives_up_what_is_running_and_starts_nothing_more():
    release, search = threading.Event(), quick_search()
    search.suggest()
    with ThreadPoolExecutor(2) as threads:
        search.run(lambda point: release.wait(120), 9, executor=threads, timeout=0.5)
        release.set()
    assert statuses(search) == ["cancelled"] * 2
    assert statuses(quick_search().run(lambda p: time.sleep(0.5) or 1, 9, timeout=0.5)) == [
        "complete"
    ]


def test_every_callback_sees_each_result_and_a_true_answer_stops_the_run():
    seen = []
    callbacks = [lambda s: len(statuses(s)) == 3, lambda s: seen.append(len(statuses(s)))]
    quick_search().run(value_of, 9, callback=callbacks)
    assert seen == [1, 2, 3]


def test_a_checkpoint_taken_during_a_run_takes_up_what_was_in_flight():
    saved = []
    with ThreadPoolExecutor(3) as threads:
        search = quick_search().run(
            value_of, 3, executor=threads, callback=lambda s: saved.append(pickle.dumps(s))
        )
    twin = pickle.loads(saved[0])
    assert len(twin.pending_) == 2
    assert twin.run(value_of, 3, total=True).results_["params"] == search.results_["params"]
    assert twin.pending_ == []


def test_the_space_cannot_change_under_trials_in_flight():
    def widen(search):
        search.set_params(search_space={"x": (0.0, 2.0), "k": (1, 1000)})

    search = quick_search()
    with ThreadPoolExecutor(2) as threads, pytest.raises(ValueError, match="in flight"):
        search.run(value_of, 2, executor=threads, callback=widen)
    assert statuses(search) == ["complete"] * 2


@pytest.mark.parametrize(
    "argument",
    [
        {"func": 3},
        {"n_calls": -1},
        {"n_jobs": 0},
        {"executor": "dask"},
        {"timeout": -1},
        {"trial_timeout": 0},
        {"callback": [print, 3]},
        {"progress": "yes"},
        {"total": 50},
        {"on_error": "ignore"},
    ],
)
def test_a_bad_argument_is_refused_by_name_before_any_trial(argument):
    search = quick_search()
    with pytest.raises((ValueError, TypeError), match=next(iter(argument))):
        search.run(**{"func": value_of, "n_calls": 2} | argument)
    assert statuses(search) == []


@pytest.mark.parametrize(
    ("terminal", "progress", "shown"),
    [(True, "auto", True), (False, "auto", False), (False, True, True), (True, False, False)],
)
def test_the_bar_shows_the_best_value_unless_output_is_a_pipe(
    monkeypatch, terminal, progress, shown
):
    stream = io.StringIO()
    stream.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", stream)
    threads, values = set(threading.enumerate()), iter([None, 2.5, 4.0])
    quick_search().run(lambda point: next(values), 3, progress=progress)
    text = stream.getvalue()
    assert ("3/3" in text and "best=2.5" in text) if shown else text == ""
    assert set(threading.enumerate()) <= threads


def test_the_log_gives_each_trials_point_and_the_best_on_lines_clear_of_the_bar(monkeypatch):
    stream = io.StringIO()
    monkeypatch.setattr(sys, "stderr", stream)
    logger, values = logging.getLogger("skbo"), iter([2.5, 4.0])
    monkeypatch.setattr(logger, "handlers", [logging.StreamHandler(stream)])
    logger.setLevel(logging.INFO)
    try:
        search = quick_search().run(lambda point: next(values), 2, progress=True)
    finally:
        logger.setLevel(logging.NOTSET)
    line = stream.getvalue().split("\n")[1].rpartition("\r")[2]
    assert line.startswith(f"Trial 1 gave 4 at {search.results_['params'][1]}, in ")
    assert line.endswith("The best so far is 2.5.")


def test_the_users_functions_get_observations_on_the_searchs_device(monkeypatch):
    import torch

    devices, make = set(), torch.tensor

    def spy(*args, device, **options):
        devices.add(device)
        return make(*args, device=device, **options)

    search = quick_search(objective=lambda y: y[..., 0], device="cpu:0").run(value_of, 1)
    monkeypatch.setattr(torch, "tensor", spy)
    assert search.best_value_ > 0 and devices == {"cpu:0"}


@pytest.mark.parametrize(("bounds", "is_logged"), [((0, 1), True), ((0.0, 1.0), False)])
def test_a_run_that_must_repeat_points_says_so(bounds, is_logged, caplog):
    BayesSearch({"dropout": bounds}, random_state=0).run(lambda point: point["dropout"], 3)
    assert ("only 2 points, so 3 trials will repeat" in caplog.text) == is_logged
