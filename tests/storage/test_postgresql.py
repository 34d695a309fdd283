"""What is peculiar to a study on a server."""

import multiprocessing
import os
import signal
import threading
import uuid
from contextlib import ExitStack

import psycopg
import pytest

from skbo import load_study
from skbo.storage import _connections, _patience
from tests.search.cv_estimators import FITS, X, tune, y
from tests.search.quick import quick_search, statuses, value_of, wait_until

A = {"x": 0.1, "k": 1}


@pytest.fixture
def url(server):
    return server.url(study=uuid.uuid4().hex)


def run_a_share(url):
    quick_search(storage=url).run(lambda point: threading.Event().wait(0.02) or point["x"], 15)


def test_runs_go_on_through_a_restart_of_the_server(server, url, processes):
    search = quick_search(storage=url)
    runs = [processes.Process(target=run_a_share, args=(url,)) for _ in range(2)]
    for run in runs:
        run.start()
    wait_until(lambda: len(search.pending_) == 2)
    server.stop()
    server.start()
    for run in runs:
        run.join()
    results = search.results_
    assert [run.exitcode for run in runs] == [0, 0] and results["status"] == ["complete"] * 30
    assert results["attempts"].max() == 1 and len(set(results["value"])) == 30


def test_a_result_that_ends_while_the_server_is_down_is_stored_when_it_is_back(server, url):
    def func(point):
        server.stop()
        threading.Timer(0.3, server.start).start()
        return 1.0

    quick_search(storage=url).run(func, 1)
    assert load_study(url).best_value_ == 1


def test_a_cross_validated_search_carries_on_and_studies_keep_apart(server, url):
    first = tune(storage=url).fit(X, y)
    assert tune(storage=url, refit=False).fit(X, y).best_params_ == first.best_params_ and not FITS
    assert load_study(url.replace("ql://", "ql+psycopg://")).best_score_ == first.best_score_
    with pytest.raises(ValueError, match="no study yet"):
        load_study(server.url(study="mistyped"))


@pytest.fixture
def admin(server):
    with psycopg.connect(server.url(), autocommit=True) as connection:
        yield connection


def schema_of(url):
    return f"skbo_{url.rpartition('=')[2]}"


@pytest.mark.parametrize(
    ("statement", "reason"),
    [
        ("UPDATE {}.skbo_format SET version = 4", "version 4 is newer"),
        ("DELETE FROM {}.skbo_format", "damaged"),
        ("DROP TABLE {}.skbo_format", "damaged"),
        ("DROP TABLE {}.studies", "damaged"),
        ("DROP TABLE {}.trials", "damaged"),
        ("DROP TABLE {}.runs", "damaged"),
        ("ALTER TABLE {}.studies DROP COLUMN uuid", "damaged"),
        ("DELETE FROM {}.trials", "damaged.*trials are missing"),
        ("DELETE FROM {}.studies", "damaged.*no row in the table studies"),
    ],
)
def test_a_newer_or_damaged_study_is_refused(admin, url, statement, reason):
    search = quick_search(storage=url).run(value_of, 1)
    admin.execute(statement.format(schema_of(url)))
    for each in (search, quick_search(storage=url)):
        with pytest.raises(ValueError, match=reason):
            each.tell(A, -1.0)
    with pytest.raises(ValueError, match=reason):
        load_study(url)
    if "trials" not in statement:
        (value,) = admin.execute(f"SELECT value FROM {schema_of(url)}.trials").fetchall()
        assert value != ("[-1.0]",)


def test_a_dropped_study_is_not_made_again_by_its_search(admin, url):
    search = quick_search(storage=url).run(value_of, 1)
    admin.execute(f"DROP SCHEMA {schema_of(url)} CASCADE")
    with pytest.raises(ValueError, match="the study is gone"):
        search.tell(A, 1.0)


@pytest.mark.parametrize("encoding", ["SQL_ASCII", "LATIN1", "UTF8"])
def test_a_database_of_any_encoding_holds_any_text(server, admin, encoding):
    name = uuid.uuid4().hex
    admin.execute(f"CREATE DATABASE \"{name}\" ENCODING '{encoding}' TEMPLATE template0")
    url = server.url().removesuffix("postgres") + name
    text = "é \N{GREATER-THAN OR EQUAL TO} \N{SNOWMAN} \\u2265"

    def func(point):
        raise ValueError(text)

    search = quick_search({text: [text, "a"]}, storage=url).run(func, 1, on_error="record")
    search.tell({text: text}, 1.0, info={text: text})
    results = load_study(url).results_
    assert results["message"][0] == f"ValueError: {text}"
    assert results["params"][1] == results["info"][1] == {text: text}


