"""Write the SQLite samples, each in the way that a user would come by it. See ``make.py``."""

import multiprocessing
import os
import shutil
import signal
import sqlite3
import tempfile
import time
import traceback
from contextlib import closing, nullcontext, suppress
from pathlib import Path
from unittest import mock

import joblib
from sklearn.model_selection import KFold, cross_validate

from tests.released import problems
from tests.released.problems import Bowl, X, y
from tests.released.records import plain, summary
from tests.released.studies import FOLDER, NARROW, SEARCHES, TUNERS, copy


def backup(path, target):
    with closing(sqlite3.connect(path)) as file, closing(sqlite3.connect(target)) as other:
        file.backup(other)


def raising(error):
    def func(point):
        raise error

    return func


def write_usual(sample, path):
    search = sample.open(path, n_initial_points=100).run(sample.func, 4)
    batch = search.ask(3)
    search.tell(batch[:2], [sample.func(point) for point in batch[:2]])


def write_noise(sample, path):
    search = sample.open(path)
    search.fit([[0.0, 1.0], [0.5, 0.5], [0.5, 0.5]], [0.6, 0.1, 0.15], y_std=[0.1, 0.0, None])
    search.tell(search.ask(), 0.3, y_std=0.05)


def write_outputs(sample, path):
    search = sample.open(path, n_initial_points=100)
    search.tell(search.ask(), None)  # It fails before the number of outputs is known.
    search.run(sample.func, 3)
    search.tell(search.ask(), [0.2, 0.4], y_std=[0.01, 0.02])
    search.tell(search.ask(), [0.1, 0.9], y_std=[None, 0.02])
    search.tell(search.ask(), [0.05, None])
    search.tell(search.ask(), [float("inf"), 0.3], y_std=0.1)
    search.tell(search.ask(), None)


def write_statuses(sample, path):
    search = sample.open(path, n_initial_points=100).run(sample.func, 2)
    search.tell(search.ask(), None)
    search.run(raising(OSError("Zürich \udcff\nis down")), 1, on_error="record")
    search.cancel(search.ask())
    search.ask()
    search.expire(0)
    with suppress(ArithmeticError):
        search.run(raising(ArithmeticError("no value")), 1)
    search.ask()
    with suppress(KeyboardInterrupt):
        search.run(lambda point: signal.raise_signal(signal.SIGINT), 1)
    search.tell({"a": 0.25, "b": 0.75}, 0.2)


def run_until_killed(path, surroundings):
    search = SEARCHES["killed.db"].open(path)

    def func(point):
        if len(search.results_["trial"]) == 3:
            os.kill(os.getpid(), signal.SIGKILL)
        return problems.loss(point)

    with surroundings():
        search.run(func, 3)


def write_killed(sample, path, folder=FOLDER, surroundings=nullcontext):
    context = multiprocessing.get_context("spawn")
    process = context.Process(target=run_until_killed, args=(path, surroundings))
    process.start()
    process.join()
    for left in path.parent.glob(f"{path.name}*"):
        if not left.name.endswith("-shm"):  # An index of the log, which SQLite makes again.
            shutil.copyfile(left, folder / left.name)


def write_widened(sample, path):
    sample.open(path, search_space=NARROW).run(sample.func, 3)
    sample.open(path).tell({"a": 0.9, "n": 8, "kind": "z"}, 1.0)


def write_empty(sample, path):
    sample.open(path).suggest()


def write_fit(sample, path):
    sample.fit(path)


def write_nested(sample, path):
    cross_validate(sample.open(path, refit=True), X, y, cv=KFold(2), error_score="raise")


def write_failures(sample, path):
    def without_paths():
        return traceback.format_exc(limit=-1).replace(problems.__file__, "problems.py")

    with mock.patch("sklearn.model_selection._validation.format_exc", without_paths):
        sample.fit(path)


def before_each_fit(hook):
    fit = Bowl.fit

    def hooked(self, X, y):
        hook(self)
        return fit(self, X, y)

    return mock.patch.object(Bowl, "fit", hooked)


def write_interrupted(sample, path):
    def interrupt(estimator):
        if estimator.a in sample.unfitted:
            signal.raise_signal(signal.SIGINT)

    with before_each_fit(interrupt), suppress(KeyboardInterrupt):
        sample.fit(path)


def write_kept(sample, path, folder=FOLDER, column="payload"):
    """Copy the file while the first candidate runs, and the second is done and waits its turn."""

    def copy_while_slow(estimator):
        if estimator.a in sample.unfitted and first.pop("turn", False):
            with closing(sqlite3.connect(path)) as file:
                while not file.execute(f"SELECT count({column}) FROM trials").fetchone()[0]:
                    time.sleep(0.01)
            backup(path, folder / path.name)

    first = {"turn": True}
    with before_each_fit(copy_while_slow), joblib.parallel_config(backend="threading"):
        sample.fit(path, n_jobs=2)


WRITERS = {
    **dict.fromkeys(SEARCHES, write_usual),
    **dict.fromkeys(TUNERS, write_fit),
    "noise.db": write_noise,
    "outputs.db": write_outputs,
    "directions.db": write_outputs,
    "statuses.db": write_statuses,
    "killed.db": write_killed,
    "widened.db": write_widened,
    "empty.db": write_empty,
    "cv-failures.db": write_failures,
    "cv-nested.db": write_nested,
    "cv-interrupted.db": write_interrupted,
    "cv-kept.db": write_kept,
}


def report_search(sample, path):
    search = sample.open(path)
    return {"results": search.results_, "summary": summary(search)}


def report_tuner(sample, path):
    """What a second fit shows, less the times if it has candidates to finish."""

    def lasting(table):
        timed = ("_time", "_at", "seconds") if sample.unfitted else ()
        return {key: column for key, column in table.items() if not key.endswith(timed)}

    return {
        "fits": [
            {
                "cv_results": lasting(tuner.cv_results_),
                "summary": summary(tuner),
                "searches": [lasting(search.results_) for search in tuner.searches_],
            }
            for tuner in sample.fit(path)
        ]
    }


def write_all():
    """Yield the path of each file, and what the release reports of a copy of it."""
    shutil.rmtree(FOLDER, ignore_errors=True)
    FOLDER.mkdir()
    for file, sample in (SEARCHES | TUNERS).items():
        with tempfile.TemporaryDirectory() as first, tempfile.TemporaryDirectory() as second:
            WRITERS[file](sample, Path(first, file))
            if not (FOLDER / file).exists():
                backup(Path(first, file), FOLDER / file)
            report = report_search if file in SEARCHES else report_tuner
            yield FOLDER / file, plain(report(sample, copy(file, Path(second))))
