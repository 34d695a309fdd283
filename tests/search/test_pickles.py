"""Pickles of both searches: in this release, in a later one, and without torch."""

import io
import pickle
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_equal
from scipy import stats
from sklearn.linear_model import Ridge

import skbo
from skbo import BayesSearch, _version
from skbo.search import _pickles
from skbo.space import Space
from tests.search.cv_estimators import X, tune, y
from tests.search.pickled import CANDIDATES, POINTS, fitted_tuner, used_search
from tests.search.quick import quick_search, statuses, value_of

DATA = Path(__file__).parent / "data"


def twin_of(search):
    return pickle.loads(pickle.dumps(search))


def modelled_search():
    return quick_search(n_initial_points=3).run(value_of, 5)


def test_a_search_of_format_1_opens_whole_and_goes_on():
    search = pickle.loads((DATA / "search-v1.pkl").read_bytes())
    assert search.results_["params"] == POINTS
    assert statuses(search) == ["complete", "failed", "complete", "cancelled", "pending"]
    assert_equal(search.results_["value"], [0.5, np.nan, 0.9, np.nan, np.nan])
    assert search.best_params_ == POINTS[2] and search.results_["value_std"][0] == 0.01
    assert search.search_space == used_search().search_space
    search.tell(POINTS[4], 0.1)
    assert search.pending_ == []
    assert all(point in search.search_space and point not in POINTS for point in search.ask(2))


def test_a_cross_validated_search_of_format_1_opens_whole_and_goes_on():
    search = pickle.loads((DATA / "search-cv-v1.pkl").read_bytes())
    assert search.cv_results_["params"] == search.searches_[0].results_["params"] == CANDIDATES
    assert search.best_params_ == CANDIDATES[1] and search.best_estimator_.a == 0.3
    assert_allclose(search.optimizer_results_[0].func_vals, [-0.96, -1, -0.75])
    assert all(point["b"] != 4 for point in search.searches_[0].ask(2))
    assert len(search.set_params(n_iter=4).fit(X, y).cv_results_["params"]) == 4


def test_a_pickle_names_only_classes_that_are_kept_for_it(tmp_path):
    named = set()

    class Spy(pickle.Unpickler):
        def find_class(self, module, name):
            named.update([name] if module.startswith("skbo") else [])
            return super().find_class(module, name)

    space = {"a": stats.beta(2, 2), "b": stats.poisson(3)}
    forest = tune(space=space, storage=tmp_path / "db", optimizer_kwargs={"base_estimator": "RF"})
    searches = [used_search(), modelled_search(), fitted_tuner(), forest.fit(X, y)]
    Spy(io.BytesIO(pickle.dumps(searches))).load()
    private = {"OnLists", "_Both", "ContinuousDistribution", "DiscreteDistribution"}
    assert named - {*skbo.__all__, *skbo.space.__all__} == private


@pytest.mark.parametrize("make", [used_search, fitted_tuner])
def test_a_newer_format_is_refused_with_the_reason(make, monkeypatch):
    with monkeypatch.context() as later:
        later.setattr(_pickles, "FORMAT_VERSION", _pickles.FORMAT_VERSION + 1)
        saved = pickle.dumps(make())
    with pytest.raises(ValueError, match=r"format 4, which is newer.*Upgrade"):
        pickle.loads(saved)


def test_models_that_cannot_be_opened_cost_no_trial_and_another_release_never_tries(
    monkeypatch, caplog
):
    search = modelled_search()
    state = search.__getstate__()
    state["_history"]["cache"]["models"] = b"damaged"
    for version, warns in (("99.0", False), (_version.__version__, True)):
        monkeypatch.setattr(_version, "__version__", version)
        twin = BayesSearch.__new__(BayesSearch)
        twin.__setstate__(state)
        assert_equal(twin.results_, search.results_)
        assert twin.ask() not in search.results_["params"]
        assert ("fitted again" in caplog.text) == warns


def test_a_parameter_that_is_newer_than_the_pickle_takes_its_default():
    state, twin = modelled_search().__getstate__(), BayesSearch.__new__(BayesSearch)
    twin.__setstate__({name: value for name, value in state.items() if name != "trust_region"})
    assert twin.trust_region == "auto" and len(statuses(twin)) == 5


def test_a_search_from_a_device_that_is_absent_here_can_be_read_told_and_moved():
    search, twin = modelled_search(), BayesSearch.__new__(BayesSearch)
    point = search.ask()
    twin.__setstate__(search.__getstate__() | {"device": "cuda:99"})
    twin.tell(point, value_of(point))
    assert list(statuses(twin)) == ["complete"] * 6
    with pytest.raises(ValueError, match="device='cuda:99' cannot be used here"):
        twin.ask()
    assert len(statuses(twin.set_params(device="cpu").run(value_of, 1))) == 7


def test_a_twin_of_an_unused_twin_still_continues_identically():
    search = modelled_search()
    assert twin_of(twin_of(search)).ask(2) == search.ask(2)


def test_edits_to_the_space_and_assignments_reach_a_twin_as_they_do_the_original():
    space = {"x": (0.0, 1.0), "k": (1, 1000)}
    search = quick_search(space).run(value_of, 2)
    space["x"], search.random_state = (5.0, 6.0), 1
    assert twin_of(search).ask() == search.ask()


class Lab:
    def __init__(self):
        self.limit = 0.9
        self.search = quick_search(Space({"x": (0.0, 1.0)}, self.allows))

    def allows(self, point):
        return point["x"] < self.limit


def test_a_constraint_that_has_tightened_or_belongs_to_the_holder_costs_no_trial():
    lab = Lab()
    lab.search.tell({"x": 0.8}, 1.0)
    lab.limit = 0.5
    twin = twin_of(lab).search
    assert twin.best_params_ == {"x": 0.8} and twin.ask()["x"] < 0.5


def test_the_searches_of_a_twin_are_those_of_the_fit_and_warn_no_more():
    spaces = [{"a": (0.0, 0.5)}, {"a": (0.5, 1.0)}]
    search = tune(space=spaces, n_initial_points=2, optimizer_kwargs={"n_jobs": 2})
    with pytest.warns(UserWarning, match="no effect"):
        search.set_params(random_state=None).fit(X, y)
    search.set_params(search_spaces={"b": [1]}, acquisition="ts")
    search.searches_[1].set_params(search_space={"a": (0.0, 2.0)}).tell({"a": 1.5}, 0.0)
    with warnings.catch_warnings(action="error"):
        twins = twin_of(twin_of(search)).searches_
    assert [each.ask() for each in twins] == [each.ask() for each in search.searches_]


def test_a_twin_of_a_stored_fit_predicts_when_the_file_is_gone_and_without_torch(tmp_path):
    path = tmp_path / "study.db"
    search = tune(Ridge(), {"alpha": (0.1, 9.0)}, n_initial_points=2, storage=path).fit(X, y)
    assert_equal(twin_of(search).searches_[0].results_, search.searches_[0].results_)
    path.unlink()
    script = (
        "import pickle, sys; tuner, search, X = pickle.load(sys.stdin.buffer)\n"
        "print(tuner.predict(X)[0], search.best_value_, 'torch' in sys.modules)"
    )
    other = modelled_search()
    done = subprocess.run(
        [sys.executable, "-c", script], input=pickle.dumps((search, other, X)), capture_output=True
    )
    assert done.stdout.decode() == f"{search.predict(X)[0]} {other.best_value_} False\n"
