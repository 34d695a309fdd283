"""What is peculiar to a study on a server."""

import copy
import logging
import pickle
import subprocess
import sys
import threading
import traceback
import uuid

import psycopg
import pytest
from sklearn.base import clone
from sklearn.pipeline import make_pipeline

from skbo import load_study
from skbo.storage._passwords import hide_password, secrets_of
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


def test_a_password_is_in_no_repr_log_error_or_pickle(server, url, caplog):
    caplog.set_level(logging.DEBUG)
    search = quick_search(storage=url).run(value_of, 1)
    tuner = tune().set_params(storage=server.url(study=uuid.uuid4().hex)).fit(X, y)
    shown = [search, tuner, make_pipeline(tuner), load_study(url), tuner.searches_[0]]
    texts = [*map(repr, shown), str(pickle.dumps(shown)), str(search.get_params())]
    texts.append(tuner._repr_html_())
    bad = [(url, {"direction": "maximize"}), (f"{url}&nonsense=1", {}), (f"{url}%22", {})]
    for storage, params in [*bad, (url.replace("/postgres?", "/absent?"), {})]:
        with pytest.raises((ValueError, OSError), match="Cannot use storage") as caught:
            quick_search(storage=storage, **params).ask()
        texts += traceback.format_exception(caught.value)
    assert not any("s3cr" in text or "w0rd" in text for text in [*texts, caplog.text])
    for twin in (clone(search), copy.deepcopy(search), pickle.loads(pickle.dumps(search))):
        assert statuses(twin) == ["complete"]


def test_in_another_process_a_pickle_asks_for_its_password(url):
    script = (
        "import pickle, sys; search = pickle.load(sys.stdin.buffer)\n"
        "try: search.results_\n"
        "except OSError as error: print('A pickle holds no password' in str(error))\n"
        "print(search.set_params(storage=sys.argv[1]).results_['status'])"
    )
    saved = pickle.dumps(quick_search(storage=url).run(value_of, 1))
    output = subprocess.check_output([sys.executable, "-c", script, url], input=saved)
    assert output == b"True\n['complete']\n"


@pytest.mark.parametrize(
    ("given", "hidden", "password"),
    [
        ("postgresql://me:p%40ss@host:1/db", "postgresql://me@host:1/db", "p@ss"),
        ("postgresql://me:12?a#@host/db?study=a", "postgresql://me@host/db?study=a", "12?a#"),
        (
            "postgresql://me:pw@host/db?sslkey=me@corp",
            "postgresql://me@host/db?sslkey=me@corp",
            "pw",
        ),
        ("postgresql://me:1234@host/db", "postgresql://me@host/db", "1234"),
        ("postgresql://host/db?password=x&study=a", "postgresql://host/db?study=a", "x"),
        ("postgresql://host:1/db?user=a@b", "postgresql://host:1/db?user=a@b", None),
        ("postgresql://you@host:1/db", "postgresql://you@host:1/db", None),
    ],
)
def test_a_password_is_found_however_it_is_written(given, hidden, password):
    assert hide_password(given) == hidden and secrets_of(hidden).get("password") == password


@pytest.mark.parametrize(
    ("statement", "reason"),
    [
        ("UPDATE {}.skbo_format SET version = 3", "version 3 is newer"),
        ("DROP TABLE {}.trials", "damaged"),
        ("DROP SCHEMA {} CASCADE", "the study is gone"),
    ],
)
def test_a_newer_damaged_or_dropped_study_is_refused(server, url, statement, reason):
    search = quick_search(storage=url).run(value_of, 1)
    with psycopg.connect(server.url(), autocommit=True) as connection:
        connection.execute(statement.format(f"skbo_{url.rpartition('=')[2]}"))
    with pytest.raises(ValueError, match=reason):
        search.tell(A, 1.0)


@pytest.mark.parametrize(
    "storage",
    ["postgresql://me:hun@ter@h/db", "postgresql://me:hun/ter@h/db", "host=h password=hun"],
)
def test_a_password_that_cannot_be_told_apart_is_refused_and_not_shown(storage):
    with pytest.raises(ValueError, match="URL") as caught:
        quick_search(storage=storage)
    assert "hun" not in str(caught.value)


def test_a_database_without_an_encoding_holds_any_text(server):
    with psycopg.connect(server.url(), autocommit=True) as connection:
        connection.execute("CREATE DATABASE plain ENCODING 'SQL_ASCII' TEMPLATE template0")
    url = server.url().removesuffix("postgres") + "plain"
    quick_search(storage=url).run(lambda point: int("é"), 2, on_error="record")
    assert all("é" in message for message in load_study(url).results_["message"])
