"""The numbers that each plot draws, and that its text can be read."""

from itertools import combinations

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import expon, poisson
from sklearn.base import clone
from sklearn.datasets import load_iris
from sklearn.exceptions import NotFittedError
from sklearn.svm import SVC

from skbo import (
    BayesSearch,
    BayesSearchCV,
    Optimizer,
    dummy_minimize,
    gp_minimize,
    load_study,
    plots,
)
from skbo.acquisition import gaussian_lcb
from skbo.space import Categorical, Integer, Real
from skbo.utils import create_result
from tests.plots.runs import awkward, line, plane, stopped_early, told, trade_off, tuned, wave

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")

QUICK = {"n_points": 6, "n_samples": 12}
PLOTS = {
    "convergence": plots.plot_convergence,
    "progress": plots.plot_progress,
    "slices": plots.plot_slices,
    "parallel": plots.plot_parallel_coordinates,
    "regret": plots.plot_regret,
    "evaluations": plots.plot_evaluations,
    "histogram": lambda run: plots.plot_histogram(run, 1, rotate_labels=90),
    "objective": lambda run: plots.plot_objective(run, **QUICK),
    "objective_2D": lambda run: plots.plot_objective_2D(run, 0, 1, **QUICK),
    "importance": lambda run: plots.plot_importance(run, n_samples=16),
    "leave_one_out": lambda run: plots.plot_leave_one_out(run, max_trials=2),
}


def result_of(*values):
    return create_result([[i] for i in range(len(values))], values)


def marks(ax, label):
    (collection,) = (each for each in ax.collections if each.get_label() == label)
    return np.asarray(collection.get_offsets())


def upright_texts(figure):
    """The titles, labels and tick labels on show. Slanted ones have no box worth comparing."""
    for ax in (ax for ax in figure.axes if ax.axison):
        yield ax.title
        yield from ax.texts
        for axis in (ax.xaxis, ax.yaxis):
            yield axis.label
            low, high = sorted(axis.get_view_interval())
            for tick in axis.get_major_ticks(len(axis.get_majorticklocs())):
                if low <= tick.get_loc() <= high and tick.label1.get_rotation() % 90 == 0:
                    yield from (tick.label1, tick.label2)


@pytest.mark.parametrize("run", [awkward, tuned, stopped_early])
@pytest.mark.parametrize("name", PLOTS)
def test_no_text_overlaps_or_leaves_the_figure(name, run):
    figure = PLOTS[name](run()).figure
    figure.draw_without_rendering()
    texts = [text for text in upright_texts(figure) if text.get_visible() and text.get_text()]
    boxes = [(text.get_text(), text.get_window_extent()) for text in texts]
    assert len(boxes) > 5
    assert not [(a, b) for (a, one), (b, other) in combinations(boxes, 2) if one.overlaps(other)]
    assert all(figure.bbox.contains(*corner) for _, box in boxes for corner in box.corners())


def test_convergence_is_the_best_feasible_value_in_the_users_sign():
    search = BayesSearch(
        [(0, 9)], direction="maximize", outcome_constraints=[lambda y: y[..., 1]]
    ).fit([[0], [1], [2], [3], [4]], [[5, 1], [2, 0], [np.inf] * 2, [9, 1], [3, 0]])
    ax = plots.plot_convergence(("_$mine$", search), true_minimum=4)
    assert_array_equal(ax.lines[0].get_ydata(), [np.nan, 2, 2, 2, 3])
    legend = [text.get_text() for text in ax.get_legend().texts]
    assert legend == [r" _\$mine\$", "True maximum", "Failed", "Infeasible"]


def test_convergence_has_a_mark_for_each_trial_and_a_blow_up_does_not_squash_the_rest():
    values = [4, 3, np.nan, 5, 2, 1e9, 3, 1]
    ax = plots.plot_convergence(result_of(*values))
    dots, far, failed = (each.get_offsets().tolist() for each in ax.collections)
    assert dots == [[1, 4], [2, 3], [4, 5], [5, 2], [7, 3], [8, 1]]
    assert (far[0][0], failed[0][0]) == (6, 3)
    assert ax.get_ylim()[1] < 6
    ax = plots.plot_convergence(result_of(*values), yscale="log", ax=plt.subplots()[1])
    assert [6, 1e9] in ax.collections[0].get_offsets().tolist()


