"""Copies, backups, full disks, missing rights and locks cost an SQLite study no result."""

import multiprocessing
import os
import pickle
import resource
import shutil
import signal
import sqlite3
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from pathlib import Path

import pytest

from skbo import load_study
from skbo.storage import _patience
from skbo.storage._protocol import Unavailable
from skbo.storage._sqlite import SQLiteStorage
from skbo.study import _runs, _study
from tests.released import studies
from tests.search.quick import quick_search, statuses, value_of, wait_until

A = {"x": 0.1, "k": 1}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "study.db"


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(_patience, "LONGEST_WAIT", 0.1)
    monkeypatch.setattr(_patience, "SHORTEST_WAIT", 0.1)


def tell_once(path):
    quick_search(storage=path).tell(A, 1.0)


def test_a_copy_from_within_the_process_is_whole_and_costs_no_later_result(path, processes):
    search = quick_search(storage=path)
    for turn in range(3):
        search.tell(A, 0.0)
        assert len(statuses(load_study(shutil.copy(path, path.with_name("copy"))))) == 2 * turn + 1
        other = processes.Process(target=tell_once, args=(path,))
        other.start()
        other.join()
    assert load_study(path).results_["value"].tolist() == [0, 1] * 3


def test_a_backup_that_is_moved_over_an_open_study_stays_as_it_was(path):
    search = quick_search(storage=path).run(value_of, 2)
    backup = shutil.copy(path, path.with_name("backup"))
    saved = Path(backup).read_bytes()
    search.run(value_of, 3)
    os.replace(backup, path)
    with pytest.raises(ValueError, match="no longer holds"):
        search.tell(A, 1.0)
    assert len(statuses(search.set_params(storage=None))) == 5
    assert path.read_bytes() == saved and len(statuses(load_study(path))) == 2


class Disk:
    """No file of this process can be written to while it is full."""

    def __enter__(self):
        self._limits = resource.getrlimit(resource.RLIMIT_FSIZE)
        return self

    def fill(self):
        resource.setrlimit(resource.RLIMIT_FSIZE, (0, self._limits[1]))

    def __exit__(self, *exception):
        resource.setrlimit(resource.RLIMIT_FSIZE, self._limits)


def test_a_run_waits_out_a_disk_that_is_full_for_a_moment(path):
    with Disk() as disk:

        def func(point):
            disk.fill()
            threading.Timer(0.3, disk.__exit__).start()
            return 1.0

        quick_search(storage=path).run(func, 2)
    assert statuses(load_study(path)) == ["complete"] * 2


@pytest.mark.parametrize("copier", [lambda search: search, lambda s: pickle.loads(pickle.dumps(s))])
def test_a_result_that_could_not_be_stored_is_written_at_the_next_chance(path, impatient, copier):
    search = quick_search(storage=path)
    with Disk() as disk, pytest.raises(OSError, match="disk has room") as caught:
        search.run(lambda point: disk.fill() or 0.125, 1)
    assert "holds 1 finished results" in caught.value.__notes__[0]
    assert statuses(load_study(path)) == ["pending"]
    assert copier(search).best_value_ == search.best_value_ == 0.125
    assert statuses(load_study(path)) == ["complete"]


def test_a_tell_that_raises_has_recorded_nothing(path, impatient):
    search = quick_search(storage=path).run(value_of, 1)
    with Disk() as disk, pytest.raises(OSError, match="disk has room"):
        disk.fill()
        search.tell(A, 1.0)
    search.tell(A, 1.0)
    assert len(statuses(search)) == len(statuses(load_study(path))) == 2


def test_a_commit_that_succeeds_but_reports_an_error_is_made_once(path, monkeypatch):
    locked, errors = SQLiteStorage.locked, [Unavailable("I/O error")]

    @contextmanager
    def unlucky(storage, create):
        with locked(storage, create):
            yield
        if errors:
            raise errors.pop()

    monkeypatch.setattr(SQLiteStorage, "locked", unlucky)
    search = quick_search(storage=path)
    search.tell(A, 1.0)
    assert not errors and statuses(search) == statuses(load_study(path)) == ["complete"]


