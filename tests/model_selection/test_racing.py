"""Candidates that are dropped between folds."""

import pickle
import warnings

import joblib
import numpy as np
import pytest
from distributed import Client, LocalCluster
from sklearn.exceptions import FitFailedWarning
from sklearn.model_selection import TimeSeriesSplit

from skbo import Accident, load_study, plots
from tests.model_selection.racers import FITS, Racer, race, rows, splits, truth

X, y = rows()


def is_dropped(results):
    return np.array(results["status"]) == "stopped"


def test_without_the_new_arguments_every_candidate_meets_every_fold():
    results = race(n_iter=12, refit=False).fit(X, y).cv_results_
    assert len(FITS) == 60 and np.isfinite(splits(results)).all() and "status" not in results


@pytest.mark.parametrize("seed", range(3))
def test_a_race_finds_the_optimum_with_fewer_fits_and_marks_what_it_dropped(seed):
    with warnings.catch_warnings(action="error"):
        search = race(n_iter=20, racing=True, random_state=seed).fit(X, y)
    results = search.cv_results_
    dropped = is_dropped(results)
    assert truth(**search.best_params_) > -0.003
    assert len(results["params"]) == 20 and len(FITS) - 1 == results["n_folds"].sum() < 85
    assert (np.isfinite(splits(results)).sum(axis=1) == results["n_folds"]).all()
    assert (dropped == (results["n_folds"] < 5)).all()
    assert (dropped == np.isnan(results["mean_test_score"])).all()
    assert np.isfinite(results["mean_fit_time"]).all()
    assert results["rank_test_score"][dropped].min() > results["rank_test_score"][~dropped].max()
    assert search.best_score_ == np.nanmax(results["mean_test_score"])


def test_a_dropped_candidate_teaches_the_model_where_it_would_have_ended():
    search = race(n_iter=20, racing=True).fit(X, y)
    results = search.cv_results_
    points = [results["params"][row] for row in np.flatnonzero(is_dropped(results))]
    wholes = [np.mean([Racer(**p).score(X[k:], y) for k in range(0, 100, 20)]) for p in points]
    assert len(points) > 4
    np.testing.assert_allclose(search.searches_[0].predict(points), wholes, atol=0.03)
    assert np.isnan(search.searches_[0].results_["value"]).sum() == len(points)


def test_importances_rest_on_the_dropped_candidates_too(tmp_path):
    space = {"a": (0.0, 1.0), "b": (0.0, 1.0), "luck": (0.001, 0.003)}
    path = tmp_path / "study.db"
    best_first = [{"a": 0.3, "b": 0.6, "luck": 0.002}]
    search = race(space=space, n_iter=25, initial_points=best_first, racing=True)
    search.set_params(storage=path).fit(X, y)
    assert is_dropped(search.cv_results_).sum() >= 20
    shares = search.importances()
    assert min(shares["a"], shares["b"]) > 0.2 and shares["luck"] < 0.02
    assert load_study(path).importances() == pytest.approx(shares, abs=0.02)


def test_a_function_as_refit_never_sees_a_dropped_candidate():
    def worst(results):
        return int(np.argmin(results["mean_test_score"]))

    search = race(n_iter=12, racing=True, refit=worst).fit(X, y)
    assert is_dropped(search.cv_results_).any()
    assert search.cv_results_["n_folds"][search.best_index_] == 5


