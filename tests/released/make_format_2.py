"""Write the samples of format 2, most of them as those of format 1 were. See ``make.py``."""

import os
import pickle
import re
import shutil
import subprocess
import tempfile
import time
from contextlib import contextmanager
from datetime import date
from functools import partial
from pathlib import Path
from unittest import mock

from skbo.storage._reading import catalogue

import skbo
from skbo.storage import _runs
from tests.released import make_names, make_pickles, make_studies, pickles, problems, studies
from tests.released.make_pickles import fitted_tuner, report_search, report_tuner, used_search
from tests.released.make_studies import backup
from tests.released.pickles import HOME
from tests.released.problems import Bowl, OwnRidge, X, y
from tests.released.records import plain, summary
from tests.released.studies import RACES_2, SEARCHES_2, TUNERS_2
from tests.storage import programs
from tests.storage.server import Server

STUDIES = studies.FOLDER / "format_2"
PICKLES = pickles.FOLDER / "format_2"
REPEATED_PICKLES = re.compile(
    "search-(objective|directions|cached|stored|TrustRegion|SVGPRegressor|EULBOImprovement)"
    "|tuner-.*|member-(stored|hedge)|model-gp-warped|model-svgp|optimizer-hedge|result-gp"
)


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


def write_reports(sample, path):
    """Curves that are complete, stopped in a run, stopped by hand, and still under way."""
    points = [{"a": a, "b": 0.3} for a in (0.3, 0.35, 0.2, 0.45, 0.4, 0.22, 1.0)]
    search = sample.open(path, initial_points=points, n_initial_points=100)
    search.run(problems.learning_curve, len(points))
    poor, unfinished = search.ask(2)
    assert any(search.report(poor, 2 + 0.1 / epoch, epoch) for epoch in range(1, 8))
    search.report(unfinished, 0.11, 1)
    assert list(search.results_["status"]).count("stopped") >= 2
    return search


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
    """Fits take time, or every candidate would begin on all the rows of a fold."""

    def slowly(estimator, X, y, fit=Bowl.fit):
        time.sleep(len(X) / 4e5)
        return fit(estimator, X, y)

    with mock.patch.object(Bowl, "fit", slowly):
        assert sample.fit(path).cv_results_["row_share"].min() < 1


WRITERS = {Path(file).stem: writer for file, writer in make_studies.WRITERS.items()} | {
    "killed": partial(make_studies.write_killed, folder=STUDIES, surroundings=elsewhere),
    "cv-kept": partial(make_studies.write_kept, folder=STUDIES, column="reports"),
    "reports": write_reports,
    "notes": write_notes,
    "lambdas": write_lambdas,
    "cv-timed": write_timed,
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
    report = make_studies.report_search if file in SEARCHES_2 else make_studies.report_tuner
    return plain(report(sample, path)) | {"loaded": loaded}


def write_studies():
    """Yield the path of each sample, and what the release reports of a copy of it."""
    shutil.rmtree(STUDIES, ignore_errors=True)
    STUDIES.mkdir()
    with Server() as server:
        for file, sample in (SEARCHES_2 | TUNERS_2 | RACES_2).items():
            target = studies.FOLDER / file
            write = WRITERS.get(target.stem.removeprefix("server-"), make_studies.write_fit)
            with tempfile.TemporaryDirectory() as first, tempfile.TemporaryDirectory() as second:
                is_dump = target.suffix == ".sql"
                path = server.url(study=target.stem) if is_dump else Path(first, target.name)
                with elsewhere():
                    write(sample, path)
                if is_dump:
                    dump_study(server, target)
                elif not target.exists():
                    backup(path, target)
                copy = (
                    studies.restore(target, server) if is_dump else studies.copy(file, Path(second))
                )
                yield target, report_study(file, sample, copy)


def report_timed(tuner):
    """Whether ``n_iter`` was given is tested by a fit, as its default may be spelt otherwise."""
    report = report_tuner(tuner)
    del report["settings"]["n_iter"]
    return report


def new_samples(server):
    """Yield the name of each sample that format 1 lacks, its object, and its report's function."""
    search = used_search()
    search.tell({"a": 0.5, "n": 2}, skbo.Result(1.0, std=0.1, info={"operator": "Zoë"}))
    yield "search-notes", search, report_search
    yield "search-reports", write_reports(SEARCHES_2["format_2/reports.db"], None), report_search
    yield "search-transfer", used_search(transfer_from=used_search()), report_search
    yield "tuner-transfer", fitted_tuner(transfer_from=fitted_tuner()), report_tuner
    name = "search-stored-postgresql"
    yield name, used_search(storage=server.url(study=name)), report_search
    name = "tuner-stored-postgresql"
    yield name, fitted_tuner(storage=server.url(study=name)), report_tuner

    usual = {"scoring": problems.fit_score, "cv": 2, "n_initial_points": 60, "random_state": 0}
    yield "race-racing", fitted_tuner(racing=True, n_iter=6, cv=4), report_tuner
    for name, limit in {"race-timed": {}, "race-timed-50": {"n_iter": 50}}.items():
        tuner = skbo.BayesSearchCV(Bowl(), {"b": (1, 52)}, time_budget=600, **usual, **limit)
        yield name, tuner.fit(X, y, callback=lambda result: len(result.x_iters) >= 2), report_timed
    yield "ready-ridge", skbo.BayesSearchCV(OwnRidge(), n_iter=3, **usual).fit(X, y), report_tuner


def write_pickles():
    """Write each sample with its cache, and give what the release reports of them."""
    shutil.rmtree(PICKLES, ignore_errors=True)
    PICKLES.mkdir()
    Path(HOME).mkdir()
    reports = {}
    try:
        with Server() as server:
            repeated = [
                each for each in make_pickles.samples() if REPEATED_PICKLES.fullmatch(each[0])
            ]
            for name, thing, report in [*repeated, *new_samples(server)]:
                data = pickle.dumps(thing)
                (PICKLES / f"{name}.pkl").write_bytes(data)
                if name.startswith("search-stored"):
                    thing.tell({"a": 0.5, "n": 5}, 1.0)  # The storage is then ahead of the pickle.
                if name.endswith("postgresql"):
                    dump_study(server, PICKLES / f"{name}.sql")
                elif Path(HOME, f"{name}.db").exists():
                    backup(Path(HOME, f"{name}.db"), PICKLES / f"{name}.db")
                reports[name] = plain(report(pickle.loads(data)))
    finally:
        shutil.rmtree(HOME)
    return reports


def find_names():
    def objects(server):
        yield from (thing for _, thing, _ in new_samples(server))
        yield skbo.Result(1.0)
        yield skbo.load_study(f"{HOME}/search-stored.db")
        yield skbo.load_study(f"{HOME}/tuner-stored.db")

    with Server() as server:
        return make_names.find_all(objects(server))
