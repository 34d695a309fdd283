"""A booster's number of rounds is read from the curve of one fit."""

import pickle

import numpy as np
import pandas as pd
import pytest
from lightgbm import LGBMClassifier, LGBMRegressor, early_stopping
from sklearn import config_context
from sklearn.base import clone
from sklearn.datasets import make_classification, make_friedman1
from sklearn.ensemble import (
    GradientBoostingRegressor,
    HistGradientBoostingClassifier,
    HistGradientBoostingRegressor,
)
from sklearn.metrics import make_scorer, mean_absolute_error
from sklearn.model_selection import GroupKFold, TimeSeriesSplit, cross_validate
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler
from xgboost import XGBClassifier, XGBRegressor

from skbo import BayesSearchCV, load_study
from skbo.search._readable import core_of
from skbo.space import space_for

X, y = make_friedman1(120, 5, noise=3.0, random_state=0)
QUIET = {"verbose": -1, "n_jobs": 1}


def catboost(**params):
    quiet = {"verbose": 0, "allow_writing_files": False, "thread_count": 1}
    return pytest.importorskip("catboost").CatBoostClassifier(depth=2, **quiet, **params)


def tuned(model, *spaces, **options):
    return BayesSearchCV(model, *spaces, **{"n_iter": 2, "cv": 2, "random_state": 0} | options)


def assert_rows_are_cross_validations(search, X, y, **options):
    """Fitting each row's parameters afresh gives the row's scores."""
    results = search.cv_results_
    for row, params in enumerate(results["params"]):
        model = clone(search.estimator).set_params(**clone(params, safe=False))
        given = {"scoring": search.scoring, "return_train_score": search.return_train_score}
        scores = cross_validate(model, X, y, cv=search.cv, **given, **options)
        for key in (key for key in scores if key.startswith(("test_", "train_"))):
            reported = [results[f"split{k}_{key}"][row] for k in range(search.n_splits_)]
            np.testing.assert_allclose(reported, scores[key], rtol=1e-6)


def curves_of(search, trial):
    reports = core_of(search.searches_[0]).study.history[trial].reports
    return [report.details["curve"] for report in reports]


@pytest.mark.parametrize(
    ("make", "rounds"),
    [
        (lambda: LGBMClassifier(subsample=0.7, subsample_freq=1, **QUIET), "n_estimators"),
        (lambda: XGBClassifier(subsample=0.7, n_jobs=1), "n_estimators"),
        (lambda: HistGradientBoostingClassifier(max_features=0.5, random_state=0), "max_iter"),
        (catboost, "iterations"),
    ],
)
@pytest.mark.parametrize("n_classes", [2, 3])
def test_every_row_holds_the_scores_of_its_written_out_rounds(make, rounds, n_classes):
    data = make_classification(
        120, 6, n_informative=3, n_classes=n_classes, flip_y=0.3, random_state=0
    )
    scoring = ["neg_log_loss", "accuracy"]
    search = tuned(make(), scoring=scoring, refit="neg_log_loss", return_train_score=True)
    results = search.fit(*data).cv_results_
    assert rounds not in search.searches_[0].best_params_
    assert results["params"][0][rounds] in (100, 1000) and "curve" not in results
    assert results["params"][1][rounds] in curves_of(search, 1)[0]["rounds"]
    assert search.best_params_ == results["params"][search.best_index_]
    assert_rows_are_cross_validations(search, *data)


@pytest.mark.parametrize("cv", [TimeSeriesSplit(2), GroupKFold(2)])
@pytest.mark.parametrize(
    "booster", [LGBMRegressor(**QUIET), GradientBoostingRegressor(random_state=0)]
)
def test_the_curve_is_read_at_the_end_of_nested_pipelines_with_weights(booster, cv):
    inner = Pipeline([("nothing", "passthrough"), ("model", booster)])
    pipeline = Pipeline([("scale", StandardScaler()), ("inner", inner)])
    weights = {"inner__model__sample_weight": 1.0 + np.arange(len(y)) % 3}
    groups = np.arange(len(y)) % 6 if isinstance(cv, GroupKFold) else None
    search = tuned(pipeline, cv=cv).fit(X, y, groups=groups, **weights)
    assert curves_of(search, 1)
    assert_rows_are_cross_validations(search, X, y, groups=groups, params=weights)


