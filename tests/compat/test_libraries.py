"""What libraries that are built on scikit-optimize do with it."""

import inspect
import io
import pickle
import subprocess
import sys

import matplotlib.pyplot as plt
import numpy as np
import pytest
import skopt.learning.forest
import skopt.learning.gaussian_process.gpr
import skopt.plots
import skopt.space
from sklearn.gaussian_process.kernels import RBF, WhiteKernel

import skbo
from skbo import Optimizer, Space, dummy_minimize, forest_minimize, gbrt_minimize, gp_minimize
from skbo.benchmarks import branin
from skbo.search._core import Core
from skbo.space import Categorical, Real
from tests.compat.problems import BRANIN, LINE, bowl, small_forest

LIBRARY = """
import skopt
from skopt.learning.gaussian_process.kernels import Matern
from skopt.space.space import Real

def origin():
    return Real.__module__.partition(".")[0], skopt.Optimizer.__module__.partition(".")[0]
"""
PROGRAM = """
import joblib
import skbo

if __name__ == "__main__":
    skbo.alias_skopt()
    skbo.alias_skopt()
    import library, skopt.utils

    assert skopt.utils is skbo.utils and skbo.utils.__name__ == "skbo.utils"
    assert skopt.__version__ == "0.10.2" and library.Real is skbo.space.Real
    found = [library.origin(), *joblib.Parallel(2)([joblib.delayed(library.origin)()])]
    print(found)
"""


def test_an_alias_points_a_library_at_skbo_in_worker_processes_too(tmp_path):
    (tmp_path / "library.py").write_text(LIBRARY)
    (tmp_path / "program.py").write_text(PROGRAM)
    run = subprocess.run([sys.executable, tmp_path / "program.py"], capture_output=True, text=True)
    assert run.stdout.strip() == str([("skbo", "skbo")] * 2), run.stderr


def test_an_alias_that_comes_too_late_is_refused():
    path = list(sys.path)
    with pytest.raises(RuntimeError, match="imported already"):
        skbo.alias_skopt()
    assert sys.path == path


def test_a_star_import_gives_all_that_it_gave_in_scikit_optimize():
    names = {}
    exec("from skbo import *", names)
    assert names.keys() >= set(skopt.__all__)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("minimize", [forest_minimize, gbrt_minimize])
@pytest.mark.parametrize("penalty", [1e300, sys.float_info.max])
def test_trees_steer_clear_of_a_huge_penalty(minimize, penalty):
    def func(x):
        return penalty if x[0] > 0.6 else bowl(x)

    result = minimize(func, LINE, n_calls=13, n_points=200, random_state=0)
    assert result.func_vals.max() == penalty and result.fun < 0.01
    good, bad = result.models[-1].predict([[0.3], [0.9]])
    assert good < bad < 1


def test_trees_go_on_where_every_value_is_the_penalty():
    options = {"n_calls": 4, "n_initial_points": 2, "n_points": 50}
    result = forest_minimize(lambda x: 1e300, LINE, small_forest(), **options)
    assert len(np.unique(result.x_iters)) == 4


def test_an_empty_space_has_one_point():
    assert Space([]).n_dims == 0 and Space([]).rvs(2) == [[], []]
    optimizer = Optimizer([])
    assert optimizer.tell(optimizer.ask(), 1.0).x == []


def test_two_dimensions_of_a_list_may_share_a_name():
    space = [Real(0, 1, name="w"), Real(5, 6, name="w")]
    result = gp_minimize(sum, space, n_calls=8, random_state=0)
    assert result.space.dimension_names == ["w", "w"] and result.fun < 5.2
    with pytest.raises(ValueError, match="Several dimensions are named 'w'"):
        Space([*space, Real(0, 1, when={"w": 0})])


def test_the_names_of_a_space_can_be_set():
    space = Space([(0.0, 1.0), (1, 3)])
    space.dimension_names = ["rate", "depth"]
    assert space["depth"][0] == 1
    with pytest.raises(ValueError, match="same length"):
        space.dimension_names = ["rate"]


@pytest.mark.parametrize("generator", ["sobol", "random"])
def test_a_stale_option_of_a_sampler_is_a_warning(generator):
    with pytest.warns(UserWarning, match="min_skip.*has no effect"):
        result = dummy_minimize(bowl, LINE, 4, generator, init_point_gen_kwargs={"min_skip": 1})
    assert len(result.x_iters) == 4


@pytest.mark.parametrize("acq_func", ["EI", "PI"])
def test_a_negative_margin_asks_nearer_the_best_point_than_a_positive_one(acq_func):
    def distance(xi):
        optimizer = Optimizer(LINE, "GP", None, 1, acq_func=acq_func, random_state=0)
        optimizer.acq_func_kwargs = {"xi": xi}
        optimizer.tell([[0.0], [0.1], [0.2], [0.3], [0.4]], [1.0, 0.3, 0.0, 0.4, 0.5])
        return abs(optimizer.ask()[0] - 0.2)

    assert distance(-0.3) < distance(1.0)


def test_a_call_that_took_no_time_is_the_quickest():
    optimizer = Optimizer(LINE, acq_func="EIps", n_initial_points=2, random_state=0)
    result = optimizer.tell([[0.1], [0.5], [0.9]], [(1.0, 0), (0.5, 0.01), (2.0, 0.02)])
    assert -np.inf < result.log_time[0] < result.log_time[1]
    assert optimizer.ask() in optimizer.space


