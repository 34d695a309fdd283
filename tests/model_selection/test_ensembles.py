"""Under a time budget, boosters and forests are searched small and refitted large."""

import time

import numpy as np
import pytest
from lightgbm import Booster, LGBMRegressor
from sklearn.base import clone
from sklearn.datasets import make_friedman1
from sklearn.ensemble import HistGradientBoostingRegressor, RandomForestRegressor
from sklearn.linear_model import Ridge
from sklearn.model_selection import ShuffleSplit, cross_val_score
from sklearn.tree import DecisionTreeRegressor

from skbo import BayesSearchCV
from skbo.search._readable import core_of
from skbo.space import space_for

X, y = make_friedman1(200, 5, noise=1.0, random_state=0)
BOOSTER = LGBMRegressor(verbose=-1, n_jobs=1)
FOREST = RandomForestRegressor(random_state=0)
pytestmark = pytest.mark.filterwarnings("ignore:.*(every fold|feature names)")


def tuned(model, *spaces, **options):
    return BayesSearchCV(model, *spaces, **{"n_iter": 2, "cv": 2, "random_state": 0} | options)


def always_rising(model, X, y):
    return model.booster_.current_iteration()


@pytest.fixture
def slow_trees(clock, monkeypatch):
    """On the clock, each tree of LightGBM or of a forest takes a hundredth of a second."""
    for kind, name in ((Booster, "update"), (DecisionTreeRegressor, "_fit")):

        def slowly(*args, method=getattr(kind, name), **kwargs):  # noqa: B008
            time.sleep(0.01)
            return method(*args, **kwargs)

        monkeypatch.setattr(kind, name, slowly)
    return clock


@pytest.mark.parametrize("model", [BOOSTER, FOREST])
def test_best_params_rebuild_the_larger_model_and_best_score_is_what_was_measured(
    slow_trees, model
):
    search = tuned(model, time_budget=1000).fit(X, y)
    measured = search.cv_results_["params"][search.best_index_]
    assert search.best_params_["n_estimators"] > 1.5 * measured["n_estimators"]
    assert search.best_params_.get("learning_rate", 0.03) == 0.03
    rebuilt = clone(model).set_params(**search.best_params_).fit(X, y)
    np.testing.assert_array_equal(search.predict(X), rebuilt.predict(X))
    scores = cross_val_score(clone(model).set_params(**measured), X, y, cv=2)
    assert search.best_score_ == pytest.approx(scores.mean())


@pytest.mark.parametrize(("budget", "n_trees"), [(12, 32), (1000, 256)])
def test_a_forest_is_searched_with_the_trees_that_the_time_allows(slow_trees, budget, n_trees):
    results = tuned(FOREST, time_budget=budget, n_iter=3, cv=5).fit(X, y).cv_results_
    assert results["param_n_estimators"].tolist() == [100, n_trees, n_trees]


@pytest.mark.parametrize("model", [BOOSTER, FOREST])
@pytest.mark.parametrize("budget", [6, 20])
def test_the_larger_refit_keeps_the_budget(slow_trees, model, budget):
    search = tuned(model, time_budget=budget, n_iter="auto", cv=5).fit(X, y)
    assert 0.6 * budget < slow_trees.now <= budget
    assert len(search.cv_results_["params"]) > 1


def test_the_copying_of_trees_at_the_end_of_a_fit_is_allowed_for(slow_trees, monkeypatch):
    def slowly(booster, *args, write=Booster.model_to_string, **kwargs):
        time.sleep(0.01 * booster.num_trees())
        return write(booster, *args, **kwargs)

    monkeypatch.setattr(Booster, "model_to_string", slowly)
    tuned(BOOSTER, time_budget=30, n_iter="auto", cv=5, scoring=always_rising).fit(X, y)
    assert 20 < slow_trees.now <= 30


def by_rounds(rival_rounds):
    """A scorer that rises with a booster's rounds, and by which Ridge is worth `rival_rounds`."""

    def scoring(model, X, y):
        if isinstance(model, Ridge):
            time.sleep(1)
            return np.log(rival_rounds)
        return np.log(always_rising(model, X, y))

    return scoring


