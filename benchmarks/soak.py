"""Run a study through all kinds of fault, and count their cost: ``python -m benchmarks.soak``.

Two scripts at a time work on one study, on their own thread, on worker processes or on a Dask
cluster. Each is struck by a random fault, and started again, until the study has its trials. One
point in a hundred is unsound: it hangs, or kills its process. Everything stays on loopback.
"""

import argparse
import json
import logging
import multiprocessing
import os
import resource
import socket
import sys
import tempfile
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from functools import partial

import cloudpickle
import numpy as np
import psutil

from benchmarks.records import RESULTS, append, discard
from skbo import BayesSearch, load_study
from tests.storage.server import Server

PATH = RESULTS / "soak.jsonl"
SPACE = {"x": (0.0, 1.0), "kind": (0, 199)}
HANGS, CRASHES = 0, 1
FAULTS = {
    "inline": ["kill", "sigterm", "storage"],
    "processes": ["kill", "sigterm", "sigterm to all", "storage", "lost worker"],
    "dask": ["kill", "sigterm", "storage", "lost worker", "lost worker"],
}


def announce(address, *event):
    """Tell the driver, by a way that a full disk does not block."""
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
        channel.sendto(json.dumps(event).encode(), address)


def objective(address, script_pid, point):
    announce(address, "start", point["x"], time.time(), script_pid, os.getpid())
    if point["kind"] == CRASHES:
        os._exit(3)
    time.sleep(3600 if point["kind"] == HANGS else 0.05)
    announce(address, "end", point["x"])
    return point["x"]


def script(storage, address, mode, n_trials):
    """What a user would write. The model is left out, as it plays no part in this."""
    os.setpgid(0, 0)
    os.dup2(os.open(os.devnull, os.O_WRONLY), 2)
    logging.disable()
    cloudpickle.register_pickle_by_value(sys.modules[__name__])  # Workers have another main module.
    search = BayesSearch(SPACE, storage=storage, n_initial_points=10**9, initial_design="random")
    known = set()

    def acknowledge(search):
        for x in {x for x in search.results_["value"].tolist() if x == x} - known:
            known.add(x)
            announce(address, "stored", x)

    with ExitStack() as stack:
        options = {} if mode == "inline" else {"n_jobs": 2, "trial_timeout": 5}
        if mode == "dask":
            from distributed import Client, LocalCluster

            local = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
            ports = {"dashboard_address": "127.0.0.1:0", "allowed_failures": 1}
            cluster = stack.enter_context(
                LocalCluster(n_workers=2, scheduler_kwargs=ports, **local)
            )
            options["executor"] = stack.enter_context(Client(cluster))
        func = partial(objective, address, os.getpid())
        search.run(func, n_trials, total=True, callback=acknowledge, progress=False, **options)


class Soak:
    def __init__(self, folder, server, n_trials, seconds):
        self.server, self.n_trials = server, n_trials
        self.storage = server.url() if server else os.path.join(folder, "study.db")
        self.address = os.path.join(folder, "events")
        self.deadline = time.monotonic() + seconds
        self.starts, self.ends, self.stored = [], Counter(), set()
        self.faults, self.endings = Counter(), Counter()
        self.restarting = threading.Lock()
        self.context = multiprocessing.get_context("forkserver")
        self.context.set_forkserver_preload(["skbo.engine._engine", "distributed", "psycopg"])
        self.channel = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        self.channel.bind(self.address)
        threading.Thread(target=self.listen, daemon=True).start()

    def listen(self):
        while True:
            kind, x, *rest = json.loads(self.channel.recv(1000))
            if kind == "start":
                self.starts.append((x, *rest))
            elif kind == "end":
                self.ends[x] += 1
            else:
                self.stored.add(x)

    def keep_going(self, seed):
        """Start one script after another, and strike each, until one finds nothing left to do."""
        rng = np.random.default_rng(seed)
        while time.monotonic() < self.deadline:
            mode = rng.choice(list(FAULTS), p=[0.45, 0.4, 0.15])
            arguments = (self.storage, self.address, mode, self.n_trials)
            process = self.context.Process(target=script, args=arguments)
            process.start()
            while process.is_alive() and time.monotonic() < self.deadline:
                process.join(rng.uniform(0.5, 2.5))
                if workers := [pid for _, _, owner, pid in self.starts if owner == process.pid]:
                    with suppress(psutil.NoSuchProcess):
                        self.strike(rng.choice(FAULTS[mode]), process, workers[-1], mode)
            process.kill()
            process.join()
            with suppress(ProcessLookupError):  # What is left of its Dask cluster.
                os.killpg(process.pid, 9)
            self.endings[f"{mode} {process.exitcode}"] += 1
            if process.exitcode == 0:
                return

    def strike(self, fault, process, worker, mode):
        target = psutil.Process(process.pid)
        if fault == "storage":
            fault = "server restart" if self.server else "full disk"
        if fault == "kill":
            target.kill()
        elif fault.startswith("sigterm"):
            for each in target.children(recursive=True) if fault == "sigterm to all" else ():
                each.terminate()
            target.terminate()
            process.join(30)
        elif fault == "lost worker":
            psutil.Process(worker).kill()
            fault = "lost Dask worker" if mode == "dask" else fault
        elif fault == "full disk":
            target.rlimit(resource.RLIMIT_FSIZE, (0, resource.RLIM_INFINITY))
            time.sleep(1.5)
            target.rlimit(resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
        else:
            with self.restarting:
                self.server.stop()
                self.server.start()
        self.faults[str(fault)] += 1

    def count(self):
        results = load_study(self.storage).results_
        x, kind, status = results["param_x"], results["param_kind"], np.array(results["status"])
        complete, sound = status == "complete", kind > CRASHES
        told_at = dict(zip(x[complete].tolist(), results["told_at"][complete], strict=True))
        started_again = sum(time > told_at.get(x, np.inf) for x, time, *_ in self.starts)
        return {
            "finished": int((complete | (status == "failed")).sum()),
            "faults": dict(sorted(self.faults.items())),
            "endings": dict(sorted(self.endings.items())),
            "lost": len(self.stored - set(told_at)),
            "repeated": int(started_again + len(x) - len(set(x))),
            "sound_failed": int((sound & (status == "failed")).sum()),
            "sound_given_up": int((sound & (status == "cancelled")).sum()),
            "tried_again": int((sound & (results["attempts"] > 1)).sum()),
            "ended_as_process_died": sum(self.ends.values()) - int(complete.sum()),
            "unsound": dict(Counter(status[~sound].tolist())),
        }


def soak(backend, n_trials, seconds):
    with ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory())
        server = stack.enter_context(Server()) if backend == "postgresql" else None
        run, start = Soak(folder, server, n_trials, seconds), time.monotonic()
        with ThreadPoolExecutor(2) as lanes:
            list(lanes.map(run.keep_going, range(2)))
        run.keep_going(2)  # For the trials that the other script held when the first one ended.
        return run.count() | {"seconds": round(time.monotonic() - start)}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("backends", nargs="*", default=["sqlite", "postgresql"])
    parser.add_argument("--trials", type=int, default=2000)
    parser.add_argument("--seconds", type=float, default=1200, help="the most for each backend")
    arguments = parser.parse_args()
    for backend in arguments.backends:
        job = {"backend": backend, "trials": arguments.trials}
        record = job | soak(backend, arguments.trials, arguments.seconds)
        print(record, flush=True)
        discard(PATH, [job])
        append(PATH, record)


if __name__ == "__main__":
    main()
