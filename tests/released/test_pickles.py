"""What a release pickled opens whole and carries on."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone

import skbo
from tests.released import problems
from tests.released.pickles import QUERIES, history, load, names, predictions, reports, settings
from tests.released.problems import FITS, X, y
from tests.released.records import changes, plain, summary
from tests.storage.server import PASSWORD

REPORTS = reports()


@pytest.fixture
def opened(name, tmp_path, request, monkeypatch):
    """The sample, with a copy of its storage if it has one."""
    if not name.endswith("postgresql"):
        return load(name, tmp_path)
    monkeypatch.setenv("PGPASSWORD", PASSWORD)
    return load(name, tmp_path, request.getfixturevalue("server"))


def test_every_recorded_sample_is_there():
    assert set(names("")) == set(REPORTS)


@pytest.mark.parametrize("name", names("search") + names("member"))
def test_a_search_opens_with_its_parts_and_goes_on(name, opened):
    search = opened
    recorded = REPORTS[name]
    assert changes(recorded["results"], search.results_) == {}
    assert changes(recorded["summary"], summary(search)) == {}
    assert changes(recorded["settings"], settings(search)) == {}

    point = search.ask()
    search.tell(point, [0.5] * recorded["n_outputs"])
    twin = pickle.loads(pickle.dumps(search))
    assert plain(twin.results_["params"]) == [*recorded["results"]["params"], plain(point)]
    assert twin.results_["status"][-1] == "complete"


@pytest.mark.parametrize("name", names("search-stored"))
def test_a_search_goes_on_in_the_storage_that_it_was_pickled_with(name, opened):
    opened.run(problems.loss, 1)
    reader = skbo.BayesSearch(opened.search_space, storage=opened.storage)
    assert len(reader.results_["trial"]) == len(REPORTS[name]["results"]["trial"]) + 1


@pytest.mark.parametrize("name", names("search-transfer"))
def test_a_search_still_begins_at_the_best_point_of_the_one_that_it_transfers_from(name, opened):
    assert clone(opened).ask() == opened.transfer_from.best_params_


@pytest.mark.parametrize("name", names("tuner") + names("race") + names("ready"))
def test_a_cross_validated_search_opens_with_its_searches(name, opened):
    tuner = opened
    recorded = REPORTS[name]
    assert changes(recorded["cv_results"], tuner.cv_results_) == {}
    assert changes(recorded["summary"], summary(tuner)) == {}
    assert changes(recorded["settings"], settings(tuner)) == {}
    refitted = clone(tuner.estimator).set_params(**tuner.best_params_).fit(X, y)
    assert_allclose(tuner.predict(X), refitted.predict(X))
    for search, results in zip(tuner.searches_, recorded["searches"], strict=True):
        assert changes(results, search.results_) == {}
    for result, values in zip(tuner.optimizer_results_, recorded["optimizers"], strict=True):
        assert changes(values, history(result)) == {}


@pytest.mark.parametrize("name", names("tuner"))
def test_a_cross_validated_search_fits_again(name, opened):
    tuner = opened
    FITS.clear()
    tuner.set_params(n_iter=tuner.n_iter + 1).fit(X, y)
    assert len(tuner.cv_results_["params"]) == tuner.total_iterations
    n_fitted = len(tuner.searches_) if tuner.storage else tuner.total_iterations
    assert len(FITS) == n_fitted * tuner.n_splits_ + 1


@pytest.mark.filterwarnings("ignore:.*the search ends there")
@pytest.mark.parametrize(
    ("name", "n_candidates"),
    [("format_2/race-timed", 52), ("format_2/race-timed-50", 50), ("format_2/race-racing", 6)],
)
def test_a_race_keeps_its_limit_on_candidates_or_its_lack_of_one(name, opened, n_candidates):
    assert len(opened.fit(X, y).cv_results_["params"]) == n_candidates


@pytest.mark.parametrize("name", names("ready"))
def test_a_search_of_a_ready_space_fits_again_from_the_own_settings(name, opened):
    candidates = opened.fit(X, y).cv_results_["params"]
    assert len(candidates) == 3 and candidates[0] == {"alpha": 1.0}


@pytest.mark.parametrize("name", names("model"))
def test_a_fitted_surrogate_predicts_what_it_did_and_fits_again(name, tmp_path):
    model = load(name, tmp_path)
    assert changes(REPORTS[name]["settings"], settings(model)) == {}
    assert_allclose(predictions(model), REPORTS[name]["predictions"], rtol=1e-6)
    for each in (clone(model), model):
        each.fit(QUERIES, [1.0, 2.0, 3.0], y_std=0.01)
        assert_allclose(each.predict(QUERIES), [1.0, 2.0, 3.0], atol=0.2)


@pytest.mark.parametrize("name", names("optimizer"))
def test_an_optimizer_opens_and_goes_on(name, tmp_path):
    optimizer = load(name, tmp_path)
    assert changes(REPORTS[name], history(optimizer)) == {}
    point = optimizer.ask()
    assert point in optimizer.space and problems.is_not_four(point)
    assert optimizer.tell(point, 0.5).x_iters == [*REPORTS[name]["x_iters"], point]


@pytest.mark.parametrize("name", names("result"))
def test_a_result_opens_with_its_models_and_can_be_resumed(name, tmp_path):
    result = load(name, tmp_path)
    assert changes(REPORTS[name], history(result)) == {}
    assert np.isfinite(result.models[-1].predict(result.space.transform(result.x_iters))).all()
    resumed = skbo.gp_minimize(
        **result.specs["args"]
        | {"x0": result.x_iters, "y0": result.func_vals, "n_calls": 1, "n_initial_points": 0}
    )
    assert resumed.x_iters[:-1] == REPORTS[name]["x_iters"]


@pytest.mark.parametrize("name", names("space"))
def test_a_space_keeps_its_dimensions_and_transforms(name, tmp_path):
    space = load(name, tmp_path)
    recorded = REPORTS[name]
    assert plain(space.dimensions) == recorded["dimensions"]
    assert_allclose(space.transform(recorded["points"]), recorded["transformed"])
    assert all(point in space for point in space.rvs(5, random_state=1))


def test_callbacks_and_samplers_keep_their_settings_and_work(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    callbacks, samplers = load("helpers", tmp_path)
    recorded = REPORTS["helpers"]
    assert plain(callbacks + samplers) == recorded["shown"]
    for sampler, points in zip(samplers, recorded["designs"], strict=True):
        assert_allclose(sampler.generate([(0.0, 1.0)] * 2, 4, random_state=0), points)
    result = skbo.dummy_minimize(problems.loss, [(0.0, 1.0)], 2, callback=callbacks, random_state=0)
    assert skbo.load("checkpoint.pkl").x_iters == result.x_iters
