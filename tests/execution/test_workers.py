import multiprocessing
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import Executor, ProcessPoolExecutor

import joblib
import numpy as np
import psutil
import pytest

from skbo.execution._choice import open_workers
from skbo.execution._outcome import Outcome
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
    assert search.results_["attempts"].tolist() == [3] + [1] * 5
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
        with pytest.raises(Awkward, match="too hot") as caught:
            search.run(fail, 2, executor=pool)
        assert search.best_value_ == pool.submit(os.getpid).result()
    assert "in fail" in caught.value.__notes__[0]


def test_an_executor_of_unknown_size_needs_n_jobs():
    with pytest.raises(ValueError, match="Set n_jobs"):
        quick_search().run(len, 2, executor=Executor())


def test_memmaps_and_slices_are_mapped_and_not_copied_into_each_worker(tmp_path):
    data = np.arange(2.0**19).reshape(-1, 8)
    np.save(tmp_path / "data.npy", data)
    mapped = np.load(tmp_path / "data.npy", mmap_mode="r")
    arrays = [mapped, mapped[::-2, 1:3], data[:, :-1]]

    def mapped_file(array):
        while getattr(array, "filename", None) is None:
            array = array.obj if isinstance(array, memoryview) else array.base
        return str(array.filename)

    with (
        joblib.parallel_config(temp_folder=tmp_path / "shared"),
        open_workers(lambda: [(mapped_file(a), a.sum()) for a in arrays], 2) as workers,
    ):
        files, sums = zip(*Outcome.of(workers.submit(())).value, strict=True)
        assert os.path.getsize(files[2]) < data.nbytes
    assert list(sums) == [array.sum() for array in arrays]
    assert files[0] == files[1] == str(tmp_path / "data.npy")
    assert files[2].startswith(str(tmp_path / "shared")) and not os.path.exists(files[2])


def test_joblibs_initializer_is_called_and_an_option_that_cannot_apply_is_named():
    options = {"initializer": os.putenv, "initargs": ("SKBO_MARK", "7"), "context": None}
    with (
        joblib.parallel_config(backend="loky", **options),
        pytest.warns(UserWarning, match="context=None"),
    ):
        search = quick_search().run(lambda p: int(os.popen("echo $SKBO_MARK").read()), 1, n_jobs=2)
    assert search.best_value_ == 7


def test_nested_calls_under_the_threading_backend_stay_in_the_process():
    def func(point):
        return max(joblib.Parallel(2)(joblib.delayed(os.getpid)() for _ in range(2)))

    with joblib.parallel_config(backend="threading"):
        assert set(quick_search().run(func, 2, n_jobs=2).results_["value"]) == {os.getpid()}


def test_a_proposals_thread_limits_do_not_reach_the_threads_that_evaluate():
    script = """
import threading, threadpoolctl, torch
from concurrent.futures import ThreadPoolExecutor
from skbo import BayesSearch
torch.set_num_threads(2)
threadpoolctl.threadpool_limits(2, "blas")
seen = set()

def limits():
    pools = threadpoolctl.threadpool_info()
    return min(p["num_threads"] for p in pools if p["user_api"] == "blas"), torch.get_num_threads()

def objective(y):
    if y.dim() == 2 and len(y) > 1:  # Within a proposal, a thread uses torch for the first time.
        with ThreadPoolExecutor(1) as other:
            seen.add((*other.submit(limits).result(), torch.get_num_threads()))
    return y[..., 0]

with ThreadPoolExecutor(1) as threads:
    search = BayesSearch([(0.0, 1.0)], n_initial_points=2, objective=objective)
    search.run(sum, 3, executor=threads)
print((2, 2, 1) in seen, {each[:2] for each in seen}, limits())
"""
    output = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert output == "True {(2, 2)} (2, 2)\n"


def test_joblibs_options_for_sharing_and_for_threads_are_honoured():
    small = np.zeros(100)
    options = {"max_nbytes": 10, "mmap_mode": "r", "inner_max_num_threads": 5}
    with (
        joblib.parallel_config(backend="loky", **options),
        open_workers(lambda: (small.flags.writeable, os.environ["OMP_NUM_THREADS"]), 2) as workers,
    ):
        assert Outcome.of(workers.submit(())).value == (False, "5")
