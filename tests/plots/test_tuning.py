"""What the summary, the table and the plots show of a cross-validated search."""

import csv

import numpy as np
import pytest
from sklearn.datasets import load_wine
from sklearn.ensemble import RandomForestClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import cross_val_score
from sklearn.neighbors import KNeighborsClassifier
from sklearn.svm import SVC

from skbo import BayesSearchCV, load_study, plots
from skbo.__main__ import main
from skbo.analysis._outcome import on_gain
from skbo.analysis._summary import Summary
from skbo.analysis._view import series_of
from skbo.model_selection._gains import Gain, gain_of
from tests.model_selection.racers import Racer, race, rows

X, y = load_wine(return_X_y=True)


@pytest.fixture(scope="module")
def raced(tmp_path_factory):
    path = tmp_path_factory.mktemp("race") / "study.db"
    search = race(n_iter=16, n_initial_points=16, racing=True, storage=path).fit(*rows())
    return search, load_study(path)


def test_each_estimator_has_a_row_and_the_gain_is_the_paired_difference(tmp_path):
    models = [SVC(), KNeighborsClassifier()]
    options = {"n_iter": 5, "cv": 3, "scoring": "f1_macro", "storage": tmp_path / "s.db"}
    search = BayesSearchCV(models, random_state=0, **options).fit(X, y)
    own = [cross_val_score(each, X, y, cv=3, scoring="f1_macro") for each in models]
    best = cross_val_score(search.best_estimator_, X, y, cv=3, scoring="f1_macro")
    gains = best - own[search.cv_results_["estimator"][search.best_index_]]
    error = gains.std(ddof=1) * np.sqrt(1 / 3 + 1 / 2)
    live, loaded = Summary(search), Summary(load_study(tmp_path / "s.db"))
    assert (live.headline, live.gains, live.notes) == (loaded.headline, loaded.gains, loaded.notes)
    assert live.headline.startswith(
        f"Mean test f1_macro: the best is {search.best_score_:.6g}, on 3"
    )
    assert live.headline.endswith(f"of {type(search.best_estimator_).__name__}.")
    expected = [
        [type(m).__name__, f"{s.mean():.4g} on 3 folds"] for m, s in zip(models, own, strict=True)
    ]
    assert [row[:2] for row in live.gains[1:]] == expected
    assert f"gained {gains.mean():.2g} over" in live.notes[0]
    assert f"standard error of {error:.2g}" in live.notes[0] and "flatters" in live.notes[1]


@pytest.mark.parametrize("winner", [0, 1])
def test_progress_is_judged_within_the_winners_space_whatever_their_order(winner):
    improving = [{"a": a} for a in np.linspace(0.0, 0.1, 20).tolist()]
    poor = [{"a": a} for a in np.linspace(0.9, 1.0, 20).tolist()]
    spaces = [{"a": (0.9, 1.0)}]
    spaces.insert(winner, {"a": (0.0, 0.1)})
    search = race(Racer(luck=0), spaces, n_iter=20, cv=2, initial_points=improving + poor)
    advice = " ".join(Summary(search.fit(*rows())).advice)
    assert f"For space {winner}: The search is still improving: its last 5 trials" in advice


def test_a_gain_on_fewer_folds_than_the_best_score_gives_both_scores_on_those_folds():
    gain = Gain("SVC", {0: 0.5}, {0: 0.6, 1: 0.9}, {}, False, 2, 1.0)
    said = next(on_gain(gain, 2, 2))
    assert "gained 0.1 over" in said
    assert "on 1 of 2 folds, where both ran and scored 0.5 and 0.6." in said


def test_a_forests_trees_are_shown_as_scored_and_as_refitted(clock, tmp_path):
    path = tmp_path / "s.db"
    search = BayesSearchCV(RandomForestClassifier(random_state=0), n_iter=2, cv=2, storage=path)
    search.set_params(time_budget=600, random_state=0).fit(X, y)
    trees = [each["n_estimators"] for each in search.cv_results_["params"]]
    summary = Summary(search)
    assert summary.headline.startswith("Mean test accuracy:")
    scored = trees[search.best_index_]
    assert summary.settings["n_estimators"] == f"500 in best_params_, {scored} when scored"
    main([str(path), "--csv", str(tmp_path / "t.csv")])
    with open(tmp_path / "t.csv", encoding="utf-8-sig", newline="") as file:
        assert [int(row["param_n_estimators"]) for row in csv.DictReader(file)] == trees


def test_the_candidate_that_a_function_as_refit_chose_is_the_one_named():
    def worst(results):
        return int(np.argmin(results["mean_test_score"]))

    search = race(n_iter=4, refit=worst).fit(*rows())
    assert Summary(search).best[0]["trial"] == search.best_index_
    assert "not known" in Summary(search).notes[0]


