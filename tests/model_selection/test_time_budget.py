"""A cross-validated search that keeps to a time budget."""

import pickle
from contextlib import nullcontext

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.datasets import make_classification
from sklearn.linear_model import LogisticRegression

from skbo import BayesSearchCV, load_study
from skbo.analysis._summary import Summary
from skbo.analysis._text import number_text
from skbo.analysis._view import views_of
from skbo.model_selection._steps import Steps
from skbo.space import Categorical
from tests.model_selection.racers import FITS, Racer, race, rows, splits, truth

X, y = rows()
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def steady(a, b, n):
    return n / 80


@pytest.mark.parametrize("seed", range(3))
def test_the_whole_call_ends_near_its_budget_with_a_winner_on_every_fold(clock, seed):
    search = race(Racer(cost=steady), time_budget=70, random_state=seed).fit(X, y)
    assert 60 < clock.now <= 70 and search.best_estimator_.n_rows_ == 100
    assert search.cv_results_["n_folds"][search.best_index_] == 5
    assert len(search.cv_results_["params"]) > 13  # That many could have every fold.
    assert truth(**search.best_params_) > -0.005


def test_n_iter_caps_by_its_value_alone(clock):
    quick = {"n_initial_points": 1000, "time_budget": 200}
    for given in ({}, {"n_iter": 50}):
        search = race(Racer(cost=steady), **given, **quick)
        rebuilt = BayesSearchCV(**search.get_params(deep=False))
        for twin in (rebuilt, pickle.loads(pickle.dumps(clone(search)))):
            n = len(twin.fit(X, y).cv_results_["params"])
            assert n == 50 if given else n > 100
            assert twin.cv_results_["n_folds"][twin.best_index_] == 5


def test_a_small_space_ends_when_it_runs_out(clock):
    search = race(Racer(cost=steady), {"a": [0.1, 0.3, 0.9]}, time_budget=1000).fit(X, y)
    assert search.best_params_ == {"a": 0.3} and clock.now < 20


def test_cheap_candidates_are_preferred_where_dear_ones_are_no_better(clock):
    def score(model, X, y):
        return truth(model.a, 0.6)

    search = race(Racer(cost=lambda a, b, n: 100**b), time_budget=400, scoring=score).fit(X, y)
    assert np.median(search.cv_results_["param_b"].data[5:]) < 0.2
    assert search.best_params_["a"] == pytest.approx(0.3, abs=0.02)


def test_a_dear_optimum_is_reached_if_the_time_allows(clock):
    search = race(Racer(cost=lambda a, b, n: 20**b), time_budget=400).fit(X, y)
    assert truth(**search.best_params_) > -0.005 and clock.now <= 400


@pytest.mark.parametrize("first", [0.2, 0.9])
def test_a_candidate_that_hangs_is_cut_off_and_its_region_avoided(clock, first):
    hanging = Racer(cost=lambda a, b, n: 1e9 if a > 0.7 else 1)
    points = [{"a": first}, {"a": 1.1 - first}]
    search = race(hanging, time_budget=150, initial_points=points).fit(X, y)
    results = search.cv_results_
    slow = results["param_a"] > 0.7
    assert clock.now <= 150 and 1 <= slow.sum() <= 3 and not results["n_folds"][slow].any()
    assert truth(**search.best_params_) > -0.02


@pytest.mark.parametrize("refit", [True, False])
@pytest.mark.parametrize("n_fits", [1, 2, 3, 4, 9])
def test_one_fit_that_hangs_leaves_time_for_a_winner_on_every_fold(clock, refit, n_fits):
    hanging = Racer(cost=lambda a, b, n: 1e9 if len(FITS) == n_fits else 1)
    search = race(hanging, time_budget=100, refit=refit).fit(X, y)
    assert search.cv_results_["n_folds"][search.best_index_] == 5 and clock.now <= 100
    assert len(search.cv_results_["params"]) > 12


@pytest.mark.parametrize("seed", range(3))
def test_fits_that_are_quicker_than_a_proposal_get_a_winner_on_every_fold(clock, slow_engine, seed):
    flat = Racer(cost=lambda a, b, n: 0.002, luck=1)
    search = race(flat, time_budget=1, random_state=seed).fit(X, y, callback=lambda result: None)
    assert search.cv_results_["n_folds"][search.best_index_] == 5 and 0.85 < clock.now < 1.1


