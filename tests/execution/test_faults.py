"""A failure of the machinery teaches nothing, and its trial is tried again, but not for ever."""

import contextlib
import gc
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
import weakref
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, ThreadPoolExecutor

import psutil
import pytest

from skbo import Accident
from tests.search.quick import has_exited, quick_search, statuses, value_of, wait_until

BAD = {"x": 0.9, "k": 1}


def run_until_killed_by_a_point(place):
    search = quick_search(storage=place, initial_points=[BAD])
    search.run(lambda point: os._exit(9) if point == BAD else 1.0, 3, total=True)


def test_a_point_that_kills_its_run_fails_after_three_restarts(place, processes):
    codes = []
    for _ in range(4):
        process = processes.Process(target=run_until_killed_by_a_point, args=(place,))
        process.start()
        process.join()
        codes.append(process.exitcode)
    results = quick_search(storage=place).results_
    assert codes == [9, 9, 9, 0] and results["status"] == ["failed", "complete", "complete"]
    assert "Given up after 3 attempts" in results["message"][0]


def test_a_point_that_hangs_every_run_is_given_up_and_teaches_nothing():
    search, free = quick_search(initial_points=[BAD]), threading.Event()
    with ThreadPoolExecutor(4) as threads:
        options = {"executor": threads, "n_jobs": 1}
        for timeout in (0.3, 0.3, 0.3, 60):
            search.run(lambda p: p != BAD or free.wait(60), 1, timeout=timeout, **options)
        free.set()
    assert statuses(search) == ["cancelled", "complete"]


def test_trial_timeout_kills_the_evaluation_of_one_job_with_all_that_it_started(tmp_path):
    def func(point):
        if point == BAD:
            orphan = subprocess.check_output("sleep 600 > /dev/null & echo $!", shell=True)
            child = subprocess.Popen(["sleep", "600"], start_new_session=True)
            (tmp_path / "pids").write_text(f"{os.getpid()} {child.pid} {int(orphan)}")
            time.sleep(600)
        return 1.0

    search = quick_search(initial_points=[BAD]).run(func, 2, trial_timeout=2)
    assert statuses(search) == ["failed", "complete"]
    assert search.results_["message"][0] == "It ran past trial_timeout=2 seconds."
    pids = map(int, (tmp_path / "pids").read_text().split())
    wait_until(lambda pids=tuple(pids): all(map(has_exited, pids)))


def test_trial_timeout_frees_a_thread_that_cannot_be_killed_and_says_so():
    free = threading.Event()  # It cannot be pickled either.

    def func(point):
        return point != BAD or free.wait(60)

    with ThreadPoolExecutor(1) as threads:
        lent = quick_search(initial_points=[BAD]).run(func, 2, executor=threads, trial_timeout=1)
    with pytest.warns(UserWarning, match="its thread will go on"):
        own = quick_search(initial_points=[BAD]).run(func, 2, trial_timeout=1)
    free.set()
    for search in (lent, own):
        assert statuses(search) == ["failed", "complete"]
        assert "cannot be killed" in search.results_["message"][0]


def test_an_accident_that_lasts_ends_the_run_and_fails_no_trial():
    def func(point):
        raise Accident("the server is down")

    search, seen = quick_search(), []
    with pytest.raises(RuntimeError, match=r"3 trials in a row.*the server is down"):
        search.run(func, 100, on_error="record", callback=seen.append)
    assert statuses(search) == ["cancelled"] * 3 and not seen
    assert search.results_["attempts"].tolist() == [3] * 3


def test_a_point_that_breaks_a_process_pool_is_the_only_one_to_fail(tmp_path):
    search = quick_search(initial_points=[BAD])

    def func(point):
        is_last = (tmp_path / "last").exists()
        (tmp_path / f"worker-{os.getpid()}").touch()
        if point == BAD:
            # A pool that breaks while it is still starting a worker never ends that worker.
            wait_until(lambda: is_last or len(list(tmp_path.glob("worker-*"))) % 4 == 0)
            os._exit(1)
        time.sleep(0 if is_last else 600)
        return 1.0

    for run in range(3):
        if run == 2:
            assert statuses(search) == ["cancelled"] * 4
            (tmp_path / "last").touch()
        with (
            ProcessPoolExecutor(4, multiprocessing.get_context("forkserver")) as pool,
            pytest.raises(BrokenExecutor),
        ):
            search.run(func, 4, executor=pool, total=True)
    assert statuses(search.run(func, 4, total=True)) == ["failed"] + ["complete"] * 3


def test_a_worker_that_gets_sigterm_is_not_blamed_on_its_point():
    def func(point):
        return os.kill(os.getpid(), signal.SIGTERM) if point == BAD else 1.0

    search = quick_search(initial_points=[BAD]).run(func, 1, n_jobs=2)
    assert statuses(search) == ["cancelled", "complete"]