@pytest.mark.parametrize(("direction", "sign"), [("minimize", 1), ("maximize", -1)])
def test_curves_end_in_a_mark_of_how_their_trials_did(direction, sign, tmp_path):
    search = stopped_early(direction=direction, storage=tmp_path / "study.db")
    for run in (search, load_study(tmp_path / "study.db")):
        ax = plots.plot_curves(run)
        assert_allclose(
            ax.collections[0].get_segments(),
            [[[10, 1], [20, 0.9]], [[10, 1.1], [20, 1e9]]] * np.array([1, sign]),
        )
        ends = {"Stopped": [[20, 0.9]], "Failed": [[20, 0.65]], "Best": [[30, 0.2]]}
        for label, wanted in ends.items():
            assert_allclose(marks(ax, label) * [1, sign], wanted)
        assert ax.collections[2].get_offsets().tolist() == [[20, 0.98 if sign > 0 else 0.02]]
        low, high = sorted(sign * np.array(ax.get_ylim()))
        assert 0 < low < 0.2 and 1.1 < high < 1.3


def test_a_few_curves_include_the_best_and_a_log_scale_cuts_none_off():
    ax = plots.plot_curves(stopped_early(), max_trials=1)
    assert ax.get_title() == "Curves of 1 of 5 trials" and len(marks(ax, "Best")) == 1
    assert plots.plot_curves(stopped_early(), yscale="log").get_ylim()[1] > 1e9


def test_a_stopped_trial_keeps_its_place_with_no_value_and_is_no_failure():
    ax = plots.plot_convergence(stopped_early())
    dots, stopped, failed = (each.get_offsets()[:, 0].tolist() for each in ax.collections)
    assert (dots, stopped, failed) == ([1, 5, 6], [2, 4], [3])
    assert_array_equal(ax.lines[0].get_ydata(), [0.5, 0.5, 0.5, 0.5, 0.2, 0.2])
    ax = plots.plot_regret(stopped_early(), ax=plt.subplots()[1])
    assert_allclose(ax.lines[0].get_ydata(), [0.3, 0.3, 0.6, 0.6, 0.6, 0.7])
    assert sum(bar.get_height() for bar in plots.plot_histogram(stopped_early(), "a").patches) == 6


def test_progress_is_the_best_so_far_at_the_times_when_the_trials_ended():
    results = tuned().searches_[0].results_
    ax = plots.plot_progress(tuned())
    times, best = ax.lines[0].get_data()
    assert ax.get_xlabel() == "Seconds"
    assert_allclose(times, results["told_at"] - results["asked_at"].min())
    assert_allclose(best, np.maximum.accumulate(results["value"]))


def test_slices_show_each_trial_where_its_parameter_is_active():
    results = awkward().results_
    figure = plots.plot_slices(awkward()).figure
    (panel,) = (ax for ax in figure.axes if ax.get_xlabel() == "depth")
    pairs = zip(results["param_depth"], results["value"], strict=True)
    wanted = [(depth, value) for depth, value in pairs if depth and np.isfinite(value)]
    assert_allclose(panel.collections[0].get_offsets(), wanted)


def test_parallel_coordinates_run_from_the_worst_trial_to_the_best():
    ax = plots.plot_parallel_coordinates(plane(), plot_dims=["b", "a"], max_trials=4)
    lines, results = ax.collections[0].get_segments(), plane().results_
    worst = results["params"][results["value"].argmax()]
    best = plane().best_params_
    assert len(lines) == 4 and ax.get_title().startswith("4 of 20")
    assert_allclose(lines[0][:, 1], [worst["b"], worst["a"], 1])
    assert_allclose(lines[-1][:, 1], [best["b"], best["a"], 0])


def test_float_categories_are_rounded_but_short_ones_are_kept_whole():
    def labels(categories):
        ax = plots.plot_histogram(told({"k": Categorical(categories)}, lambda p: 0, 4), 0)
        return [each.get_text() for each in ax.get_xticklabels()]

    assert labels([9.999999999999999e-06, 1 / 3, 2500.0]) == ["1e-05", "0.333", "2500"]
    assert labels([0.9999, 0.99999, 1 / 3]) == ["0.9999", "0.99999", "0.333"]


def test_a_list_of_runs_shows_each_and_their_mean():
    ax = plots.plot_convergence([result_of(4, -np.inf, 2), result_of(2, 1, 3, 1)], yscale="log")
    assert [list(each.get_ydata()) for each in ax.lines] == [[3, 2.5, 1.5], [4, 4, 2], [2, 1, 1, 1]]
    assert ax.get_yscale() == "log"


