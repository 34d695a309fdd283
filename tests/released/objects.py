"""An object of each kind that users can pickle. `home` is a folder for their storages."""

import inspect

import numpy as np

import skbo
from skbo import BayesSearch, BayesSearchCV, Optimizer, acquisition, callbacks, sampler
from skbo.maximizers import LBFGS, Adam, RandomSearch, TrustRegion
from skbo.space import Categorical, Integer, LinearConstraint, Real, Space
from skbo.surrogates import GPRegressor, SVGPRegressor
from tests.released import problems
from tests.released.problems import Bowl, Neighbour, OwnRidge, X, is_not_four, loss, y
from tests.released.studies import SEARCHES_2

# Small, so that the tests are quick, and unlike the defaults, so that a lost value shows.
TINY = {"n_samples": 8, "n_fantasies": 4, "n_points": 8, "n_steps": 4, "max_epochs": 1}
UNMODELLED = {"scoring": problems.fit_score, "cv": 2, "n_initial_points": 60, "random_state": 0}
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


def search_with_reports(sample, path):
    """Curves that are complete, stopped in a run, stopped by hand, and still under way."""
    points = [{"a": a, "b": 0.3} for a in (0.3, 0.35, 0.2, 0.45, 0.4, 0.22, 1.0)]
    search = sample.open(path, initial_points=points, n_initial_points=100)
    search.run(problems.learning_curve, len(points))
    poor, unfinished = search.ask(2)
    assert any(search.report(poor, 2 + 0.1 / epoch, epoch) for epoch in range(1, 8))
    search.report(unfinished, 0.11, 1)
    assert list(search.results_["status"]).count("stopped") >= 2
    return search


def used_search(func=loss, **parts):
    """It is past its initial design, and has a point pending."""
    usual = {"maximizer": LBFGS(2, n_raw_samples=16, max_iter=4), "n_initial_points": 3}
    search = BayesSearch({"a": (0.0, 1.0), "n": (1, 9)}, random_state=0, **usual | parts)
    search.run(func, 4).ask()
    return search


def searches(home):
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
    yield "stored", used_search(storage=f"{home}/search-stored.db")
    noted = used_search()
    noted.tell({"a": 0.5, "n": 2}, skbo.Result(1.0, std=0.1, info={"operator": "Zoë"}))
    yield "notes", noted
    yield "reports", search_with_reports(SEARCHES_2["format_2/reports.db"], None)
    yield "transfer", used_search(transfer_from=used_search())


def fitted_tuner(spaces=None, **arguments):
    space = Space([Real(0.0, 1.0, name="a"), Integer(1, 6, name="b")], is_not_four)
    usual = {"n_iter": 3, "cv": 2, "n_initial_points": 2, "random_state": 0}
    usual["scoring"] = problems.fit_score  # The default scorer is an object of scikit-learn.
    return BayesSearchCV(Bowl(), spaces or space, **usual | arguments).fit(X, y)


def tuners(home):
    two = [{"a": (0.0, 0.5)}, {"a": (0.5, 1.0), "b": (1, 6)}]
    yield "stored", fitted_tuner(two, storage=f"{home}/tuner-stored.db")
    yield "scorers", fitted_tuner(**SCORERS)
    parts = {
        "surrogate": GPRegressor(max_iter=5),
        "acquisition": acquisition.UpperConfidenceBound(3.0),
        "maximizer": RandomSearch(32),
        "trust_region": TrustRegion(0.4),
    }
    yield "parts", fitted_tuner(**parts)
    yield "transfer", fitted_tuner(transfer_from=fitted_tuner())


def races():
    yield "racing", fitted_tuner(racing=True, n_iter=6, cv=4)
    for name, limit in {"timed": {}, "timed-50": {"n_iter": 50}}.items():
        tuner = BayesSearchCV(Bowl(), {"b": (1, 52)}, time_budget=600, **UNMODELLED, **limit)
        yield name, tuner.fit(X, y, callback=lambda result: len(result.x_iters) >= 2)


def ready_tuners():
    yield "ridge", BayesSearchCV(OwnRidge(), n_iter=3, **UNMODELLED).fit(X, y)


def members(home):
    """Members of ``searches_``, whose parameters are private objects."""
    tuner = fitted_tuner(storage=f"{home}/member-stored.db", **SCORERS)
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