@pytest.mark.parametrize(
    ("error", "call"),
    [
        (TypeError, lambda: Optimizer(LINE, model_queue_size="all")),
        (TypeError, lambda: Optimizer(LINE, acq_func="EIps").tell([0.5], 1.0)),
        (RuntimeError, lambda: gp_minimize(bowl, LINE, x0=[[0.1, 0.2]])),
        (RuntimeError, lambda: Space([(0, 3)], constraint=lambda x: False).rvs()),
    ],
)
def test_an_error_has_the_type_that_callers_of_scikit_optimize_catch(error, call):
    with pytest.raises(error) as caught:
        call()
    assert isinstance(caught.value, ValueError)


def test_the_count_of_initial_points_left_can_be_read_and_set():
    assert Optimizer(LINE, "DUMMY")._n_initial_points == 10
    for package in (skbo, skopt):
        # scikit-optimize cannot make its default model under scikit-learn 1.10.
        model = {"base_estimator": small_forest(), "acq_optimizer": "sampling"}
        optimizer = package.Optimizer(LINE, n_initial_points=5, **model if package is skopt else {})
        optimizer.tell([[0.1], [0.5]], [1.0, 2.0])
        assert optimizer._n_initial_points == 3 and not optimizer.models
        optimizer._n_initial_points = 1
        optimizer.tell([0.9], 3.0)
        assert optimizer._n_initial_points == 0 and len(optimizer.models) == 1


def test_n_jobs_reaches_only_the_cooked_estimators_that_take_it():
    assert skbo.utils.cook_estimator("RF", LINE, n_jobs=2).n_jobs == 2
    assert "n_jobs" not in skbo.utils.cook_estimator("GP", LINE, n_jobs=2).get_params()


def test_a_learner_finds_its_own_annotations_behind_the_optimizer():
    class Learner:
        data: dict

    class Both(Optimizer, Learner):
        pass

    annotated = next(base for base in Both.__mro__ if inspect.get_annotations(base))
    assert annotated is Learner


def test_the_private_helpers_of_learning_agree_with_scikit_optimize():
    X = np.random.default_rng(0).random((20, 2))
    forest = small_forest().fit(X, X.sum(axis=1))
    found = []
    for learning in (skbo.learning, skopt.learning):
        white = learning.gaussian_process.gpr._param_for_white_kernel_in_Sum
        assert white(RBF()) == (False, "_")
        found.append(learning.forest._return_std(X, forest.estimators_, forest.predict(X), 0.01))
    np.testing.assert_allclose(*found)
    kernel = RBF() + WhiteKernel() + RBF()
    gpr = skbo.learning.gaussian_process.gpr
    assert gpr._param_for_white_kernel_in_Sum(kernel) == (True, "k1__k2")


def test_the_private_helpers_of_plots_agree_with_scikit_optimize():
    found = []
    for package in (skbo, skopt):
        space = package.Space([(1.0, 100.0, "log-uniform"), ["a", "b", "c"]])
        plots = package.plots
        _, axes = plt.subplots(2, 2)
        plots._format_scatter_plot_axes(axes, space, "loss", [space[0], space[1]])
        found.append(
            [
                plots._map_categories(space, [[2.0, "c"], [3.0, "a"]], [3.0, "b"]),
                [plots._evenly_sample(dimension, 4) for dimension in space],
                [plots._cat_format(space.dimensions[1], x, None) for x in (1.0, 3.0)],
                [axes[1, 0].get_xscale(), axes[1, 0].get_xlim(), axes[0, 0].get_ylabel()],
                axes[0, 1].axison,
            ]
        )
    plt.close("all")
    np.testing.assert_equal(*found)


def test_the_private_helper_finds_the_minimum_of_a_result():
    result = gp_minimize(bowl, [*LINE, Categorical(["a"])], n_calls=7, random_state=0)
    assert skbo.plots._evaluate_min_params(result) == result.x
    found = skbo.plots._evaluate_min_params(result, "expected_minimum", 2, random_state=0)
    assert found == [pytest.approx(0.3, abs=0.05), "a"]


def reloaded(optimizer):
    file = io.BytesIO()
    skbo.dump(optimizer, file)
    return skbo.load(io.BytesIO(file.getvalue()))


@pytest.mark.parametrize("acq_func", ["auto", "gp_hedge"])
@pytest.mark.parametrize("duplicate", [reloaded, lambda each: pickle.loads(pickle.dumps(each))])
def test_a_loaded_optimizer_asks_exactly_what_its_twin_does(acq_func, duplicate):
    optimizer = Optimizer(BRANIN, acq_func=acq_func, n_initial_points=4, random_state=0)
    optimizer.run(branin, 6)
    x = optimizer.ask()
    twin = duplicate(duplicate(optimizer))
    for each in (optimizer, twin):
        each.tell(x, branin(x))
        each.run(branin, 2)
    assert twin.Xi == optimizer.Xi


def test_a_loaded_optimizer_notices_that_its_history_was_edited():
    optimizer = Optimizer(LINE, n_initial_points=2, random_state=0)
    optimizer.run(bowl, 4)
    twin = reloaded(optimizer)
    for each in (optimizer, twin):
        each.yi[:] = [-y for y in each.yi]
    assert twin.ask() == optimizer.ask()


def test_an_optimizer_goes_on_without_models_that_cannot_be_opened(monkeypatch, caplog):
    optimizer = Optimizer(LINE, n_initial_points=2, random_state=0)
    optimizer.run(bowl, 5)
    monkeypatch.setattr(Core, "dump_models", lambda core: b"cskbo._gone\nModel\n.")
    assert reloaded(optimizer).ask() == pytest.approx(optimizer.ask(), abs=0.05)
    assert "fitted again" in caplog.text


def test_optimizers_that_are_rebuilt_from_one_trial_ask_for_different_points():
    optimizers = [Optimizer(BRANIN, random_state=seed) for seed in range(4)]
    for optimizer in optimizers:
        optimizer.tell([1.0, 2.0], 3.0)
    assert len({tuple(optimizer.ask()) for optimizer in optimizers}) == 4