@pytest.mark.parametrize("again", [{}, {"racing": True}, {"time_budget": 1000}])
def test_a_later_fit_gives_a_stored_candidate_the_folds_that_it_lacks(clock, tmp_path, again):
    shared = {"storage": tmp_path / "study.db", "n_iter": 1}
    with pytest.warns(UserWarning, match="allow more time"):
        race(Racer(cost=steady), time_budget=5.5, **shared).fit(X, y)
    results = race(Racer(cost=steady), **again, **shared).fit(X, y).cv_results_
    assert results["n_folds"].tolist() == [5] if again else np.isfinite(results["mean_test_score"])
    assert 1 < len(FITS) < 5


def test_large_data_are_begun_on_a_share_that_grows(clock):
    search = race(Racer(cost=lambda a, b, n: n / 1e5), time_budget=80).fit(*rows(200_000))
    begun_on = {}
    for a, b, n in FITS:
        begun_on.setdefault((a, b), n)
    first_rows = list(begun_on.values())
    assert first_rows[0] < 11_000 < first_rows[-1] and first_rows == sorted(first_rows)
    assert search.cv_results_["row_share"].min() < 1
    assert search.cv_results_["n_folds"][search.best_index_] == 5 and clock.now <= 80


def test_where_no_cross_validation_fits_the_best_of_the_furthest_is_refitted(clock, tmp_path):
    search = race(Racer(cost=lambda a, b, n: n / 4e4), time_budget=70, storage=tmp_path / "s.db")
    with pytest.warns(UserWarning, match="before any candidate had run every fold"):
        results = search.fit(*rows(800_000)).cv_results_
    assert clock.now <= 70 and search.best_estimator_.n_rows_ == 800_000
    for key in ("n_folds", "row_share"):
        assert results[key][search.best_index_] == results[key].max()
    assert results["rank_test_score"][search.best_index_] == 1 and np.isfinite(search.best_score_)
    assert len(results["params"]) > 8 and truth(**search.best_params_) > -0.05
    assert load_study(tmp_path / "s.db").best_params_ == search.best_params_
    for source in (search, load_study(tmp_path / "s.db")):
        assert f"the best is {number_text(search.best_score_)}, on" in Summary(source).headline
        assert views_of(source)[0].best == search.best_index_


def test_settings_that_need_more_rows_than_a_share_has_do_not_fail(clock):
    def cost(a, b, n):
        if n < 20_000:
            raise ValueError("n_neighbors is larger than the number of rows.")
        return 1

    search = race(Racer(cost=cost), time_budget=60).fit(*rows(100_000))
    assert "failed" not in search.cv_results_["status"] and truth(**search.best_params_) > -0.05


def test_a_subsample_holds_every_class_and_none_of_the_test_rows():
    labels = np.r_[np.zeros(199_997), 1, 1, 2]
    steps = Steps([(np.arange(200_000) >= 20_000, np.arange(20_000))])
    steps.add_subsamples(labels, stratify=True)
    small, large = (steps.splits[step][0] for step in steps.order[:2])
    assert set(labels[small]) == {0, 1, 2} and set(small) < set(large) and large.min() >= 20_000
    assert len(large) / len(small) == pytest.approx(4, rel=0.01) and (np.diff(small) > 0).all()


def test_the_better_of_two_spaces_gets_most_of_the_budget(clock):
    spaces = [{"a": (0.6, 1.0)}, {"a": (0.0, 0.5)}]
    search = race(Racer(cost=steady), spaces, time_budget=80).fit(X, y)
    assert 65 < clock.now <= 80 and search.best_params_["a"] == pytest.approx(0.3, abs=0.05)
    worse, better = (len(each.results_["trial"]) for each in search.searches_)
    assert 1 < worse < better / 2


def test_a_second_budget_carries_on_from_the_stored_candidates(clock, tmp_path):
    search = race(Racer(cost=steady), time_budget=30, storage=tmp_path / "study.db", refit=False)
    first = search.fit(X, y).cv_results_
    second = search.fit(X, y).cv_results_
    n = len(first["params"])
    assert second["params"][:n] == first["params"] and len(second["params"]) > n + 5
    assert np.nanmax(second["mean_test_score"]) >= np.nanmax(first["mean_test_score"])


def test_an_overrun_is_explained(clock):
    with pytest.warns(UserWarning, match="time_budget=30 was overrun.*The refit took 50 s"):
        race(Racer(cost=lambda a, b, n: 50 if n == 100 else 1), time_budget=30).fit(X, y)


