"""A fit that goes on from the last one."""

import pickle

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.linear_model import Lasso, Ridge
from sklearn.model_selection import KFold, ShuffleSplit

from skbo import BayesSearchCV, load_study
from tests.model_selection.racers import FITS, SPACE, Racer, race, rows, splits

X, y = rows()


@pytest.mark.parametrize("through_pickle", [False, True])
def test_two_fits_make_the_search_that_one_longer_fit_makes(through_pickle):
    whole = race(n_iter=9, cv=2).fit(X, y).cv_results_
    search = race(n_iter=7, cv=2).fit(X, y)
    search = pickle.loads(pickle.dumps(search)) if through_pickle else search
    FITS.clear()
    results = search.set_params(warm_start=True, n_iter=9).fit(X, y).cv_results_
    assert len(FITS) == 2 * 2 + 1 and results["params"][:7] == whole["params"][:7]
    np.testing.assert_allclose(results["param_a"], whole["param_a"], atol=0.05)


def test_without_warm_start_or_in_a_clone_a_fit_begins_anew():
    search = race(n_iter=2, cv=2, refit=False).fit(X, y).fit(X, y)
    clone(search.set_params(warm_start=True)).fit(X[::-1], y)
    assert len(FITS) == 12


def test_a_second_budget_adds_candidates(clock):
    search = race(Racer(cost=lambda a, b, n: 1), time_budget=30).fit(X, y)
    first = search.cv_results_["params"]
    results = search.set_params(warm_start=True).fit(X, y).cv_results_
    assert results["params"][: len(first)] == first and len(results["params"]) > len(first) + 5
    assert 50 < clock.now <= 60


@pytest.mark.parametrize("seed", [None, np.random.RandomState(0)])
def test_a_splitter_without_a_fixed_seed_gives_the_same_folds_again(seed):
    search = race(Racer(luck=0), n_iter=2, cv=ShuffleSplit(3, random_state=seed)).fit(X, y)
    for n_iter in (3, 4):
        search.set_params(warm_start=True, n_iter=n_iter).fit(X, y)
    scores = splits(search.cv_results_, n_folds=3)
    np.testing.assert_allclose(np.diff(scores) - np.diff(scores)[0], 0, atol=1e-12)


def test_after_ctrl_c_a_warm_start_refits_the_best_so_far():
    def interrupt(result):
        if len(result.func_vals) == 3:
            raise KeyboardInterrupt

    search = race(n_iter=20, cv=2)
    with pytest.raises(KeyboardInterrupt, match="warm_start=True, n_iter=1"):
        search.fit(X, y, callback=interrupt)
    best = search.best_params_
    FITS.clear()
    search.set_params(warm_start=True, n_iter=1).fit(X, y)
    assert [(best["a"], best["b"], 100)] == FITS and len(search.cv_results_["params"]) == 3


def test_the_trials_move_into_a_storage_and_go_on_from_there(tmp_path):
    path = tmp_path / "s.db"
    search = race(n_iter=2, cv=2).fit(X, y)
    search.set_params(warm_start=True, n_iter=3, storage=path).fit(X, y)
    assert load_study(path).cv_results_["params"] == search.cv_results_["params"]
    search.set_params(n_iter=4).fit(X, y)
    results = race(n_iter=5, cv=2, storage=path, refit=False).fit(X, y).cv_results_
    assert results["params"][:4] == search.cv_results_["params"] and len(FITS) == 2


def test_a_storage_that_has_other_trials_is_refused(tmp_path):
    race(n_iter=1, cv=2, storage=tmp_path / "s.db").fit(X, y)
    search = race(n_iter=2, cv=2).fit(X, y)
    with pytest.raises(ValueError, match="already holds other trials"):
        search.set_params(warm_start=True, storage=tmp_path / "s.db").fit(X, y)


@pytest.mark.parametrize(
    ("params", "data", "cause"),
    [
        ({}, (X + (X == 7), y), "X has changed"),
        ({"cv": KFold(3)}, (X, y), "cv has changed"),
        ({"estimator__luck": 1.0}, (X, y), "luck was 0.003, and is 1.0"),
        ({"scoring": lambda model, X, y: 0.0}, (X, y), "scorer"),
    ],
)
@pytest.mark.parametrize("is_clone", [False, True])
def test_another_problem_is_refused_and_the_last_fit_is_kept(params, data, cause, is_clone):
    search = race(n_iter=2, cv=2)
    search = (clone(search) if is_clone else search).fit(X, y)
    FITS.clear()
    with pytest.raises(ValueError, match=f"{cause}.*warm_start=False"):
        search.set_params(warm_start=True, n_iter=3, **params).fit(*data)
    assert len(search.cv_results_["params"]) == 2 and not FITS


def test_a_new_parameter_had_the_estimators_own_value():
    search = race(space={"a": SPACE["a"]}, n_iter=2, cv=2).fit(X, y)
    results = (
        search.set_params(warm_start=True, search_spaces=SPACE, n_iter=3).fit(X, y).cv_results_
    )
    assert results["param_b"][:2].tolist() == [0.5, 0.5] and len(results["params"]) == 3


def test_an_estimator_may_join_a_list():
    data = np.random.default_rng(0).normal(size=(30, 2)), np.arange(30)
    search = BayesSearchCV(Ridge(), n_iter=2, cv=2).fit(*data)
    times = search.cv_results_["mean_fit_time"]
    results = (
        search.set_params(warm_start=True, estimator=[Lasso(), Ridge()]).fit(*data).cv_results_
    )
    np.testing.assert_array_equal(results["mean_fit_time"][results["estimator"] == 1], times)
