"""An address is never taken for a file's name, and its password is never shown."""

import copy
import logging
import os
import pickle
import traceback
import uuid
from pathlib import Path
from urllib.parse import urlsplit

import joblib
import pytest
from sklearn.base import clone
from sklearn.pipeline import make_pipeline

import skbo
from skbo import load_study
from skbo.__main__ import main
from skbo.storage._passwords import hide_password
from tests.search.cv_estimators import X, tune, y
from tests.search.quick import quick_search, statuses, value_of

A = {"x": 0.1, "k": 1}
# No test connects to these: each is masked or refused as it is assigned.
LOGIN = "postgresql://me:hunter@127.0.0.1/db"


@pytest.fixture
def url(server):
    return server.url(study=uuid.uuid4().hex)


def chain_of(error):
    """The text of an error and of all that it is chained to, also where a traceback omits them."""
    texts = []
    while error is not None:
        texts += [repr(error), *traceback.format_exception_only(error)]
        error = error.__cause__ or error.__context__
    return "".join(texts)


def test_a_password_is_in_no_repr_log_error_pickle_or_dump(server, url, caplog, tmp_path, capsys):
    caplog.set_level(logging.DEBUG)
    search = quick_search(storage=url).run(value_of, 2)
    heir = quick_search(transfer_from=(url, load_study(url)))
    tuner = tune().set_params(storage=server.url(study=uuid.uuid4().hex)).fit(X, y)
    shown = [search, heir, tuner, make_pipeline(tuner), load_study(url), tuner.searches_[0]]
    texts = [*map(repr, shown), str(pickle.dumps(shown))]
    for each in (search, heir, tuner):
        texts += [str(each.get_params()), each._repr_html_()]
    for dump in (skbo.dump, joblib.dump):
        dump(shown, tmp_path / "dump")
        texts.append(str((tmp_path / "dump").read_bytes()))
    main([url])
    for storage in (url, url.replace("/postgres?", "/absent?"), url.replace("tester", "nobody")):
        with pytest.raises((ValueError, OSError), match="Cannot use storage") as caught:
            quick_search(storage=storage, direction="maximize").ask()
        texts.append(chain_of(caught.value))
    texts += [caplog.text, *capsys.readouterr()]
    assert not any("s3cr" in text or "w0rd" in text for text in texts)


def test_clones_and_copies_keep_the_password(url):
    search = quick_search(storage=url).run(value_of, 2)
    rebuilt = quick_search().set_params(**search.get_params())
    for twin in (clone(search), copy.copy(search), copy.deepcopy(search), rebuilt):
        assert statuses(twin) == ["complete"] * 2
    for sources in (url, [url], (url,)):
        assert clone(quick_search(transfer_from=sources)).ask()
    assert clone(make_pipeline(tune(storage=f"{url}cv"))).fit(X, y)[0].best_params_


def test_a_pickle_asks_for_its_password(url):
    twin = pickle.loads(pickle.dumps(quick_search(storage=url).run(value_of, 1)))
    assert type(twin.storage) is str
    with pytest.raises(PermissionError, match="A pickle holds no password"):
        statuses(twin)
    assert statuses(twin.set_params(storage=url)) == ["complete"]


def test_a_mistyped_password_is_that_searchs_alone_and_can_be_corrected(server):
    name = uuid.uuid4().hex
    search = quick_search(storage=server.url(name))
    mistyped = quick_search(storage=server.url(name, password="typo"))
    search.tell(A, 1.0)
    with pytest.raises(PermissionError, match="authentication failed"):
        mistyped.ask()
    assert mistyped.storage != search.storage
    mistyped.storage = server.url(name)
    assert mistyped.storage == search.storage and statuses(mistyped) == ["complete"]