def test_each_missing_right_is_a_permission_error(server, admin, url):
    quick_search(storage=url).tell(A, 1.0)
    role, schema = f"r{uuid.uuid4().hex}", schema_of(url)
    admin.execute(f"CREATE ROLE {role} LOGIN PASSWORD 'b'")
    theirs = server.url(password="b").replace("tester", role)
    with pytest.raises(PermissionError, match="allowed to create the schema"):
        quick_search(storage=f"{theirs}?study={role}").tell(A, 2.0)
    search = quick_search(storage=f"{theirs}?{url.partition('?')[2]}")
    tables = f"ALL TABLES IN SCHEMA {schema}"
    for right in (f"USAGE ON SCHEMA {schema}", f"SELECT ON {tables}", f"ALL ON {tables}"):
        with pytest.raises(PermissionError, match="permission denied"):
            search.tell(A, 2.0)
        admin.execute(f"GRANT {right} TO {role}")
    search.tell(A, 2.0)
    assert load_study(url).results_["value"].tolist() == [1, 2]


def test_a_run_does_not_wait_for_a_wrong_password_or_database(server, url, monkeypatch):
    monkeypatch.setattr(_patience, "LONGEST_WAIT", 3600)
    with pytest.raises(PermissionError, match="Check the user and the password"):
        quick_search(storage=server.url(password="typo")).run(value_of, 1)
    with pytest.raises(ValueError, match='database "absent" does not exist'):
        quick_search(storage=url.replace("/postgres?", "/absent?")).run(value_of, 1)


def count_connections(admin, name):
    query = "SELECT count(*) FROM pg_stat_activity WHERE starts_with(application_name, %s)"
    return admin.execute(query, (name,)).fetchone()[0]


def test_searches_share_one_connection_and_a_run_does_not_reconnect(server, monkeypatch):
    name, connect, made = uuid.uuid4().hex, psycopg.connect, []
    monkeypatch.setattr(psycopg, "connect", lambda **given: made.append(1) or connect(**given))
    urls = [f"{server.url(study=f'{name}{i}')}&application_name={name}" for i in range(5)]
    searches = [quick_search(storage=url).run(value_of, 3) for url in urls]
    assert [len(statuses(search)) for search in searches] == [3] * 5 and len(made) == 1


def test_few_connections_stay_open_and_none_for_long(admin, url, monkeypatch):
    name = uuid.uuid4().hex
    searches = [quick_search(storage=f"{url}&application_name={name}{i}") for i in range(8)]
    for search in searches:
        search.tell(A, 1.0)
    wait_until(lambda: count_connections(admin, name) == 4, seconds=20)
    monkeypatch.setattr(_connections, "IDLE_SECONDS", 0.05)
    assert all(len(statuses(search)) == 8 for search in searches[::-1])
    wait_until(lambda: count_connections(admin, name) == 0, seconds=20)


@pytest.fixture
def freeze(server, monkeypatch):
    """Freezes the server until `close` is called. Any wait that is not cut short lasts an hour."""
    monkeypatch.setattr(_patience, "LONGEST_WAIT", 3600)
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    with ExitStack() as stack:

        def freeze():
            stack.enter_context(server.frozen())

        freeze.close = stack.close
        yield freeze
    signal.signal(signal.SIGINT, handler)


def press_ctrl_c_soon():
    threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGINT)).start()


@pytest.mark.parametrize("by_ctrl_c", [False, True])
def test_a_run_on_a_frozen_server_ends_and_its_result_is_not_lost(url, freeze, by_ctrl_c):
    def func(point):
        freeze()
        if by_ctrl_c:
            press_ctrl_c_soon()
        return -1.0

    search = quick_search(storage=url).run(value_of, 1)
    with pytest.raises(KeyboardInterrupt if by_ctrl_c else OSError):
        search.run(func, 1, timeout=None if by_ctrl_c else 1.5)
    freeze.close()
    assert load_study(url).pending_
    assert quick_search(storage=url).best_value_ == -1
    assert statuses(search) == statuses(load_study(url)) == ["complete"] * 2


def test_connecting_to_a_frozen_server_heeds_the_timeout_and_ctrl_c(url, freeze):
    url += "&connect_timeout=3600"
    freeze()
    with pytest.raises(OSError, match="does not answer"):
        quick_search(storage=url).run(value_of, 1, timeout=0.1)
    press_ctrl_c_soon()
    with pytest.raises(KeyboardInterrupt):
        quick_search(storage=url).ask()
    freeze.close()
    assert statuses(quick_search(storage=url).run(value_of, 1)) == ["complete"]


def test_a_cross_validated_search_does_not_wait_again_to_publish_its_results(url, freeze, caplog):
    search = tune(storage=url, timeout=3, n_iter=10**4)
    search.fit(X, y, callback=lambda result: len(result.x_iters) == 1 and freeze() and False)
    assert len(search.cv_results_["params"]) == 1
    assert "ran out while the run waited" in caplog.text


def test_a_run_goes_on_when_the_server_thaws(url, freeze):
    def func(point):
        freeze()
        threading.Timer(0.3, freeze.close).start()
        return 1.0

    assert statuses(quick_search(storage=url).run(func, 1)) == ["complete"]


def test_a_forked_child_does_not_use_its_parents_connection(url):
    search = quick_search(storage=url).run(value_of, 1)
    child = multiprocessing.get_context("fork").Process(target=search.tell, args=(A, -1.0))
    child.start()
    child.join()
    assert child.exitcode == 0 and search.best_value_ == -1
