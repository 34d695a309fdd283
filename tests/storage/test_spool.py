"""A result that a run could not write outlives its process, and enters the study once."""

import json
import os
import shutil
import sqlite3
import threading
from contextlib import closing
from pathlib import Path

import pytest

from skbo import Result, load_study
from skbo.storage import _patience
from skbo.storage._address import open_storage, resolve
from tests.search.cv_estimators import FITS, Bowl, X, tune, y
from tests.search.quick import quick_search, statuses, value_of, wait_until

A = {"x": 0.1, "k": 1}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "study.db"


def spooled(path):
    return sorted(Path(f"{path}-unsaved").glob("*.json"))


def hold_a_cursor(path):
    viewer = sqlite3.connect(path, check_same_thread=False)
    cursor = viewer.execute("SELECT * FROM sqlite_master")
    cursor.fetchone()
    return lambda: (cursor.close(), viewer.close())


def run_into_a_lock(place, folder):
    os.environ["XDG_STATE_HOME"] = str(folder)

    def func(point):
        is_held = threading.Event()

        def hold():
            storage = open_storage(resolve(place))
            with storage.locked():
                is_held.set()
                threading.Event().wait()

        if "://" in str(place):
            threading.Thread(target=hold, daemon=True).start()
            is_held.wait()
        else:
            func.release = hold_a_cursor(place)
        return Result(-1.0, 0.5, info={"plate": 7})

    quick_search(storage=place, initial_points=[A]).run(func, 1)


@pytest.fixture
def leave_a_result(processes, tmp_path, monkeypatch):
    """Kills a run while it waits to write its result, and gives the file that it leaves."""
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path))

    def leave(place):
        run = processes.Process(target=run_into_a_lock, args=(place, tmp_path), daemon=True)
        run.start()
        try:
            wait_until(lambda: list(tmp_path.rglob("*.json")))
        finally:
            run.kill()
            run.join()
        (file,) = tmp_path.rglob("*.json")
        return file

    return leave


def test_the_result_of_a_run_killed_while_it_waits_is_not_evaluated_again(place, leave_a_result):
    file = leave_a_result(place)
    assert json.loads(file.read_text())["value"] == "[-1.0]"
    assert statuses(load_study(place)) == ["pending"] and file.exists()
    quick_search(storage=place).run(pytest.fail, 1, total=True)
    results = load_study(place).results_
    assert results["params"] == [A] and results["info"] == [{"plate": 7}]
    assert (results["value"][0], results["value_std"][0]) == (-1, 0.5)
    assert not file.parent.exists()


def test_a_search_that_was_open_already_takes_it_up_too(path, leave_a_result):
    search = quick_search(storage=path).run(value_of, 1)
    leave_a_result(path)
    assert statuses(search.run(pytest.fail, 2, total=True)) == ["complete"] * 2


def open_at_once(path, barrier):
    barrier.wait()
    quick_search(storage=path).tell({"x": 0.9, "k": 9}, 9.0)


def test_several_processes_take_it_up_once(path, leave_a_result, processes):
    leave_a_result(path)
    barrier = processes.Barrier(3)
    others = [processes.Process(target=open_at_once, args=(path, barrier)) for _ in range(3)]
    for other in others:
        other.start()
    for other in others:
        other.join()
    assert load_study(path).results_["value"].tolist() == [-1, 9, 9, 9]


@pytest.mark.parametrize("is_told", [False, True])
def test_a_file_that_outlives_its_commit_adds_nothing(path, leave_a_result, is_told):
    file = leave_a_result(path)
    content = file.read_bytes()
    if is_told:  # As on another machine, which does not see the file.
        file.unlink()
        quick_search(storage=path).tell(A, 2.0)
    for _ in range(2):
        file.parent.mkdir(exist_ok=True)
        file.write_bytes(content)
        values = quick_search(storage=path).results_["value"].tolist()
        assert values == ([2, -1] if is_told else [-1]) and not file.exists()


