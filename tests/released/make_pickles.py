"""Write the pickled samples. See ``make.py``.

They hold no object of scikit-learn, SciPy's distributions or gpytorch, whose pickles are for one
release of those libraries.
"""

import pickle
import shutil
from pathlib import Path

from tests.released import objects
from tests.released.make_studies import backup, dump_study
from tests.released.pickles import HOME, history, predictions, settings
from tests.released.records import plain, summary


def report_search(search):
    n_outputs = sum(key[:-1] == "output_" for key in search.results_) or 1
    shown = {"results": search.results_, "summary": summary(search), "n_outputs": n_outputs}
    return shown | {"settings": settings(search)}


def report_member(search):
    """The private objects among its parameters may change."""
    kept = ("direction", "random_state")
    return report_search(search) | {"settings": {key: getattr(search, key) for key in kept}}


def report_tuner(tuner):
    return {
        "cv_results": tuner.cv_results_,
        "summary": summary(tuner),
        "settings": settings(tuner),
        "searches": [search.results_ for search in tuner.searches_],
        "optimizers": [history(result) for result in tuner.optimizer_results_],
    }


def report_model(model):
    return {"settings": settings(model), "predictions": predictions(model)}


def report_space(space):
    points = space.rvs(3, random_state=0)
    return {
        "dimensions": space.dimensions,
        "points": points,
        "transformed": space.transform(points),
    }


def report_helpers(both):
    designs = [each.generate([(0.0, 1.0)] * 2, 4, random_state=0) for each in both[1]]
    return {"shown": both[0] + both[1], "designs": designs}


def report_race(tuner):
    """Whether ``n_iter`` was given is tested by a fit, as its default may be spelt otherwise."""
    report = report_tuner(tuner)
    del report["settings"]["n_iter"]
    return report


def samples(server):
    """Yield each name, its object, and the function that reports on it."""
    kinds = {
        "search": (objects.searches(HOME), report_search),
        "tuner": (objects.tuners(HOME), report_tuner),
        "race": (objects.races(), report_race),
        "ready": (objects.ready_tuners(), report_tuner),
        "member": (objects.members(HOME), report_member),
        "model": (objects.models(), report_model),
        "optimizer": (objects.optimizers(), history),
        "result": (objects.results(), history),
        "space": (objects.spaces(), report_space),
    }
    for kind, (named, report) in kinds.items():
        for name, thing in named:
            yield f"{kind}-{name}", thing, report
    yield "helpers", objects.helpers(), report_helpers
    name = "search-stored-postgresql"
    yield name, objects.used_search(storage=server.url(study=name)), report_search
    name = "tuner-stored-postgresql"
    yield name, objects.fitted_tuner(storage=server.url(study=name)), report_tuner


def write_all(folder, server):
    """Write each sample, and give what the release reports of them."""
    folder.mkdir()
    Path(HOME).mkdir()
    reports = {}
    try:
        for name, thing, report in samples(server):
            data = pickle.dumps(thing)
            (folder / f"{name}.pkl").write_bytes(data)
            if name.startswith("search-stored"):
                thing.tell({"a": 0.5, "n": 5}, 1.0)  # The storage is then ahead of the pickle.
            if name.endswith("postgresql"):
                dump_study(server, folder / f"{name}.sql")
            elif Path(HOME, f"{name}.db").exists():
                backup(Path(HOME, f"{name}.db"), folder / f"{name}.db")
            reports[name] = plain(report(pickle.loads(data)))
    finally:
        shutil.rmtree(HOME)
    return reports