def test_a_winner_is_compared_with_a_constant_prediction_on_its_own_folds():
    search = BayesSearchCV(LogisticRegression(), {"C": [1e-12]}, n_iter=1, cv=3).fit(X, y)
    (trial,) = series_of(search).trials

    def is_no_better(shift):
        reports = [
            r._replace(details=r.details | {"constant_scores": r.details["test_scores"] + shift})
            for r in trial.reports
        ]
        best = trial._replace(reports=reports)
        return gain_of("", [best], best, "score").is_no_better_than_constant

    assert [is_no_better(shift) for shift in (-0.01, 0, 0.01)] == [False, True, True]


def test_dropped_candidates_are_drawn_near_the_scores_that_all_the_folds_would_give(raced):
    folds, results = rows(), raced[0].cv_results_
    wholes = np.array([cross_val_score(Racer(**p), *folds).mean() for p in results["params"]])
    is_dropped = np.array(results["status"]) == "stopped"
    assert is_dropped.sum() > 8
    for source in raced:
        ax = plots.plot_convergence(source, ax=plots.plot_progress(source).figure.add_subplot())
        (rings,) = [each for each in ax.collections if not len(each.get_facecolors())]
        x, heights = rings.get_offsets().T
        assert x.tolist() == np.flatnonzero(is_dropped).tolist()
        np.testing.assert_allclose(heights, wholes[is_dropped], atol=0.01)
        assert (
            f"{is_dropped.sum()} were stopped"
            in plots.plot_parallel_coordinates(source).get_title()
        )


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("cost", [0.2, 4.0])
@pytest.mark.parametrize(
    "goal",
    [
        {"refit": "b"},
        {"refit": "b", "objective": "a"},
        {"refit": "a", "outcome_constraints": [lambda scores: 0.3 - scores["b"]]},
        {"refit": "a", "objective": lambda scores: scores["a"] + scores["b"]},
    ],
)
def test_the_summary_names_the_best_index_whatever_the_goal(clock, tmp_path, goal, cost):
    scoring = {"a": lambda model, X, y: model.score(X, y), "b": lambda model, X, y: model.b}
    search = race(Racer(cost=lambda a, b, n: cost), n_iter=6, cv=20, time_budget=60, **goal)
    search.set_params(scoring=scoring, n_initial_points=6, storage=tmp_path / "s.db").fit(*rows())
    for source in (search, load_study(tmp_path / "s.db")):
        summary = Summary(source)
        assert summary.best[0]["param_a"] == search.best_params_["a"]
        assert (
            f"Mean test {goal['refit']}: the best is {search.best_score_:.6g}," in summary.headline
        )


def test_the_curve_reaches_the_best_score_at_the_trial_that_the_summary_names(raced):
    search = raced[0]
    for source in raced:
        curve = series_of(source).best_so_far
        assert np.nanargmax(curve) == search.best_index_ == Summary(source).ranked[0]["trial"]
        assert curve[-1] == pytest.approx(search.best_score_)


@pytest.mark.filterwarnings("ignore:The search ended before")
@pytest.mark.parametrize("several", [False, True])
def test_the_page_is_whole_though_no_candidate_ran_every_fold(clock, tmp_path, several):
    model = Racer(cost=lambda a, b, n: 4.0)
    search = race(model, time_budget=60, cv=20, storage=tmp_path / "s.db")
    if several:
        search.set_params(estimator=[model, Racer(luck=0.01, cost=model.cost)])
        search.set_params(search_spaces=[search.search_spaces] * 2)
    search.fit(*rows())
    assert "complete" not in search.cv_results_["status"]
    assert set(search.searches_[0].importances()) == {"a", "b"}
    n_folds = search.cv_results_["n_folds"][search.best_index_]
    for source in (search, load_study(tmp_path / "s.db")):
        assert series_of(source).best == search.best_index_
    plots.write_report(source, tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert f"the best is {search.best_score_:.6g}, on {n_folds} of 20 folds" in page
    assert "Progress by trial" in page and "The effect of" in page


@pytest.mark.parametrize("scoring", [None, "roc_auc_ovr", ["neg_log_loss", "f1_macro"]])
def test_the_summary_says_when_the_winner_is_no_better_than_a_constant(scoring, tmp_path):
    def notes(features, **options):
        search = BayesSearchCV(LogisticRegression(), {"C": [1e4]}, n_iter=1, cv=3, **options)
        search.set_params(scoring=scoring, refit=False).fit(features, y)
        return " ".join(Summary(search).notes)

    assert "constant" not in notes(X[:, :1] - 13)
    assert "no better than a constant" in notes(0 * X, storage=tmp_path / "s.db")
    loaded = Summary(load_study(tmp_path / "s.db"))
    assert "no better than a constant" in loaded.notes[0] and "test score" not in loaded.headline
