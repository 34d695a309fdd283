"""Write the stored studies, each in the way that a user would come by it. See ``make.py``."""

import multiprocessing
import os
import shutil
import signal
import sqlite3
import subprocess
import sys
import tempfile
import threading
import time
import traceback
from contextlib import closing, contextmanager, suppress
from datetime import date
from functools import partial
from pathlib import Path
from unittest import mock

import joblib
from sklearn.model_selection import KFold, cross_validate

import skbo
from skbo.study import _runs
from skbo.study._rebuilding import catalogue
from tests.released import problems
from tests.released.objects import search_with_reports
from tests.released.problems import Bowl, X, y
from tests.released.records import plain, summary
from tests.released.studies import NARROW, RACES_2, SEARCHES_2, TUNERS_2, copy, restore
from tests.storage import programs


@contextmanager
def elsewhere():
    """Write as another machine did long ago, so that no reader takes a stored run for alive."""
    shift = time.time() - 1.7e9
    with (
        mock.patch.object(_runs, "_machine", lambda: "sample-host"),
        mock.patch("time.time", lambda now=time.time: now() - shift),
    ):
        yield


def dump_study(server, target):
    """Write the study that has the target's name as SQL that any version of the server reads."""
    command = [programs.find() / "pg_dump", "--no-owner", "--no-privileges", "--inserts"]
    command += [f'--schema="skbo_{target.stem}"', server.url()]
    text = subprocess.check_output(command, encoding="utf-8", env=os.environ | {"LC_ALL": "C"})
    settings = ("--", "\\", "SET ", "SELECT pg_catalog")
    lines = [line for line in text.splitlines() if line and not line.startswith(settings)]
    target.write_text("\n".join(lines) + "\n", encoding="utf-8")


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


def run_until_killed(path):
    search = SEARCHES_2["format_2/killed.db"].open(path)

    def func(point):
        if len(search.results_["trial"]) == 3:
            os.kill(os.getpid(), signal.SIGKILL)
        return problems.loss(point)

    with elsewhere():
        search.run(func, 3)


def write_killed(sample, path, folder):
    context = multiprocessing.get_context("spawn")
    process = context.Process(target=run_until_killed, args=(path,))
    process.start()
    process.join()
    for left in path.parent.glob(f"{path.name}*"):
        if not left.name.endswith("-shm"):  # An index of the log, which SQLite makes again.
            shutil.copyfile(left, folder / left.name)


def write_widened(sample, path):
    sample.open(path, search_space=NARROW).run(sample.func, 3)
    sample.open(path).tell({"a": 0.9, "n": 8, "kind": "z"}, 1.0)


def write_fit(sample, path):
    sample.fit(path)


def write_nested(sample, path):
    cross_validate(sample.open(path, refit=True), X, y, cv=KFold(2), error_score="raise")


def write_failures(sample, path):
    def without_paths():
        return traceback.format_exc(limit=-1).replace(problems.__file__, "problems.py")

    with mock.patch("sklearn.model_selection._validation.format_exc", without_paths):
        sample.fit(path)


@contextmanager
def before_each_fit(hook):
    """Call ``hook(estimator)``. A study would record a patched ``fit`` as the user's code."""

    def on_event(frame, event, argument):
        if event == "call" and frame.f_code is Bowl.fit.__code__:
            hook(frame.f_locals["self"])

    sys.setprofile(on_event)
    threading.setprofile(on_event)
    try:
        yield
    finally:
        sys.setprofile(None)
        threading.setprofile(None)


def write_interrupted(sample, path):
    def interrupt(estimator):
        if estimator.a in sample.unfitted:
            signal.raise_signal(signal.SIGINT)

    with before_each_fit(interrupt), suppress(KeyboardInterrupt):
        sample.fit(path)


def write_kept(sample, path, folder):
    """Copy the file while the first candidate runs, and the second is done and waits its turn."""

    def copy_while_slow(estimator):
        if estimator.a in sample.unfitted and first.pop("turn", False):
            with closing(sqlite3.connect(path)) as file:
                while not file.execute("SELECT count(reports) FROM trials").fetchone()[0]:
                    time.sleep(0.01)
            backup(path, folder / path.name)

    first = {"turn": True}
    with before_each_fit(copy_while_slow), joblib.parallel_config(backend="threading"):
        sample.fit(path, n_jobs=2)


def write_notes(sample, path):
    search = sample.open(path)
    search.run(lambda point: skbo.Result(problems.loss(point), 0.1, {"losses": [0.5, 0.25]}), 1)
    notes = {"operator": "Zoë", "day": date(2024, 2, 29), "more": {"gap": float("nan")}}
    search.tell(search.ask(), 0.3, info=notes)
    search.tell(search.ask(), None, info={"cause": "spilt"})
    search.tell(search.ask(), 0.2)


def write_lambdas(sample, path):
    points = [{"a": 0.5, "transform": each} for each in problems.LAMBDAS]
    sample.open(path, initial_points=points).run(sample.func, len(points))


def write_timed(sample, path):
    """Only slow fits begin on a share of the rows. To continue the study, give the same model."""
    assert sample.fit(path, problems.SlowBowl).cv_results_["row_share"].min() < 1


def writers(folder):
    """The writer of each sample that takes more than a usual run or fit."""
    return {
        "outputs": write_outputs,
        "directions": write_outputs,
        "statuses": write_statuses,
        "killed": partial(write_killed, folder=folder),
        "widened": write_widened,
        "reports": search_with_reports,
        "notes": write_notes,
        "lambdas": write_lambdas,
        "cv-failures": write_failures,
        "cv-nested": write_nested,
        "cv-interrupted": write_interrupted,
        "cv-kept": partial(write_kept, folder=folder),
        "cv-timed": write_timed,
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


def report_study(file, sample, path):
    """What each loaded study shows, and then what the search that wrote it does."""
    loaded = {}
    for name in sorted({name.partition("/")[0] for name in catalogue(path)[1]}):
        study = skbo.load_study(path, name)
        shown = {"results": study.results_, "summary": summary(study)}
        loaded[name] = plain(shown | {"cv_results": getattr(study, "cv_results_", {})})
    if file in RACES_2:
        return {"loaded": loaded}
    report = report_search if file in SEARCHES_2 else report_tuner
    return plain(report(sample, path)) | {"loaded": loaded}


def write_all(folder, server):
    """Yield the path of each sample, and what the release reports of a copy of it."""
    folder.mkdir()
    for file, sample in (SEARCHES_2 | TUNERS_2 | RACES_2).items():
        target = folder / Path(file).name
        usual = write_usual if file in SEARCHES_2 else write_fit
        write = writers(folder).get(target.stem.removeprefix("server-"), usual)
        with tempfile.TemporaryDirectory() as first, tempfile.TemporaryDirectory() as second:
            is_dump = target.suffix == ".sql"
            path = server.url(study=target.stem) if is_dump else Path(first, target.name)
            with elsewhere():
                write(sample, path)
            if is_dump:
                dump_study(server, target)
            elif not target.exists():
                backup(path, target)
            stored = f"{folder.name}/{target.name}"
            twin = restore(target, server) if is_dump else copy(stored, Path(second))
            yield target, report_study(file, sample, twin)
