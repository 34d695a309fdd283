"""BayesSearchCV as users of GridSearchCV and of scikit-optimize know it."""

import pickle
import sys
import warnings

import numpy as np
import pandas as pd
import pytest
import sklearn
from scipy import sparse, stats
from sklearn.base import clone
from sklearn.cluster import KMeans
from sklearn.compose import make_column_transformer
from sklearn.datasets import load_iris
from sklearn.exceptions import FitFailedWarning, NotFittedError
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.metrics import make_scorer, r2_score
from sklearn.model_selection import GridSearchCV, GroupKFold, ShuffleSplit, cross_validate
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier
from sklearn.utils import estimator_checks

from skbo.acquisition import UpperConfidenceBound
from skbo.space import Categorical, LinearConstraint, Real, Space
from tests.search.cv_estimators import FITS, Bowl, X, fail_above_half, raise_after, tried, tune, y

IRIS = load_iris(return_X_y=True)
LOG = (1e-3, 1e3, "log-uniform")
SCORERS = {
    "bowl": lambda estimator, X, y: estimator.score(X),
    "size": lambda estimator, X, y: estimator.a,
}
ignore_non_finite = pytest.mark.filterwarnings("ignore:One or more of the")


def grid_of(search):
    """GridSearchCV on the very candidates that a search tried."""
    grid = [{k: [v] for k, v in point.items()} for point in search.cv_results_["params"]]
    shared = ("scoring", "refit", "cv", "return_train_score")
    shared += () if search.error_score == "auto" else ("error_score",)
    return GridSearchCV(search.estimator, grid, **{key: getattr(search, key) for key in shared})


def assert_agree(ours, theirs):
    extra = set(ours.cv_results_) - set(theirs.cv_results_)
    assert all(key.startswith("rank_train") for key in extra)
    for key, column in theirs.cv_results_.items():
        if not key.endswith("_time"):
            np.testing.assert_array_equal(ours.cv_results_[key], column, err_msg=key)
    assert (ours.best_index_, ours.best_params_) == (theirs.best_index_, theirs.best_params_)
    assert (ours.best_score_, ours.multimetric_) == (theirs.best_score_, theirs.multimetric_)


def test_it_closes_in_on_the_best_setting():
    search = tune(n_iter=15, n_initial_points="auto").fit(X, y)
    assert search.best_params_["a"] == pytest.approx(0.3, abs=0.01)
    assert search.best_estimator_.a == search.best_params_["a"]
    assert search.searches_[0].best_value_ == search.best_score_


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"scoring": ["accuracy", "f1_macro"], "refit": "f1_macro", "return_train_score": True},
        {"scoring": lambda e, X, y: {"p": 0, "q": e.score(X, y)}, "refit": "q"},
    ],
)
def test_results_equal_those_of_grid_search_on_the_same_candidates(settings):
    space = {"svc__C": LOG, "svc__kernel": ["rbf", "linear"]}
    search = tune(make_pipeline(StandardScaler(), SVC()), space, **settings).fit(*IRIS)
    grid = grid_of(search).fit(*IRIS)
    assert_agree(search, grid)
    assert search.score(*IRIS) == grid.score(*IRIS)
    restored = pickle.loads(pickle.dumps(search)) if not settings else search
    np.testing.assert_array_equal(restored.predict(IRIS[0]), grid.predict(IRIS[0]))


def test_frames_sparse_matrices_kernels_and_missing_targets_are_taken():
    frame = pd.DataFrame(IRIS[0], columns=list("abcd"))
    pipeline = make_pipeline(make_column_transformer((StandardScaler(), ["c", "d"])), SVC())
    assert list(tune(pipeline, {"svc__C": LOG}).fit(frame, IRIS[1]).feature_names_in_) == [*"abcd"]
    dense = tune(SVC(kernel="linear"), {"C": LOG}).fit(*IRIS)
    assert_agree(clone(dense).fit(sparse.coo_matrix(IRIS[0]), IRIS[1]), dense)
    gram = tune(SVC(kernel="precomputed"), {"C": LOG}).fit(IRIS[0] @ IRIS[0].T, IRIS[1])
    assert gram.best_score_ == dense.best_score_
    assert tune(KMeans(n_init=1), {"n_clusters": (2, 5)}).fit(IRIS[0]).transform(IRIS[0]).size


@pytest.mark.parametrize("cv", [ShuffleSplit(2), ShuffleSplit(2).split(X)])
def test_every_candidate_meets_the_same_folds(cv):
    tune(cv=cv, refit=False).fit(X, y)
    rows = [seen.tolist() for _, seen, _ in FITS]
    assert rows == rows[:2] * 4


