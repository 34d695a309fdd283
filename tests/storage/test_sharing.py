"""Searches and processes that share a study, in SQLite and in PostgreSQL."""

import copy
import multiprocessing
import os
import pickle
import signal
import time

import numpy as np
import pytest
from numpy.testing import assert_array_equal, assert_equal
from sklearn.base import clone
from sklearn.svm import SVC

from skbo.search._readable import core_of
from skbo.space import Categorical
from tests.search.quick import has_exited, quick_search, statuses, value_of, wait_until

A, B = {"x": 0.1, "k": 1}, {"x": 0.2, "k": 2}


def test_a_reopened_study_has_every_column_and_goes_on_identically(place):
    model, odd = SVC(C=3), "'); DROP TABLE trials; -- \udc80"
    space = {"x": (0.0, 1.0), odd[:20]: Categorical([model, None, (1, 2)])}

    def fail(point):
        raise ValueError(odd[:-1])

    search = quick_search(space, storage=place)
    points = search.ask(4)
    search.tell([points[2], points[0]], [1e300, None], y_std=0.5)
    search.tell({"x": 1 / 3, odd[:20]: model}, 1e-12)
    search.cancel(points[1])
    search.run(fail, 1, on_error="record")

    reopened = quick_search(space, storage=place)
    assert_equal(reopened.results_, search.results_)
    assert reopened.best_params_[odd[:20]] is model
    assert_array_equal(
        core_of(reopened).study.refresh().evidence().X, core_of(search).study.refresh().evidence().X
    )
    assert reopened.suggest() == search.suggest()


def test_a_script_that_fits_and_runs_can_be_run_again(place):
    def script(X, y):
        return quick_search(storage=place).fit(X, y).run(value_of, 5, total=True)

    first = script([A, A, B], [1.0, 1.0, None]).results_
    assert_equal(script([A, A, B], [1.0, 1.0, None]).results_, first)
    assert script([A, A, A], [1.0, 1.0, 1.0]).results_["params"] == [*first["params"], A]


def test_searches_on_one_study_see_and_settle_each_others_trials(place):
    one, other = quick_search(storage=place), quick_search(storage=place)
    first, second = one.ask(), other.ask()
    assert first != second
    other.tell(first, 1.0)
    one.cancel(second)
    assert statuses(one) == statuses(other) == ["complete", "cancelled"]


@pytest.mark.parametrize("initial_points", [None, [A]])
def test_a_point_taken_during_a_proposal_is_proposed_anew(place, monkeypatch, initial_points):
    one, other = (quick_search(storage=place, initial_points=initial_points) for _ in range(2))
    propose, taken = core_of(one).propose, []

    def overtaken(*args, **kwargs):
        if not taken:
            taken.append(other.ask())  # This would wait for ever if the storage were locked.
        return propose(*args, **kwargs)

    monkeypatch.setattr(core_of(one), "propose", overtaken)
    assert one.ask() not in taken
    assert len(other.pending_) == 2


def test_a_live_runs_trial_is_left_alone_and_counts_towards_the_total(place):
    def func(point):
        assert len(quick_search(storage=place).run(value_of, 3, total=True).pending_) == 1
        return 1.0

    assert statuses(quick_search(storage=place).run(func, 3, total=True)) == ["complete"] * 3
    assert core_of(quick_search(storage=place)).study.storage.runs() == []


@pytest.mark.parametrize(
    ("meddle", "expected"),
    [
        (lambda other, point: other.expire(0), ["complete"]),
        (lambda other, point: other.tell(point, 2.0), ["complete", "complete"]),
    ],
)
def test_a_result_is_kept_though_its_trial_was_closed_meanwhile(place, meddle, expected):
    def func(point):
        meddle(quick_search(storage=place), point)
        return 1.0

    search = quick_search(storage=place).run(func, 1)
    assert (statuses(search), search.best_value_) == (expected, 1.0)


def hang_in_a_run(place):
    search = quick_search(storage=place)
    search.ask()
    search.run(value_of, 2).run(lambda point: time.sleep(600), 1)


