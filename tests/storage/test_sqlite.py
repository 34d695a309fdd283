import copy
import gc
import json
import multiprocessing
import os
import pickle
import shutil
import signal
import sqlite3
import time
from contextlib import closing
from pathlib import Path

import numpy as np
import psutil
import pytest
from numpy.testing import assert_array_equal, assert_equal
from sklearn.base import clone
from sklearn.svm import SVC

from skbo import load_study
from skbo.search._readable import core_of
from skbo.space import Categorical
from skbo.storage._address import Address
from skbo.storage._sqlite import SQLiteStorage
from tests.search.quick import SPACE, quick_search, statuses, value_of, wait_until

A, B = {"x": 0.1, "k": 1}, {"x": 0.2, "k": 2}
WIDER = {"x": (-1.0, 2.0), "k": (1, 1000)}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "study.db"


@pytest.fixture
def stored(path):
    """The path of a closed study of five trials."""
    quick_search(storage=path).run(value_of, 5)
    gc.collect()
    return path


@pytest.fixture(scope="module")
def processes():
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["skbo.engine._engine", "sklearn.svm", "pytest"])
    return context


def execute(path, statement):
    with closing(sqlite3.connect(path)) as connection, connection:
        return connection.execute(statement).fetchall()


def test_a_reopened_study_has_every_column_and_goes_on_identically(path):
    model, odd = SVC(C=3), "'); DROP TABLE trials; -- \udc80"
    space = {"x": (0.0, 1.0), odd[:20]: Categorical([model, None, (1, 2)])}

    def fail(point):
        raise ValueError(odd[:-1])

    search = quick_search(space, storage=path)
    points = search.ask(4)
    search.tell([points[2], points[0]], [1e300, None], y_std=0.5)
    search.tell({"x": 1 / 3, odd[:20]: model}, 1e-12)
    search.cancel(points[1])
    search.run(fail, 1, on_error="record")

    reopened = quick_search(space, storage=str(path))
    assert_equal(reopened.results_, search.results_)
    assert reopened.best_params_[odd[:20]] is model
    assert_array_equal(
        core_of(reopened).study.refresh().evidence().X, core_of(search).study.refresh().evidence().X
    )
    assert reopened.suggest() == search.suggest()


def test_a_file_of_format_version_1_opens_and_goes_on(path):
    shutil.copy(Path(__file__).parents[1] / "search" / "data" / "study-v1.db", path)
    assert execute(path, "PRAGMA user_version") == [(1,)]
    space = {"rate": (1e-4, 1.0, "log-uniform"), "depth": (1, 8), "shape": [None, "wide", (2, 3)]}
    search = quick_search(space, direction="maximize", storage=path)
    assert statuses(search) == ["complete", "complete", "failed", "pending", "cancelled", "pending"]
    assert search.best_params_ == {"rate": 0.01, "depth": 3, "shape": (2, 3)}
    assert_array_equal(search.results_["value"][:3], [0.5, 0.75, np.nan])
    assert_array_equal(search.results_["value_std"][:2], [0.1, np.nan])
    assert statuses(search.run(len, 1))[3:] == ["pending", "cancelled", "complete"]


def test_a_script_that_fits_and_runs_can_be_run_again(path):
    def script(X, y):
        return quick_search(storage=path).fit(X, y).run(value_of, 5, total=True)

    first = script([A, A, B], [1.0, 1.0, None]).results_
    assert_equal(script([A, A, B], [1.0, 1.0, None]).results_, first)
    assert script([A, A, A], [1.0, 1.0, 1.0]).results_["params"] == [*first["params"], A]


def test_searches_on_one_file_see_and_settle_each_others_trials(path):
    one, other = quick_search(storage=path), quick_search(storage=path)
    first, second = one.ask(), other.ask()
    assert first != second
    other.tell(first, 1.0)
    one.cancel(second)
    assert statuses(one) == statuses(other) == ["complete", "cancelled"]


@pytest.mark.parametrize("initial_points", [None, [A]])
def test_a_point_taken_during_a_proposal_is_proposed_anew(path, monkeypatch, initial_points):
    one, other = (quick_search(storage=path, initial_points=initial_points) for _ in range(2))
    propose, taken = core_of(one).propose, []

    def overtaken(*args, **kwargs):
        if not taken:
            taken.append(other.ask())  # This would wait for ever if the file were locked.
        return propose(*args, **kwargs)

    monkeypatch.setattr(core_of(one), "propose", overtaken)
    assert one.ask() not in taken
    assert len(other.pending_) == 2


def test_a_live_runs_trial_is_left_alone_and_counts_towards_the_total(path):
    def func(point):
        assert len(quick_search(storage=path).run(value_of, 3, total=True).pending_) == 1
        return 1.0

    assert statuses(quick_search(storage=path).run(func, 3, total=True)) == ["complete"] * 3
    assert execute(path, "SELECT * FROM runs") == []