def test_fit_params_reach_each_fit_and_those_of_fit_take_precedence():
    tune(fit_params={"weight": X[:, 0], "tag": "old"}).fit(X, y, tag="new")
    assert len(FITS) == 9
    for _, seen, metadata in FITS:
        assert metadata["tag"] == "new" and metadata["weight"].tolist() == seen[:, 0].tolist()


@pytest.mark.parametrize("routing", [False, True])
def test_groups_and_weights_are_routed_as_in_grid_search(routing):
    metadata = {"groups": np.arange(150) % 5, "sample_weight": np.linspace(0.1, 3, 150)}
    with sklearn.config_context(enable_metadata_routing=routing):
        ridge, scorer = Ridge(), make_scorer(r2_score)
        if routing:
            ridge.set_fit_request(sample_weight=True)
            scorer.set_score_request(sample_weight=True)
        search = tune(ridge, {"alpha": LOG}, cv=GroupKFold(3), scoring=scorer)
        search.fit(*IRIS, **metadata)
        assert_agree(search, grid_of(search).fit(*IRIS, **metadata))
        if routing:
            nested = cross_validate(search, *IRIS, cv=GroupKFold(3), params=metadata)
            assert nested["test_score"].min() > 0.5


@ignore_non_finite
@pytest.mark.parametrize("error_score", [0, np.nan, 7.0])
@pytest.mark.parametrize("scoring", [None, lambda e, X, y: {"score": e.score(X), "other": 1}])
def test_a_candidate_that_fails_on_every_fold_has_its_row_and_is_never_best(error_score, scoring):
    search = tune(Bowl(hook=fail_above_half), n_iter=8, n_initial_points=5, scoring=scoring)
    with pytest.warns(FitFailedWarning, match="too large") as caught:
        search.set_params(error_score=error_score, refit="score").fit(X, y)
    assert sum(w.category is FitFailedWarning for w in caught) == 1
    a = np.array(tried(search))
    assert len(a) == 8 and (a > 0.5).any() and search.best_params_["a"] <= 0.5
    expected = np.where(a > 0.5, error_score, 1 - (a - 0.3) ** 2)
    np.testing.assert_allclose(search.cv_results_["mean_test_score"], expected)
    assert search.searches_[0].results_["status"].count("failed") == (a > 0.5).sum()


def test_a_search_in_which_everything_fails_says_why():
    search = tune(Bowl(hook=fail_above_half), {"a": (0.6, 1.0)}, error_score=0, n_initial_points=2)
    with pytest.raises(ValueError, match=r"(?s)All the 8 fits failed.*too large"):
        search.fit(X, y)


@pytest.mark.parametrize("error", [KeyboardInterrupt, ZeroDivisionError])
def test_a_search_that_breaks_off_keeps_its_results_and_nothing_of_an_earlier_fit(error):
    search = tune().fit(X, y)
    FITS.clear()
    with pytest.raises(error):
        search.set_params(estimator__hook=raise_after(5, error)).fit(X, y)
    assert len(tried(search)) == 2 and len(FITS) == 5
    assert search.best_params_["a"] == min(tried(search), key=lambda a: abs(a - 0.3))
    assert not search.searches_[0].pending_
    with pytest.raises(NotFittedError):
        search.score(X, y)


def test_several_scorers_work_without_a_named_refit():
    search = tune(scoring=SCORERS, refit=lambda results: results["mean_test_size"].argmax())
    assert search.fit(X, y).best_estimator_.a == max(tried(search))
    assert not hasattr(search, "best_score_")
    search.set_params(refit=False).fit(X, y)
    assert not hasattr(search, "best_params_")
    told = search.searches_[0].results_["value"]
    np.testing.assert_allclose(told, search.cv_results_["mean_test_bowl"])
    assert search.set_params(objective="size").fit(X, y).best_params_["a"] == max(tried(search))


def test_a_constraint_on_one_scorer_moves_the_best_of_another():
    search = tune(scoring=SCORERS, refit="bowl", n_iter=14, n_initial_points=5)
    search.set_params(outcome_constraints=[lambda scores: 0.6 - scores["size"]]).fit(X, y)
    assert 0.6 <= search.best_params_["a"] < 0.66
    search.set_params(outcome_constraints=[lambda scores: 2 - scores["size"]], n_iter=4)
    with pytest.warns(UserWarning, match="No candidate meets"):
        assert search.fit(X, y).best_params_["a"] == max(tried(search))


def test_a_function_of_the_scores_is_maximised():
    search = tune(scoring=SCORERS, refit="bowl", n_iter=12, n_initial_points=5)
    search.set_params(objective=lambda scores: scores["bowl"] + 0.8 * scores["size"]).fit(X, y)
    assert search.best_params_["a"] == pytest.approx(0.7, abs=0.05)
    assert search.best_score_ == search.score(X, y)


