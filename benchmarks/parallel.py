"""How busy the workers are, and what storage costs.

Run as ``python -m benchmarks.parallel [utilisation] [simulation] [storage] [sharing]``.
"""

import argparse
import heapq
import multiprocessing
import os
import tempfile
import time
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.records import RESULTS, discard, resume
from skbo.search import BayesSearch
from skbo.search._core import Core
from skbo.study._replica import Replica
from tests.storage.server import Server

PATH = RESULTS / "parallel.jsonl"
SHARING_SECONDS = 30
D = 6
SPACE = [(0.0, 1.0)] * D


def objective(X):
    X = np.asarray(X)
    return ((X - 0.3) ** 2 - 0.1 * np.cos(10 * (X - 0.3))).sum(axis=-1)


def fitted(n, **params):
    X = np.random.default_rng(0).random((n, D))
    return BayesSearch(SPACE, random_state=0, **params).fit(X, objective(X))


def sleep_and_evaluate(log, point):
    start = time.time()
    time.sleep(np.random.default_rng(int(sum(point) * 1e12)).uniform(0.5, 2.5))
    with open(log, "a") as file:
        file.write(f"{start} {time.time()}\n")
    return objective(point)


def busy_share(spans, size, begin, end):
    return float(np.diff(np.clip(spans, begin, end)).sum() / (size * (end - begin)))


def steady_share(spans, size):
    """The share of time at work, from when every worker has begun until the last trial does."""
    starts = np.sort(np.asarray(spans)[:, 0])
    return busy_share(spans, size, starts[size - 1], starts[-1])


def timed_run(n_calls, size, **where):
    fitted(20).ask(2)  # Imports are not what is measured.
    with tempfile.TemporaryDirectory() as folder:
        log, begin, cpu = Path(folder) / "spans", time.time(), time.process_time()
        search = BayesSearch(SPACE, random_state=0)
        search.run(partial(sleep_and_evaluate, log), n_calls, progress=False, **where)
        end, spans = time.time(), np.loadtxt(log)
    return {
        "whole_run": busy_share(spans, size, begin, end),
        "steady": steady_share(spans, size),
        "cpu_ms_a_trial": 1e3 * (time.process_time() - cpu) / n_calls,
        "seconds_to_start": float(np.sort(spans[:, 0])[size - 1] - begin),
    }


def utilisation(backend, size, n_calls):
    """Run real workers on evaluations that sleep for 0.5 to 2.5 s."""
    if backend == "processes":
        return timed_run(n_calls, size, n_jobs=size)
    from distributed import Client, LocalCluster

    with (
        LocalCluster(
            n_workers=size,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        ) as cluster,
        Client(cluster) as client,
    ):
        return timed_run(n_calls, size, executor=client.get_executor())


def proposal_seconds(size, n_finished, batches):
    """The CPU time to tell q results and ask for q points, while the other workers are busy."""
    search = fitted(n_finished)
    search.ask(size)
    seconds = []
    for q in batches:
        repeats = []
        for _ in range(3):
            done, start = search.pending_[:q], time.process_time()
            search.tell(done, objective(done))
            search.ask(q)
            repeats.append(time.process_time() - start)
        seconds.append(float(np.median(repeats)))
    return seconds


def simulate(size, mean, cost):
    """Replay the scheduler: it takes in all that has finished, and replaces it in one batch."""
    rng, now, ends, spans = np.random.default_rng(0), 0.0, [], []
    while len(spans) < 30 * size:
        if ends:
            now = max(now, ends[0])
        while ends and ends[0] <= now:
            heapq.heappop(ends)
        q = size - len(ends)
        now += cost(q)
        for seconds in mean * rng.uniform(1 / 3, 5 / 3, q):
            heapq.heappush(ends, now + seconds)
            spans.append((now, now + seconds))
    return steady_share(spans, size)


def simulation(size, n_finished):
    """Find the shortest mean evaluation at which the workers are busy 90% of the time."""
    batches = [1, 2, 4, 8, 16]
    seconds = proposal_seconds(size, n_finished, batches)

    def cost(q):
        return np.interp(q, batches, seconds) * max(q / batches[-1], 1)

    low, high = 1e-3, 1e5
    while high > 1.02 * low:
        mean = np.sqrt(low * high)
        low, high = (low, mean) if simulate(size, mean, cost) >= 0.9 else (mean, high)
    return {"batches": batches, "proposal_seconds": seconds, "shortest_evaluation": float(high)}


