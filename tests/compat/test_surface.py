"""The names, signatures and deterministic behaviour of scikit-optimize, compared with its own."""

import importlib
import inspect
import pkgutil
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest
import skopt
from numpy.testing import assert_allclose
from skopt.learning.gaussian_process import kernels as their_kernels

import skbo
from skbo.learning.gaussian_process import kernels
from tests.compat.problems import BRANIN, LINE, Recorder, bowl

pytestmark = pytest.mark.filterwarnings("ignore:::skopt", "ignore:::sklearn")

# Spaces and plots are compared beside their own tests.
PATHS = [
    module.name.removeprefix("skopt.")
    for module in pkgutil.walk_packages(skopt.__path__, "skopt.")
    if not module.name.startswith(("skopt.space", "skopt.plots"))
]
BETTER_DEFAULTS = {
    *("n_initial_points", "initial_point_generator", "acq_func", "acq_optimizer", "strategy"),
    *("n_points", "n_restarts_optimizer", "xi", "kappa", "n_jobs"),
    *("n_iter", "error_score"),  # "auto" is their default, but for a time budget or a ready space.
}
INTERNAL = {"Sobol.init", "gradient_x", "set_fit_request"}


def compare(theirs, ours, label):
    wanted = inspect.signature(theirs).parameters
    found = inspect.signature(ours).parameters
    shared = [name for name, p in found.items() if p.kind != p.KEYWORD_ONLY or name in wanted]
    assert shared == list(wanted), label
    for name, parameter in wanted.items():
        default = found[name].default
        assert found[name].kind == parameter.kind, (label, name)
        if name == "search_spaces":  # It may be left out here, for a ready space.
            assert (default, parameter.default) == ("auto", parameter.empty)
        elif name in BETTER_DEFAULTS and (default is None or default == "auto"):
            assert parameter.default is not parameter.empty
        elif isinstance(default, float | np.ndarray):
            assert_allclose(default, parameter.default, rtol=1e-15)
        else:
            assert default == parameter.default, (label, name)


@pytest.mark.parametrize("path", ["", *PATHS])
def test_every_public_name_has_the_same_path_and_signature(path):
    theirs, ours = (importlib.import_module(f"{n}.{path}".strip(".")) for n in ("skopt", "skbo"))
    home = theirs.__name__ if path else "skopt"
    names = [
        name
        for name, value in vars(theirs).items()
        if callable(value) and value.__module__.startswith(home) and name[0] != "_"
    ]
    assert names
    for name in names:
        their_object, our_object = getattr(theirs, name), getattr(ours, name)
        if name != "Kernel":
            compare(their_object, our_object, name)
        members = vars(their_object) if inspect.isclass(their_object) else {}
        for key, member in members.items():
            if key[0] != "_" and not {key, f"{name}.{key}"} & INTERNAL:
                assert hasattr(our_object, key), (name, key)
                if inspect.isfunction(member) and not key.startswith("set_"):
                    compare(member, getattr(our_object, key), f"{name}.{key}")


def test_the_submodules_are_attributes_and_the_import_stays_light():
    program = (
        "import sys, skbo; skbo.utils, skbo.callbacks, skbo.sampler.lhs, skbo.optimizer.gp;"
        "assert not {'torch', 'matplotlib', 'skopt', 'sklearn.ensemble'} & set(sys.modules);"
        "skbo.learning.gaussian_process.kernels.Matern; skbo.show_versions()"
    )
    output = subprocess.check_output([sys.executable, "-c", program], text=True)
    assert f"skbo: {skbo.__version__}" in output
    assert all(hasattr(skbo, name) for name in skopt.__all__)
    assert not hasattr(skbo, "nothing")


@pytest.mark.parametrize(
    "arguments",
    [
        {},
        {"x0": [0.5]},
        {"x0": [0.5], "y0": 1.0},
        {"x0": [[0.5], [0.6]]},
        {"x0": [[0.5], [0.6]], "y0": [1.0, 2.0], "model_queue_size": 1},
        {"x0": [[0.5], [0.6]], "n_initial_points": 0, "n_calls": 2},
        {"x0": [[0.5], [0.6]], "y0": [1.0, 2.0], "n_initial_points": 0, "n_calls": 1},
    ],
)
def test_the_budget_is_spent_as_in_skopt(arguments):
    accounts = []
    for library in (skopt, skbo):
        func, sizes = Recorder(), []
        result = library.forest_minimize(
            func,
            LINE,
            library.learning.ExtraTreesRegressor(2),
            callback=lambda result, sizes=sizes: sizes.append(len(result.func_vals)),
            **{"n_calls": 5, "n_initial_points": 3, "n_points": 20} | arguments,
        )
        fields = sorted(result), sorted(result.specs["args"]), result.specs["function"]
        accounts.append((len(func.seen), len(result.x_iters), len(result.models), sizes, fields))
    assert accounts[0] == accounts[1]


