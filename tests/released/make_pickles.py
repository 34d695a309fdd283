"""Write the pickled samples. See ``make.py``.

They hold no object of scikit-learn, SciPy's distributions or gpytorch, whose pickles are for one
release of those libraries.
"""

import inspect
import pickle
import shutil
from pathlib import Path
from unittest import mock

import numpy as np

import skbo
from skbo import BayesSearch, BayesSearchCV, Optimizer, acquisition, callbacks, sampler
from skbo.maximizers import LBFGS, Adam, RandomSearch, TrustRegion
from skbo.space import Categorical, Integer, LinearConstraint, Real, Space
from skbo.surrogates import GPRegressor, SVGPRegressor
from tests.released import problems
from tests.released.make_studies import backup
from tests.released.pickles import FOLDER, HOME, history, predictions, settings
from tests.released.problems import Bowl, Neighbour, X, is_not_four, loss, y
from tests.released.records import plain, summary

# Small, so that the tests are quick, and unlike the defaults, so that a lost value shows.
TINY = {"n_samples": 8, "n_fantasies": 4, "n_points": 8, "n_steps": 4, "max_epochs": 1}
SCORERS = {
    "scoring": {"fit": problems.fit_score, "size": problems.size_score},
    "refit": "fit",
    "objective": problems.fit_less_size,
    "outcome_constraints": [problems.is_small],
}


def dimensions():
    return [
        Real(1e-3, 1.0, "log-uniform", name="rate"),
        Integer(1, 6, name="depth"),
        Categorical(["a", "b", "c"], name="kind"),
    ]


def used_search(func=loss, **parts):
    """It is past its initial design, and has a point pending."""
    usual = {"maximizer": LBFGS(2, n_raw_samples=16, max_iter=4), "n_initial_points": 3}
    search = BayesSearch({"a": (0.0, 1.0), "n": (1, 9)}, random_state=0, **usual | parts)
    search.run(func, 4).ask()
    return search


def searches():
    for name in acquisition.__all__:
        cls = getattr(acquisition, name)
        if inspect.isclass(cls) and name not in ("Acquisition", "MonteCarloAcquisition"):
            part = cls(**{key: TINY[key] for key in cls().get_params().keys() & TINY.keys()})
            model = SVGPRegressor(n_inducing=3, max_iter=5) if "EULBO" in name else "auto"
            yield name, used_search(acquisition=part, surrogate=model)
    parts = {
        "maximizer": [LBFGS(3, max_iter=5), Adam(2, max_iter=4), RandomSearch(32)],
        "trust_region": [TrustRegion(0.4, failure_tolerance=2)],
        "surrogate": [
            GPRegressor(noise=0.01),
            SVGPRegressor(n_inducing=3, max_iter=5),
            Neighbour(),
        ],
        "initial_design": [sampler.Lhs(iterations=3)],
    }
    for argument, objects in parts.items():
        for part in objects:
            yield type(part).__name__, used_search(**{argument: part})
    goal = {"objective": problems.total, "outcome_constraints": [problems.second_below_half]}
    yield "objective", used_search(problems.two_outputs, **goal)
    yield "directions", used_search(problems.two_outputs, direction=["minimize", "maximize"])
    yield "cached", used_search()
    yield "stored", used_search(storage=f"{HOME}/search-stored.db")


def fitted_tuner(spaces=None, **arguments):
    space = Space([Real(0.0, 1.0, name="a"), Integer(1, 6, name="b")], is_not_four)
    usual = {"n_iter": 3, "cv": 2, "n_initial_points": 2, "random_state": 0}
    usual["scoring"] = problems.fit_score  # The default scorer is an object of scikit-learn.
    return BayesSearchCV(Bowl(), spaces or space, **usual | arguments).fit(X, y)


def tuners():
    two = [{"a": (0.0, 0.5)}, {"a": (0.5, 1.0), "b": (1, 6)}]
    yield "stored", fitted_tuner(two, storage=f"{HOME}/tuner-stored.db")
    yield "scorers", fitted_tuner(**SCORERS)
    parts = {
        "surrogate": GPRegressor(max_iter=5),
        "acquisition": acquisition.UpperConfidenceBound(3.0),
        "maximizer": RandomSearch(32),
        "trust_region": TrustRegion(0.4),
    }
    yield "parts", fitted_tuner(**parts)


def members():
    """Members of ``searches_``, whose parameters are private objects."""
    tuner = fitted_tuner(storage=f"{HOME}/member-stored.db", **SCORERS)
    assert tuner.optimizers_[0].Xi  # The search's optimiser has then been told the trials.
    yield "stored", tuner.searches_[0]
    translated = {
        "hedge": {"acq_func": "gp_hedge", "space_constraint": is_not_four},
        "entropy": {"acq_func": "MES", "acq_optimizer": "sampling"},
        "regressor": {"base_estimator": Neighbour(), "acq_optimizer": "sampling"},
        "dummy": {"base_estimator": "dummy", "initial_point_generator": "halton"},
    }
    for name, given in translated.items():
        yield name, fitted_tuner(optimizer_kwargs=given).searches_[0]