def test_routed_weights_reach_the_booster_and_the_scorer():
    weights = {"sample_weight": 1.0 + np.arange(len(y)) % 3}
    with config_context(enable_metadata_routing=True):
        scaler = StandardScaler().set_fit_request(sample_weight=False)
        booster = HistGradientBoostingRegressor(random_state=0).set_fit_request(sample_weight=True)
        scorer = make_scorer(mean_absolute_error, greater_is_better=False)
        scorer.set_score_request(sample_weight=True)
        search = tuned(make_pipeline(scaler, booster), scoring=scorer).fit(X, y, **weights)
        assert curves_of(search, 1)
        assert_rows_are_cross_validations(search, X, y, params=weights)


def test_a_function_as_scorer_is_shown_the_whole_pipeline_and_decides_the_rounds():
    def near_twenty_trees(pipeline, X, y):
        assert X.columns[0] == "a" and len(pipeline.predict(X)) == len(y)
        return -abs(pipeline[-1].booster_.current_iteration() - 23)

    frame = pd.DataFrame(X, columns=list("abcde"))
    scaler = StandardScaler().set_output(transform="pandas")
    pipeline = make_pipeline(scaler, LGBMRegressor(min_child_samples=2, **QUIET))
    search = tuned(pipeline, scoring=near_twenty_trees).fit(frame, y)
    assert search.best_params_["lgbmregressor__n_estimators"] == 23 and search.best_score_ == 0


@pytest.mark.parametrize("racing", [False, True])
def test_one_round_is_chosen_on_the_mean_curve_and_fits_stop_once_they_have_turned(racing):
    search = tuned(XGBRegressor(n_jobs=1), n_iter=4, cv=4, racing=racing).fit(X, y)
    own_bests = set()
    for trial in (1, 2, 3):
        curves = curves_of(search, trial)
        n = min(len(curve["rounds"]) for curve in curves)
        mean = np.mean([curve["test_scores"][:n] for curve in curves], axis=0)
        chosen = search.cv_results_["params"][trial]["n_estimators"]
        assert chosen == curves[0]["rounds"][mean.argmax()]
        own_bests.add(len({np.argmax(curve["test_scores"]) for curve in curves}))
        for curve in curves[: 1 if racing else None]:
            best = curve["rounds"][np.argmax(curve["test_scores"])]
            assert curve["rounds"][-1] <= max(3 * best, 128)
    assert max(own_bests) > 1


@pytest.mark.parametrize(
    "make",
    [
        lambda: LGBMClassifier(n_estimators=2000, early_stopping_rounds=10, **QUIET),
        lambda: XGBClassifier(n_estimators=2000, early_stopping_rounds=10, n_jobs=1),
        lambda: catboost(n_estimators=2000, early_stopping_rounds=10, learning_rate=0.3),
    ],
)
@pytest.mark.parametrize("space", ["auto", {"reg_lambda": (0.1, 10.0)}])
def test_the_users_early_stopping_needs_no_eval_set(make, space):
    data = make_classification(120, 6, flip_y=0.3, random_state=0)
    search = tuned(make(), space, scoring="neg_log_loss").fit(*data)
    assert all(params["n_estimators"] < 400 for params in search.cv_results_["params"])
    curve = curves_of(search, 0)[0]
    best = curve["rounds"][np.argmax(curve["test_scores"])]
    assert curve["rounds"][-2] < best + 10 <= curve["rounds"][-1]
    assert_rows_are_cross_validations(search, *data)


class OwnFit(LGBMRegressor):
    def fit(self, X, y):
        return super().fit(X, y)