def test_regret_adds_up_the_distance_from_the_best_and_failures_count_as_the_worst():
    ax = plots.plot_regret(result_of(3, np.nan, 2), result_of(1))
    assert_array_equal(ax.lines[0].get_ydata(), [2, 4, 5])
    scores = tuned().cv_results_["mean_test_score"]
    plots.plot_regret(tuned(), true_minimum=1, ax=ax)
    assert_allclose(ax.lines[-1].get_ydata(), np.cumsum(1 - scores))


def test_a_search_of_several_spaces_has_one_trace_and_one_front_but_no_one_matrix():
    search = BayesSearchCV(
        SVC(),
        [{"C": (0.01, 1.0)}, {"gamma": (0.01, 9.0)}],
        n_iter=3,
        cv=2,
        scoring=["accuracy", "f1_macro"],
        objective=["accuracy", "f1_macro"],
        refit=False,
        random_state=0,
    ).fit(*load_iris(return_X_y=True))
    best = np.maximum.accumulate(search.cv_results_["mean_test_accuracy"])
    assert_allclose(plots.plot_convergence(search).lines[0].get_ydata(), best)
    ax = plots.plot_pareto_front(search)
    assert ax.get_ylabel() == "Mean test f1_macro (maximize)"
    assert len(marks(ax, "Pareto front")) == len(search.pareto_front_["params"])
    with pytest.raises(ValueError, match=r"searches_\[0\]"):
        plots.plot_evaluations(search)


def test_the_front_is_the_searchs_own():
    ax, results = plots.plot_pareto_front(trade_off(), objectives=(1, 0)), trade_off().results_
    front = marks(ax, "Pareto front")[:, ::-1].tolist()
    assert sorted(front) == sorted(trade_off().pareto_front_["value"])
    assert len(marks(ax, "Infeasible")) == (~results["feasible"]).sum() > 0
    assert len(marks(ax, "Dominated")) == results["feasible"].sum() - len(front)


def test_categories_keep_their_text_and_differ():
    labels = plots.plot_histogram(awkward(), "kind").get_xticklabels()
    assert [each.get_text() for each in labels[:3]] == ["None", "(8, 4)", r"\$\frac 5 or \$6"]
    alike = [1, "1", "x" * 20 + "a" + "x" * 20, "x" * 41, "", np.mean]
    labels = plots.plot_histogram(told({"k": alike}, lambda p: 0, 4), 0).get_xticklabels()
    assert len({each.get_text() for each in labels} - {""}) == 6


@pytest.mark.parametrize(
    "dimension",
    [
        Real(1e-6, 1e3, prior="log-uniform"),
        Real(2, 5, prior="log-uniform"),
        Real(0, 1, step=0.1),
        Integer(1, 1000, prior="log-uniform"),
        Integer(-3, 10**12),
        Integer(4, 4),
        expon(),
        poisson(3),
        list(range(50, 0, -1)),
    ],
)
def test_a_histogram_holds_every_trial_within_its_axes(dimension):
    ax = plots.plot_histogram(told({"x": dimension, "y": (0.0, 1.0)}, lambda p: 0, 40), "x", 7)
    assert sum(bar.get_height() for bar in ax.patches) == 40
    low, high = ax.get_xlim()
    assert all(low <= bar.get_x() < bar.get_x() + bar.get_width() <= high for bar in ax.patches)
    assert (ax.get_xscale() == "log") == (getattr(dimension, "prior", "") == "log-uniform")


def test_evaluations_leave_out_constants_and_inactive_values_and_mark_failures():
    figure, results = plots.plot_evaluations(awkward()).figure, awkward().results_
    diagonal = {ax.get_title(): ax for ax in figure.axes if ax.get_title()}
    assert list(diagonal) == [r"cost in \$ per \$", "kind", "depth", "width"]
    n_active = sum(depth is not None for depth in results["param_depth"])
    assert sum(bar.get_height() for bar in diagonal["depth"].patches) == n_active < 30
    (pair,) = (ax for ax in figure.axes if ax.get_ylabel() == "kind")
    _, failed, star = (each.get_offsets() for each in pair.collections)
    assert len(failed) == results["status"].count("failed") > 0
    assert star[0, 0] == pytest.approx(awkward().best_params_["cost in $ per $"])


def test_the_dependence_of_a_plane_is_its_slope_plus_the_mean_of_the_rest():
    _, ax = plt.subplots()
    assert plots.plot_objective(plane(), n_points=5, dimensions=list("ABC"), ax=ax) is ax
    curves = {p.get_title(): p.lines[0].get_data() for p in ax.figure.axes if p.get_title()}
    for name, slope, rest in [("A", 3, 0.5), ("B", 1, 1.5), ("C", 0, 2)]:
        x, y = curves[name]
        assert_allclose(y, slope * x + rest, atol=0.2)