def test_a_booster_that_was_cut_short_is_judged_at_length_after_further_folds_too(slow_trees):
    booster = clone(BOOSTER).set_params(n_estimators=2000, early_stopping_round=20)
    spaces = [{"num_leaves": (4, 30)}, "auto", "auto"]
    search = tuned([booster, Ridge(), Ridge()], spaces, time_budget=40, n_iter="auto", cv=5)
    assert search.set_params(scoring=by_rounds(200)).fit(X, y).best_score_ > np.log(300)


@pytest.mark.parametrize("n_iter", ["auto", 3])
@pytest.mark.parametrize("cv", [5, ShuffleSplit(1, random_state=0)])
@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(("rival_rounds", "winner"), [(200, LGBMRegressor), (9000, Ridge)])
def test_a_booster_that_its_share_of_the_time_cuts_short_is_judged_at_length(
    slow_trees, n_iter, cv, order, rival_rounds, winner
):
    # A third of the budget allows fits of 128 rounds, and all of it 362.
    estimators = [BOOSTER, Ridge(), Ridge(fit_intercept=False)][::order]
    search = tuned(
        estimators, time_budget=40, n_iter=n_iter, cv=cv, scoring=by_rounds(rival_rounds)
    )
    search.fit(X, y)
    assert type(search.best_estimator_) is winner and slow_trees.now <= 40
    assert search.cv_results_["rank_test_score"][search.best_index_] == 1


def test_more_time_buys_a_slower_rate(slow_trees):
    searches = [tuned(BOOSTER, time_budget=budget, cv=5).fit(X, y) for budget in (6, 1000)]
    hurried, patient = (search.cv_results_["params"][1]["learning_rate"] for search in searches)
    assert hurried > 0.1 > patient


def test_a_booster_that_runs_out_of_time_keeps_its_score_and_is_not_killed(slow_trees):
    search = tuned(BOOSTER, time_budget=30, scoring=always_rising).fit(X, y)
    measured = search.cv_results_["params"][1]["n_estimators"]
    assert search.best_score_ == measured < 400 and slow_trees.now <= 30
    assert search.best_params_["n_estimators"] > 2 * measured


@pytest.mark.parametrize(
    "options",
    [
        {"time_budget": None},
        {"refit": False},
        {"refit": lambda results: len(results["params"]) - 1},
        {"search_spaces": space_for(BOOSTER)},
    ],
)
def test_otherwise_the_best_candidate_is_refitted_as_it_was_scored(slow_trees, options):
    search = tuned(BOOSTER, **{"time_budget": 1000} | options).fit(X, y)
    assert search.best_params_ == search.cv_results_["params"][search.best_index_]


@pytest.mark.parametrize("budgets", [(1000, None), (None, 1000)])
def test_a_stored_forest_goes_on_with_or_without_a_budget(slow_trees, tmp_path, budgets):
    for n_iter, budget in enumerate(budgets, 2):
        search = tuned(FOREST, n_iter=n_iter, time_budget=budget, storage=tmp_path / "s.db")
        results = search.fit(X, y).cv_results_
    for params, score in zip(results["params"], results["split0_test_score"], strict=True):
        assert score == cross_val_score(clone(FOREST).set_params(**params), X, y, cv=2)[0]


def test_a_forest_too_slow_for_the_budget_gets_fewer_trees(slow_trees):
    search = tuned(FOREST, time_budget=0.9, n_iter="auto", cv=5).fit(X, y)
    assert slow_trees.now <= 0.9 and search.cv_results_["param_n_estimators"].max() < 20
    measured = clone(FOREST).set_params(**search.cv_results_["params"][0])
    assert search.cv_results_["split0_test_score"][0] == cross_val_score(measured, X, y)[0]


@pytest.mark.parametrize("random_state", [0, np.random.RandomState(0)])
def test_the_trees_that_time_a_forest_are_kept(slow_trees, random_state):
    forest = RandomForestRegressor(random_state=random_state)
    results = tuned(forest, time_budget=1000, n_iter=1, refit=False).fit(X, y).cv_results_
    assert slow_trees.now == pytest.approx(2 * 100 * 0.01, abs=0.005)
    assert results["split0_test_score"][0] == cross_val_score(forest, X, y, cv=2)[0]