@pytest.mark.parametrize(
    "arguments",
    [
        {"n_calls": 3, "n_initial_points": 4},
        {"n_calls": 4, "n_initial_points": 4, "x0": [0.5]},
        {"n_initial_points": 0},
        {"x0": [[0.1], [0.2]], "y0": [1.0]},
        {"acq_func": "best"},
        {"acq_optimizer": "newton"},
        {"base_estimator": "ET", "acq_optimizer": "lbfgs"},
        {"base_estimator": "tree"},
        {"initial_point_generator": "spiral"},
        {"callback": [3]},
        {"space_constraint": 3},
    ],
)
@pytest.mark.parametrize("library", [skopt, skbo])
def test_what_skopt_refuses_is_refused_before_any_evaluation(library, arguments):
    func = Recorder()
    with pytest.raises(ValueError):
        library.gp_minimize(func, LINE, **arguments)
    assert not func.seen


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("DeltaXStopper", (0.3,)),
        ("DeltaYStopper", (0.3, 3)),
        ("HollowIterationsStopper", (3,)),
        ("HollowIterationsStopper", (2, -0.2)),
        ("ThresholdStopper", (-1.0,)),
        ("StdStopper", (0.3, 4)),
        ("DeadlineStopper", (20.0,)),
    ],
)
def test_the_stoppers_agree(name, arguments, monkeypatch):
    rng, clock, verdicts = np.random.default_rng(0), [0.0], set()
    for library in (skopt.callbacks, skbo.compat._callbacks):
        monkeypatch.setattr(library, "time", lambda: clock[0])
    for _ in range(10):
        X, y = rng.random((15, 1)).tolist(), rng.normal(size=15).round(1).tolist()
        models = [SimpleNamespace(y_train_std_=value) for value in rng.random(15)]
        theirs, ours = (getattr(each.callbacks, name)(*arguments) for each in (skopt, skbo))
        for n in range(1, 16):
            clock[0] += rng.integers(1, 5)
            result = skbo.utils.create_result(X[:n], y[:n], skbo.Space(LINE), models=models[1:n])
            verdict = ours(result)
            assert verdict == theirs(result)
            verdicts.add(bool(verdict))
    assert verdicts == {True, False}


def fitted_pair(noise="gaussian"):
    rng = np.random.default_rng(0)
    X = rng.random((12, 2))
    y = 50 * np.sin(5 * X[:, 0]) + 20 * X[:, 1] + rng.normal(size=12)
    return [
        library.learning.GaussianProcessRegressor(
            2.0 * module.Matern([0.5, 0.5], nu=2.5), normalize_y=True, noise=noise
        ).fit(X, y)
        for library, module in ((skopt, their_kernels), (skbo, kernels))
    ]


@pytest.mark.parametrize("noise", ["gaussian", 0.01, None])
def test_the_gaussian_process_agrees_and_keeps_its_parameters(noise):
    theirs, ours = fitted_pair(noise)
    X = np.random.default_rng(1).random((5, 2))
    for option in ("return_std", "return_cov"):
        pairs = zip(*(each.predict(X, **{option: True}) for each in (ours, theirs)), strict=True)
        for a, b in pairs:
            assert_allclose(a, b, rtol=1e-4, atol=1e-5)
    options = dict.fromkeys(["return_std", "return_mean_grad", "return_std_grad"], True)
    for a, b in zip(ours.predict(X[:1], **options), theirs.predict(X[:1], **options), strict=True):
        assert_allclose(a, b, rtol=1e-3, atol=1e-4)
    assert ours.noise_ == pytest.approx(theirs.noise_)
    assert ours.kernel == 2.0 * kernels.Matern([0.5, 0.5], nu=2.5)


@pytest.mark.parametrize(
    ("acq_func", "options"),
    [
        *[("EI", {"xi": 2.0}), ("EI", None), ("PI", {"xi": 0.5})],
        *[("LCB", None), ("LCB", {"kappa": "inf"}), ("EIps", None), ("PIps", None)],
    ],
)
def test_the_closed_form_acquisitions_and_their_gradients_agree(acq_func, options):
    model = fitted_pair()[0]
    y_opt = model.predict([[0.4, 0.6]])[0]
    if acq_func.endswith("ps"):
        clock = skopt.learning.GaussianProcessRegressor(noise=0.1).fit([[0, 0], [1, 1]], [0, 1])
        model = SimpleNamespace(estimators_=[model, clock])
    for x in ([0.4, 0.6], [0.41, 0.55], [0.05, 0.9]):
        theirs, ours = (
            library.acquisition.gaussian_acquisition_1D(
                np.array(x), model, y_opt, acq_func, options
            )
            for library in (skopt, skbo)
        )
        assert_allclose(ours[0], theirs[0], rtol=1e-9, atol=1e-12)
        assert_allclose(ours[1], theirs[1], rtol=1e-3, atol=1e-5)