def test_the_pareto_front_holds_the_rows_that_none_dominates():
    search = tune(scoring=SCORERS, refit=False, objective=["bowl", "size"], n_iter=8)
    a = tried(search.set_params(n_initial_points=6).fit(X, y))
    front = [p for p in a if not any(q > p and abs(q - 0.3) <= abs(p - 0.3) for q in a)]
    assert search.pareto_front_["params"] == [{"a": p} for p in front]
    assert pd.DataFrame(search.pareto_front_)["mean_test_size"].tolist() == front


def test_the_method_is_passed_on_and_can_be_set_by_nested_name():
    search = tune(acquisition=UpperConfidenceBound(), maximizer="random", n_initial_points=3)
    inner = search.set_params(acquisition__beta=9.0, initial_design="lhs").fit(X, y).searches_[0]
    assert (inner.acquisition.beta, inner.maximizer, inner.initial_design) == (9.0, "random", "lhs")


def test_each_listed_space_has_its_own_budget():
    search = tune(space=[({"a": (0.0, 0.1)}, 2), {"a": (0.2, 0.4), "b": ["x"]}], n_iter=3)
    assert search.total_iterations == 5 and tune(space={"a": LOG, "b": LOG}).total_iterations == 4
    results = search.fit(X, y).cv_results_
    assert results["param_b"].mask.tolist() == [True, True, False, False, False]
    assert search.best_index_ >= 2 and len(search.searches_) == 2


def test_callbacks_run_once_a_batch_and_stop_only_their_space():
    calls = []
    search = tune(space=[{"a": (0.0, 0.5)}, {"a": (0.5, 1.0)}], n_iter=5, n_points=2, refit=False)
    search.fit(X, y, callback=[lambda _: len(FITS) == 4, lambda _: calls.append(len(FITS) // 2)])
    assert calls == [2, 4, 6, 7] and len(tried(search)) == 7


def test_two_rising_numbers_in_a_tuple_are_a_range():
    search = tune(space={"b": (10, 500)}).fit(X, y)
    assert all(type(b) is int and 10 <= b <= 500 for b in tried(search, "b"))
    assert len(set(tried(search, "b"))) == 4


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(
    "choices", [[None, 5], [64, 32], [1, np.inf], [(8,), (8, 4)], [{0: 1}, {0: 2}], [1, 2, 3]]
)
def test_other_lists_are_choices_that_arrive_intact(choices):
    tune(space={"b": choices}, n_iter=len(choices), scoring=lambda *_: len(FITS)).fit(X, y)
    assert {repr(estimator.b) for estimator, _, _ in FITS} == set(map(repr, choices))


def test_distributions_and_constraints_are_honoured():
    search = tune(space={"a": stats.loguniform(0.1, 1), "b": stats.randint(3, 6)}).fit(X, y)
    assert set(tried(search, "b")) <= {3, 4, 5} and min(tried(search)) >= 0.1
    space = Space(
        [Real(0, 1, name="b"), Real(0, 1, name="a")],
        lambda point: point[0] > 0.5,
        linear_constraints=[LinearConstraint({"a": 1, "b": 1}, lower=1, upper=1)],
    )
    for point in tune(space=space).fit(X, y).cv_results_["params"]:
        assert point["b"] > 0.5 and point["a"] + point["b"] == pytest.approx(1)


def test_a_step_is_searched_with_its_own_parameters_and_never_fitted_in_place():
    svc, tree = SVC(), DecisionTreeClassifier()
    space = {
        "model": [svc, tree],
        "model__C": Real(*LOG, when={"model": svc}),
        "model__max_depth": Categorical([1, 3, None], when={"model": tree}),
    }
    search = tune(Pipeline([("model", Ridge())]), space, n_iter=8, n_initial_points=6)
    points = search.set_params(initial_points={"model": tree}).fit(*IRIS).cv_results_["params"]
    assert points[0] == {"model": tree, "model__max_depth": None}
    assert {(p["model"], *sorted(p)[1:]) for p in points} == {
        (svc, "model__C"),
        (tree, "model__max_depth"),
    }
    assert vars(svc) == vars(SVC()) and vars(tree) == vars(DecisionTreeClassifier())


def test_initial_points_come_first_in_the_space_that_holds_them():
    spaces = [({"a": (0.0, 0.5)}, 2), ({"a": (0.5, 1.0), "b": [None, 5]}, 3)]
    search = tune(space=spaces, initial_points=["current", {"a": 0.25}, {"b": 5}]).fit(X, y)
    points = search.cv_results_["params"]
    assert [points[0], *points[2:4]] == [{"a": 0.25}, {"a": 0.9, "b": None}, {"a": 0.9, "b": 5}]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"space": [{"a": LOG}, {"hoook": LOG}]}, "'hoook'.*Did you mean 'hook'"),
        ({"estimator": make_pipeline(Bowl())}, "Did you mean 'bowl__a'"),
        (
            {
                "estimator": Pipeline([("m", Bowl())]),
                "space": {"m": [Bowl(), "passthrough"], "m__a": LOG},
            },
            "'m__a'.*m='passthrough'.*when=",
        ),
        ({"space": {"a": (1.0, 0.0)}}, "'a'"),
        ({"space": {"a": 3}}, "'a'"),
        ({"space": [(0.0, 1.0)]}, "search_spaces must be"),
        ({"space": [({"a": LOG}, 0)]}, "n_iter"),
        ({"space": Space([(0.0, 1.0)])}, "needs the name"),
        ({"n_iter": 0}, "n_iter"),
        ({"n_points": 1.5}, "n_points"),
        ({"n_jobs": 0}, "n_jobs"),
        ({"timeout": -1}, "timeout"),
        ({"pre_dispatch": "many"}, "pre_dispatch"),
        ({"cv": []}, "no folds"),
        ({"acquisition": "eii"}, "acquisition"),
        ({"initial_points": "default"}, "initial_points"),
        ({"initial_points": {"a": 2.0}}, "initial_points.*2.0"),
        ({"initial_points": {"aa": 0.5}}, "'aa' is not searched"),
        ({"scoring": SCORERS}, "refit"),
        ({"objective": "accuracy"}, "objective"),
        ({"scoring": SCORERS, "refit": False, "objective": "sise"}, "sise"),
        ({"scoring": SCORERS, "refit": False, "objective": lambda s: s["sise"]}, "sise.*size"),
        ({"outcome_constraints": [abs]}, "scoring must be a list"),
    ],
)
def test_bad_input_is_refused_before_any_fit(settings, message):
    with pytest.raises((ValueError, TypeError), match=message):
        tune(**settings).fit(X, y)
    assert not FITS