@pytest.mark.parametrize(
    ("meddle", "expected"),
    [
        (lambda other, point: other.expire(0), ["complete"]),
        (lambda other, point: other.tell(point, 2.0), ["complete", "complete"]),
    ],
)
def test_a_result_is_kept_though_its_trial_was_closed_meanwhile(path, meddle, expected):
    def func(point):
        meddle(quick_search(storage=path), point)
        return 1.0

    search = quick_search(storage=path).run(func, 1)
    assert (statuses(search), search.best_value_) == (expected, 1.0)


def hang_in_a_run(path):
    search = quick_search(storage=path)
    search.ask()
    search.run(value_of, 2).run(lambda point: time.sleep(600), 1)


def test_a_rerun_takes_up_the_trial_of_a_killed_run_but_not_an_asked_point(path, processes):
    search = quick_search(storage=path)
    process = processes.Process(target=hang_in_a_run, args=(path,), daemon=True)
    process.start()
    wait_until(lambda: len(statuses(search)) == 4)
    assert statuses(search.run(value_of, 1))[3:] == ["pending", "complete"]
    process.kill()
    process.join()
    assert statuses(search.run(value_of, 4, total=True)) == ["pending"] + ["complete"] * 4
    assert execute(path, "SELECT * FROM runs") == []


def hang_on_workers(path):
    def func(point):
        path.with_name(f"worker-{os.getpid()}").touch()
        time.sleep(600)

    quick_search(storage=path).run(func, 2, n_jobs=2)


def test_the_workers_of_a_killed_run_exit_and_a_rerun_does_their_trials(path, processes):
    process = processes.Process(target=hang_on_workers, args=(path,))
    process.start()
    try:
        wait_until(lambda: len(list(path.parent.glob("worker-*"))) == 2)
        workers = [psutil.Process(int(file.name[7:])) for file in path.parent.glob("worker-*")]
    finally:
        process.kill()
        process.join()
    assert statuses(quick_search(storage=path).run(value_of, 2)) == ["complete"] * 2
    wait_until(lambda: all(map(has_exited, workers)))


