import pickle
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.linear_model import BayesianRidge, LinearRegression

import skbo
from skbo import BayesSearch, Optimizer, Space, acquisition, gp_minimize
from skbo.benchmarks import branin
from skbo.learning import ExtraTreesRegressor, GaussianProcessRegressor
from skbo.learning.gaussian_process.kernels import RBF, Matern
from skbo.space import Categorical, Integer, Real
from skbo.surrogates import GPRegressor
from tests.compat.problems import BRANIN, LINE, Recorder, bowl, small_forest, wave

GRID = np.linspace(0, 1, 1001)[:, None]


def fixed_gp():
    return GaussianProcessRegressor(Matern(0.15, "fixed", nu=2.5), alpha=1e-8)


def informed(model=None, **options):
    optimizer = Optimizer(LINE, model or fixed_gp(), n_initial_points=1, random_state=0, **options)
    optimizer.tell(*wave())
    return optimizer


def test_branin_is_solved_in_forty_calls_on_nine_seeds_of_ten():
    def solved(result):
        return result.fun < 0.397887 + 0.01

    runs = [
        gp_minimize(branin, BRANIN, n_calls=40, random_state=i, callback=solved) for i in range(10)
    ]
    assert sum(map(solved, runs)) >= 9


def test_the_defaults_are_those_of_bayes_search():
    search = BayesSearch(BRANIN, random_state=3).run(branin, 9)
    assert (
        gp_minimize(branin, BRANIN, n_calls=9, random_state=3).x_iters == search.results_["params"]
    )
    optimizer, search = Optimizer(BRANIN, random_state=3), BayesSearch(BRANIN, random_state=3)
    for _ in range(9):
        x = optimizer.ask()
        assert x == search.ask()
        optimizer.tell(x, branin(x))
        search.tell(x, branin(x))
    assert len(gp_minimize(branin, BRANIN, n_calls=2).x_iters) == 2


@pytest.mark.parametrize("acq_optimizer", ["lbfgs", "sampling"])
@pytest.mark.parametrize(
    ("acq_func", "options"),
    [
        *[("EI", {"xi": 0.0}), ("EI", {"xi": 0.3}), ("PI", {"xi": 0.1})],
        *[("LCB", {"kappa": 0.5}), ("LCB", {"kappa": 9}), ("LCB", {"kappa": "inf"})],
    ],
)
def test_the_next_point_is_the_best_by_the_closed_form(acq_func, options, acq_optimizer):
    optimizer = informed(acq_func=acq_func, acq_func_kwargs=options, acq_optimizer=acq_optimizer)
    X, model = np.vstack([optimizer.ask(), GRID]), optimizer.models[-1]
    losses = acquisition._gaussian_acquisition(
        X, model, min(optimizer.yi), acq_func, False, options
    )
    assert losses[0] - losses.min() < 0.02 * np.ptp(losses)


def test_without_xi_the_probability_of_improvement_asks_for_a_hundredth_of_the_spread():
    margins = [None, {"xi": 0.01 * np.std(wave()[1])}, {"xi": 0.0}]
    usual, same, bare = (informed(acq_func="PI", acq_func_kwargs=xi).ask() for xi in margins)
    assert usual == pytest.approx(same, abs=1e-4) and usual != pytest.approx(bare, abs=1e-3)


def test_xi_and_noise_are_in_the_units_of_the_objective():
    X, y = wave()

    def next_point(k, xi, noise):
        options = {"acq_func": "EI", "xi": xi, "noise": noise, "random_state": 0}
        result = gp_minimize(bowl, LINE, n_calls=1, x0=X, y0=k * np.array(y), **options)
        assert result.models[0].noise_ == pytest.approx(noise)
        return result.x_iters[-1][0]

    assert next_point(1, 1.0, 1e-3) == pytest.approx(next_point(100, 100.0, 10.0), abs=1e-4)
    assert next_point(1, 1.0, 1e-3) != pytest.approx(next_point(100, 1.0, 10.0), abs=1e-3)