def run_with_a_child(place, folder, n_jobs):
    def func(point):
        child = subprocess.Popen(["sleep", "600"])
        (folder / f"child-{child.pid}").touch()
        child.wait()

    try:
        quick_search(storage=place).run(value_of, 1).run(func, 1, n_jobs=n_jobs)
    except KeyboardInterrupt:
        (folder / "caught").touch()
        raise


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_sigterm_is_ctrl_c_and_ends_what_the_function_started(tmp_path, processes, n_jobs):
    path = tmp_path / "study.db"
    process = processes.Process(target=run_with_a_child, args=(path, tmp_path, n_jobs))
    process.start()
    wait_until(lambda: list(tmp_path.glob("child-*")))
    process.terminate()
    process.join()
    assert process.exitcode == 128 + signal.SIGTERM and (tmp_path / "caught").exists()
    wait_until(lambda: has_exited(int(next(tmp_path.glob("child-*")).name[6:])))
    search = quick_search(storage=path)
    assert statuses(search) == ["complete", "cancelled"]
    assert statuses(search.run(value_of, 1)) == ["complete"] * 2


def test_a_run_leaves_the_handler_of_sigterm_as_it_was():
    def own(*_):
        pass

    for handler in (own, signal.SIG_DFL):
        before = signal.signal(signal.SIGTERM, handler)
        try:
            search = quick_search().run(lambda point: signal.getsignal(signal.SIGTERM) is own, 1)
            assert signal.getsignal(signal.SIGTERM) is handler
        finally:
            signal.signal(signal.SIGTERM, before)
        assert search.best_value_ == (handler is own)


def test_a_worker_that_has_leaked_its_memory_is_replaced_and_a_greedy_point_fails():
    def func(point):
        leaked = vars(sys).setdefault("leaked", [])
        if point == BAD or len(leaked) == 2:
            raise MemoryError
        leaked.append(point)
        return 1.0

    search = quick_search(initial_points=[BAD]).run(func, 4, trial_timeout=600, on_error="record")
    assert statuses(search) == ["failed"] + ["complete"] * 3


def test_a_failed_trial_holds_no_memory_during_the_next():
    class Model:
        pass

    models = []

    def func(point):
        if models:
            return models[0]() is None
        model = Model()
        models.append(weakref.ref(model))
        error = RuntimeError("diverged")  # A local, and so part of a cycle.
        raise error

    gc.disable()
    try:
        assert quick_search().run(func, 2, on_error="record").best_value_ == 1
    finally:
        gc.enable()


def test_a_run_leaves_no_process_or_thread_behind(tmp_path):
    threads = set(threading.enumerate())
    search = quick_search(storage=tmp_path / "db").run(lambda point: os.getpid(), 2, n_jobs=2)
    assert not any(psutil.pid_exists(int(pid)) for pid in search.results_["value"])
    wait_until(lambda: set(threading.enumerate()) <= threads)


def run_through_sigterm(path, on_threads):
    def func(point):
        with contextlib.suppress(KeyboardInterrupt):  # As scikit-learn's MLP does.
            subprocess.run(["sleep", "600"], check=True)
        return 1.0

    executor = ThreadPoolExecutor(2) if on_threads else None
    quick_search(storage=path).run(func, 2, executor=executor, on_error="record")


@pytest.mark.parametrize("n_threads", [0, 2])
def test_what_sigterm_cuts_short_is_neither_a_result_nor_a_failure(tmp_path, processes, n_threads):
    path, n_running = tmp_path / "study.db", max(n_threads, 1)
    process = processes.Process(target=run_through_sigterm, args=(path, n_threads))
    process.start()
    wait_until(lambda: len(psutil.Process(process.pid).children()) == n_running)
    process.terminate()
    process.join()
    assert process.exitcode == 128 + signal.SIGTERM
    assert statuses(quick_search(storage=path)) == ["cancelled"] * n_running


def test_a_worker_has_no_terminal_that_could_stop_it():
    search = quick_search().run(lambda point: os.getsid(0) == os.getpid(), 1, n_jobs=2)
    assert search.best_value_ == 1


def test_a_worker_whose_memory_grows_keeps_its_function():
    def func(point):
        vars(sys).setdefault("kept", []).append(b"1" * 10**8 * 2)
        time.sleep(0.6)  # loky looks at the memory once a second.
        return os.getpid()

    assert len(set(quick_search().run(func, 5, trial_timeout=600).results_["value"])) == 1


def start_a_run(body):
    script = f"import ctypes, time, skbo\ndef func(point):\n    {body}\n"
    script += "skbo.BayesSearch([(0.0, 1.0)], initial_points=[[0.0], [1.0]]).run(func, 2)"
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    child = subprocess.Popen([sys.executable, "-u", "-c", script], **pipes)
    assert child.stdout.readline() == b"waiting\n"
    return child


def test_sigterm_ends_a_program_without_a_traceback():
    with start_a_run("print('waiting'); time.sleep(600)") as child:
        child.terminate()
        assert child.communicate()[1] == b"" and child.returncode == 128 + signal.SIGTERM


def test_a_second_sigterm_ends_a_function_that_hangs_in_compiled_code():
    # PyDLL keeps the interpreter's lock. The first trial ends, so its result has been recorded.
    body = """if point == [0.0]: return 1.0
    libc, mutex = ctypes.PyDLL(None), ctypes.create_string_buffer(64)
    libc.pthread_mutex_lock(mutex); print('waiting'); libc.pthread_mutex_lock(mutex)"""
    with start_a_run(body) as child:
        try:
            wait_until(lambda: psutil.Process(child.pid).status() == psutil.STATUS_SLEEPING)
            wait_until(lambda: child.terminate() or child.poll() is not None)
        finally:
            child.kill()
    assert child.returncode == -signal.SIGTERM
