"""BayesSearchCV with a stored study."""

import signal
import sqlite3
import subprocess
import sys
from contextlib import closing

import joblib
import lightgbm
import numpy as np
import pandas as pd
import pytest
import sklearn
from scipy import sparse
from sklearn.base import clone
from sklearn.linear_model import Ridge
from sklearn.metrics import make_scorer
from sklearn.model_selection import KFold, ShuffleSplit, cross_validate
from sklearn.pipeline import make_pipeline

from skbo import BayesSearch
from skbo.model_selection._context import fingerprint
from tests.search.cv_estimators import FITS, Bowl, X, fail_above_half, tried, tune, y
from tests.search.quick import wait_until


@pytest.fixture
def path(tmp_path):
    return tmp_path / "study.db"


def test_a_second_fit_refits_no_finished_candidate(path):
    spaces = [{"a": (0.0, 0.5)}, {"a": (0.5, 1.0), "b": [Ridge(), None]}]
    first = tune(space=spaces, storage=path, return_train_score=True).fit(X, y)
    again = tune(space=spaces, storage=path, return_train_score=True).fit(X, y)
    assert len(FITS) == 1
    pd.testing.assert_frame_equal(pd.DataFrame(again.cv_results_), pd.DataFrame(first.cv_results_))
    more = clone(tune(space=spaces, storage=path, n_iter=5, refit=False)).fit(X, y)
    assert len(FITS) == 4 and len(set(tried(more))) == 10 and set(tried(first)) < set(tried(more))


def test_a_killed_search_carries_on_as_if_nothing_had_happened(path, request):
    script = (
        "import os, sys; from tests.search.cv_estimators import *\n"
        "kill = lambda _: len(FITS) == 4 and os.kill(os.getpid(), 9)\n"
        "tune(storage=sys.argv[1]).fit(X, y, callback=kill)"
    )
    process = subprocess.run([sys.executable, "-c", script, path], cwd=request.config.rootpath)
    assert process.returncode == -signal.SIGKILL
    search = tune(storage=path, refit=False).fit(X, y)
    assert len(FITS) == 4
    assert tried(search) == tried(tune().fit(X, y))


@pytest.mark.parametrize(
    ("settings", "data", "reason"),
    [
        ({}, (X + 1, y), "problem: X has changed\\. "),
        ({}, (X, 1 - y), "problem: y has changed"),
        ({"fit_params": {"sample_weight": y}}, (X, y), "the fit parameter 'sample_weight' is new"),
        ({"cv": 3}, (X, y), "cv has changed"),
        ({"scoring": lambda *_: 0}, (X, y), "scorer was None"),
        ({"estimator": Bowl(b=1)}, (X, y), "estimator's b was None, and is 1"),
        ({"space": {"b": (0, 5)}}, (X, y), "another space"),
    ],
)
def test_a_study_of_something_else_is_refused_and_left_as_it_was(path, settings, data, reason):
    tune(storage=path).fit(X, y)
    before = path.read_bytes()
    with pytest.raises(ValueError, match=reason):
        tune(storage=path, **settings).fit(*data)
    assert not FITS and path.read_bytes() == before


def test_scorers_made_from_lambdas_are_told_apart(path):
    search = tune(Ridge(), {"alpha": (0.1, 1.0)}, storage=path)
    search.set_params(scoring=make_scorer(lambda a, b: abs(a - b).mean())).fit(X, y)
    with pytest.raises(ValueError, match="scorer"):
        search.set_params(scoring=make_scorer(lambda a, b: abs(a - b).max())).fit(X, y)


def test_the_file_of_a_plain_search_is_refused(path):
    BayesSearch({"a": (0.0, 1.0)}, direction="maximize", storage=path).tell({"a": 0.5}, 1.0)
    with pytest.raises(ValueError, match="study of a BayesSearch\\."):
        tune(storage=path).fit(X, y)


def test_a_wider_space_and_an_unseeded_shuffle_carry_on(path):
    tune(storage=path, cv=ShuffleSplit(2), refit=False).fit(X, y)
    folds = [seen.tolist() for _, seen, _ in FITS[:2]]
    search = tune(space={"a": (0.0, 2.0)}, storage=path, cv=ShuffleSplit(2), n_iter=5, refit=False)
    assert len(tried(search.fit(X, y))) == 5
    assert [seen.tolist() for _, seen, _ in FITS] == folds


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.FitFailedWarning")
def test_stored_failures_take_the_present_error_score(path):
    first = [{"a": 0.9}, {"a": 0.1}]
    tune(Bowl(hook=fail_above_half), storage=path, error_score=0, initial_points=first).fit(X, y)
    search = tune(Bowl(hook=fail_above_half), storage=path, error_score=-1).fit(X, y)
    assert len(FITS) == 1 and search.cv_results_["mean_test_score"].min() == -1