def test_the_hedge_credits_each_member_with_the_value_predicted_at_its_nominee():
    options = {"xi": 0.0, "kappa": "inf"}
    nominees = [
        informed(acq_func=name, acq_func_kwargs={key: options[key]}).ask()
        for name, key in [("EI", "xi"), ("LCB", "kappa")]
    ]
    optimizer = informed(acq_func="gp_hedge", acq_func_kwargs=options | {"eta": 1e3})
    optimizer.tell(optimizer.ask(), -0.4)
    optimizer.gains_ += [0, 50, 0]
    x, model = optimizer.ask(), optimizer.models[-1]
    assert_allclose(optimizer.gains_[:2] - [0, 50], -model.predict(nominees), atol=0.02)
    assert x[0] == pytest.approx(
        GRID[model.predict(GRID, return_std=True)[1].argmax(), 0], abs=0.01
    )


def test_xi_and_kappa_count_where_acq_func_is_left_alone():
    options = {"acq_func_kwargs": {"kappa": 50, "xi": 5}}
    asked = informed(**options).ask()
    assert asked == informed(acq_func="gp_hedge", **options).ask()
    assert asked != pytest.approx(informed(acq_func="gp_hedge").ask(), abs=1e-3)


@pytest.mark.parametrize("acq_func", ["EIps", "PIps"])
@pytest.mark.parametrize("model", ["GP", fixed_gp()], ids=["own", "given"])
@pytest.mark.parametrize("side", [-1, 1])
def test_of_two_equal_points_the_quicker_is_asked_for(acq_func, model, side):
    x = np.array([0.0, 0.15, 0.35, 0.5, 0.65, 0.85, 1.0])
    y = np.column_stack([np.cos(4 * np.pi * x), np.exp(4 * side * x)])
    optimizer = Optimizer(LINE, model, n_initial_points=1, acq_func=acq_func, random_state=0)
    result = optimizer.tell(x[:, None], y)
    assert (optimizer.ask()[0] < 0.5) == (side > 0)
    assert_allclose(result.log_time, 4 * side * x, atol=1e-12)
    assert_allclose(result.models[-1].estimators_[1].predict([[0.5]]), 2 * side, atol=0.2)
    assert len(optimizer.ask(2, "cl_mean")) == 2


@pytest.mark.parametrize("model", ["GP", fixed_gp()], ids=["own", "given"])
@pytest.mark.parametrize("acq_func", ["MES", "PVRS", "gp_hedge"])
def test_the_other_acquisitions_find_the_minimum(acq_func, model):
    result = gp_minimize(lambda x: 9 * bowl(x), LINE, model, 11, acq_func=acq_func, random_state=0)
    assert result.x[0] == pytest.approx(0.3, abs=0.03)


@pytest.mark.parametrize(
    ("strategy", "lie"), [("cl_min", min), ("cl_mean", np.mean), ("cl_max", max)]
)
def test_a_strategy_tells_real_lies_and_forgets_them(strategy, lie):
    optimizer, twin = informed(acq_func="LCB"), informed(acq_func="LCB")
    for x in optimizer.ask(3, strategy):
        assert x == pytest.approx(twin.ask(), abs=2e-3)
        twin.tell(x, lie(optimizer.yi))
    assert (optimizer.Xi, optimizer.yi) == wave()


def test_asking_again_changes_nothing_and_unused_points_are_forgotten():
    optimizer, twin = informed("GP"), informed("GP")
    assert optimizer.ask(3) == optimizer.ask(3) and optimizer.ask() == optimizer.ask()
    for each in (optimizer, twin):
        each.tell([0.99], 2.0)
    assert optimizer.ask() == twin.ask()


def test_initial_points_that_are_still_out_are_neither_repeated_nor_counted():
    optimizer = Optimizer([(0, 9)], n_initial_points=6, random_state=0)
    asked = [optimizer.ask() for _ in range(4)]
    for _ in range(5):
        optimizer.tell(asked[len(optimizer.Xi)], 1.0)
        asked.append(optimizer.ask())
    assert len({x for (x,) in asked}) == 9 and not optimizer.models


def test_changed_settings_and_an_edited_history_take_effect():
    optimizer = informed(acq_func="LCB", acq_func_kwargs={"kappa": 0})
    optimizer.ask()
    optimizer.acq_func_kwargs["kappa"] = 100
    optimizer.update_next()
    bold = informed(acq_func="LCB", acq_func_kwargs={"kappa": 100})
    assert optimizer.ask() == bold.ask()
    optimizer.tell([0.95], -50.0)
    optimizer.ask()
    del optimizer.Xi[-1], optimizer.yi[-1]
    assert optimizer.ask() == bold.ask()


