import multiprocessing
import os
import pickle
import signal
import sys
import threading
import time
from concurrent.futures import Executor, ProcessPoolExecutor

import joblib
import numpy as np
import psutil
import pytest
from distributed import Client, LocalCluster

from skbo.execution._workers import Outcome, open_workers
from tests.search.quick import quick_search, statuses, wait_until


def test_processes_take_a_lambda_and_one_that_dies_costs_its_own_trial_only(tmp_path):
    search = quick_search()
    doomed, bystander = search.suggest(2)

    def func(point):
        if point == doomed:
            (tmp_path / "dying").touch()
            os._exit(1)
        while point == bystander and not (tmp_path / "dying").exists():
            time.sleep(0.01)
        return os.getpid()

    search.run(lambda point: func(point), 6, n_jobs=2)
    assert statuses(search) == ["failed"] + ["complete"] * 5
    assert search.results_["message"][0].startswith("The worker died")
    pids = {int(pid) for pid in search.results_["value"][1:]}
    assert not any(map(psutil.pid_exists, pids))


def test_ctrl_c_kills_the_busy_processes_and_keeps_what_was_finished(tmp_path):
    search = quick_search()
    quick = search.suggest()

    def func(point):
        if point != quick:
            (tmp_path / str(os.getpid())).touch()
            time.sleep(600)
        return 1.0

    def interrupt():
        wait_until(lambda: len(list(tmp_path.iterdir())) == 2)
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)

    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Thread(target=interrupt).start()
    try:
        with pytest.raises(KeyboardInterrupt):
            search.run(func, 9, n_jobs=2)
    finally:
        signal.signal(signal.SIGINT, handler)
    assert statuses(search) == ["complete", "cancelled", "cancelled"]
    assert not any(psutil.pid_exists(int(path.name)) for path in tmp_path.iterdir())


def test_a_process_maps_large_data_once_and_leaves_the_callers_copy_alone():
    data = np.zeros(2**18)

    def task():
        data[0] += 1
        return data[0], data.flags.owndata

    with open_workers(task, 2) as workers:
        values = [Outcome.of(workers.submit(())).value for _ in range(3)]
    assert max(values)[0] >= 2
    assert not any(owns for _, owns in values)
    assert data[0] == 0


def test_a_process_does_not_import_skbo_and_sends_back_the_callers_own_exception():
    class Mine(Exception):
        pass

    def func(point):
        raise Mine("skbo" in sys.modules)

    with pytest.raises(Mine) as caught:
        quick_search().run(func, 1, n_jobs=2)
    assert caught.value.args == (False,)


def test_a_function_that_cannot_travel_is_refused_before_any_trial():
    lock, search = threading.Lock(), quick_search()
    with pytest.raises(pickle.PicklingError, match="cannot be sent"):
        search.run(lambda point: lock.locked(), 2, n_jobs=2)
    assert statuses(search) == []


def test_a_standard_process_pool_takes_a_lambda_and_any_exception():
    class Awkward(Exception):
        def __init__(self, what, why):
            super().__init__(f"{what} {why}")

    def fail(point):
        raise Awkward("too", "hot")

    search = quick_search()
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        search.run(lambda point: os.getpid(), 2, executor=pool)
        with pytest.raises(RuntimeError, match="Awkward: too hot") as caught:
            search.run(fail, 2, executor=pool)
        assert search.best_value_ == pool.submit(os.getpid).result()
    assert "in fail" in caught.value.__notes__[0]


def test_an_executor_of_unknown_size_needs_n_jobs():
    with pytest.raises(ValueError, match="Set n_jobs"):
        quick_search().run(len, 2, executor=Executor())


@pytest.fixture(scope="module")
def client():
    with (
        LocalCluster(
            n_workers=1,
            threads_per_worker=3,
            host="127.0.0.1",
            dashboard_address=None,
            worker_dashboard_address=None,
            scheduler_kwargs={"allowed_failures": 0, "dashboard_address": "127.0.0.1:0"},
            silence_logs=50,
        ) as cluster,
        Client(cluster) as client,
    ):
        yield client


def test_a_dask_executor_is_filled_and_evaluates_a_repeated_point_anew(client):
    in_flight = []
    search = quick_search({"coin": [0, 1]}).run(
        lambda point: time.perf_counter(),
        6,
        executor=client.get_executor(),
        callback=lambda search: in_flight.append(len(search.pending_)),
    )
    assert in_flight[0] == 2
    assert len(set(search.results_["value"])) == 6


def test_the_dask_backend_of_joblib_is_sent_the_function_once(client):
    class Counter:
        calls = 0

        def __call__(self):
            self.calls += 1
            return self.calls, os.getpid()

    with joblib.parallel_config(backend="dask"), open_workers(Counter(), None) as workers:
        calls, pids = zip(*(Outcome.of(workers.submit(())).value for _ in range(3)), strict=True)
    assert (workers.size, calls) == (3, (1, 2, 3))
    assert os.getpid() not in pids


def test_a_run_goes_on_after_a_dask_worker_dies(client):
    search = quick_search()
    doomed = search.suggest()
    search.run(lambda p: os._exit(1) if p == doomed else 1.0, 3, executor=client, n_jobs=1)
    assert statuses(search) == ["failed", "complete", "complete"]