@pytest.mark.parametrize("model", [BOOSTER, HistGradientBoostingRegressor(random_state=0)])
def test_a_boosters_own_settings_keep_their_rounds_although_fewer_are_better(clock, model):
    noise = np.random.default_rng(0).normal(size=len(y))
    search = tuned(model, time_budget=1000, n_iter=1).fit(X, noise)
    own = model.get_params() | {"extra_trees": False}
    assert search.cv_results_["params"][0].items() <= own.items()
    assert search.best_score_ == pytest.approx(cross_val_score(model, X, noise, cv=2).mean())


def test_histogram_boostings_own_settings_stop_early_by_themselves_on_many_rows(clock):
    data = make_friedman1(10_100, 5, noise=100.0, random_state=0)
    model = HistGradientBoostingRegressor(random_state=0)
    cv = [np.split(np.arange(10_100), [10_001])]
    search = tuned(model, time_budget=1000, n_iter=1, cv=cv, refit=False).fit(*data)
    assert search.best_score_ == cross_val_score(model, *data, cv=cv)[0]


@pytest.mark.parametrize("model", [BOOSTER, FOREST])
def test_own_settings_that_the_time_cuts_short_do_not_count_as_untuned(slow_trees, model):
    search = tuned(model, time_budget=4, n_iter=1).fit(X, y)
    (measured,) = search.cv_results_["params"]
    assert measured["n_estimators"] < 100 and slow_trees.now <= 4
    scores = cross_val_score(clone(model).set_params(**measured), X, y, cv=2)
    assert search.best_score_ == pytest.approx(scores.mean())
    reports = core_of(search.searches_[0]).study.history[0].reports
    assert [report.details.get("is_untuned") for report in reports] == [None, None]


@pytest.mark.parametrize(
    ("curve", "is_slowed"),
    [(lambda n: n, False), (lambda n: -(n**-4.0), True), (lambda n: -abs(n - 50), True)],
    ids=["steep", "flat", "turned"],
)
def test_only_a_steep_curve_is_refitted_longer_and_not_slower(slow_trees, curve, is_slowed):
    def scoring(model, X, y):
        return curve(model.booster_.current_iteration())

    search = tuned(BOOSTER, time_budget=12, n_iter=1, cv=5, scoring=scoring).fit(X, y)
    assert search.cv_results_["params"][0]["n_estimators"] == 100
    assert search.best_params_["n_estimators"] > 200
    assert (search.best_params_["learning_rate"] < 0.05) == is_slowed


@pytest.mark.parametrize("model", [BOOSTER, FOREST])
def test_no_candidate_starts_when_the_time_would_cut_it_to_a_few_trees(slow_trees, model):
    search = tuned(model, time_budget=8, n_iter="auto", cv=5).fit(X, y)
    assert min(search.cv_results_["mean_fit_time"]) > 0.2


def test_the_time_before_the_first_round_is_not_multiplied_with_the_rounds(slow_trees, monkeypatch):
    def slow_to_start(*args, method=Booster.__init__, **kwargs):
        time.sleep(1.0 if "train_set" in kwargs else 0.0)
        return method(*args, **kwargs)

    monkeypatch.setattr(Booster, "__init__", slow_to_start)
    search = tuned(BOOSTER, time_budget=20, n_iter=1, cv=5, refit=False).fit(X, y)
    record = core_of(search.searches_[0]).study.history[0].reports[0].details
    assert record["fit_time"] == pytest.approx(2.0, abs=0.01)
    assert record["curve"]["seconds"] == pytest.approx(1.0, abs=0.01)


def test_a_finished_study_gives_the_same_final_model_again(slow_trees, tmp_path):
    search = tuned(BOOSTER, time_budget=1000, storage=tmp_path / "s.db")
    assert search.fit(X, y).best_params_ == search.fit(X, y).best_params_


def test_each_booster_of_a_list_gets_several_candidates(slow_trees):
    def score(model, X, y):
        return -1 / model.n_estimators - 1 / model.num_leaves - model.random_state

    boosters = [clone(BOOSTER).set_params(random_state=seed) for seed in range(3)]
    search = tuned(boosters, time_budget=60, n_iter="auto", scoring=score).fit(X, y)
    assert np.bincount(search.cv_results_["estimator"]).min() >= 3
    assert slow_trees.now < 66