def test_duplicates_can_be_allowed():
    for avoid in (True, False):
        optimizer = Optimizer(
            [(0, 9)],
            n_initial_points=3,
            acq_func="LCB",
            acq_func_kwargs={"kappa": 0},
            avoid_duplicates=avoid,
        )
        optimizer.tell([[0], [1], [3], [6], [9]], [0, 1, 3, 6, 9])
        assert optimizer.ask() == ([2] if avoid else [0])


def test_copies_and_pickles_are_independent_and_go_on_alike():
    optimizer = informed("GP")
    twins = [optimizer.copy(random_state=0), pickle.loads(pickle.dumps(optimizer))]
    assert [twin.ask() for twin in twins] == [optimizer.ask()] * 2
    assert [len(twin.run(bowl).models) for twin in twins] == [2, 2]
    assert len(optimizer.Xi) == 7 and len(optimizer.models) == 1


@pytest.mark.parametrize(
    ("x", "y"),
    [
        ([2.0], 1.0),
        ([0.5], "1"),
        ([0.5], (1.0, 2.0)),
        ([[0.5], [0.6]], [1.0]),
        ([[0.5], [7]], [1, 2]),
    ],
)
def test_a_bad_tell_records_nothing(x, y):
    optimizer = Optimizer(LINE)
    with pytest.raises(ValueError):
        optimizer.tell(x, y)
    assert optimizer.Xi == optimizer.yi == []


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        ({"acq_func": "LCB", "xi": 0.1}, "xi=0.1"),
        ({"acq_func": "EI", "kappa": 3}, "kappa=3"),
        ({"n_jobs": 2}, "n_jobs=2"),
        ({"base_estimator": "ET", "noise": 0.1}, "noise=0.1"),
        ({"acq_optimizer": "sampling", "n_restarts_optimizer": 2}, "n_restarts_optimizer=2"),
        ({"base_estimator": "dummy", "acq_func": "EI"}, "acq_func='EI'"),
    ],
)
def test_an_argument_that_can_have_no_effect_gets_a_warning(arguments, named):
    with pytest.warns(UserWarning, match=f"{named} has no effect") as caught:
        gp_minimize(bowl, LINE, n_calls=1, **arguments)
    assert [each.filename for each in caught] == [__file__]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"base_estimator": LinearRegression()}, "return_std"),
        ({"base_estimator": "RF", "acq_func": "PVRS"}, "return_cov"),
        ({"noise": "poisson"}, "noise"),
        ({"kappa": "large"}, "kappa"),
        ({"xi": np.nan}, "xi"),
        ({"n_points": 0}, "n_points"),
        ({"y0": [1.0]}, "x0 has 0 points"),
        ({"model_queue_size": 1.5}, "model_queue_size"),
    ],
)
def test_a_bad_argument_is_named_before_any_evaluation(arguments, message):
    func = Recorder()
    with pytest.raises(ValueError, match=message):
        gp_minimize(func, LINE, **arguments)
    assert not func.seen


def test_the_old_name_of_the_design_size_overrides_the_new():
    with pytest.warns(DeprecationWarning, match="n_random_starts"):
        result = gp_minimize(bowl, LINE, n_calls=3, n_random_starts=3, n_initial_points=9)
    assert len(result.models) == 1


def test_a_given_regressor_sees_the_transformed_space():
    class Spy(BayesianRidge):
        def fit(self, X, y):
            fits.append(X)
            return super().fit(X, y)

    fits, dimensions = [], [(1.0, 1e4, "log-uniform"), (3, 3), ["a", "b"], ["x", "y", "z"], (5, 9)]
    result = Optimizer(dimensions, Spy(), n_initial_points=4).run(lambda x: x[0], 5)
    assert_allclose(fits[-1], Space(dimensions).transform(result.x_iters[:4]))


@pytest.mark.parametrize(
    "model",
    ["GP", GPRegressor(noise=1e-6), GaussianProcessRegressor(RBF([1.0] * 5), normalize_y=True)],
)
def test_models_predict_in_the_units_of_the_objective(model):
    def func(x):
        return 1e4 + 300 * np.log10(x[0]) + 100 * x[1] + 200 * (x[2] == "b")

    dimensions = [Real(1e-2, 1e2, "log-uniform"), Integer(1, 6), Categorical(["a", "b", "c"])]
    X = Space(dimensions).rvs(50, random_state=0)
    result = Optimizer(dimensions, model).tell(X[:40], [func(x) for x in X[:40]])
    mean, std = result.models[-1].predict(result.space.transform(X[40:]), return_std=True)
    assert_allclose(mean, [func(x) for x in X[40:]], atol=60)
    assert (std < 100).all()
    x, fun = skbo.expected_minimum(result, n_random_starts=2, random_state=0)
    assert x[0] < 0.02 and x[1] == 1 and x[2] != "b" and fun == pytest.approx(9500, abs=150)