def test_a_budget_in_which_nothing_finishes_is_an_error(clock):
    with pytest.raises(TimeoutError, match=r"time_budget=5 seconds. Allow more"):
        race(Racer(cost=lambda a, b, n: 100), time_budget=5).fit(X, y)
    assert clock.now < 5.5


@pytest.mark.parametrize("value", [0, -1, "1 min", np.nan])
def test_a_bad_budget_is_refused(value):
    with pytest.raises(ValueError, match="time_budget"):
        race(time_budget=value).fit(X, y)
    assert not FITS


def test_a_budget_needs_no_space():
    data = make_classification(200, random_state=0)
    search = BayesSearchCV(LogisticRegression(), time_budget=600, n_iter=8).fit(*data)
    assert list(search.cv_results_["params"][0].values()) == [1.0] and search.score(*data) > 0.8


def slow_and_good(budget, seconds, lead=0.4, **params):
    def score(model, X, y):
        return lead * model.a + np.sin(X[0, 0]) / 50 + model.a * np.cos(X[0, 0]) / 100

    model = Racer(cost=lambda a, b, n: (seconds if a else 0.01) * n / 80)
    first = [{"a": 0}, {"a": 1}]
    options = {"time_budget": budget, "initial_points": first, "scoring": score} | params
    return race(model, {"a": Categorical([0, 1])}, **options)


@pytest.mark.parametrize("seconds", [20, 35])
def test_a_far_better_candidate_wins_without_time_for_every_fold(clock, tmp_path, seconds):
    search = slow_and_good(110, seconds, storage=tmp_path / "s.db")
    with pytest.warns(UserWarning, match="The best candidate had no time for every fold"):
        results = search.fit(X, y).cv_results_
    assert search.best_params_ == {"a": 1} and search.best_estimator_.n_rows_ == 100
    assert 110 - 1.6 * seconds < clock.now <= 110
    assert results["status"] == ["complete", "stopped"]
    assert results["rank_test_score"].tolist() == [2, 1]
    assert search.best_score_ == pytest.approx(np.nanmean(splits(results)[1]))
    for source in (search, load_study(tmp_path / "s.db")):
        assert source.best_params_ == {"a": 1}
        assert f"the best is {number_text(search.best_score_)}, on" in Summary(source).headline


def test_a_lead_within_the_noise_of_the_folds_does_not_beat_a_whole_cross_validation(clock):
    search = slow_and_good(110, 35, lead=0.002).fit(X, y)
    folds = splits(search.cv_results_)
    assert folds[1, 0] > folds[0, 0] and search.best_params_ == {"a": 0}


@pytest.mark.parametrize(("limit", "best"), [(0.5, 0), (1.5, 1)])
def test_a_winner_on_fewer_folds_must_meet_the_constraints(clock, limit, best):
    search = slow_and_good(110, 20)
    scoring = {"fit": search.scoring, "size": lambda model, X, y: model.a}
    constraints = [lambda scores: scores["size"] - limit]
    search.set_params(scoring=scoring, refit="fit", outcome_constraints=constraints)
    with pytest.warns(UserWarning, match="no time for every fold") if best else nullcontext():
        assert search.fit(X, y).best_params_ == {"a": best}


def test_a_candidate_that_lost_the_race_does_not_win_on_one_fold_of_another_score(clock):
    search = race(Racer(), {"a": (0.0, 1.0)}, racing=True, n_iter=8, n_initial_points=8)
    scoring = {"fit": lambda model, X, y: model.score(X, y), "small": lambda model, X, y: -model.a}
    search.set_params(scoring=scoring, objective="fit", refit="small")
    results = search.fit(X, y).cv_results_
    assert "stopped" in results["status"]
    assert results["status"][search.best_index_] == "complete"


def test_a_candidate_that_could_not_be_refitted_in_time_does_not_overrun(clock):
    assert slow_and_good(110, 60).fit(X, y).best_params_ == {"a": 0} and clock.now <= 110


def test_a_slow_first_candidate_does_not_rule_out_the_others(clock):
    model = Racer(cost=lambda a, b, n: 20 if a == 0.9 else 0.1)
    space = {"a": Categorical([0.9, 0.3, 0.5])}
    search = race(model, space, time_budget=110, initial_points={"a": 0.9}).fit(X, y)
    assert search.best_params_ == {"a": 0.3} and clock.now <= 110