def storage(n_trials, model):
    """Time tell-then-ask on twin searches in turn, one of them with a file."""
    params = {} if model else {"n_initial_points": 10**6, "initial_design": "random"}
    times = {"memory": [], "file": []}
    with tempfile.TemporaryDirectory(dir=RESULTS) as folder:  # A real disk, which /tmp may not be.
        for repeat in range(10):
            twins = {
                "memory": fitted(n_trials - 10, **params),
                "file": fitted(n_trials - 10, storage=f"{folder}/{repeat}.db", **params),
            }
            points = {name: search.ask() for name, search in twins.items()}
            for step in range(20):
                for name in sorted(twins, reverse=bool(step % 2)):
                    value = objective(points[name])
                    start = time.perf_counter(), time.process_time()
                    twins[name].tell(points[name], value)
                    points[name] = twins[name].ask()
                    times[name].append(
                        np.subtract((time.perf_counter(), time.process_time()), start)
                    )
    memory, file = (1e3 * np.array(each) for each in times.values())
    added = np.median(file - memory, axis=0)
    return {
        "memory_ms": float(np.median(memory[:, 1])),
        "added_cpu_ms": float(added[1]),
        "added_wall_ms": float(added[0]),
    }


def share_a_study(place, start, seconds):
    """One process's part: its trials, and its shares of time in the storage and in proposals."""
    spent = {"storage": 0.0, "proposing": 0.0}

    def timed(method, account):
        def wrapper(*args, **kwargs):
            begin = time.perf_counter()
            try:
                return method(*args, **kwargs)
            finally:
                spent[account] += time.perf_counter() - begin

        return wrapper

    Replica.commit = timed(Replica.commit, "storage")
    Replica.refresh = timed(Replica.refresh, "storage")
    Core.propose = timed(Core.propose, "proposing")
    rng, ends = np.random.default_rng(os.getpid()), []

    def func(point):
        time.sleep(seconds * rng.uniform(0.5, 1.5))
        ends.append(time.time())
        return objective(point)

    # Without a wait in the function there is no model either, and the storage is all the work.
    params = {} if seconds else {"n_initial_points": 10**9, "initial_design": "random"}
    search = BayesSearch(SPACE, storage=place, random_state=0, **params)
    time.sleep(max(start - time.time(), 0))
    search.run(func, 10**6, timeout=SHARING_SECONDS, progress=False)
    shares = [each / (time.time() - start) for each in spent.values()]
    return len(ends), *shares, max(np.diff([start, *ends]), default=SHARING_SECONDS)


def sharing(backend, seconds):
    """Eight processes with one seed run the same script on one study."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["skbo.engine._engine", "psycopg"])
    with ExitStack() as stack:
        place = os.path.join(stack.enter_context(tempfile.TemporaryDirectory(dir=RESULTS)), "db")
        if backend == "postgresql":
            place = stack.enter_context(Server(durable=True)).url()
        pool = stack.enter_context(context.Pool(8))
        pool.map(time.sleep, [0.5] * 8, chunksize=1)
        rows = pool.starmap(share_a_study, [(place, time.time() + 3, seconds)] * 8, chunksize=1)
    trials, storage, proposing, gaps = np.transpose(rows)
    return {
        "trials": sorted(map(int, trials)),
        "in_storage": float(storage.mean()),
        "proposing": float(proposing.mean()),
        "longest_gap": float(gaps.max()),
    }


JOBS = {
    sharing: [{"backend": b, "seconds": s} for b in ("sqlite", "postgresql") for s in (1.0, 0.0)],
    utilisation: [{"backend": each, "size": 4, "n_calls": 120} for each in ("processes", "dask")],
    simulation: [{"size": size, "n_finished": 300} for size in (4, 32, 256)],
    storage: [
        {"n_trials": 100, "model": True},
        {"n_trials": 100, "model": False},
        {"n_trials": 10_000, "model": False},
    ],
}


def measure(part, **job):
    return part(**job) | {"load": round(os.getloadavg()[0], 1)}


def main():
    parts = {part.__name__: part for part in JOBS}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts), help=", ".join(parts))
    parser.add_argument("--again", action="store_true", help="replace the stored results")
    arguments = parser.parse_args()
    RESULTS.mkdir(exist_ok=True)
    for part in map(parts.__getitem__, arguments.parts):
        if arguments.again:
            discard(PATH, JOBS[part])
        for record in resume(PATH, JOBS[part], partial(measure, part)):
            print(part.__name__, record, flush=True)


if __name__ == "__main__":
    main()