@pytest.mark.parametrize(
    ("model", "fit_params"),
    [
        (LGBMRegressor(boosting_type="dart", **QUIET), {}),
        (XGBRegressor(booster="dart", n_jobs=1), {}),
        (OwnFit(**QUIET), {}),
        (LGBMRegressor(**QUIET), {"callbacks": []}),
        (XGBRegressor(n_jobs=1), {"eval_set": [(X[:9], y[:9])], "verbose": False}),
        (GradientBoostingRegressor(n_iter_no_change=3, random_state=0), {}),
    ],
)
def test_the_rounds_are_searched_where_a_prefix_may_not_be_the_shorter_fit(model, fit_params):
    search = tuned(model, n_iter=1).fit(X, y, **fit_params)
    assert {"n_estimators", "learning_rate"} <= search.searches_[0].best_params_.keys()


def test_rounds_and_a_rate_that_the_user_set_stay():
    search = tuned(LGBMRegressor(n_estimators=7, **QUIET)).fit(X, y)
    assert "n_estimators" not in search.best_params_ and "learning_rate" in search.best_params_
    search = tuned(LGBMRegressor(learning_rate=0.2, **QUIET)).fit(X, y)
    assert "learning_rate" not in search.best_params_ and curves_of(search, 1)


def test_a_goal_of_several_scores_searches_the_rounds():
    scoring = ["r2", "neg_max_error"]
    search = tuned(LGBMRegressor(**QUIET), scoring=scoring, objective=scoring, refit=False)
    assert "n_estimators" in search.fit(X, y).searches_[0].results_["params"][0]


def test_an_earlier_best_is_tried_exactly_as_it_is_given():
    model = HistGradientBoostingRegressor(random_state=0)
    earlier = tuned(model, initial_points={"max_leaf_nodes": 5}).fit(X, y).cv_results_
    given = earlier["params"][1]
    results = tuned(model, n_iter=3, initial_points=given).fit(X, y).cv_results_
    assert results["params"][1] == given and given["early_stopping"] is False
    assert results["mean_test_score"][1] == pytest.approx(earlier["mean_test_score"][1])


def test_points_that_differ_only_in_their_rounds_are_all_tried():
    search = tuned(LGBMRegressor(**QUIET), n_iter=3)
    search.set_params(initial_points=[{"n_estimators": 5}, {"n_estimators": 9}]).fit(X, y)
    assert search.cv_results_["param_n_estimators"].tolist() == [100, 5, 9]


def test_a_stored_study_keeps_the_rounds_and_goes_on(tmp_path):
    search = tuned(XGBRegressor(n_jobs=1), storage=tmp_path / "s.db").fit(X, y)
    first = search.cv_results_["params"]
    results = search.set_params(n_iter=3).fit(X, y).cv_results_
    assert results["params"][:2] == first
    for twin in (load_study(tmp_path / "s.db"), pickle.loads(pickle.dumps(search))):
        assert twin.cv_results_["params"] == results["params"]
        assert twin.best_params_ == search.best_params_


def test_a_study_that_searched_the_rounds_goes_on_searching_them(tmp_path):
    model = LGBMRegressor(**QUIET)
    search = tuned(model, space_for(model, X[:60], y[:60]), storage=tmp_path / "s.db")
    first = search.fit(X, y).cv_results_["params"]
    results = search.set_params(search_spaces="auto", n_iter=3).fit(X, y).cv_results_
    assert results["params"][:2] == first and "in_space" not in results
    assert "n_estimators" in search.searches_[0].best_params_


def test_early_stopping_with_the_default_rounds_is_not_capped_by_them():
    data = make_friedman1(300, 5, random_state=0)
    results = tuned(XGBRegressor(early_stopping_rounds=20, n_jobs=1)).fit(*data).cv_results_
    own, learned = results["param_n_estimators"]
    assert own <= 100 < learned


def test_under_a_low_cap_the_rate_is_searched():
    search = tuned(XGBRegressor(n_estimators=50, early_stopping_rounds=5, n_jobs=1)).fit(X, y)
    assert "learning_rate" in search.searches_[0].best_params_
    assert search.cv_results_["param_n_estimators"].max() <= 50


