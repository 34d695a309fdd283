"""The real worker process that fits the folds under a time budget."""

import importlib
import multiprocessing
import os
import subprocess
import sys
import threading
import time
import warnings
from types import ModuleType

import numpy as np
import pytest
from sklearn.base import BaseEstimator
from threadpoolctl import threadpool_info, threadpool_limits

from skbo import BayesSearchCV
from skbo.execution import _pool
from skbo.model_selection._race import Race
from tests.model_selection.racers import Racer, rows
from tests.search.quick import has_exited, wait_until

X, y = rows()


@pytest.fixture(autouse=True)
def no_worker_is_left():
    yield
    _pool.pool().close()


def best_score(scoring, estimator=None):
    options = {"time_budget": 600, "n_iter": 1, "cv": 2, "scoring": scoring}
    return BayesSearchCV(estimator or Racer(), {"a": (0.0, 1.0)}, **options).fit(X, y).best_score_


def pid_of_worker(estimator=None):
    return int(best_score(lambda *_: os.getpid(), estimator))


def test_the_worker_serves_the_next_search_unless_it_has_died_or_idled_too_long(monkeypatch):
    first = pid_of_worker()
    assert pid_of_worker() == first != os.getpid()
    os.kill(first, 9)
    monkeypatch.setattr(_pool, "IDLE_SECONDS", 0.5)
    second = pid_of_worker()
    assert second != first
    wait_until(lambda: has_exited(second))


def test_a_kept_worker_has_the_callers_present_code_and_environment(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("SKBO_OFFSET", "0")
    source = "import os\ndef score(*_): return {} + int(os.environ['SKBO_OFFSET'])\n"
    (tmp_path / "edited_scorer.py").write_text(source.format(1))
    module = importlib.import_module("edited_scorer")
    try:
        assert best_score(module.score) == 1
        (tmp_path / "edited_scorer.py").write_text(source.format(20))
        assert best_score(importlib.reload(module).score) == 20
        monkeypatch.setenv("SKBO_OFFSET", "300")
        assert best_score(module.score) == 320
    finally:
        del sys.modules["edited_scorer"]


SETTING = 1.0


def score_by_setting(*_):
    return SETTING


def test_a_setting_that_was_changed_at_run_time_is_not_lost_to_the_worker(monkeypatch):
    assert best_score(score_by_setting) == 1
    monkeypatch.setitem(globals(), "SETTING", 9.0)
    assert best_score(score_by_setting) == 9


def test_the_warnings_of_a_worker_reach_the_caller():
    with pytest.warns(RuntimeWarning, match=r"in \d+") as caught:
        best_score(lambda *_: warnings.warn(f"in {os.getpid()}", RuntimeWarning, 1) or 0)
    assert str(caught[0].message) != f"in {os.getpid()}"


def test_the_worker_starts_before_torch_is_loaded_and_ends_with_the_program():
    script = """
import os, sys
from skbo.execution._pool import Process
from tests.model_selection.test_budget_worker import pid_of_worker
submit, seen = Process.submit, []
Process.submit = lambda *call: seen.append("torch" in sys.modules) or submit(*call)
print(pid_of_worker(), seen[0], seen[-1])
"""
    pid, *loaded = subprocess.check_output([sys.executable, "-c", script], timeout=200).split()
    assert loaded == [b"False", b"True"] and has_exited(int(pid))


def search_in_a_child(path):
    path.write_text(str(pid_of_worker()))


@pytest.mark.parametrize("daemon", [False, True])
def test_a_child_process_can_search_and_then_exit(tmp_path, processes, daemon):
    child = processes.Process(target=search_in_a_child, args=[tmp_path / "pid"], daemon=daemon)
    child.start()
    child.join(_pool.IDLE_SECONDS / 2)
    pid = int((tmp_path / "pid").read_text())
    assert child.exitcode == 0 and has_exited(pid) and (pid == child.pid) == daemon
    assert child not in multiprocessing.active_children()


class Hanging(BaseEstimator):
    def __init__(self, a=0.0, path=None):
        self.a, self.path = a, path

    def fit(self, X, y):
        if self.a > 0.5:
            self.path.write_text(str(subprocess.Popen(["sleep", "600"]).pid))
            10**10**10
        return self

    def score(self, X, y):
        return self.a


def test_a_fit_that_hangs_is_killed_with_its_children(tmp_path, monkeypatch):
    monkeypatch.setattr(Race, "limit", lambda self, number: 2.0 if number == 0 else 100.0)
    monkeypatch.setattr(Race, "promising", lambda self, is_last: None)
    first = [{"a": 0.9}, {"a": 0.1}]
    search = BayesSearchCV(Hanging(path=tmp_path / "pid"), {"a": (0.0, 1.0)}, n_iter=2, cv=2)
    search.set_params(time_budget=600, initial_points=first).fit(X, y)
    assert search.cv_results_["n_folds"].tolist() == [0, 2]
    wait_until(lambda: has_exited(int((tmp_path / "pid").read_text())))


def test_an_estimator_that_a_worker_cannot_import_is_fitted_in_place(monkeypatch):
    module = ModuleType("only_in_this_process")
    module.Local = type("Local", (Racer,), {"__module__": module.__name__})
    monkeypatch.setitem(sys.modules, module.__name__, module)
    assert pid_of_worker(module.Local()) == os.getpid()


def test_what_cannot_be_pickled_runs_to_its_end_in_place_and_an_overrun_says_why():
    lock = threading.Lock()

    def score(model, X, y):
        with lock:
            time.sleep(3)
        return 1.0

    search = BayesSearchCV(Racer(), {"a": (0.0, 1.0)}, cv=[(np.arange(9), np.arange(9, 20))])
    search.set_params(n_iter=1).fit(X, y)  # Loads torch.
    with pytest.warns(UserWarning, match="overrun.*ran to its end.*cannot be pickled.*lock"):
        search.set_params(scoring=score, time_budget=2).fit(X, y)
    assert search.best_score_ == 1 and not lock.locked()


def test_the_callers_limit_on_threads_holds_in_the_worker(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "2")
    with threadpool_limits(1):
        assert best_score(lambda *_: max(each["num_threads"] for each in threadpool_info())) == 1