def test_clones_in_nested_cross_validation_never_mix_their_trials(path):
    search = tune(storage=path, scoring=lambda estimator, X, y: X.sum() + estimator.a)

    def nested(search):
        fitted = cross_validate(search, X, y, cv=KFold(3), return_estimator=True)["estimator"]
        return [each.cv_results_["mean_test_score"].tolist() for each in fitted]

    expected = nested(clone(search).set_params(storage=None))
    assert nested(search) == expected
    FITS.clear()
    assert nested(search) == expected and len(FITS) == 3
    search.fit(X, y)
    assert len(FITS) == 3 + 9


def test_a_fingerprint_depends_on_content_alone():
    frame = pd.DataFrame({"n": [1, None], "s": ["u", "v"], "c": pd.Categorical(["p", "q"])})
    alike = [
        (X, np.asfortranarray(X), X.astype("f4")),
        (X.T, X.T.copy()),
        (X.reshape(2, 12),),
        (sparse.csr_matrix(X), sparse.coo_array(X)),
        (sparse.csr_matrix(X[::-1]),),
        (frame, frame.astype({"c": object}), frame.set_axis([7, 8])),
        (frame.replace("v", "w"),),
        (["ab", "c"], np.array(["ab", "c"]), [np.str_("ab"), "c"]),
        (["a", "bc"],),
        ([{"w": 1}, {"w": [1, 2]}],),
        ([{"w": 1}, {"w": [1, 3]}],),
    ]
    digests = [set(map(fingerprint, group)) for group in alike]
    assert all(len(group) == 1 for group in digests)
    assert len(set().union(*digests)) == len(alike)


def test_a_candidate_that_finished_behind_a_slow_one_survives_a_crash(path, tmp_path):
    crashed, first = tmp_path / "crashed.db", [{"a": 0.9}, {"a": 0.1}]

    def copy_the_file_while_slow(estimator, X, y):
        if estimator.a == 0.9 and X[0, 0] == 0 and not crashed.exists():
            with closing(sqlite3.connect(path)) as file, closing(sqlite3.connect(crashed)) as copy:
                wait_until(lambda: file.execute("SELECT count(reports) FROM trials").fetchone()[0])
                file.backup(copy)
        return estimator.score(X, y)

    settings = {"n_iter": 2, "initial_points": first, "refit": False}
    settings["scoring"] = copy_the_file_while_slow
    with joblib.parallel_config(backend="threading"):
        whole = tune(storage=path, n_jobs=2, **settings).fit(X, y).cv_results_
    resumed = tune(storage=crashed, **settings).fit(X, y).cv_results_
    assert [estimator.a for estimator, *_ in FITS] == [0.9, 0.9]
    assert resumed["params"] == first
    assert resumed["mean_test_score"].tolist() == whole["mean_test_score"].tolist()


def test_a_trial_told_to_one_of_the_searches_does_not_break_the_next_fit(path):
    tune(storage=path).fit(X, y).searches_[0].tell({"a": 0.123}, 0.5)
    assert 0.123 not in tried(tune(storage=path, n_iter=6).fit(X, y))


@pytest.mark.parametrize("wrap", [lambda ridge: ridge, make_pipeline])
def test_a_change_of_routing_is_refused_by_name(path, wrap):
    def fit(weighted):
        ridge = (
            Ridge().set_fit_request(sample_weight=weighted).set_score_request(sample_weight=True)
        )
        estimator = wrap(ridge)
        name = "alpha" if estimator is ridge else "ridge__alpha"
        return tune(estimator, {name: (0.1, 1.0)}, storage=path).fit(X, y, sample_weight=y + 1)

    with sklearn.config_context(enable_metadata_routing=True):
        assert fit(True).best_score_ == fit(True).best_score_
        with pytest.raises(ValueError, match=r"fit for 'sample_weight' was True, and is False"):
            fit(False)


def test_the_state_of_a_callback_is_no_part_of_the_problem_but_its_settings_are(path):
    def fit(callbacks):
        model = lightgbm.LGBMRegressor(n_estimators=3, min_child_samples=1, verbose=-1, n_jobs=1)
        search = tune(
            model, {"learning_rate": (0.1, 1.0)}, storage=path, cv=ShuffleSplit(2, test_size=3)
        )
        return tried(search.fit(X, y, eval_set=[(X, y)], callbacks=callbacks), "learning_rate")

    def callbacks(delta):
        stopping = lightgbm.early_stopping(2, verbose=False, min_delta=[delta])
        return [stopping, lightgbm.record_evaluation({})]

    used = callbacks(0.0)
    assert fit(used) == fit(used) == fit(callbacks(0.0))
    with pytest.raises(ValueError, match="the fit parameter 'callbacks' has changed"):
        fit(callbacks(10.0))


def test_a_column_that_becomes_categorical_is_another_problem(path):
    frame = pd.DataFrame(X.astype(int), columns=["p", "q"])
    tune(storage=path).fit(frame, y)
    with pytest.raises(ValueError, match=r"categorical columns was \[\], and is \['q'\]"):
        tune(storage=path).fit(frame.astype({"q": "category"}), y)
