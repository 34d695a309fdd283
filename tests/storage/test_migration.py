"""Studies of formats 1 and 2 move to today's at their first write, whole or not at all."""

import json
import sqlite3
from contextlib import closing

import psycopg
import pytest
from numpy.testing import assert_equal

from skbo import BayesSearch, Within, load_study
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
    assert (pragma(path, "user_version"), pragma(path, "journal_mode")) == (3, "delete")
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


@pytest.fixture(params=["statuses.db", "server-statuses.sql"])
def of_format_2(request, tmp_path):
    """The ``storage`` of a copy of a sample, and a function that gives its format."""
    file = f"format_2/{request.param}"
    if file.endswith(".db"):
        path = studies.copy(file, tmp_path)
        return path, lambda: pragma(path, "user_version")
    server = request.getfixturevalue("server")

    def version():
        with psycopg.connect(server.url()) as connection:
            query = 'SELECT version FROM "skbo_server-statuses".skbo_format'
            return connection.execute(query).fetchone()[0]

    return studies.restore(studies.FOLDER / file, server), version


def test_format_2_is_read_as_it_is_and_migrated_by_its_first_write(of_format_2):
    path, version = of_format_2
    reader, study = SAMPLE.open(path), load_study(path)
    before = reader.results_
    reader.set_params(search_space=SAMPLE.arguments["search_space"]).suggest()
    assert version() == 2

    number = before["status"].index("complete")
    SAMPLE.open(path).retract(number)
    assert version() == 3
    before["status"][number] = "retracted"
    for each in (reader, study, SAMPLE.open(path), load_study(path)):
        assert_equal(each.results_, before)


def test_a_migration_that_breaks_off_leaves_format_2_whole(of_format_2, monkeypatch):
    path, version = of_format_2
    search = SAMPLE.open(path)
    before = search.results_

    def fail(*arguments):
        raise MemoryError

    with monkeypatch.context() as patch, pytest.raises(MemoryError):
        patch.setattr(_rows, "trial_to_row", fail)
        search.tell(POINT, -1.0)
    assert version() == 2
    assert_equal(search.results_, before)
    search.tell(POINT, -1.0)
    assert version() == 3 and load_study(path).best_params_ == POINT


@pytest.mark.parametrize("file", ["directions.db", "format_2/directions.db"])
def test_the_outputs_of_an_earlier_study_can_be_given_names(file, tmp_path):
    path, sample = studies.copy(file, tmp_path), studies.SEARCHES["directions.db"]
    before = sample.open(path).results_
    with pytest.raises(ValueError, match="direction was"):
        sample.open(path, direction={"gain": "maximize", "loss": "minimize"}).suggest()
    sample.open(path, direction={"loss": "minimize", "gain": "maximize"}).tell(POINT, {"loss": 1})
    # Once the outputs have names, their goals are free to change.
    goals = {"loss": Within(upper=9), "gain": "maximize"}
    sample.open(path, direction=goals).tell(POINT, {"gain": 2})
    study = load_study(path)
    assert study.direction == goals
    assert study.results_["output_gain"].tolist()[-1] == 2
    assert_equal(study.results_["output_loss"][:-1], before["output_0"])


def test_an_unsaved_result_of_format_2_is_taken_up(tmp_path):
    path = tmp_path / "study.db"
    search = BayesSearch({"a": (0.0, 1.0)}, storage=path)
    search.tell({"a": 0.5}, 2.0)
    with closing(sqlite3.connect(path)) as connection:
        connection.row_factory = sqlite3.Row
        row = dict(connection.execute("SELECT * FROM trials").fetchone())
        (uuid,) = connection.execute("SELECT uuid FROM studies").fetchone()
    del row["tables"]
    row |= {"format": 2, "number": 1, "point": '{"a": 0.25}', "value": "[1.0]", "told_at": 5.0}
    (folder := tmp_path / "study.db-unsaved").mkdir()
    (folder / f"{uuid}-5.000000-1.json").write_text(json.dumps(row))
    assert BayesSearch({"a": (0.0, 1.0)}, storage=path).best_params_ == {"a": 0.25}