def has_exited(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def write_until_killed(path, log):
    search, descriptor = quick_search(storage=path), os.open(log, os.O_WRONLY | os.O_APPEND)
    while True:
        point = search.ask()
        os.write(descriptor, f"asked {point['x']!r}\n".encode())
        search.tell(point, point["x"])
        os.write(descriptor, f"told {point['x']!r}\n".encode())


def test_writers_killed_at_random_lose_no_result_and_share_no_point(path, processes):
    rng, logs = np.random.default_rng(0), []
    for turn in range(4):
        fresh = [path.with_name(f"log-{turn}-{i}") for i in range(3)]
        writers = [
            processes.Process(target=write_until_killed, args=(path, log), daemon=True)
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
    results = quick_search(storage=path).results_
    assert len(set(asked)) == len(asked) >= 12
    assert set(asked) <= set(results["param_x"])
    assert set(told) <= set(results["value"])


def test_a_forked_child_and_its_parent_both_go_on_writing(path):
    search = quick_search(storage=path)
    search.tell(A, 1.0)
    child = multiprocessing.get_context("fork").Process(target=search.tell, args=(B, 2.0))
    child.start()
    search.tell(A, 3.0)
    child.join()
    assert sorted(search.results_["value"]) == [1.0, 2.0, 3.0]


def overwrite(path, start, length):
    data = bytearray(path.read_bytes())
    data[start : start + length] = b"\xff" * length
    path.write_bytes(data)


@pytest.mark.parametrize(
    ("spoil", "reason"),
    [
        (lambda path: path.write_text("x,y\n1,2\n" * 50), "not an skbo study"),
        (lambda path: path.write_text("\n"), "not an skbo study"),
        (lambda path: execute(path, "PRAGMA application_id = 0"), "not an skbo study"),
        (lambda path: execute(path, "PRAGMA user_version = 3"), "version 3 is newer"),
        (lambda path: os.truncate(path, 5000), "damaged"),
        (lambda path: overwrite(path, 3 * 4096, 4096), "damaged"),
        (lambda path: execute(path, "DROP TABLE trials"), "damaged"),
        (lambda path: execute(path, "DELETE FROM trials WHERE number = 1"), "missing"),
        (lambda path: execute(path, "UPDATE trials SET point = '{'"), "damaged"),
        (lambda path: execute(path, "UPDATE trials SET value = NULL"), "damaged"),
        (lambda path: execute(path, "UPDATE trials SET value_std = '[1, 2]'"), "damaged"),
        (lambda path: execute(path, "UPDATE trials SET owner = 'x'"), "damaged"),
        (lambda path: execute(path, "UPDATE trials SET state = 'done'"), "damaged"),
        (lambda path: execute(path, "UPDATE trials SET info = '{'"), "damaged"),
        (lambda path: execute(path, "UPDATE studies SET space = '[]'"), "damaged"),
    ],
)
def test_a_damaged_or_newer_file_is_refused_and_not_changed(stored, spoil, reason):
    spoil(stored)
    before = stored.read_bytes()
    with pytest.raises(ValueError, match=reason):
        quick_search(storage=stored).ask()
    with pytest.raises(ValueError, match=reason):
        load_study(stored)
    gc.collect()
    assert stored.read_bytes() == before


@pytest.mark.parametrize(
    ("params", "reason"),
    [
        ({"direction": "maximize"}, "direction.*minimize.*maximize"),
        ({"space": SPACE | {"z": (0, 9)}}, "another space.*'z'"),
        ({"space": {"x": (0.0, 1.0)}}, "another space"),
    ],
)
def test_a_study_of_another_problem_is_refused_and_not_changed(stored, params, reason):
    before = stored.read_bytes()
    with pytest.raises(ValueError, match=reason):
        quick_search(storage=stored, **params).fit([], [])
    gc.collect()
    assert stored.read_bytes() == before


def test_named_studies_share_a_file_and_each_guards_its_context(path):
    storage = SQLiteStorage(str(path))
    assert storage.catalogue() == {}
    for value, name in enumerate(["one", "two"]):
        quick_search(storage=Address(path, name, {"data": name})).tell(A, value)
    contexts = {name: header.context for name, header in storage.catalogue().items()}
    assert contexts == {"one": {"data": "one"}, "two": {"data": "two"}}
    assert quick_search(storage=Address(path, "two", {"data": "two"})).best_value_ == 1
    with pytest.raises(ValueError, match=r"data='one'.*data='new'"):
        quick_search(storage=Address(path, "one", {"data": "new"})).ask()


@pytest.mark.parametrize("copier", [clone, copy.deepcopy, lambda s: pickle.loads(pickle.dumps(s))])
def test_a_copy_of_a_stored_search_works_on_the_same_study(path, copier):
    search = quick_search(storage=path).run(value_of, 2)
    twin = copier(search)
    assert twin.ask() != search.ask()
    assert statuses(twin) == statuses(search) == ["complete"] * 2 + ["pending"] * 2


def test_a_history_moves_into_a_file_and_out_again(path, tmp_path):
    search = quick_search().run(value_of, 2)
    search.ask()
    search.set_params(storage=path).set_params(search_space=WIDER)
    assert_equal(quick_search(WIDER, storage=path).results_, search.results_)
    with pytest.raises(ValueError, match="already holds other trials"):
        quick_search().run(value_of, 1).set_params(storage=path)
    with pytest.raises(ValueError, match="direction"):
        search.set_params(direction="maximize")
    search.set_params(storage=None).tell(A, 1.0)
    assert len(statuses(search)) == len(statuses(quick_search(storage=path))) + 1


def test_a_pickle_whose_file_is_gone_or_replaced_says_so_and_keeps_its_trials(path):
    saved = pickle.dumps(quick_search(storage=path).run(value_of, 2))
    gc.collect()
    path.unlink()
    with pytest.raises(ValueError, match="the file is gone"):
        pickle.loads(saved).ask()
    assert len(statuses(pickle.loads(saved).set_params(storage=None))) == 2

    quick_search(storage=path).run(value_of, 3)
    with pytest.raises(ValueError, match="no longer holds"):
        pickle.loads(saved).ask()
    assert len(statuses(pickle.loads(saved).set_params(storage=None))) == 2


def test_deleting_the_file_starts_over_and_the_old_search_says_so(path, caplog):
    old = quick_search(storage=path).run(value_of, 3)
    with pytest.raises(ValueError, match="the file is gone"):
        old.run(lambda point: path.unlink() or 0.125, 1)
    assert "gave 0.125" in caplog.text

    idle = quick_search(storage=path).run(value_of, 2)
    path.unlink()
    new = quick_search(storage=path).run(value_of, 1)
    with pytest.raises(ValueError, match="no longer holds"):
        idle.ask()
    del old, idle
    gc.collect()
    new.tell(A, 1.0)
    assert statuses(quick_search(storage=path)) == ["complete"] * 2


def test_the_file_alone_holds_a_finished_run_as_plain_json(path, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    search = quick_search(storage="study.db", initial_points=[A, B]).run(value_of, 1)
    monkeypatch.chdir(tmp_path.parent)
    search.run(value_of, 1)
    backup = shutil.copy(path, tmp_path / "backup.db")
    rows = execute(backup, "SELECT point, value FROM trials ORDER BY number")
    assert [list(map(json.loads, row)) for row in rows] == [[p, [value_of(p)]] for p in (A, B)]


@pytest.mark.parametrize(
    ("storage", "error", "message"),
    [
        (3, TypeError, "storage must be"),
        ("mysql://me:secret@host/db", ValueError, "path of a file.*got 'mysql://...'"),
        ("nowhere/study.db", OSError, "Create the folder"),
    ],
)
def test_a_bad_path_is_refused_with_the_mend(tmp_path, monkeypatch, storage, error, message):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(error, match=message):
        quick_search(storage=storage).ask()


def test_an_initial_point_told_in_single_precision_is_not_asked_again_on_reopening(path):
    search = quick_search(storage=path, initial_points=[A])
    search.tell(search.ask() | {"x": np.float32(A["x"])}, 1.0)
    assert quick_search(storage=path, initial_points=[A]).ask() != A
