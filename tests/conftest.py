import gc
import inspect
import multiprocessing
import os
import uuid

import pytest

from tests.storage.server import PASSWORD, Server

# Tests run side by side, so each keeps to one core. This must precede the import of NumPy.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")


def pytest_addoption(parser):
    parser.addoption("--device", default="cpu", help="the default torch device of the searches")


def pytest_configure(config):
    import torch

    # Let gpytorch and BoTorch, which the tests compare with, be imported beside torch 2.16. That
    # has no jit.script, with which their linear_operator 0.6.1 compiles two functions.
    vars(torch.jit).setdefault("script", lambda function: function)

    from skbo import BayesSearch, BayesSearchCV

    for kind in (BayesSearch, BayesSearchCV):
        inspect.unwrap(kind.__init__).__kwdefaults__["device"] = config.getoption("device")


def pytest_collection_finish():
    """Spare every later garbage collection a walk through the libraries and the list of tests."""
    gc.collect()
    gc.freeze()


@pytest.fixture(scope="session", autouse=True)
def state_home(tmp_path_factory):
    """Results that a server could not take are kept here, and not in the user's home."""
    os.environ["XDG_STATE_HOME"] = str(tmp_path_factory.mktemp("state"))


@pytest.fixture(autouse=True)
def no_earlier_outage(monkeypatch):
    """After an outage, silent runs count as alive for a minute. Later tests must not see that."""
    monkeypatch.setattr("skbo.storage._patience._outage", [float("-inf")])


@pytest.fixture(scope="session")
def server():
    """A PostgreSQL server of this test process's own."""
    with Server() as running:
        yield running


@pytest.fixture
def pgpassword(monkeypatch):
    """That server's password in the environment, since a pickle holds none."""
    monkeypatch.setenv("PGPASSWORD", PASSWORD)


@pytest.fixture(params=["sqlite", "postgresql"])
def place(request, tmp_path):
    """A ``storage`` that several processes can share, with no study in it yet."""
    if request.param == "sqlite":
        return str(tmp_path / "study.db")
    return request.getfixturevalue("server").url(study=uuid.uuid4().hex)


@pytest.fixture(params=["memory", "sqlite", "postgresql"])
def any_place(request, tmp_path):
    """The same, or None."""
    if request.param == "postgresql":
        return request.getfixturevalue("server").url(study=uuid.uuid4().hex)
    return str(tmp_path / "study.db") if request.param == "sqlite" else None


@pytest.fixture(scope="session")
def processes():
    """Starts processes that have skbo imported already."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["skbo.engine._engine", "sklearn.svm", "pytest", "psycopg"])
    return context


@pytest.fixture
def clock(monkeypatch):
    """Time that passes only in ``time.sleep``, which returns at once."""
    from tests.clock import Clock

    return Clock(monkeypatch)


@pytest.fixture
def slow_engine(clock, monkeypatch):
    """On that clock, a proposal takes 50 ms."""
    from skbo.engine._engine import Engine

    def slowly(*args, propose=Engine.propose, **options):
        clock.sleep(0.05)
        return propose(*args, **options)

    monkeypatch.setattr(Engine, "propose", slowly)