def test_a_dropped_candidate_is_taken_up_when_its_first_fold_proves_to_mislead():
    table = {
        "first": [0, 0, 0, 0, 0],
        "late": [-1, 2, 2, 2, 2],
        "early": [3, -2, -2, -2, -2],
        "earlier": [4, -2, -2, -2, -2],
    }

    def score(model, X, y):
        return table[model.a][int(X[0, 0]) // 20]

    first = [{"a": name} for name in table]
    search = race(space={"a": list(table)}, n_iter=4, initial_points=first, scoring=score)
    search.set_params(racing=True).fit(X, y)
    names = [a for a, _, _ in FITS]
    assert names[5:7] == ["late", "early"] and search.best_params_ == {"a": "late"}
    assert search.best_score_ == 1.4 and len(search.cv_results_["params"]) == 4


def test_of_folds_that_differ_in_kind_the_largest_come_first():
    def score(model, X, y):  # With few rows, another point looks best.
        return truth(model.a - (model.n_rows_ < 40) / 2, model.b)

    search = race(n_iter=20, racing=True, cv=TimeSeriesSplit(5), scoring=score).fit(X, y)
    results = search.cv_results_
    assert [n for _, _, n in FITS[:5]] == [84, 68, 52, 36, 20]
    assert is_dropped(results).any() and np.isfinite(results["split4_test_score"]).all()
    assert search.best_params_["a"] == pytest.approx(0.5, abs=0.1)


SCORERS = {"fit": Racer.score, "size": lambda model, X, y: -model.a}


def test_a_race_heeds_constraints():
    limit = [lambda scores: 0.7 + scores["size"]]  # a >= 0.7
    search = race(n_iter=22, racing=True, scoring=SCORERS, refit="fit", outcome_constraints=limit)
    results = search.fit(X, y).cv_results_
    assert 0.7 <= search.best_params_["a"] < 0.76
    feasible = np.flatnonzero(results["param_a"] >= 0.7)[0]
    later = np.arange(22) > feasible
    assert (results["n_folds"][later & (results["param_a"] < 0.7)] == 1).all()


def test_a_race_for_a_front_keeps_what_no_other_dominates():
    search = race(n_iter=16, racing=True, scoring=SCORERS, refit=False, objective=["fit", "size"])
    results = search.fit(X, y).cv_results_
    assert is_dropped(results).any() and set(search.pareto_front_["n_folds"]) == {5}
    assert results["param_a"].min() == search.pareto_front_["param_a"].min()


def test_a_candidate_that_fails_is_given_no_more_folds():
    def cost(a, b, n):
        return 1 / (a < 0.6) - 1

    with pytest.warns((FitFailedWarning, UserWarning)) as caught:
        search = race(Racer(cost=cost), n_iter=8, racing=True, error_score=np.nan).fit(X, y)
    results = search.cv_results_
    failed = np.array(results["status"]) == "failed"
    assert failed.any() and (failed == (results["param_a"] >= 0.6)).all()
    assert (results["n_folds"][failed] == 1).all() and np.isfinite(results["mean_fit_time"]).all()
    assert f"{failed.sum()} fits failed out of a total of {len(FITS) - 1}" in str(caught[0].message)


def test_an_accident_costs_a_candidate_none_of_its_folds():
    def cost(a, b, n):
        if len(FITS) % 7 == 0:
            raise Accident("The licence server is down.")
        return 0

    search = race(Racer(cost=cost), n_iter=10, racing=True, refit=False).fit(X, y)
    assert len(FITS) - len(FITS) // 7 == search.cv_results_["n_folds"].sum()
    assert len(search.cv_results_["params"]) == 10


@pytest.mark.parametrize("backend", ["threading", "loky"])
def test_a_race_on_workers_is_reproducible(backend):
    with joblib.parallel_config(backend=backend):
        first, second = (race(n_iter=14, racing=True, n_jobs=2).fit(X, y) for _ in range(2))
    np.testing.assert_array_equal(splits(first.cv_results_), splits(second.cv_results_))
    assert is_dropped(first.cv_results_).any()


@pytest.mark.parametrize("options", [{"racing": True}, {"time_budget": 600}])
def test_a_race_runs_on_dask(options):
    cluster = LocalCluster(n_workers=2, processes=False, dashboard_address=None)
    with cluster, Client(cluster), joblib.parallel_config(backend="dask"):
        search = race(n_iter=14, n_jobs=2, **options).fit(X, y)
    assert is_dropped(search.cv_results_).any()
    assert search.cv_results_["n_folds"][search.best_index_] == 5


def test_a_stored_race_loses_no_fold_to_ctrl_c_and_opens_alone(place, tmp_path):
    def cost(a, b, n):
        if len(FITS) == 13:
            raise KeyboardInterrupt
        return 0

    search = race(Racer(cost=cost), n_iter=14, racing=True, refit=False, storage=place)
    with pytest.raises(KeyboardInterrupt):
        search.fit(X, y)
    results = search.fit(X, y).cv_results_
    assert len(FITS) == results["n_folds"].sum() + 1 and len(results["params"]) == 14
    search.set_params(estimator__cost=None)
    for twin in (load_study(place), pickle.loads(pickle.dumps(search))):
        assert twin.best_params_ == search.best_params_
        for key in ("status", "n_folds", "mean_test_score", "rank_test_score"):
            np.testing.assert_array_equal(twin.cv_results_[key], results[key])
    plots.write_report(load_study(place), tmp_path / "page.html")
    assert f"{is_dropped(results).sum()} stopped" in (tmp_path / "page.html").read_text()


def test_callbacks_are_shown_the_candidates_that_have_a_score():
    seen = []
    search = race(n_iter=12, racing=True).fit(X, y, callback=lambda result: seen.append(result))
    assert len(seen) == 12
    means = search.cv_results_["mean_test_score"]
    np.testing.assert_allclose(np.sort(-seen[-1].func_vals), np.sort(means[np.isfinite(means)]))


def test_trial_timeout_counts_all_the_folds_of_a_candidate():
    slow = Racer(cost=lambda a, b, n: 0.4 * (a > 0.5))
    first = [{"a": 0.9}, {"a": 0.1}]
    search = race(slow, n_iter=2, racing=True, trial_timeout=1, initial_points=first)
    with pytest.warns((FitFailedWarning, UserWarning)):
        results = search.fit(X, y).cv_results_
    assert results["status"] == ["failed", "complete"]
    assert "trial_timeout=1 " in search.searches_[0].results_["message"][0]
