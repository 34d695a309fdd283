"""Searches that learn from earlier studies."""

import pickle

import numpy as np
import pytest
import torch
from sklearn.base import clone

from skbo import BayesSearch, load_study
from skbo.engine._cost import CostWeighting
from skbo.maximizers import TrustRegion
from skbo.search._readable import core_of
from tests.model_selection.racers import race, rows, truth

SPACE = {"a": (0.0, 1.0), "b": (0.0, 1.0), "c": (0.0, 1.0), "kind": ["p", "q", "r"]}


def loss(point, shift=0.0):
    x = np.array([point.get(name, 0.85) for name in "abc"]) - 0.85 + shift
    return float((x**2 + 0.1 * np.sin(6 * x) ** 2).sum() + 0.3 * (point["kind"] != "r"))


def study(func, space=SPACE, n=60, **params):
    return BayesSearch(space, n_initial_points=n, random_state=9, **params).run(func, n)


@pytest.fixture(scope="module")
def related():
    """On another scale and in the other direction, with its optimum a little way off."""
    return study(lambda point: 7 - 100 * loss(point, 0.03), direction="maximize")


def best(n, seed, **params):
    return BayesSearch(SPACE, random_state=seed, **params).run(loss, n).best_value_


def test_a_related_study_does_in_ten_trials_better_than_none(related):
    gains = [best(10, seed) / best(10, seed, transfer_from=related) for seed in range(5)]
    assert np.median(gains) > 3


@pytest.mark.parametrize("seed", range(2))
def test_a_misleading_study_is_overruled(seed):
    misleading = study(lambda point: loss(point | {k: 1 - point[k] for k in "abc"}))
    assert best(35, seed, transfer_from=misleading) < 0.02


def test_the_earlier_best_and_the_middle_follow_the_users_points_and_end_the_design(related):
    own = [{"a": x, "b": x, "c": x, "kind": "p"} for x in (0.1, 0.2, 0.3)]
    search = BayesSearch(SPACE, transfer_from=related, initial_points=own, random_state=0)
    *_, earlier, middle, chosen = search.run(loss, 6).results_["params"]
    assert earlier == pytest.approx(related.best_params_)
    assert [middle[name] for name in "abc"] == [0.5] * 3
    assert loss(chosen) < loss(middle) / 2


def test_a_design_that_the_user_has_sized_is_kept(related):
    def points(func):
        search = BayesSearch(SPACE, transfer_from=related, n_initial_points=6, random_state=0)
        return search.run(func, 6).results_["params"]

    assert points(loss) == points(lambda point: -loss(point))


def test_what_mattered_earlier_is_expected_to_matter_again():
    earlier = study(lambda point: abs(point["a"] - 0.3))
    search = BayesSearch(SPACE, transfer_from=earlier, random_state=0).run(loss, 2)
    a, b, *_ = search.surrogate_.lengthscales_
    assert b > 5 * a
    assert b < earlier.surrogate_.lengthscales_[1] / 10  # It may matter this time.


def test_a_parameter_that_was_held_fixed_is_as_unknown_as_one_that_was_missing():
    def designed(space):
        earlier = study(loss, space | {"kind": SPACE["kind"]}, n=20)
        search = BayesSearch(SPACE, transfer_from=earlier, random_state=0).run(loss, 2)
        assert search.surrogate_.lengthscales_[1] < 1
        return core_of(search).engine.method.n_initial

    assert designed({"a": (0.0, 1.0), "b": [0.1], "c": [0.1]}) == designed({"a": (0.0, 1.0)}) == 4


def test_a_restart_has_a_whole_design(related, monkeypatch):
    region = TrustRegion(0.4, min_length=0.3, failure_tolerance=1)
    search = BayesSearch(SPACE, transfer_from=related, trust_region=region, random_state=0)
    engine = core_of(search.run(loss, 2)).engine
    sizes, believe = [], engine._believe

    def spy(evidence, since, *args):
        sizes.extend([len(evidence.X) - since] * (since > 0))
        return believe(evidence, since, *args)

    monkeypatch.setattr(engine, "_believe", spy)
    search.run(loss, 25)
    assert min(sizes) == engine._design.size > 2


def test_an_earlier_best_that_is_too_expensive_does_not_hold_up_the_model(related, monkeypatch):
    monkeypatch.setattr(CostWeighting, "is_expensive", lambda self, U, is_designed: U[:, 0] > 0.75)
    search = BayesSearch(SPACE, transfer_from=related, random_state=0)
    middle, _, *chosen = search.run(loss, 4, time_budget=600).results_["params"]
    assert middle["a"] == 0.5 and min(map(loss, chosen)) < loss(middle) / 2


def test_each_study_is_weighed_by_how_well_it_predicts(related):
    unrelated = study(lambda point: np.sin(9 * point["a"]) * point["b"])
    results = study(loss, n=15).results_
    test = study(loss, n=40, initial_design="sobol").results_
    errors = []
    for earlier in (None, [unrelated, related]):
        search = BayesSearch(SPACE, transfer_from=earlier).fit(results["params"], results["value"])
        errors.append(np.abs(search.predict(test["params"]) - test["value"]).mean())
    useless, useful = search.surrogate_.posterior_.study_means.weights
    assert errors[1] < 0.7 * errors[0] and abs(useless) < useful / 4