def test_an_estimator_that_takes_unlisted_parameters_is_not_refused():
    class Open(Bowl):
        def set_params(self, **params):
            vars(self).update(params)
            return self

    search = tune(Open(), {"extra": (0.0, 1.0)}).fit(X, y)
    assert search.best_estimator_.extra == search.best_params_["extra"]


def test_iid_warns():
    with pytest.warns(UserWarning, match="iid"):
        tune(iid=True).fit(X, y)


def test_it_is_silent_unless_asked(capsys):
    tune().fit(X, y)
    assert capsys.readouterr() == ("", "")
    search = tune(progress=True, verbose=2).fit(X, y)
    out, err = capsys.readouterr()
    assert "totalling 8 fits" in out and out.count("[CV] END") == 8
    assert "4/4" in err and f"best={search.best_score_:.6g}" in err


def test_the_global_generator_is_neither_read_nor_advanced():
    np.random.seed(1)
    first = tried(tune().fit(X, y))
    assert tried(tune(random_state=None).fit(X, y)) != first
    assert np.random.rand() == np.random.RandomState(1).rand()
    assert tried(tune().fit(X, y)) == first


# From scikit-learn 1.10 on, a callback must derive from this class.
class Recorder(getattr(sys.modules.get("sklearn.callback"), "FitCallback", object)):
    def __init__(self, stop_after=None):
        self.events, self.stop_after = [], stop_after

    def setup(self, estimator, context):
        self.events.append("setup")

    def on_fit_task_begin(self, estimator, context):
        self.events.append(f"begin {context.task_name}")

    def on_fit_task_end(self, estimator, context):
        self.events.append(f"end {context.task_name}")
        return len(FITS) == self.stop_after

    def teardown(self, estimator, context):
        self.events.append("teardown")


if hasattr(GridSearchCV, "set_callbacks"):

    def test_scikit_learn_callbacks_see_what_they_see_in_grid_search():
        ours, theirs = Recorder(), Recorder()
        search = tune().set_callbacks(ours).fit(X, y)
        grid_of(search).set_callbacks(theirs).fit(X, y)
        assert ours.events == theirs.events

    def test_a_scikit_learn_callback_can_stop_the_search():
        assert len(tried(tune().set_callbacks(Recorder(stop_after=3)).fit(X, y))) == 2


def failed_checks(estimator):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        results = estimator_checks.check_estimator(estimator, on_fail=None, on_skip=None)
    assert len(results) > 40
    return {r["check_name"]: r["exception"] for r in results if r["status"] == "failed"}


@pytest.mark.parametrize(("estimator", "name"), [(Ridge(), "alpha"), (LogisticRegression(), "C")])
def test_check_estimator_passes_wherever_it_does_for_grid_search(estimator, name):
    failed = failed_checks(tune(estimator, {name: Categorical([0.1, 1.0])}, n_iter=2))
    grid = GridSearchCV(estimator, {name: [0.1, 1.0]}, cv=2, error_score="raise")
    excused = failed_checks(grid) if failed else {}
    assert not {check: error for check, error in failed.items() if check not in excused}