def test_a_map_has_its_first_parameter_across_and_is_blank_where_one_is_inactive():
    ax = plots.plot_objective_2D(awkward(), "kind", "depth", sample_source="random", n_samples=60)
    heights = ax.collections[0].get_array()
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("kind", "depth")
    assert_array_equal(heights.mask, [[False, True, False, True]] * 6)
    assert (heights[-1, ::2] > heights[0, ::2] + 1).all()


@pytest.mark.parametrize("minimum", ["expected_minimum", "expected_minimum_random"])
@pytest.mark.parametrize("direction", ["minimize", "maximize"])
def test_the_star_can_go_to_the_models_optimum(minimum, direction):
    sign = 1 if direction == "minimize" else -1
    search = told([(0.0, 1.0)], lambda x: sign * (x[0] - 0.4) ** 2, 9, direction=direction)
    ax = plots.plot_objective(
        search, minimum=minimum, n_minimum_search=200 if "ran" in minimum else 2
    )
    grid = np.linspace(0, 1, 1001)
    wanted = grid[np.argmin(sign * search.predict(grid[:, None]))]
    assert ax.lines[1].get_xdata()[0] == pytest.approx(wanted, abs=0.01)


def test_an_objective_of_several_outputs_is_what_is_shown():
    search = told(
        [(0.0, 1.0)], lambda x: [x[0], 1 - 3 * x[0]], 9, objective=lambda y: y[..., 0] - y[..., 1]
    )
    x, mean = plots.plot_gaussian_process(search, n_points=9).lines[0].get_data()
    assert_allclose(mean, search.predict(x[:, None]) @ [1, -1], atol=1e-9)


def test_a_flat_model_has_a_map_and_no_important_parameter():
    flat = told([(0.0, 1.0)] * 2, lambda x: 1.0, 5)
    assert [bar.get_width() for bar in plots.plot_importance(flat).patches] == [0, 0]
    for zscale in ("linear", "log"):
        levels = plots.plot_objective_2D(flat, 0, 1, zscale=zscale).collections[0].levels
        assert_allclose(levels, 1, atol=1e-3)


def test_importance_is_the_share_of_variance():
    ax = plots.plot_importance(plane())
    assert [label.get_text() for label in ax.get_yticklabels()] == ["a", "b", "c"]
    assert_allclose([bar.get_width() for bar in ax.patches], [0.9, 0.1, 0], atol=0.05)
    assert [bar.get_width() for bar in ax.patches] == list(plane().importances().values())
    assert plots.plot_importance(plane(), max_parameters=2).get_title().endswith("2 of 3")


def test_a_trial_left_out_has_no_part_in_its_prediction(tmp_path):
    x = np.linspace(0, 1, 9)
    y = np.where(np.arange(9) == 4, 5.0, x)
    search = BayesSearch([(0.0, 1.0)], storage=tmp_path / "study.db").fit(x[:, None], y)
    observed, predicted = plots.plot_leave_one_out(search, max_trials=3).lines[0].get_data()
    assert list(observed) == [0, 5, 1]
    assert predicted[1] == pytest.approx(0.5, abs=0.05)
    assert len(search.results_["trial"]) == 9


def test_plotting_does_not_change_the_course_of_a_search():
    twins = [told([(0.0, 1.0)] * 2, sum, 6, random_state=np.random.default_rng(0)) for _ in "ab"]
    for name in ("objective_2D", "importance", "leave_one_out"):
        PLOTS[name](twins[0])
    assert twins[0].ask() == twins[1].ask()


def test_an_earlier_model_shows_the_trials_it_saw_and_the_one_that_came_next():
    result = line()
    ax = plots.plot_gaussian_process(
        result, n_calls=1, objective=wave, noise_level=0.1, n_points=9, show_next_point=True
    )
    truth, model, coming = ax.lines
    x = truth.get_xdata()[:, None]
    assert_allclose(truth.get_ydata(), wave(x.T))
    assert_allclose(model.get_ydata(), result.models[1].predict(result.space.transform(x)))
    assert_allclose(marks(ax, "Trials")[:, 1], result.func_vals[:7])
    assert coming.get_xdata()[0] == pytest.approx(result.x_iters[7][0])

    search = told([(-2.0, 2.0)], wave, 9, n_initial_points=4)
    ax = plots.plot_gaussian_process(search, plt.subplots()[1], n_calls=1, n_points=9)
    assert_allclose(marks(ax, "Trials")[:, 1], search.results_["value"][:5])