def test_the_closed_form_of_the_prior_mean_equals_autograd_and_differences(related):
    search = BayesSearch(SPACE, transfer_from=related, device="cpu", random_state=0).run(loss, 8)
    posterior = search.surrogate_.posterior_
    U = np.column_stack([np.random.default_rng(0).random((5, 3)), np.full(5, 0.5)])
    mean, _, pull_back = posterior.closed_form()(U)
    X = torch.tensor(U, requires_grad=True)
    posterior.mean(X).sum().backward()
    np.testing.assert_allclose(mean[0], posterior.mean(X).detach(), atol=1e-9)
    np.testing.assert_allclose(pull_back(np.ones((1, 5)), np.zeros(5)), X.grad, atol=1e-8)
    step = np.array([1e-6, 0, 0, 0])
    rise = posterior.closed_form()(U + step)[0] - posterior.closed_form()(U - step)[0]
    np.testing.assert_allclose(rise[0] / 2e-6, X.grad[:, 0], atol=1e-5)


@pytest.mark.usefixtures("pgpassword")
def test_a_search_its_file_and_its_loaded_study_say_the_same_through_clones_and_pickles(place):
    earlier = study(loss, n=12, storage=place)
    runs = []
    for given in (earlier, place, [load_study(place)]):
        search = clone(BayesSearch(SPACE, transfer_from=given, random_state=0))
        runs.append(pickle.loads(pickle.dumps(search.run(loss, 7))).run(loss, 1).results_["value"])
        assert search.results_["params"][0] == pytest.approx(earlier.best_params_)
    np.testing.assert_allclose(runs[1:], [runs[0]] * 2, rtol=1e-3)


def test_parameters_are_matched_by_name_though_the_spaces_differ():
    earlier = study(loss, {"gone": (0, 9), "b": (0.5, 2.0), "a": (0, 1.0), "kind": ["r", "s"]})
    search = BayesSearch(SPACE, transfer_from=earlier, random_state=0).run(loss, 8)
    first = search.results_["params"][0]
    assert first["a"] == pytest.approx(earlier.best_params_["a"]) and first["c"] == 0.5
    _, gradient = search.surrogate_.posterior_.study_means(np.full((1, 6), 0.3))
    assert gradient[0, 0] != 0 and gradient[0, 2] == 0


@pytest.mark.parametrize("acquisition", ["kg", "ts", "ucb", "mtv"])
def test_other_acquisitions_take_it_too(related, acquisition):
    options = {"acquisition": acquisition, "n_initial_points": 3, "random_state": 0}
    search = BayesSearch(SPACE, transfer_from=related, **options).run(loss, 4)
    assert search.best_value_ <= loss(related.best_params_) + 1e-9


def test_a_cross_validated_search_learns_from_a_race_or_its_file(tmp_path):
    earlier = race(n_iter=15, racing=True, storage=tmp_path / "study.db").fit(*rows())
    for given in (earlier, tmp_path / "study.db"):
        search = clone(race(n_iter=2, transfer_from=given, random_state=1)).fit(*rows(200))
        assert truth(**pickle.loads(pickle.dumps(search)).best_params_) > -0.01


def test_each_listed_space_takes_the_studies_that_share_its_parameters():
    earlier = race(space={"a": (0.0, 1.0)}, n_iter=8).fit(*rows())
    spaces = [{"b": (0.0, 1.0)}, {"a": (0.0, 1.0)}]
    search = race(space=spaces, n_iter=1, transfer_from=earlier).fit(*rows())
    assert search.cv_results_["params"][1] == pytest.approx(earlier.best_params_)
    with pytest.raises(ValueError, match="none of its parameters"):
        race(space=[spaces[0]] * 2, transfer_from=earlier).fit(*rows())
    with pytest.raises(ValueError, match="cannot transfer from itself"):
        earlier.set_params(transfer_from=earlier)


@pytest.mark.parametrize("acquisition", ["auto", "ucb"])
def test_a_result_can_be_told_after_the_earlier_file_has_gone(tmp_path, acquisition):
    study(loss, n=5, storage=tmp_path / "old.db")
    search = BayesSearch(SPACE, transfer_from=tmp_path / "old.db", acquisition=acquisition)
    point = search.ask()
    search = pickle.loads(pickle.dumps(search))
    (tmp_path / "old.db").unlink()
    search.tell(point, 1.0)
    assert search.best_params_ == point


def test_a_password_stays_out_of_the_parameters():
    search = BayesSearch(SPACE, transfer_from=["postgresql://ada:secret@127.0.0.1/old"])
    assert "secret" not in repr(clone(search)) and b"secret" not in pickle.dumps(search)


def test_what_cannot_inform_is_refused_before_an_evaluation(related, tmp_path):
    cases = [
        ({"transfer_from": 3}, TypeError, "transfer_from takes"),
        ({"transfer_from": tmp_path / "old.db"}, FileNotFoundError, "no study"),
        ({"transfer_from": [related, BayesSearch(SPACE)]}, ValueError, r"\[1\].*no complete trial"),
        ({"transfer_from": study(sum, [(0.0, 1.0)], n=3)}, ValueError, "this space has none"),
        ({"transfer_from": race()}, ValueError, "until a candidate has finished"),
        ({"transfer_from": related, "surrogate": "svgp"}, ValueError, "surrogate='gp'"),
    ]
    for params, error, words in cases:
        with pytest.raises(error, match=words):
            BayesSearch(SPACE, **params).run(pytest.fail, 1)