def test_max_value_entropy_agrees_up_to_sampling_error():
    model, X = fitted_pair()[0], np.random.default_rng(2).random((30, 2))
    np.random.seed(0)
    theirs = skopt.acquisition.gaussian_mes(X, model, 20_000)
    ours = skbo.acquisition.gaussian_mes(X, model, 20_000, random_state=0)
    assert_allclose(ours, theirs, atol=0.05 * theirs.max())


def test_variance_reduction_ranks_points_as_skopt_does():
    X = np.linspace(0, 1, 21)[:, None]
    kernel = their_kernels.RBF(0.3, "fixed")
    model = skopt.learning.GaussianProcessRegressor(kernel).fit([[0.21], [0.93]], [-900, -50])
    theirs = skopt.acquisition.gaussian_pvrs(X, model)
    ours = skbo.acquisition.gaussian_pvrs(X, model, random_state=0)
    assert_allclose(ours - ours.max(), theirs - theirs.max(), atol=0.02 * np.ptp(theirs))


@pytest.mark.parametrize("name", ["RandomForestRegressor", "ExtraTreesRegressor"])
def test_the_forests_agree(name):
    rng = np.random.default_rng(0)
    X, y = rng.random((40, 2)), rng.random(40)
    theirs, ours = (
        getattr(library.learning, name)(min_samples_leaf=3, min_variance=0.03, random_state=0)
        .fit(X, y)
        .predict(X + 0.01, return_std=True)
        for library in (skopt, skbo)
    )
    assert_allclose(ours, theirs)


def test_boosted_quantiles_find_the_deviation_of_the_noise():
    rng = np.random.default_rng(0)
    X, y = np.zeros((2000, 1)), rng.normal(5, 2, 2000)
    model = skbo.utils.cook_estimator("gbrt", random_state=0).fit(X, y)
    assert_allclose(model.predict([[0]], return_std=True), [[5], [2]], atol=0.2)
    assert_allclose(model.predict([[0]], return_quantiles=True), [[3, 5, 7]], atol=0.25)


@pytest.mark.parametrize("weights", [0.7, [0.2, 1.0, 3.0]])
def test_the_hamming_kernel_agrees(weights):
    X = np.random.default_rng(0).integers(3, size=(6, 3))
    ours, theirs = (
        m.HammingKernel(weights)(X, eval_gradient=True) for m in (kernels, their_kernels)
    )
    assert_allclose(ours[0], theirs[0])
    assert_allclose(ours[1], theirs[1])


@pytest.mark.parametrize(
    ("name", "options", "n"),
    [
        ("Halton", {}, 9),
        ("Halton", {"min_skip": 4, "max_skip": 4, "primes": [5, 3]}, 9),
        ("Halton", {"min_skip": -1, "max_skip": -2}, 9),
        ("Hammersly", {}, 9),
        ("Sobol", {"randomize": False}, 8),
        ("Sobol", {"randomize": False, "skip": 8}, 8),
        ("Grid", {}, 9),
        ("Grid", {}, 13),
        ("Grid", {"border": "include"}, 16),
        ("Grid", {"border": "only"}, 6),
    ],
)
def test_the_deterministic_designs_agree(name, options, n):
    dimensions = [(-5.0, 10.0), (1e-2, 1e2, "log-uniform")]
    theirs, ours = (
        sorted(np.round(getattr(each.sampler, name)(**options).generate(dimensions, n), 9).tolist())
        for each in (skopt, skbo)
    )
    assert_allclose(ours, theirs)


@pytest.mark.parametrize("name", skbo.benchmarks.__all__)
def test_the_test_functions_agree(name):
    for x in np.random.default_rng(0).uniform(-0.5, 1, (10, 6)).tolist():
        assert_allclose(getattr(skbo.benchmarks, name)(x), getattr(skopt.benchmarks, name)(x))


def test_the_helpers_for_points_agree():
    space = {"b": (0, 3), "a": ["x", "y"]}
    for name, arguments in [
        ("dimensions_aslist", (space,)),
        ("point_asdict", (space, ["y", 2])),
        ("point_aslist", (space, {"b": 2, "a": "y"})),
        ("is_2Dlistlike", ([[1], (2,)],)),
        ("is_2Dlistlike", ([[1], 2],)),
    ]:
        assert getattr(skbo.utils, name)(*arguments) == getattr(skopt.utils, name)(*arguments)
    dimensions, X = [*BRANIN, (1, 9), ["a", "b", "c"]], [[0.0, 3.0, 4, "b"]]
    assert_allclose(*(m.utils.normalize_dimensions(dimensions).transform(X) for m in (skopt, skbo)))
    skbo.utils.check_x_in_space(X, skbo.Space(dimensions))
    with pytest.raises(ValueError, match="bounds"):
        skbo.utils.check_x_in_space([2.0], skbo.Space(LINE))
    with pytest.raises(ValueError, match="needs a name"):
        skbo.utils.use_named_args([skbo.space.Real(0, 1)])(bowl)