@pytest.mark.parametrize("name", [None, "another.db"])
def test_when_the_file_vanishes_the_advice_works_and_keeps_the_last_result(path, name):
    search = quick_search(storage=path).run(value_of, 2)
    with pytest.raises(ValueError, match=r"the file is gone.*set_params\(storage="):
        search.run(lambda point: path.unlink() or -1.0, 1)
    assert not path.exists()
    search.set_params(storage=name and path.with_name(name)).run(value_of, 1)
    assert statuses(search) == ["complete"] * 4 and search.best_value_ == -1


def read_without_rights(folder):
    if os.geteuid() == 0:
        os.seteuid(65534)
    for name in ("study.db", "killed.db", "noise.db"):
        assert statuses(load_study(folder / name))
    search = quick_search(storage=folder / "study.db")
    assert statuses(search) == ["complete"]
    with pytest.raises(PermissionError, match="allowed to write"):
        search.tell(A, 1.0)


@pytest.mark.parametrize("mode", [0o555, 0o777])
def test_read_only_studies_are_read_and_leave_no_side_files(mode):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        tell_once(folder / "study.db")
        for file in ("killed.db", "noise.db"):
            studies.copy(file, folder)
        before = set(folder.iterdir())
        for file in before:
            file.chmod(0o444)
        folder.chmod(mode)
        reader = multiprocessing.get_context("fork").Process(
            target=read_without_rights, args=(folder,)
        )
        reader.start()
        reader.join()
        folder.chmod(0o700)
        assert reader.exitcode == 0 and set(folder.iterdir()) == before


@pytest.fixture
def other(path):
    """Another program's connection to a study."""
    tell_once(path)
    tell_once(path)
    with closing(sqlite3.connect(path, isolation_level=None, check_same_thread=False)) as other:
        yield other


def test_a_lock_is_named_in_the_log_and_does_not_hold_up_the_timeout(
    path, other, monkeypatch, caplog
):
    monkeypatch.setattr(_patience, "LONGEST_WAIT", 3600)
    monkeypatch.setattr(_patience, "_SILENT_WAIT", 0)
    other.execute("BEGIN IMMEDIATE")
    assert len(statuses(quick_search(storage=path).run(value_of, 1, timeout=0.5))) == 2
    assert "another program has it locked" in caplog.text and "time ran out" in caplog.text


def test_a_lock_does_not_hold_up_ctrl_c_and_the_result_at_hand_is_kept(path, other, monkeypatch):
    monkeypatch.setattr(_patience, "LONGEST_WAIT", 3600)
    search = quick_search(storage=path)

    def func(point):
        other.execute("BEGIN EXCLUSIVE")
        threading.Timer(0.5, os.kill, (os.getpid(), signal.SIGINT)).start()
        return -1.0

    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            search.run(func, 1)
    finally:
        signal.signal(signal.SIGINT, handler)
    other.rollback()
    assert search.best_value_ == load_study(path).best_value_ == -1


def test_a_tell_waits_for_a_readers_cursor_and_is_then_in_the_file_itself(path, other):
    cursor = other.execute("SELECT * FROM trials")
    cursor.fetchone()
    threading.Timer(0.3, cursor.close).start()
    quick_search(storage=path).tell(A, -1.0)
    assert load_study(shutil.copy(path, path.with_name("copy"))).best_value_ == -1


def test_a_run_elsewhere_keeps_its_trial_for_as_long_as_its_heart_beats(place, monkeypatch):
    monkeypatch.setattr(_runs, "HEARTBEAT_SECONDS", 0.02)
    monkeypatch.setattr(_runs, "SILENCE_SECONDS", 2.0)

    def func(point):
        monkeypatch.setattr(_runs, "_machine", lambda: "another machine")
        time.sleep(2.2)
        other = quick_search(storage=place)
        assert statuses(other.run(value_of, 1)) == ["pending", "complete"]
        monkeypatch.setattr(_runs, "HEARTBEAT_SECONDS", 3600)
        wait_until(lambda: not other.run(value_of, 2, total=True).pending_)
        return 1.0

    results = quick_search(storage=place).run(func, 1).results_
    assert results["attempts"].tolist() == [2, 1, 0]  # Its late result is kept as a replicate.
    assert results["status"] == ["complete"] * 3