def test_a_rerun_takes_up_the_trial_of_a_killed_run_but_not_an_asked_point(place, processes):
    search = quick_search(storage=place)
    process = processes.Process(target=hang_in_a_run, args=(place,), daemon=True)
    process.start()
    wait_until(lambda: len(statuses(search)) == 4)
    assert statuses(search.run(value_of, 1))[3:] == ["pending", "complete"]
    process.kill()
    process.join()
    assert statuses(search.run(value_of, 4, total=True)) == ["pending"] + ["complete"] * 4
    assert core_of(quick_search(storage=place)).study.storage.runs() == []


def hang_on_workers(place, folder):
    def func(point):
        (folder / f"worker-{os.getpid()}").touch()
        time.sleep(600)

    quick_search(storage=place).run(func, 2, n_jobs=2)


def test_the_workers_of_a_killed_run_exit_and_a_rerun_does_their_trials(place, processes, tmp_path):
    process = processes.Process(target=hang_on_workers, args=(place, tmp_path))
    process.start()
    try:
        wait_until(lambda: len(list(tmp_path.glob("worker-*"))) == 2)
        workers = [int(file.name[7:]) for file in tmp_path.glob("worker-*")]
    finally:
        process.kill()
        process.join()
    assert statuses(quick_search(storage=place).run(value_of, 2)) == ["complete"] * 2
    wait_until(lambda: all(map(has_exited, workers)))


def write_until_killed(place, log):
    search, descriptor = quick_search(storage=place), os.open(log, os.O_WRONLY | os.O_APPEND)
    while True:
        point = search.ask()
        os.write(descriptor, f"asked {point['x']!r}\n".encode())
        search.tell(point, point["x"])
        os.write(descriptor, f"told {point['x']!r}\n".encode())


def test_writers_killed_at_random_lose_no_result_and_share_no_point(place, processes, tmp_path):
    rng, logs = np.random.default_rng(0), []
    for turn in range(4):
        fresh = [tmp_path / f"log-{turn}-{i}" for i in range(3)]
        writers = [
            processes.Process(target=write_until_killed, args=(place, log), daemon=True)
            for log in fresh
        ]
        for log, writer in zip(fresh, writers, strict=True):
            log.touch()
            writer.start()
        for log, writer in zip(fresh, writers, strict=True):
            wait_until(lambda log=log, writer=writer: log.stat().st_size or writer.exitcode)
            time.sleep(rng.uniform(0, 0.1))
            writer.kill()
            writer.join()
            assert writer.exitcode == -signal.SIGKILL
        logs += fresh

    lines = [line.split() for log in logs for line in log.read_text().splitlines()]
    asked, told = ([float(x) for verb, x in lines if verb == each] for each in ("asked", "told"))
    results = quick_search(storage=place).results_
    assert len(set(asked)) == len(asked) >= 12
    assert set(asked) <= set(results["param_x"])
    assert set(told) <= set(results["value"])


def test_a_forked_child_and_its_parent_both_go_on_writing(place):
    search = quick_search(storage=place)
    search.tell(A, 1.0)
    child = multiprocessing.get_context("fork").Process(target=search.tell, args=(B, 2.0))
    child.start()
    search.tell(A, 3.0)
    child.join()
    assert sorted(search.results_["value"]) == [1.0, 2.0, 3.0]


@pytest.mark.parametrize("copier", [clone, copy.deepcopy, lambda s: pickle.loads(pickle.dumps(s))])
@pytest.mark.usefixtures("pgpassword")
def test_a_copy_of_a_stored_search_works_on_the_same_study(place, copier):
    search = quick_search(storage=place).run(value_of, 2)
    twin = copier(search)
    assert twin.ask() != search.ask()
    assert statuses(twin) == statuses(search) == ["complete"] * 2 + ["pending"] * 2


def test_an_initial_point_told_in_single_precision_is_not_asked_again_on_reopening(place):
    search = quick_search(storage=place, initial_points=[A])
    search.tell(search.ask() | {"x": np.float32(A["x"])}, 1.0)
    assert quick_search(storage=place, initial_points=[A]).ask() != A
