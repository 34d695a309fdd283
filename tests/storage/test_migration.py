"""Files of format 1 move to today's at their first write, whole or not at all."""

import sqlite3
from contextlib import closing

import pytest
from numpy.testing import assert_equal

from skbo import load_study
from skbo.storage import _patience, _rows
from tests.released import studies

SAMPLE = studies.SEARCHES["killed.db"]
POINT = {"a": 0.125, "b": 0.25}


def pragma(path, name):
    with closing(sqlite3.connect(path)) as connection:
        return connection.execute(f"PRAGMA {name}").fetchone()[0]


def test_the_first_write_migrates_the_file_under_a_reader_and_leaves_no_side_files(tmp_path):
    path = studies.copy("killed.db", tmp_path)
    reader, study = SAMPLE.open(path), load_study(path)
    n = len(reader.results_["trial"])
    SAMPLE.open(path).tell(POINT, -1.0)
    assert reader.best_params_ == study.best_params_ == POINT
    assert len(study.results_["trial"]) == n + 1
    assert (pragma(path, "user_version"), pragma(path, "journal_mode")) == (2, "delete")
    assert {file.name for file in tmp_path.iterdir()} <= {"killed.db", "killed.db-journal"}


def test_a_migration_that_breaks_off_leaves_format_1_whole(tmp_path, monkeypatch):
    path = studies.copy("killed.db", tmp_path)
    search = SAMPLE.open(path)
    before, to_row, rows = search.results_, _rows.trial_to_row, []

    def interrupt_the_second(trial, *options):
        rows.append(trial)
        if len(rows) == 2:
            raise KeyboardInterrupt
        return to_row(trial, *options)

    monkeypatch.setattr(_rows, "trial_to_row", interrupt_the_second)
    with pytest.raises(KeyboardInterrupt):
        search.tell(POINT, -1.0)
    assert pragma(path, "user_version") == 1
    assert_equal(SAMPLE.open(path).results_, before)
    search.tell(POINT, -1.0)
    assert load_study(path).best_params_ == POINT


def test_a_file_that_an_earlier_release_has_open_is_read_but_not_migrated(tmp_path, monkeypatch):
    monkeypatch.setattr(_patience, "LONGEST_WAIT", 0.1)
    path = studies.copy("killed.db", tmp_path)
    search = SAMPLE.open(path)
    with closing(sqlite3.connect(path)) as earlier:
        earlier.execute("SELECT * FROM trials").fetchall()
        assert search.pending_
        with pytest.raises(OSError, match=r"must be migrated.*Close that program"):
            search.tell(POINT, -1.0)
    search.tell(POINT, -1.0)
    assert search.results_["params"].count(POINT) == 1