def test_a_run_that_dies_during_an_ask_makes_no_room_beyond_the_total(place, monkeypatch):
    def func(point):
        answers = iter([True])  # Alive at the first look, and dead from then on.
        monkeypatch.setattr(_study, "is_alive", lambda *_: next(answers, False))
        other = quick_search(storage=place).run(value_of, 1, total=True)
        assert len(statuses(other)) == 1
        return 1.0

    quick_search(storage=place).run(func, 1)


def tell_many(path):
    search = quick_search(storage=path)
    for _ in range(40):
        search.tell(A, 1.0)


def test_copies_on_another_thread_cost_no_result_of_two_writers(path, processes):
    tell_once(path)
    other = processes.Process(target=tell_many, args=(path,))
    other.start()

    def keep_closing_the_file():
        while other.is_alive():
            path.open("rb").close()
            time.sleep(0.0005)

    copier = threading.Thread(target=keep_closing_the_file)
    copier.start()
    search, n_told = quick_search(storage=path), 41
    while copier.is_alive():
        search.tell(A, 0.0)
        n_told += 1
        time.sleep(0.005)
    assert other.exitcode == 0 and len(statuses(load_study(path))) == n_told


@pytest.mark.parametrize("n_new", [1, 3])
def test_a_restored_backup_that_another_search_has_added_to_is_not_overwritten(path, n_new):
    search = quick_search(storage=path).run(value_of, 1)
    backup = shutil.copy(path, path.with_name("backup"))
    search.tell([A, A], [0.2, 0.2])
    os.replace(backup, path)
    quick_search(storage=path).tell([A] * n_new, [0.3] * n_new)
    with pytest.raises(ValueError, match="no longer holds"):
        search.tell(A, 0.5)
    assert load_study(path).results_["value"].tolist()[1:] == [0.3] * n_new


def test_a_run_that_was_locked_out_with_the_rest_is_not_taken_for_dead(path, monkeypatch):
    monkeypatch.setattr(_runs, "SILENCE_SECONDS", 30.0)
    monkeypatch.setattr(_patience, "_SILENT_WAIT", 0.0)

    def func(point):
        monkeypatch.setattr(_runs, "_machine", lambda: "another machine")
        blocker = sqlite3.connect(path, isolation_level=None, check_same_thread=False)
        blocker.execute("UPDATE runs SET heartbeat = heartbeat - 100")
        blocker.execute("BEGIN EXCLUSIVE")
        threading.Timer(0.3, blocker.close).start()
        assert statuses(quick_search(storage=path).run(value_of, 1)) == ["pending", "complete"]
        return 1.0

    quick_search(storage=path).run(func, 1)


def test_the_result_of_a_run_that_was_only_silent_replaces_the_blame(path, monkeypatch):
    monkeypatch.setattr(_runs, "SILENCE_SECONDS", -1.0)
    machines = iter(range(9))

    def func(point):
        name = str(next(machines))
        monkeypatch.setattr(_runs, "_machine", lambda: name)
        search = quick_search(storage=path)
        search.run(func if search.results_["attempts"][0] < 3 else value_of, 1)
        return 1.0

    assert "failed" not in statuses(quick_search(storage=path).run(func, 1))


def test_ctrl_c_does_not_start_another_wait_for_each_result_at_hand(path, other, monkeypatch):
    monkeypatch.setattr(_patience, "SHORTEST_WAIT", 0.1)
    both = threading.Barrier(2)

    def func(point):
        if both.wait() == 0:
            other.execute("BEGIN EXCLUSIVE")
            threading.Timer(0.5, os.kill, (os.getpid(), signal.SIGINT)).start()
        both.wait()
        return -1.0

    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with ThreadPoolExecutor(2) as executor, pytest.raises(KeyboardInterrupt):
            quick_search(storage=path).run(func, 2, executor=executor)
    finally:
        signal.signal(signal.SIGINT, handler)
    other.rollback()
    assert quick_search(storage=path).results_["value"].tolist() == [1, 1, -1, -1]