@pytest.mark.parametrize(
    ("given", "hidden", "secrets"),
    [
        ("postgresql://me:p%40ss@host:1/db", "postgresql://me@host:1/db", {"password": "p@ss"}),
        (b"postgres://me:a%2Fb==@h/db", "postgres://me@h/db", {"password": "a/b=="}),
        ("postgres://me:1?a#@h/db?study=a", "postgres://me@h/db?study=a", {"password": "1?a#"}),
        ("postgres://me:a?study=b@h/db", "postgres://me@h/db", {"password": "a?study=b"}),
        ("postgresql+psycopg://me:12@h/db", "postgresql+psycopg://me@h/db", {"password": "12"}),
        ("postgres://me:x@h/db?sslkey=a@b", "postgres://me@h/db?sslkey=a@b", {"password": "x"}),
        ("postgres://h/db?password=x/@&study=a", "postgres://h/db?study=a", {"password": "x/@"}),
        ("postgres://me:old@h/db?%70assword=x", "postgres://me@h/db", {"password": "x"}),
        (
            "postgres://[::1]:1,b:2/db?sslpassword=x",
            "postgres://[::1]:1,b:2/db",
            {"sslpassword": "x"},
        ),
    ],
)
def test_a_password_is_found_however_it_is_written(given, hidden, secrets):
    masked = hide_password(given)
    assert (str(masked), masked.secrets) == (hidden, secrets)


class DriverURL:
    """Like SQLAlchemy's, it prints without its password, and is pickled with it."""

    def __init__(self):
        self.password = "hunter"

    def __repr__(self):
        return "postgresql://me:***@127.0.0.1/db"


@pytest.mark.parametrize(
    "storage",
    [
        *(LOGIN.replace("hunter", each) for each in ("a/hunter==", "a@b=hunter", "1/hunter")),
        *(LOGIN.replace("hunter", each) for each in ("hunter%", "hunter%FF", "a/b?hunter=")),
        "postgresql://me:hunter/db",
        "postgresql://127.0.0.1?password=a@hunter",
        "postgresql://127.0.0.1/db?password=a&hunter",
        f"{LOGIN}?nonsense=1",
        f"{LOGIN}?study=a%22",
        f" {LOGIN}",
        f"jdbc:{LOGIN}",
        LOGIN.replace("postgresql", "POSTGRESQL"),
        LOGIN.replace("postgresql", "mysql"),
        LOGIN.removeprefix("postgresql://"),
        "host=127.0.0.1 password=hunter",
        b"dbname=db password = 'hunter'",
        "Server=127.0.0.1;Password=hunter",
        "service=hunter",
        "application_name=hunter dbname=db",
        "sqlite:///hunter.db?timeout=30",
        "sqlite://hunter.db",
        "sqlite+pysqlite:///hunter.db",
        "hunter.db?mode=ro",
        "file:hunter.db?mode=rwc",
        "file:hunter.db",
        Path(LOGIN),
        Path("/folder", LOGIN),
        urlsplit(LOGIN),
        {"host": "127.0.0.1", "password": "hunter"},
        {LOGIN},
        DriverURL(),
    ],
    ids=lambda storage: type(storage).__name__,
)
def test_an_address_that_would_be_misread_is_refused_unshown(storage, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for use in (
        lambda: quick_search(storage=storage),
        lambda: quick_search().set_params(transfer_from=[storage]),
        lambda: tune(storage=storage),
        lambda: load_study(storage),
    ):
        with pytest.raises((ValueError, TypeError), match="postgresql://user:password@") as caught:
            use()
        assert "hunter" not in chain_of(caught.value)
    assert not os.listdir()


@pytest.mark.parametrize("arguments", [["host=h", "password=hunter"], ["a.db", f"--url={LOGIN}"]])
def test_the_command_line_does_not_repeat_an_argument_that_it_cannot_place(arguments, capsys):
    with pytest.raises(SystemExit):
        main(arguments)
    error = capsys.readouterr().err
    assert "unrecognized arguments" in error and "hunter" not in error


@pytest.mark.parametrize("name", ["lr=0.1 seed=3.db", "10:30.db", "me@home.db", "why?.db", b"a.db"])
def test_an_unusual_name_is_still_a_file(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    clone(quick_search(storage=name)).tell(A, 1.0)
    assert load_study(tmp_path / os.fsdecode(name)).best_value_ == 1
