"""The parts of `BayesSearchCV` that speak of an `Optimizer`."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.dummy import DummyRegressor

from skbo import BayesSearchCV, dump, load
from skbo.callbacks import ThresholdStopper
from skbo.learning import GaussianProcessRegressor
from skbo.learning.gaussian_process.kernels import RBF

DATA = np.zeros((4, 1)), np.full(4, 0.3)
SPACE = {"quantile": (0.0, 1.0), "constant": (0.0, 1.0)}


def tuner(n_iter=7, **options):
    settings = {"scoring": "neg_mean_squared_error", "cv": 2, "random_state": 0} | options
    return BayesSearchCV(DummyRegressor(strategy="constant"), SPACE, n_iter=n_iter, **settings)


def test_the_results_have_sorted_keys_and_negated_scores(tmp_path):
    search, sizes = tuner(8, n_points=2, optimizer_kwargs={"n_initial_points": 4}), []
    assert not hasattr(search, "optimizer_results_") and not hasattr(search, "optimizer_kwargs_")
    search.fit(*DATA, callback=lambda result: sizes.append(len(result.x_iters)))
    dump(search, tmp_path / "file")
    for found in (search, pickle.loads(pickle.dumps(search)), load(tmp_path / "file")):
        (result,), rows = found.optimizer_results_, search.cv_results_
        assert result.x_iters == [[p["constant"], p["quantile"]] for p in rows["params"]]
        assert_allclose(result.func_vals, -rows["mean_test_score"])
        assert result.space.dimension_names == ["constant", "quantile"]
        assert len(result.models) == 3 and found.optimizers_[0].ask() in result.space
    assert sizes == [2, 4, 6, 8]
    assert search.optimizer_kwargs_ == {"n_initial_points": 4, "random_state": 0}


def test_a_stopper_ends_the_search():
    search = tuner(30).fit(*DATA, callback=ThresholdStopper(0.01))
    losses = -search.cv_results_["mean_test_score"]
    assert losses[-1] <= 0.01 and (losses[:-1] > 0.01).all()


@pytest.mark.parametrize(
    "options",
    [
        {"acq_func": "gp_hedge"},
        {"acq_func": "MES"},
        {"acq_func": "EI", "base_estimator": GaussianProcessRegressor(RBF([0.5, 99], "fixed"))},
    ],
)
def test_optimizer_kwargs_search_for_high_scores(options):
    search = tuner(14, optimizer_kwargs=options).fit(*DATA)
    assert search.best_params_["constant"] == pytest.approx(0.3, abs=0.03)


def test_the_design_and_the_constraint_are_those_of_optimizer_kwargs():
    options = {"base_estimator": "dummy", "initial_point_generator": "grid", "n_initial_points": 4}
    result = tuner(4, optimizer_kwargs=options).fit(*DATA).optimizer_results_[0]
    assert_allclose(np.unique(result.x_iters), [1 / 3, 2 / 3])
    search = tuner(optimizer_kwargs={"space_constraint": lambda x: x[0] > 0.6}).fit(*DATA)
    assert min(search.cv_results_["param_constant"]) > 0.6
    assert search.optimizers_[0].ask()[0] > 0.6


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"optimizer_kwargs": {"acq_func": "EI"}, "acquisition": "pi"}, "the same thing"),
        ({"optimizer_kwargs": {"acq_func": "EIps"}}, "returns its time"),
        ({"optimizer_kwargs": {"avoid_duplicates": False}}, "avoid_duplicates"),
        ({"optimizer_kwargs": {"acq_fun": "EI"}}, "acq_fun"),
    ],
)
def test_optimizer_kwargs_that_cannot_apply_are_refused(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        tuner(**options).fit(*DATA)