def models():
    rng = np.random.default_rng(0)
    inputs = np.column_stack([rng.random(12), np.arange(12) % 3])
    outputs = np.exp(np.sin(5 * inputs[:, 0]) + inputs[:, 1] / 2)
    searched = {"direction": "minimize", "categories": {1: [0, 1, 2]}, "warm_start": True}
    sparse = {"n_inducing": 6, "max_iter": 5, "random_state": 0}
    for name, cls, size in [("gp", GPRegressor, {}), ("svgp", SVGPRegressor, sparse)]:
        yield name, cls(**size).fit(inputs, outputs)
        yield f"{name}-warped", cls(**size, **searched).fit(inputs, outputs)
        noisy = cls(noise="heteroskedastic", **size)
        yield f"{name}-noise", noisy.fit(inputs, outputs, y_std=0.05 + inputs[:, 0] / 10)


def optimizers():
    for name, given in {"gp": {}, "hedge": {"acq_func": "gp_hedge"}}.items():
        optimizer = Optimizer(
            dimensions(), n_initial_points=3, space_constraint=is_not_four, random_state=0, **given
        )
        optimizer.run(loss, 5)
        yield name, optimizer
    yield "of-a-tuner", fitted_tuner().optimizers_[0]


def results():
    yield "gp", skbo.gp_minimize(loss, dimensions(), n_calls=5, n_initial_points=3, random_state=0)


def spaces():
    yield "usual", Space(dimensions())
    yield "normalized", skbo.utils.normalize_dimensions(dimensions())
    listed = [
        Real(0.0, 1.0, step=0.25, name="a"),
        Integer(2, 64, "log-uniform", base=2, name="n"),
        Categorical(["s", "m", "l"], transform="label", ordered=True, name="size"),
        Categorical([1, 2], transform="identity", prior=[0.3, 0.7], name="k"),
    ]
    limit = LinearConstraint({"a": 10, "n": 1}, upper=40)
    yield "constrained", Space(listed, is_not_four, linear_constraints=[limit])


def helpers():
    stoppers = [
        callbacks.CheckpointSaver("checkpoint.pkl", compress=3),
        callbacks.DeadlineStopper(600),
        callbacks.DeltaXStopper(1e-9),
        callbacks.DeltaYStopper(1e-9, n_best=3),
        callbacks.HollowIterationsStopper(4, 0.1),
        callbacks.StdStopper(1e-9, log_interval=5),
        callbacks.ThresholdStopper(-1.0),
        callbacks.TimerCallback(),
        callbacks.VerboseCallback(2),
    ]
    designs = [sampler.Grid("include"), sampler.Halton(1, 1), sampler.Hammersly(2, 2)]
    return stoppers, [*designs, sampler.Lhs(criterion=None), sampler.Sobol(randomize=False)]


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


def samples():
    """Yield each name, its object, and the function that reports on it."""
    kinds = {
        "search": (searches, report_search),
        "tuner": (tuners, report_tuner),
        "member": (members, report_member),
        "model": (models, report_model),
        "optimizer": (optimizers, history),
        "result": (results, history),
        "space": (spaces, report_space),
    }
    for kind, (make, report) in kinds.items():
        for name, thing in make():
            yield f"{kind}-{name}", thing, report
    yield "helpers", helpers(), report_helpers


def without_cache(thing):
    """The pickle, less what only the release that wrote it reads."""
    from skbo.search import _stateful  # Later releases need not have it.

    dump = _stateful.dump_history

    def dump_the_rest(*args):
        return {key: value for key, value in dump(*args).items() if key != "cache"}

    with mock.patch.object(_stateful, "dump_history", dump_the_rest):
        return pickle.dumps(thing)


def write_all():
    """Write each sample, and give what the release reports of them."""
    shutil.rmtree(FOLDER, ignore_errors=True)
    FOLDER.mkdir()
    Path(HOME).mkdir()
    reports = {}
    try:
        for name, thing, report in samples():
            data = pickle.dumps(thing) if name == "search-cached" else without_cache(thing)
            (FOLDER / f"{name}.pkl").write_bytes(data)
            if name == "search-stored":
                thing.tell({"a": 0.5, "n": 5}, 1.0)  # The file is then ahead of the pickle.
            if Path(HOME, f"{name}.db").exists():
                backup(Path(HOME, f"{name}.db"), FOLDER / f"{name}.db")
            reports[name] = plain(report(pickle.loads(data)))
    finally:
        shutil.rmtree(HOME)
    return reports
