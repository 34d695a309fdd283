"""What scikit-optimize's programs do to optimisers, results and models besides calling them."""

import io
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import zscore

from skbo import Optimizer, callbacks, dump, gp_minimize, load, sampler
from skbo.learning import GaussianProcessRegressor
from skbo.learning.gaussian_process.kernels import Matern
from skbo.space import Integer
from skbo.surrogates._tensors import tensor
from skbo.tables._checking import check_points
from skbo.utils import normalize_dimensions
from tests.compat.problems import LINE, Recorder, bowl, small_forest, wave


def informed(model="GP", dimensions=LINE, **options):
    optimizer = Optimizer(dimensions, model, n_initial_points=1, random_state=0, **options)
    optimizer.tell(*wave())
    return optimizer


def saved(content):
    buffer = io.BytesIO()
    dump(content, buffer)
    return buffer.getvalue()


def test_editing_the_dict_that_was_given_takes_effect():
    options = {"kappa": 0}
    optimizer = informed(acq_func="LCB", acq_func_kwargs=options)
    greedy = optimizer.ask()
    options["kappa"] = 100
    assert optimizer.ask() == informed(acq_func="LCB", acq_func_kwargs=options).ask() != greedy


def test_attributes_stand_for_the_entries_of_the_settings():
    optimizer = informed(acq_func="gp_hedge", acq_optimizer="sampling")
    assert optimizer.cand_acq_funcs_ == ["EI", "LCB", "PI"] and optimizer.n_points == 10_000
    optimizer.n_points, optimizer.eta = 3, 2.0
    given = {"acq_func_kwargs": {"eta": 2.0}, "acq_optimizer_kwargs": {"n_points": 3}}
    assert optimizer.ask() == informed(acq_func="gp_hedge", acq_optimizer="sampling", **given).ask()
    optimizer.n_restarts_optimizer = 2
    with pytest.warns(UserWarning, match="n_restarts_optimizer=2 has no effect"):
        optimizer.ask()


@pytest.mark.parametrize("in_place", [True, False])
def test_a_widened_space_is_searched_and_old_results_keep_theirs(in_place):
    optimizer, fresh = informed(), informed(dimensions=[(0.0, 5.0)])
    old, _ = optimizer.get_result(), optimizer.ask()
    if in_place:
        optimizer.space.dimensions[0].high = 5.0
    else:
        optimizer.space = normalize_dimensions([(0.0, 5.0)])
    new, expected = (each.tell([4.0], -3.0).models[-1] for each in (optimizer, fresh))
    assert optimizer.ask() == fresh.ask() and new.predict([[0.5]]) == expected.predict([[0.5]])
    assert old.space.bounds == LINE
    assert old.models[-1].predict([[0.5]]) == informed().models[-1].predict([[0.5]])


def test_a_space_that_excludes_the_history_is_refused_until_it_is_mended():
    optimizer = informed()
    optimizer.space.constraint = lambda x: x[0] > 0.5
    for _ in range(2):
        with pytest.raises(ValueError, match="breaks the space's constraint"):
            optimizer.ask()
    optimizer.space.constraint = lambda x: x[0] < 0.9
    assert all(x < 0.9 for (x,) in optimizer.ask(3))


def test_altering_the_estimator_changes_later_models_only():
    optimizer = informed(GaussianProcessRegressor(Matern(0.2, "fixed")))
    twin = optimizer.copy()
    optimizer.base_estimator_.set_params(kernel__length_scale=0.4)
    lengths = [
        [model.kernel_.length_scale for model in each.tell([1.0], 1.0).models]
        for each in (optimizer, twin)
    ]
    assert lengths == [[0.2, 0.4], [0.2, 0.2]]


def test_a_new_generator_reseeds_and_results_have_their_own():
    optimizer = Optimizer(LINE, initial_point_generator="random", random_state=0)
    optimizer.rng = np.random.RandomState(5)
    twin = Optimizer(LINE, initial_point_generator="random", random_state=np.random.RandomState(5))
    assert optimizer.ask(3) == twin.ask(3)
    result = optimizer.tell([0.5], 1.0)
    assert optimizer.rng.rand() == result.random_state.rand()
    del result.specs["args"]["dimensions"]
    assert optimizer.get_result().specs["args"]["dimensions"] == LINE


def test_a_model_that_the_user_fits_again_stays_so():
    optimizer = informed(small_forest())
    model = optimizer.models[-1]
    model.set_params(n_estimators=2)
    model.fit([[0.0], [1.0]], [9.0, 9.0])
    for x in (0.2, 0.4, 0.6, 0.8):
        optimizer.tell([x], 0.0).models[-1].predict([[x]])
    for each in (model, pickle.loads(pickle.dumps(model)), load(io.BytesIO(saved(model)))):
        assert each.predict([[0.5]]) == 9 and len(each.estimators_) == 2


def test_the_default_model_shows_its_kernel_and_its_standardised_values():
    dimensions = [(1.0, 9.0, "log-uniform"), ["a", "b", "c"], Integer(3, 3), (1, 4), ["x", "y"]]
    optimizer = Optimizer(dimensions)
    X = optimizer.space.rvs(12, random_state=0)
    y = [x[0] + x[3] * (x[1] == "a") for x in X]
    model = optimizer.tell(X, y).models[-1]
    kernel = model.surrogate_.posterior_.kernel
    kernel.shear = None  # scikit-learn's kernels have none, as kernel_ says.
    embedded = kernel.embed(tensor(check_points(optimizer._encoding, X)[1], kernel.features.device))
    assert_allclose(model.kernel_(model.X_train_), kernel.between(embedded, embedded), atol=1e-9)
    assert model.kernel_.k1.k2.length_scale.shape == (optimizer.space.transformed_n_dims,)
    assert_allclose(model.y_train_, zscore(y))


def test_a_kernel_of_the_wrong_size_is_refused_before_any_evaluation():
    func, model = Recorder(), GaussianProcessRegressor(Matern([1.0, 1.0]))
    with pytest.raises(ValueError, match="the 4 columns of space"):
        gp_minimize(func, [*LINE, ["a", "b", "c"]], model)
    assert not func.seen


def test_the_size_of_the_design_may_be_a_share_of_the_budget():
    assert len(gp_minimize(bowl, LINE, n_calls=5, n_initial_points=0.7 * 5).models) == 2


def test_a_file_with_a_failure_holds_one_history_however_often_it_is_reopened():
    optimizer = Optimizer(LINE, n_initial_points=1)
    optimizer.tell([[0.1], [0.2]], [np.nan, 1.0])
    for x in (0.3, 0.4):
        optimizer = load(io.BytesIO(saved(optimizer)))
        optimizer.tell([x], x)
    assert len({id(model._fits) for model in optimizer.models}) == 1


def test_objects_have_short_reprs():
    assert repr(informed()) == "<Optimizer: n_dims=1, n_trials=7, acq_func='auto'>"
    assert repr(sampler.Lhs(criterion=None)) == "Lhs(criterion=None)"
    assert repr(callbacks.DeltaYStopper(0.1)) == "DeltaYStopper(delta=0.1)"
    assert repr(callbacks.TimerCallback()) == "TimerCallback()"