def test_early_stopping_takes_a_rate_or_its_own_best_as_an_initial_point():
    model = LGBMRegressor(n_estimators=2000, early_stopping_round=10, **QUIET)
    results = tuned(model, initial_points={"learning_rate": 0.02}).fit(X, y).cv_results_
    assert results["param_learning_rate"].tolist() == [0.1, 0.02]
    again = tuned(model, initial_points=results["params"][0]).fit(X, y).cv_results_
    assert again["params"][0] == results["params"][0]


def test_a_searched_step_stops_early_too():
    stopping = {"n_estimators": 500, "n_jobs": 1, "early_stopping_rounds": 5}
    steps = [LGBMRegressor(verbose=-1, **stopping), XGBRegressor(**stopping)]
    search = tuned(Pipeline([("model", steps[0])]), {"model": steps}).fit(X, y)
    assert search.cv_results_["param_model__n_estimators"].max() < 500
    assert_rows_are_cross_validations(search, X, y)


def test_a_callback_that_has_no_rows_to_stop_on_is_refused():
    with pytest.raises(ValueError, match="give the estimator early_stopping_round="):
        tuned(LGBMRegressor(**QUIET)).fit(X, y, callbacks=[early_stopping(5)])


def test_catboost_chooses_the_rounds_itself_if_it_holds_out_rows():
    model = catboost(eval_fraction=0.2, early_stopping_rounds=3, iterations=300, learning_rate=0.5)
    search = tuned(model, {"l2_leaf_reg": (1.0, 5.0)}).fit(X, y > 14)
    assert list(search.best_params_) == ["l2_leaf_reg"]


@pytest.mark.parametrize("error_score", [0, "raise"])
def test_a_scorer_may_fail_at_few_rounds(error_score):
    def loss(model, X, y):
        if model.n_estimators < 40:
            raise ValueError("Too few rounds.")
        return -mean_absolute_error(y, model.predict(X)) - model.n_estimators / 1000

    search = tuned(LGBMRegressor(**QUIET), scoring=loss, error_score=error_score).fit(X, y)
    assert search.best_score_ < 0
    assert_rows_are_cross_validations(search, X, y)


def test_a_scorer_that_fails_at_every_round_gets_the_error_score():
    def broken(model, X, y):
        return 1 / (model.learning_rate == 0.1)

    search = tuned(LGBMRegressor(**QUIET), scoring=broken, error_score=-7)
    with pytest.warns(UserWarning, match="Scoring failed"):
        assert search.fit(X, y).cv_results_["mean_test_score"].tolist() == [1, -7]
    with pytest.raises(ZeroDivisionError):
        search.set_params(error_score="raise").fit(X, y)


def test_a_tiny_rate_gets_the_most_rounds():
    search = tuned(LGBMRegressor(learning_rate=1e-5, **QUIET)).fit(X[:50], y[:50])
    assert search.cv_results_["param_n_estimators"].tolist() == [100, 4096]


def test_when_the_space_gains_the_rounds_earlier_trials_keep_those_that_they_had():
    search = tuned(model := LGBMRegressor(**QUIET)).fit(X, y)
    first = search.cv_results_["params"]
    search.set_params(search_spaces=space_for(model, X[:60], y[:60]), warm_start=True).fit(X, y)
    assert search.searches_[0].results_["params"] == first and first[1]["learning_rate"] == 0.05


@pytest.mark.parametrize("order", [1, -1])
def test_a_stopped_candidate_goes_on_as_it_began_under_another_space(order):
    model = XGBRegressor(n_jobs=1)
    own = space_for(model, X[:80], y[:80])
    del own["n_estimators"], own["learning_rate"]
    first, second = ["auto", own][::order]
    search = tuned(model, first, n_iter=10, cv=3, racing=True, scoring="r2").fit(X, y)
    assert "stopped" in search.cv_results_["status"]
    search.set_params(search_spaces=second, racing=False, warm_start=True).fit(X, y)
    assert_rows_are_cross_validations(search, X, y)
