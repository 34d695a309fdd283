"""Runs on a Dask cluster, which may grow, lose workers, or close."""

import os
import threading
import time

import joblib
import pytest
from distributed import Client, LocalCluster, get_worker

from skbo.execution._choice import open_workers
from skbo.execution._outcome import Outcome
from tests.search.quick import quick_search, statuses, wait_until


def make_cluster(**options):
    return LocalCluster(
        host="127.0.0.1",
        dashboard_address=None,
        worker_dashboard_address=None,
        scheduler_kwargs={"allowed_failures": 0, "dashboard_address": "127.0.0.1:0"},
        silence_logs=50,
        **options,
    )


@pytest.fixture(scope="module")
def client():
    with make_cluster(n_workers=1, threads_per_worker=3) as cluster, Client(cluster) as client:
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


def test_the_dask_backend_is_sent_the_function_once_with_its_options_and_keeps_none(client):
    class Counter:
        calls = 0

        def __call__(self):
            self.calls += 1
            (task,) = get_worker().state.executing
            return self.calls, os.getpid(), task.priority[0]

    with (
        joblib.parallel_config(backend="dask", priority=7),
        open_workers(Counter(), None) as workers,
    ):
        values = [Outcome.of(workers.submit(())).value for _ in range(3)]
    calls, pids, priorities = zip(*values, strict=True)
    assert (workers.size, calls, set(priorities)) == (3, (1, 2, 3), {-7})
    assert os.getpid() not in pids
    assert "skbo" not in str(client.run(lambda dask_worker: list(dask_worker.plugins)))


def test_a_trial_that_hangs_on_dask_fails_and_frees_its_thread(client):
    search = quick_search()
    doomed = search.suggest()

    def func(point):
        time.sleep(30 if point == doomed else 0)
        return get_worker().state.nthreads

    search.run(func, 2, executor=client, n_jobs=1, trial_timeout=1)
    assert statuses(search) == ["failed", "complete"] and search.best_value_ == 3


def test_a_lost_worker_costs_no_trial(client, tmp_path):
    def func(point):
        if not (tmp_path / "lost").exists():
            (tmp_path / "lost").touch()
            os._exit(1)
        return 1.0

    search = quick_search().run(func, 3, executor=client)
    assert statuses(search) == ["complete"] * 3 and search.results_["attempts"].max() == 2


def test_a_finished_task_is_released_so_that_dask_never_computes_it_again(client):
    with open_workers(lambda: 1, None, client) as workers:
        future = workers.submit(())
        assert Outcome.of(future).value == 1
        wait_until(lambda: not any(client.has_what().values()))


def test_a_client_that_closes_leaves_its_trials_for_the_next_run(client):
    search = quick_search()
    with Client(client.scheduler.address, set_as_default=False) as other:

        def close():
            wait_until(lambda: any(client.processing().values()))
            other.close()

        threading.Thread(target=close).start()
        with pytest.raises(ConnectionError, match="client has closed"):
            search.run(lambda point: time.sleep(2), 4, executor=other, n_jobs=2)
    assert statuses(search) == ["cancelled"] * 2
    assert statuses(search.run(lambda point: 1.0, 2)) == ["complete"] * 2


def test_an_adaptive_cluster_starts_from_no_workers_and_is_followed_as_it_grows():
    in_flight = []

    def note(search):
        in_flight.append(len(search.pending_) + 1)
        return in_flight[-1] > 2

    with make_cluster(n_workers=0, threads_per_worker=1, processes=False, protocol="tcp://") as c:
        c.adapt(minimum=0, maximum=2, interval="50ms", target_duration="10ms")
        with Client(c, set_as_default=False) as client:
            search = quick_search()
            search.run(lambda p: time.sleep(0.2) or 1, 300, executor=client, callback=note)
    assert max(in_flight) == 3 and set(statuses(search)) == {"complete"}