@pytest.mark.parametrize("n_later", [0, 2])
def test_a_restored_backup_gains_it_at_its_own_point(path, leave_a_result, n_later):
    quick_search(storage=path).run(value_of, 1)
    backup = shutil.copy(path, path.with_name("backup"))
    quick_search(storage=backup).run(value_of, n_later)
    leave_a_result(path)
    os.replace(backup, path)
    search = quick_search(storage=path)
    assert statuses(search) == ["complete"] * (2 + n_later)
    assert (search.best_params_, search.best_value_) == (A, -1)


def test_a_new_study_at_the_same_path_leaves_it_alone(path, leave_a_result):
    file = leave_a_result(path)
    path.unlink()
    assert quick_search(storage=path).run(value_of, 2).best_value_ > 0 and file.exists()


@pytest.mark.parametrize("change", [{"format": 4}, {"value": "[1, 2]", "value_std": None}, None])
def test_a_file_that_does_not_fit_is_named_once_and_kept(path, leave_a_result, change, caplog):
    quick_search(storage=path).run(value_of, 1)
    file = leave_a_result(path)
    file.write_text(json.dumps(json.loads(file.read_text()) | change) if change else "{")
    assert quick_search(storage=path).run(value_of, 2).best_value_ > 0
    assert caplog.text.count(file.name) == 1 and file.exists()


def test_a_locked_study_with_such_a_result_can_be_read(path, leave_a_result, monkeypatch):
    monkeypatch.setattr(_patience, "SHORTEST_WAIT", 0.1)
    leave_a_result(path)
    release = hold_a_cursor(path)
    search = quick_search(storage=path)
    assert statuses(search) == ["pending"]
    release()
    search.ask()
    assert statuses(search) == ["complete", "pending"]


def test_a_run_outwaits_a_viewer_however_long_and_leaves_no_file(path, monkeypatch, caplog):
    monkeypatch.setattr(_patience, "LONGEST_WAIT", 0.05)
    monkeypatch.setattr(_patience, "_SILENT_WAIT", 0.0)

    def func(point):
        release = hold_a_cursor(path)

        def close_after_some_warnings():
            wait_until(lambda: caplog.text.count("until it is free") > 3 and spooled(path))
            release()

        threading.Thread(target=close_after_some_warnings, daemon=True).start()
        return 1.0

    assert statuses(quick_search(storage=path).run(func, 1)) == ["complete"]
    assert not os.path.exists(f"{path}-unsaved")


def test_a_cross_validated_candidate_is_not_fitted_again(path, monkeypatch):
    search = tune(storage=path, n_iter=1, refit=False)
    fit = Bowl.fit

    def fit_and_hide_the_study(self, *args, **kwargs):
        if path.exists() and not path.with_name("spared").exists():
            path.rename(path.with_name("hidden"))
        return fit(self, *args, **kwargs)

    monkeypatch.setattr(Bowl, "fit", fit_and_hide_the_study)
    with pytest.raises(ValueError, match="the file is gone") as caught:
        search.fit(X, y)
    assert "study.db-unsaved" in caught.value.__notes__[0]
    path.with_name("spared").touch()  # Undoing the patch would count as an edit of the estimator.
    path.with_name("hidden").rename(path)
    again = tune(storage=path, n_iter=1, refit=False).fit(X, y)
    assert len(again.cv_results_["params"]) == 1 and not FITS


def test_a_damaged_study_keeps_the_result_for_its_backup(path):
    def func(point):
        shutil.copy(path, path.with_name("backup"))
        with closing(sqlite3.connect(path)) as connection, connection:
            connection.execute("DELETE FROM studies")
        return -1.0

    with pytest.raises(ValueError, match="damaged"):
        quick_search(storage=path).run(func, 1)
    os.replace(path.with_name("backup"), path)
    assert quick_search(storage=path).best_value_ == -1
