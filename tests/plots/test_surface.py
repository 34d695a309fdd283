"""What scikit-optimize's programs and files expect of the plots."""

import importlib
import inspect
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
import skopt.plots
from numpy.testing import assert_allclose
from sklearn.linear_model import LinearRegression

import skbo
from skbo import plots
from skbo.learning import GaussianProcessRegressor
from skbo.space import Integer, Real
from tests.compat.problems import READS_OLD_TREES
from tests.plots.runs import line, wave

pytestmark = pytest.mark.filterwarnings("ignore:::skopt", "ignore:::sklearn")

STORED = Path(__file__).parents[1] / "compat" / "data"
THEIRS = [
    function
    for name, function in inspect.getmembers(skopt.plots, inspect.isfunction)
    if function.__module__ == "skopt.plots" and name[0] != "_"
]


@pytest.mark.parametrize("theirs", THEIRS, ids=lambda function: function.__name__)
def test_each_function_has_the_signature_of_scikit_optimizes(theirs):
    def outline(function):
        return [
            (p.name, p.kind, p.default) for p in inspect.signature(function).parameters.values()
        ]

    assert outline(getattr(plots, theirs.__name__)) == outline(theirs)


@pytest.mark.parametrize("indices", [(0,), (1,), (2,), (0, 1), (2, 0)])
def test_partial_dependence_equals_scikit_optimizes(indices):
    dimensions = [(0.0, 2.0), (1, 9), ["a", "b", "c"]]
    theirs, ours = skopt.Space(dimensions), skbo.Space(dimensions)
    points = ours.rvs(12, random_state=0)
    X = ours.transform(points)
    model = LinearRegression().fit(X, np.random.default_rng(0).random(12))
    for options in ({"sample_points": X}, {"x_eval": points[0]}):
        found = plots.partial_dependence(ours, model, *indices, n_points=5, **options)
        wanted = skopt.plots.partial_dependence(theirs, model, *indices, n_points=5, **options)
        for mine, reference in zip(found, wanted, strict=True):
            assert_allclose(mine, reference)


def test_partial_dependence_steps_evenly_along_a_log_scale():
    space = skbo.Space([Real(1e-2, 1e2, prior="log-uniform"), (0.0, 1.0)])
    X = space.transform(space.rvs(5, random_state=0))
    xi, yi = plots.partial_dependence(space, LinearRegression().fit(X, X[:, 0]), 0, n_points=3)
    assert_allclose(xi, [1e-2, 1, 1e2])
    assert_allclose(yi, [-2, 0, 2], atol=1e-9)
    with pytest.raises(ValueError, match="distinct indices"):
        plots.partial_dependence(space, None, 1, 1)


@pytest.mark.parametrize("writer", ["skopt_0_10_2", "format_1"])
@pytest.mark.parametrize("name", ["result.pkl.gz", "forest.pkl.xz"])
def test_a_stored_result_plots_with_its_own_model_unless_that_is_the_default(writer, name):
    result = skbo.load(STORED / f"{writer}_{name}")
    assert plots.plot_convergence(result).lines[0].get_ydata()[-1] == result.fun
    assert sum(bar.get_height() for bar in plots.plot_histogram(result, "kind").patches) == 7
    if (writer, name) == ("skopt_0_10_2", "forest.pkl.xz") and not READS_OLD_TREES:
        with pytest.raises(ValueError, match="has no model"):
            plots.plot_objective(result)
        return
    assert len(plots.plot_importance(result, n_samples=16).patches) == 3
    assert "of 2 trials" in plots.plot_leave_one_out(result, max_trials=2).get_title()

    ax = plots.plot_objective(result, sample_source="result", plot_dims=["depth"])
    depths, curve = ax.lines[0].get_data()
    points = [[result.x[0], int(depth), result.x[2]] for depth in depths]
    if (writer, name) == ("format_1", "result.pkl.gz"):
        twin = skbo.BayesSearch(result.space.dimensions).fit(result.x_iters, result.func_vals)
        ax = plots.plot_objective(twin, sample_source="result", plot_dims=["depth"])
        wanted = ax.lines[0].get_ydata()
    else:
        wanted = result.models[-1].predict(result.space.transform(points))
    assert_allclose(curve, wanted)


def test_a_results_model_sees_inactive_parameters_as_its_space_transforms_them():
    dimensions = [Integer(0, 1, name="on"), Real(1.0, 9.0, "log-uniform", when={"on": 1})]
    options = {"n_calls": 6, "n_initial_points": 6, "random_state": 0}
    result = skbo.gp_minimize(
        lambda x: x[1] or 2.0, dimensions, base_estimator=GaussianProcessRegressor(), **options
    )
    ax = plots.plot_objective(result, sample_source=[1, 4.0], plot_dims=[0])
    wanted = result.models[-1].predict(result.space.transform([[0, None], [1, 4.0]]))
    assert_allclose(ax.lines[0].get_ydata(), wanted)


def test_a_result_that_models_time_too_shows_the_objective():
    result = skbo.gp_minimize(
        lambda x: (wave(x), 1 + x[0] ** 2),
        [(-2.0, 2.0)],
        acq_func="EIps",
        n_calls=6,
        n_initial_points=6,
        random_state=0,
    )
    x, mean = plots.plot_gaussian_process(result, n_points=5).lines[0].get_data()
    assert_allclose(mean, result.models[-1].predict(result.space.transform(x[:, None]))[:, 0])
    assert_allclose(
        plots.partial_dependence(result.space, result.models[-1], 0, n_points=5)[1], mean
    )


@pytest.mark.parametrize("bins", ["sqrt", [-2, 0, 0.5, 2]])
def test_bins_may_be_a_rule_or_edges(bins):
    bars = plots.plot_histogram(line(), 0, bins=bins).patches
    counts, _ = np.histogram(line().x_iters, 3 if bins == "sqrt" else bins, range=(-2, 2))
    assert len(bars) == 3 and [bar.get_height() for bar in bars] == counts.tolist()


def test_traces_go_to_the_current_axes_and_need_only_values():
    _, (left, _) = plt.subplots(1, 2)
    plt.sca(left)
    assert plots.plot_regret(skbo.utils.create_result([[0], [1]], [2.0, 1.0])) is left
    assert plots.plot_gaussian_process(line(), n_points=5) is left


def test_without_matplotlib_the_error_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    monkeypatch.delitem(sys.modules, "skbo.plots")
    with pytest.raises(ImportError, match=r"\[plot\]"):
        importlib.import_module("skbo.plots")


def test_a_grid_that_the_search_sorts_is_shown_with_each_value_in_its_place():
    result = skbo.forest_minimize(sum, [[64, 16, 32], (0.0, 1.0)], n_calls=12, random_state=0)
    plots.plot_objective(result, n_points=5, n_samples=20)
    curve = next(ax for ax in plt.gcf().axes if ax.lines).lines[0]
    assert_allclose(curve.get_ydata(), [16.5, 32.5, 64.5], atol=3)
