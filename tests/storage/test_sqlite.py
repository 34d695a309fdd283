import gc
import json
import os
import pickle
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace
from urllib.parse import unquote, urlsplit

import numpy as np
import psutil
import pytest
from numpy.testing import assert_array_equal, assert_equal

from skbo import load_study
from skbo.storage._address import Address
from skbo.storage._mounts import network_file_system
from skbo.storage._sqlite import SQLiteStorage, _connect
from tests.released import studies
from tests.search.quick import SPACE, quick_search, statuses, value_of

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


def execute(path, statement):
    with closing(sqlite3.connect(path)) as connection, connection:
        return connection.execute(statement).fetchall()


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
        (lambda path: execute(path, "PRAGMA user_version = 4"), "version 4 is newer"),
        (lambda path: os.truncate(path, 5000), "damaged"),
        (lambda path: overwrite(path, 3 * 4096, 4096), "damaged"),
        (lambda path: execute(path, "DROP TABLE trials"), "damaged"),
        (lambda path: execute(path, "DROP TABLE studies"), "damaged"),
        (lambda path: execute(path, "DELETE FROM studies"), "damaged.*no row in the table studies"),
        (lambda path: execute(path, "DELETE FROM trials"), "missing"),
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
    with pytest.raises(ValueError, match="data was one, and is new"):
        quick_search(storage=Address(path, "one", {"data": "new"})).ask()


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


def test_deleting_the_file_starts_over_and_the_old_search_says_so(path):
    idle = quick_search(storage=path).run(value_of, 2)
    path.unlink()
    new = quick_search(storage=path).run(value_of, 1)
    with pytest.raises(ValueError, match="no longer holds"):
        idle.ask()
    del idle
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
        (":memory:", ValueError, "None to keep the trials in memory"),
        ("nowhere/study.db", OSError, "Create the folder"),
        (".", OSError, "it is a folder"),
    ],
)
def test_a_bad_path_is_refused_with_the_mend(tmp_path, monkeypatch, storage, error, message):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(error, match=message):
        quick_search(storage=storage).ask()


def test_a_search_does_not_write_past_last_trials_that_were_deleted(path):
    search = quick_search(storage=path).run(value_of, 3)
    execute(path, "DELETE FROM trials WHERE number = 2")
    with pytest.raises(ValueError, match="no longer holds"):
        search.tell(A, 1.0)
    assert len(statuses(load_study(path))) == 2


def test_a_file_of_format_1_that_lost_its_study_is_not_migrated_without_the_trials(tmp_path):
    path = studies.copy("killed.db", tmp_path)
    execute(path, "DELETE FROM studies")
    before = execute(path, "SELECT * FROM trials")
    with pytest.raises(ValueError, match="damaged"):
        studies.SEARCHES["killed.db"].open(path).ask()
    assert before and execute(path, "SELECT * FROM trials") == before


def test_every_write_is_flushed_as_macos_needs(path):
    storage = SQLiteStorage(str(path))
    with storage.locked(create=True):
        assert storage._writer().execute("PRAGMA fullfsync").fetchone() == (1,)


@pytest.mark.parametrize("name", [r"\\server\share\a b.db", "//server/share/a.db", r"C:\50%#?.db"])
def test_the_uri_of_a_path_has_no_host(name, monkeypatch):
    monkeypatch.setattr(sqlite3, "connect", lambda address, **options: urlsplit(address))
    uri = _connect(name, "rw")
    assert (uri.netloc, unquote(uri.path), uri.query) == ("", name, "mode=rw")


def mount(monkeypatch, *mounts):
    listed = [SimpleNamespace(mountpoint=str(point), fstype=kind) for point, kind in mounts]
    monkeypatch.setattr(psutil, "disk_partitions", lambda all: listed)


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("/home/me/study.db", "nfs4"),
        ("/home/me/scratch/study.db", None),
        ("/homework/study.db", None),
        ("/mnt/study.db", "fuse.sshfs"),
        (r"\\server\share\study.db", "a Windows share"),
        (r"\\?\UNC\server\share\study.db", "a Windows share"),
        (r"\\?\C:\study.db", None),
    ],
)
def test_the_nearest_mount_says_whether_a_file_is_on_the_network(monkeypatch, name, kind):
    home = [("/home", "autofs"), ("/home", "nfs4"), ("/home/me/scratch", "xfs")]
    mount(monkeypatch, ("/", "ext4"), *home, ("/mnt", "fuse.sshfs"))
    assert network_file_system(name) == kind


def test_a_study_on_a_network_mount_is_read_but_not_written(stored, monkeypatch):
    mount(monkeypatch, ("/", "ext4"), (stored.parent, "cifs"))
    before, calls = stored.read_bytes(), []
    for path in (stored, stored.with_name("new.db")):
        with pytest.raises(ValueError, match=r"network file system \(cifs\).*local disk"):
            quick_search(storage=path).run(calls.append, 1)
    assert len(statuses(load_study(stored))) == len(statuses(quick_search(storage=stored))) == 5
    assert not calls and stored.read_bytes() == before and os.listdir(stored.parent) == ["study.db"]