def test_the_acquisition_on_show_is_the_results_own():
    options = {"n_calls": 5, "n_initial_points": 5, "random_state": 0}
    result = gp_minimize(wave, [(-2.0, 2.0)], acq_func="LCB", kappa=3.0, **options)
    ax = plots.plot_gaussian_process(
        result, n_points=9, show_acq_func=True, show_mu=False, show_observations=False
    )
    x, worth = ax.lines[0].get_data()
    assert_allclose(worth, -gaussian_lcb(result.space.transform(x[:, None]), result.models[-1], 3))


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: plots.plot_convergence(Optimizer([(0, 1)])), TypeError, "get_result"),
        (lambda: plots.plot_convergence(), ValueError, "nothing to plot"),
        (lambda: plots.plot_convergence(plane(), tuned()), ValueError, "others maximise"),
        (lambda: plots.plot_convergence(clone(tuned())), NotFittedError, "Call fit"),
        (lambda: plots.plot_convergence(clone(plane())), NotFittedError, "No trial"),
        (lambda: plots.plot_curves(tuned()), ValueError, "folds of a BayesSearchCV"),
        (lambda: plots.plot_curves(line()), ValueError, "no curves"),
        (lambda: plots.plot_curves(stopped_early(), max_trials=0), ValueError, "max_trials"),
        (lambda: plots.plot_progress(line()), ValueError, "no record of when"),
        (lambda: plots.plot_parallel_coordinates(plane(), max_trials=0), ValueError, "max_trials"),
        (lambda: plots.plot_slices(tuned(), plot_dims=["c"]), ValueError, "Did you mean 'C'"),
        (lambda: plots.plot_regret(result_of(np.nan)), ValueError, "no regret"),
        (lambda: plots.plot_evaluations(result_of(1)), ValueError, "no space"),
        (lambda: plots.plot_histogram(tuned(), "kernal"), ValueError, "Did you mean 'kernel'"),
        (lambda: plots.plot_histogram(plane(), 0, bins="many"), ValueError, "many"),
        (lambda: plots.plot_objective(plane(), dimensions=["a"]), ValueError, "each of the 3"),
        (lambda: plots.plot_objective(plane(), plot_dims=[]), ValueError, "nothing to plot"),
        (lambda: plots.plot_objective(plane(), minimum="best"), ValueError, "minimum must be"),
        (lambda: plots.plot_objective(awkward(), plot_dims="fixed"), ValueError, "a constant"),
        (lambda: plots.plot_objective_2D(plane(), "a", 0), ValueError, "given twice"),
        (lambda: plots.plot_objective(dummy_minimize(sum, [(0, 9)], 3)), ValueError, "no model"),
        (lambda: plots.plot_gaussian_process(plane()), ValueError, "one parameter"),
        (lambda: plots.plot_gaussian_process(line(), n_calls=9), ValueError, "n_calls=9"),
        (lambda: plots.plot_leave_one_out(result_of(1, 2)), ValueError, "three complete"),
        (lambda: plots.plot_pareto_front(plane()), ValueError, "several objectives"),
        (lambda: plots.plot_pareto_front(trade_off(), objectives=(0, 2)), ValueError, "below 2"),
    ],
)
def test_what_cannot_be_plotted_is_refused_before_a_figure_opens(call, error, message):
    with pytest.raises(error, match=message):
        call()
    assert not plt.get_fignums()


@pytest.mark.parametrize("plot", [plots.plot_convergence, plots.plot_progress, plots.plot_slices])
def test_the_marks_of_trials_without_a_value_have_a_key(plot):
    values = iter([1.0, np.nan, 2.0])
    search = BayesSearch({"x": (0.0, 1.0)}, random_state=0).run(lambda point: next(values), 3)
    (legend,) = [ax.get_legend() for ax in plot(search).figure.axes if ax.get_legend()]
    assert [text.get_text() for text in legend.texts] == ["Failed"]


def test_a_long_name_in_a_pipeline_takes_two_lines():
    space = {"pre__num__simpleimputer__fill_value": (0.0, 1.0), "svc__C": (0.0, 1.0)}
    search = BayesSearch(space, random_state=0).run(lambda point: point["svc__C"], 3)
    labels = {ax.get_xlabel() for ax in plots.plot_slices(search).figure.axes}
    assert labels >= {"pre__num__simpleimputer__\nfill_value", "svc__C"}


def test_a_path_is_refused_with_the_way_to_open_it():
    with pytest.raises(TypeError, match=r"got 'study\.db'.*load_study"):
        plots.plot_convergence("study.db")
