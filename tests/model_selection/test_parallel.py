"""BayesSearchCV on threads, processes and a cluster."""

import os
import sys
import threading
import time
import warnings

import joblib
import numpy as np
import pytest
import sklearn
from distributed import Client, LocalCluster
from sklearn.exceptions import FitFailedWarning

from skbo import Accident, load_study
from tests.search.cv_estimators import FITS, Bowl, X, describe_worker, nap, tried, tune, y


class Counted(np.ndarray):
    """An array that counts how often it is pickled whole."""

    n_sent = 0

    def __reduce_ex__(self, protocol):
        Counted.n_sent += 1
        return np.asarray(self).__reduce_ex__(protocol)


@pytest.fixture
def threads():
    with joblib.parallel_config(backend="threading"):
        yield


def test_workers_get_the_data_once_with_the_callers_settings_and_load_no_torch():
    def describe(estimator, X, y):
        strict = any(entry[0] == "error" and entry[2] is BytesWarning for entry in warnings.filters)
        finite = sklearn.get_config()["assume_finite"]
        return {**describe_worker(estimator, X, y), "settings": strict and finite}

    Counted.n_sent = 0
    search = tune(scoring=describe, refit=False, n_jobs=2, n_initial_points=2)
    with sklearn.config_context(assume_finite=True), warnings.catch_warnings():
        warnings.simplefilter("error", BytesWarning)
        results = search.fit(X.view(Counted), y).cv_results_
    assert os.getpid() not in results["split0_test_pid"] and Counted.n_sent == 1
    assert not results["mean_test_torch"].any() and results["mean_test_settings"].all()


@pytest.mark.parametrize("reproducible", [True, False])
def test_more_workers_than_folds_are_all_busy(threads, reproducible):
    together = threading.Barrier(6, timeout=60)
    search = tune(Bowl(hook=lambda _: together.wait()), n_iter=6, n_jobs=6, refit=False)
    assert len(set(tried(search.set_params(reproducible=reproducible).fit(X, y)))) == 6


def test_pre_dispatch_limits_the_fits_at_a_time(threads):
    seen = set()

    def hook(estimator):
        seen.add(threading.get_ident())
        nap(estimator)

    tune(Bowl(hook=hook), n_jobs=4, pre_dispatch="n_jobs / 2", refit=False).fit(X, y)
    assert len(seen) == 2


def test_the_search_does_not_depend_on_which_fit_ends_first(threads):
    def run(hook):
        return tried(tune(Bowl(hook=hook), n_iter=8, n_jobs=4, n_initial_points=4).fit(X, y))

    assert run(nap) == run(lambda estimator: time.sleep(0.1 * (1 - estimator.a)))


def test_without_reproducibility_nobody_waits_behind_a_slow_candidate(threads):
    def hook(estimator):
        deadline = time.monotonic() + 60
        while estimator.a == 0.9 and len(FITS) < 14:
            assert time.monotonic() < deadline
            time.sleep(0.01)

    search = tune(Bowl(hook=hook), n_iter=8, n_jobs=4, initial_points="current", reproducible=False)
    assert tried(search.fit(X, y))[0] == 0.9


def test_a_timeout_gives_up_a_stuck_fit_and_refits_the_best_so_far(threads):
    free = threading.Event()
    search = tune(Bowl(hook=lambda e: e.a == 0.3 or free.wait(60)), n_jobs=2, timeout=3)
    try:
        search.set_params(initial_points={"a": 0.3}).fit(X, y)
        assert tried(search) == [0.3] and search.best_estimator_.fitted_
        with pytest.raises(TimeoutError, match="timeout=0"):
            search.set_params(timeout=0).fit(X, y)
    finally:
        free.set()


def test_every_space_has_its_share_of_the_time():
    spaces = [{"a": (0.0, 0.1)}, {"a": (0.11, 0.2)}]
    a = tried(tune(Bowl(hook=nap), spaces, n_iter=10**5, timeout=4, n_initial_points=999).fit(X, y))
    assert min(a) <= 0.1 < max(a)


@pytest.mark.filterwarnings("ignore:One or more of the")
def test_a_worker_that_dies_costs_only_its_candidate():
    def hook(estimator):
        if estimator.a == 0.9 and estimator.b is None:
            os._exit(1)

    search = tune(Bowl(hook=hook), n_jobs=2, initial_points="current", cv=[([0, 1], [2, 3])])
    with pytest.warns(FitFailedWarning, match="worker died"):
        scores = search.fit(X, y).cv_results_["mean_test_score"]
    assert np.isnan(scores).tolist() == [True, False, False, False]


def test_it_runs_on_dask_and_sends_the_data_once():
    Counted.n_sent = 0
    cluster = LocalCluster(
        n_workers=1,
        threads_per_worker=3,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},  # Its health check needs a port.
    )
    with cluster, Client(cluster) as client, joblib.parallel_config(backend="dask"):
        search = tune(scoring=describe_worker, refit=False, n_jobs=-1, n_iter=6)
        results = search.fit(X.view(Counted), y).cv_results_
        assert set(results["mean_test_pid"]) == set(client.run(os.getpid).values())
    assert len(set(tried(search))) == 6 and Counted.n_sent == 1


@pytest.mark.filterwarnings("ignore:One or more of the")
@pytest.mark.parametrize("backend", ["loky", "threading"])
def test_a_candidate_whose_fits_take_too_long_in_all_fails_and_is_never_best(backend, tmp_path):
    estimator = Bowl(hook=lambda each: time.sleep(0.7 if each.a == 0.3 else 0))
    settings = {"initial_points": {"a": 0.3}, "cv": 6, "n_iter": 2, "error_score": 9.0}
    search = tune(estimator, trial_timeout=1, storage=tmp_path / "study.db", **settings)
    search.set_params(n_jobs=None if backend == "loky" else 2)
    with (
        joblib.parallel_config(backend=backend),
        pytest.warns(FitFailedWarning, match="trial_timeout=1"),
    ):
        search.fit(X, y)
    assert search.searches_[0].results_["status"] == ["failed", "complete"]
    assert search.best_index_ == load_study(tmp_path / "study.db").best_index_ == 1


@pytest.mark.parametrize("error_score", ["raise", 0])
def test_after_an_accident_only_the_missing_folds_are_fitted(error_score):
    accidents = [Accident("no licence")]

    def hook(estimator):
        if len(FITS) == 1 and accidents:
            raise accidents.pop()

    search = tune(Bowl(hook=hook), n_iter=1, cv=3, refit=False, error_score=error_score).fit(X, y)
    assert len(FITS) == 3 and search.searches_[0].results_["attempts"].tolist() == [2]
    assert search.best_score_ == 1 - (search.best_params_["a"] - 0.3) ** 2


def test_a_fit_that_finds_its_worker_out_of_memory_is_given_a_fresh_one():
    def hook(estimator):
        if len(sys.modules[Bowl.__module__].FITS) == 3:
            raise MemoryError

    search = tune(Bowl(hook=hook), n_iter=2, error_score=0, trial_timeout=600, refit=False)
    assert search.fit(X, y).searches_[0].results_["status"] == ["complete"] * 2