def test_the_default_model_is_that_of_the_search_and_has_gradients():
    dimensions = [(1, 30, "log-uniform"), Real(0, 1, step=0.3), ["a", "b"], (0.0, 5.0)]
    X = Space(dimensions).rvs(16, random_state=0)
    y = [np.log(x[0]) + x[1] + (x[2] == "a") + np.sin(x[3]) for x in X[:12]]
    result = Optimizer(dimensions).tell(X[:12], y)
    model, Xt = result.models[-1], result.space.transform(X[12:])
    expected = BayesSearch(dimensions).fit(X[:12], y).predict(X[12:], return_std=True)
    assert_allclose(model.predict(Xt, return_std=True), expected, rtol=1e-4)
    slope = model.predict(Xt[:1], return_mean_grad=True)[1]
    step = np.array([0, 0, 0, 1e-3])
    assert slope[3] == pytest.approx(np.diff(model.predict(Xt[0] + [-step, step]))[0] / 2e-3, 1e-3)


def test_the_expected_minimum_meets_the_constraint_in_any_units():
    X = np.linspace(0.5, 1, 8)[:, None]
    free = Optimizer(LINE, n_initial_points=1).tell(X, 1e-9 * (X[:, 0] - 0.75) ** 2)
    assert skbo.expected_minimum(free, 2, 0)[0] == pytest.approx([0.75], abs=5e-3)
    bound = Optimizer(LINE, n_initial_points=1, space_constraint=lambda x: x[0] >= 0.5)
    assert skbo.expected_minimum(bound.tell(X, X[:, 0]), 2, 0)[0] == pytest.approx([0.5], abs=0.01)


def test_each_model_is_that_of_its_own_tell():
    optimizer = Optimizer(LINE, small_forest(), n_initial_points=2, random_state=0)
    for i in range(8):
        optimizer.tell([i / 8], float(i), fit=i != 3)
    for _ in range(2):
        for n, model in zip([2, 3, 5, 6, 7, 8], optimizer.models, strict=True):
            assert isinstance(model, ExtraTreesRegressor)
            expected = clone(model).fit(optimizer.Xi[:n], optimizer.yi[:n])
            assert_allclose(model.predict(GRID), expected.predict(GRID))
            assert model.y_train_std_ == np.std(range(n))


def test_using_every_model_keeps_only_a_few_in_memory():
    optimizer = Optimizer(LINE, fixed_gp(), n_initial_points=200)
    for x in np.linspace(0, 1, 230):
        optimizer.tell([x], x)
    tracemalloc.start()
    for model in optimizer.models:
        model.predict([[0.5]])
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert len(optimizer.models) == 31 and held < 6 * 8 * 230**2
    assert len(pickle.dumps(optimizer.get_result())) < 50_000


@pytest.mark.parametrize("minimize", [skbo.forest_minimize, skbo.gbrt_minimize])
def test_the_tree_minimisers_steer_towards_low_values(minimize):
    X = np.linspace(0, 1, 30)[:, None]
    result = minimize(bowl, LINE, n_calls=2, x0=X, y0=bowl(X.T), n_points=200, random_state=0)
    assert (np.array(result.x_iters[30:]) < 0.65).all() and len(result.models) == 3


def test_random_search_follows_the_design_it_is_given():
    options = {"initial_point_generator": "lhs", "init_point_gen_kwargs": {"lhs_type": "centered"}}
    result = skbo.dummy_minimize(bowl, LINE, 5, **options)
    assert_allclose(sorted(result.x_iters), [[0.1], [0.3], [0.5], [0.7], [0.9]])
    assert result.models == []


def test_verbose_prints_each_evaluation_once(capsys):
    gp_minimize(bowl, LINE, n_calls=4, n_initial_points=1, x0=[[0.1], [0.2]], verbose=True)
    lines = capsys.readouterr().out.splitlines()
    kinds = ["given", "given", "initial", "chosen"]
    assert [line.split(":")[0] for line in lines] == [
        f"Evaluation {i + 1} of 4 ({kind} point)" for i, kind in enumerate(kinds)
    ]
