"""What a search promises about the points that it proposes."""

import pickle
import random
import warnings

import gpytorch
import numpy as np
import pytest
import torch
from sklearn.ensemble import GradientBoostingRegressor
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import Matern
from threadpoolctl import threadpool_info

from skbo import BayesSearch
from skbo.acquisition import ExpectedImprovement, MonteCarloAcquisition, UpperConfidenceBound
from skbo.learning import ExtraTreesRegressor
from skbo.maximizers import LBFGS, Adam, TrustRegion
from skbo.space import Integer, Space
from skbo.surrogates import GPRegressor
from tests.histories import batches, belief_of, unit_search

MIXED = {"x": (0.0, 1.0), "k": ["a", "b", None], "n": (1, 50)}
SQUARE = [(0.0, 1.0)] * 2


def mixed_loss(p):
    return (p["x"] - 0.3) ** 2 + (p["k"] is not None) + ((p["n"] - 20) / 30) ** 2


def bowl(x):
    return (x[0] - 0.3) ** 2 + (x[1] - 0.6) ** 2


def course(func=mixed_loss, n=14, **options):
    return BayesSearch(MIXED, random_state=0, **options).run(func, n).results_["params"]


def in_batches(search, func, rounds, q=3):
    for _ in range(rounds):
        points = search.ask(q)
        search.tell(points, [func(point) for point in points])
    return search


@pytest.mark.parametrize("acquisition", ["auto", "ei", "nei", "pi", "ucb", "sr"])
def test_each_myopic_acquisition_solves_a_mixed_problem_in_batches(acquisition):
    search = in_batches(BayesSearch(MIXED, acquisition=acquisition, random_state=0), mixed_loss, 9)
    assert search.best_value_ < 0.02


@pytest.mark.parametrize("maximizer", ["random", Adam(max_iter=30), LBFGS(batch="joint")])
def test_each_maximizer_solves_a_problem_in_batches(maximizer):
    search = in_batches(BayesSearch(SQUARE, maximizer=maximizer, random_state=0), bowl, 6)
    assert search.best_value_ < 2e-3


@pytest.mark.parametrize(("scale", "shift"), [(1e-12, 0), (1e300, 0), (3.7, -1000)])
def test_scaling_or_shifting_the_objective_changes_nothing(scale, shift):
    assert course(lambda p: scale * mixed_loss(p) + shift) == course()


def test_maximising_the_negative_is_the_same_search():
    assert course(lambda p: -mixed_loss(p), direction="maximize") == course()


@pytest.mark.parametrize("context", [torch.no_grad, torch.inference_mode, torch.device("meta")])
@pytest.mark.parametrize("acquisition", ["auto", "ucb"])
def test_global_seeds_and_torch_modes_change_nothing(context, acquisition):
    expected = course(n=9, acquisition=acquisition)
    np.random.seed(5), torch.manual_seed(5), random.seed(5)
    with context if isinstance(context, torch.device) else context():
        assert course(n=9, acquisition=acquisition) == expected


@pytest.mark.parametrize("kernel", [None, gpytorch.kernels.RBFKernel()])
def test_the_process_is_left_as_found(kernel):
    def state():
        return (
            np.random.get_state()[1].tobytes(),
            torch.get_rng_state().numpy().tobytes(),
            random.getstate(),
            (torch.is_grad_enabled(), torch.get_default_dtype(), torch.get_num_threads()),
            [pool["num_threads"] for pool in threadpool_info()],
            gpytorch.settings.lazily_evaluate_kernels.on(),
            list(warnings.filters),
        )

    threads = torch.get_num_threads()
    torch.set_num_threads(2)
    try:
        with warnings.catch_warnings(action="error"):
            before = state()
            course(n=8, surrogate=GPRegressor(kernel))
            assert state() == before
    finally:
        torch.set_num_threads(threads)


def test_looking_and_pickling_do_not_change_the_course():
    plain, watched = (BayesSearch(MIXED, random_state=0) for _ in range(2))
    for _ in range(6):
        points = plain.ask(2)
        assert watched.suggest(2) == points == watched.ask(2)
        for point in points:
            plain.tell(point, mixed_loss(point))
            watched.tell(point, mixed_loss(point))
            watched.predict([point]), watched.recommend(in_sample=False), watched.suggest()
            watched = pickle.loads(pickle.dumps(watched))


@pytest.mark.parametrize("acquisition", ["auto", "sr"])
@pytest.mark.parametrize("q", [1, 4])
def test_no_point_comes_twice_until_none_is_left(acquisition, q):
    space = {"a": Integer(1, 4), "b": list("xyz")}
    search = BayesSearch(space, acquisition=acquisition, random_state=0)
    in_batches(search, lambda p: p["a"], 24 // q, q)
    keys = [tuple(p.values()) for p in search.results_["params"]]
    assert len(set(keys[:12])) == len(set(keys[12:])) == 12


def test_an_optimum_in_a_corner_is_not_proposed_again():
    points = BayesSearch(SQUARE, acquisition="sr", random_state=0).run(sum, 15).results_["params"]
    assert [0.0, 0.0] in points
    assert len({tuple(point) for point in points}) == 15


def test_a_cancelled_point_comes_back_when_nothing_else_is_left():
    search = BayesSearch([Integer(1, 4)], random_state=0)
    points = search.ask(4)
    search.cancel(points[2])
    assert search.ask() == points[2]


def test_a_space_of_constants_has_one_point():
    search = BayesSearch({"a": Integer(3, 3)}).run(lambda p: 1.0, 3)
    assert search.results_["params"] == [{"a": 3}] * 3
    assert search.recommend() == {"a": 3}


def test_a_design_goes_on_after_points_that_were_rounded_in_the_lab():
    search = BayesSearch(SQUARE, random_state=0)
    whole, first = search.suggest(6), np.round(search.suggest(3), 2)
    assert [0.5, 0.5] in whole
    assert search.fit(first, [1, 2, 3]).suggest(3) == whole[3:]


def test_given_observations_count_towards_the_initial_design():
    X = np.random.default_rng(0).random((20, 2))
    search = BayesSearch(SQUARE, n_initial_points=20, random_state=0).fit(X, [bowl(x) for x in X])
    assert search.run(bowl, 3).best_value_ < 1e-3


@pytest.mark.parametrize("loss", [lambda x: (x[0] - 0.2) ** 2 + (x[1] - 0.6) ** 2, lambda x: 1.0])
def test_failures_steer_the_search_away(loss):
    failed = []
    for seed in range(3):
        search = BayesSearch(SQUARE, random_state=seed)
        search.run(lambda x: np.nan if x[0] > 0.5 else loss(x), 30)
        failed += [status == "failed" for status in search.results_["status"][10:]]
    assert np.mean(failed) < 0.2


def test_pending_points_spread_a_batch():
    search = BayesSearch(SQUARE, random_state=0).run(lambda x: np.sin(9 * x[0]) * x[1], 8)
    points = np.array([search.ask() for _ in range(4)])
    assert np.linalg.norm(points[:, None] - points, axis=-1)[np.triu_indices(4, 1)].min() > 0.01


@pytest.mark.parametrize("acquisition", ["auto", "nei", "pi", "ucb"])
def test_a_feasible_point_is_found_from_none_and_then_improved(acquisition):
    def outputs(x):
        return sum(x), (x[0] - 0.8) ** 2 + (x[1] - 0.8) ** 2

    X = 0.5 * np.random.default_rng(0).random((8, 2))
    search = BayesSearch(
        SQUARE,
        acquisition=acquisition,
        outcome_constraints=[lambda y: y[..., 1] - 0.15**2],
        random_state=0,
    )
    search.fit(X, [outputs(x) for x in X]).run(outputs, 16)
    optimum = 1.6 - 0.15 * 2**0.5
    assert optimum <= search.best_value_ < optimum + 0.08
    assert outputs(search.recommend())[1] <= 0.15**2 + 1e-4
    np.testing.assert_allclose(outputs(search.recommend(False)), [optimum, 0.15**2], atol=0.02)


def test_a_composite_objective_sees_the_outputs_in_their_own_units():
    target = [400.0, 0.006]
    search = BayesSearch(
        SQUARE, objective=lambda y: (y / y.new_tensor(target) - 1).square().sum(-1), random_state=0
    ).run(lambda x: (1000 * x[0], x[1] / 100), 10)
    np.testing.assert_allclose(search.recommend(in_sample=False), [0.4, 0.6], atol=5e-3)
    np.testing.assert_allclose(search.predict([[0.4, 0.6]])[0], target, rtol=1e-2)


def test_several_directions_spread_along_the_front():
    search = BayesSearch(SQUARE, direction=["minimize", "maximize"], random_state=0)
    in_batches(search, lambda x: (x[0] ** 2 + x[1], -((x[0] - 1) ** 2) - x[1]), 8)
    front = np.array(search.pareto_front_["params"])
    on_it = front[front[:, 1] < 0.02, 0]
    assert len(on_it) >= 10
    assert np.ptp(on_it) > 0.5


def test_the_pareto_front_is_the_brute_force_one():
    rng = np.random.default_rng(0)
    X, Y = rng.random((80, 2)), rng.integers(6, size=(80, 3)).astype(float)
    search = BayesSearch(SQUARE, direction=["maximize"] * 3).fit(X, Y)
    dominated = ((Y[:, None] >= Y).all(-1) & (Y[:, None] > Y).any(-1)).any(0)
    assert search.pareto_front_["params"] == X[~dominated].tolist()


def test_recommend_sees_through_a_lucky_observation():
    X = np.linspace(0, 1, 41)[:, None]
    y = 10 * (X[:, 0] - 0.3) ** 2 + np.random.default_rng(0).normal(0, 0.2, 41)
    y[30] = -1.0
    search = BayesSearch([(0.0, 1.0)]).fit(X, y, y_std=np.where(np.arange(41) == 30, 3.0, 0.2))
    assert search.best_params_ == [0.75]
    assert search.recommend() == X[search.predict(X).argmin()].tolist()
    assert search.recommend(in_sample=False)[0] == pytest.approx(0.3, abs=0.06)


def test_an_exhausted_space_repeats_no_point_that_only_failed():
    search = BayesSearch([list("xyz")], random_state=0).run(
        lambda p: None if p == ["x"] else 1.0, 9
    )
    assert search.results_["params"].count(["x"]) == 1


def test_a_predicate_does_not_let_points_out_of_a_trust_region():
    space = Space(SQUARE, constraint=lambda x: x[0] < 0.3)
    X = np.r_[[[0.29, 0.6]], 0.2 * np.random.default_rng(0).random((7, 2))]
    search = BayesSearch(space, trust_region=TrustRegion(0.05), random_state=0)
    points = search.fit(X, [bowl(x) for x in X]).ask(4)
    assert np.abs(points - X[0]).max() < 0.06


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda y: y[:, 1], "pick an output|Pick an output"),
        (lambda y: y.sum(1), "Pick an output"),
        (lambda y: y[..., 1] > 0, "must give real numbers"),
        (lambda y: torch.tensor(y.numpy()[..., 0]), "calls a NumPy function"),
    ],
)
def test_a_function_that_would_fail_on_samples_is_refused_at_the_first_result(function, message):
    for options in ({"objective": function}, {"outcome_constraints": [function]}):
        with pytest.raises(ValueError, match=message):
            BayesSearch(SQUARE, **options).tell([0.5, 0.5], [1.0, 2.0])


def test_an_objective_that_is_undefined_at_some_samples_keeps_its_gradient():
    search = unit_search(6, outputs=lambda X: X**4, objective=lambda y: y.sqrt().sum(-1))
    gradients = (
        ExpectedImprovement()._build(belief_of(search), 1).values_and_gradients(batches(20, 1))[1]
    )
    assert (gradients != 0).any(axis=(1, 2)).all()


@pytest.mark.parametrize("surrogate", ["gp", "svgp"])
def test_one_exact_observation_does_not_make_the_others_exact(surrogate):
    X = np.random.default_rng(0).random((40, 2))
    y = X[:, 0] + np.random.default_rng(1).normal(0, 0.2, 40)
    search = BayesSearch(SQUARE, surrogate=surrogate).fit(X, y, y_std=[0.0] + [np.nan] * 39)
    assert search.surrogate_.noise_std_ == pytest.approx(0.2, rel=0.3)


@pytest.mark.parametrize(
    ("surrogate", "y_std"),
    [(GaussianProcessRegressor(), 0.1), (GPRegressor(noise="heteroskedastic"), None)],
)
def test_noise_that_the_surrogate_cannot_use_stops_the_very_next_ask(surrogate, y_std):
    search = BayesSearch(SQUARE, surrogate=surrogate)
    search.tell([0.1, 0.2], 1.0, y_std)
    with pytest.raises(ValueError, match="y_std"):
        search.ask()


def test_an_unseeded_forest_as_the_surrogate_follows_the_searchs_seed():
    runs = []
    for seed in (0, 1):
        np.random.seed(seed)
        runs.append(course(n=8, surrogate=ExtraTreesRegressor(3), maximizer="random"))
    assert runs[0] == runs[1]


class SquaredImprovement(MonteCarloAcquisition):
    def __init__(self, power=2):
        self.power = power

    def utility(self, values, best):
        return (values - best).clamp_min(0) ** self.power


def test_a_users_acquisition_inherits_batches_pending_points_and_constraints():
    search = BayesSearch(
        SQUARE,
        acquisition=SquaredImprovement(),
        outcome_constraints=[lambda y: 0.5 - y[..., 1]],
        random_state=0,
    )
    search.ask()
    in_batches(search, lambda x: (bowl(x), x[0]), 7)
    np.testing.assert_allclose(search.best_params_, [0.5, 0.6], atol=0.05)


class LogNormalModel:
    """A GP of log y: its samples are skewed, and it has no mean or covariance to offer."""

    def fit(self, X, y):
        self.gp = GPRegressor(bounds=(0, 1)).fit(X, np.log(y))

    def rsample(self, X, base):
        return self.gp.warp_.inverse(self.gp.posterior_.rsample(X.cpu(), base.cpu())).exp().to(X)


@pytest.mark.parametrize("acquisition", ["auto", "nei", "ucb"])
def test_a_users_non_gaussian_surrogate_needs_only_samples(acquisition):
    search = BayesSearch(
        SQUARE, surrogate=LogNormalModel(), acquisition=acquisition, random_state=0
    )
    in_batches(search, lambda x: np.exp(5 * bowl(x)), 6)
    np.testing.assert_allclose(search.recommend(in_sample=False), [0.3, 0.6], atol=0.03)
    assert search.predict([[0.3, 0.6]])[0] == pytest.approx(1, abs=0.02)


def test_a_scikit_learn_regressor_serves_as_the_surrogate():
    model = GaussianProcessRegressor(Matern(0.7, nu=2.5), normalize_y=True, optimizer=None)
    search = in_batches(BayesSearch(MIXED, surrogate=model, random_state=0), mixed_loss, 9)
    assert search.best_value_ < 0.02
    assert not hasattr(model, "X_train_")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"acquisition": "EI"}, "acquisition must be .* got 'EI'. Did you mean 'ei'"),
        ({"acquisition": ExpectedImprovement}, "an instance of"),
        ({"acquisition": ExpectedImprovement(n_samples=0)}, "n_samples must be .* got 0"),
        ({"acquisition": UpperConfidenceBound(-1)}, "beta must be .* got -1"),
        ({"surrogate": "forest"}, "surrogate must be .* got 'forest'"),
        ({"surrogate": GradientBoostingRegressor()}, "return_std"),
        ({"surrogate": GPRegressor(noise=-1)}, "noise must be .* got -1"),
        ({"surrogate": GPRegressor(bounds=(0, 2))}, "sets its surrogate's bounds itself"),
        ({"surrogate": GPRegressor(gpytorch.kernels.RBFKernel(3))}, "Set ard_num_dims=2"),
        ({"maximizer": LBFGS(batch="all")}, "batch must be .* got 'all'"),
        ({"initial_design": "grid"}, "initial_design must be .* got 'grid'"),
        ({"n_initial_points": 2.5}, "n_initial_points must be .* got 2.5"),
        ({"trust_region": "yes"}, "trust_region must be .* got 'yes'"),
        ({"trust_region": True, "direction": ["minimize"] * 2}, "several directions"),
        ({"device": "abacus"}, "device='abacus'"),
        ({"direction": "up"}, "direction must be .* got 'up'"),
        ({"objective": "sum"}, "objective must be a function"),
        ({"objective": sum, "direction": ["minimize"] * 2}, "Pareto front"),
        ({"outcome_constraints": [0.5]}, "outcome_constraints must be"),
    ],
)
def test_bad_settings_are_refused_before_any_evaluation(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        BayesSearch(SQUARE, **options).run(lambda x: pytest.fail("evaluated"), 1)


def test_a_subclass_of_the_gp_has_its_fit_called_and_still_learns_from_earlier_studies():
    sizes = []

    class Counting(GPRegressor):
        def fit(self, X, y, y_std=None):
            sizes.append(len(y))
            return super().fit(X, y, y_std)

    X = np.random.default_rng(0).random((12, 2))
    y = np.square(X - 0.3).sum(axis=1)
    earlier = BayesSearch([(0.0, 1.0)] * 2).fit(X, y)
    search = BayesSearch([(0.0, 1.0)] * 2, surrogate=Counting(), transfer_from=earlier)
    model = search.fit(X[:5], y[:5]).surrogate_
    assert sizes == [5] and len(model.posterior_.study_means.weights) == 1
    # What the search gave the model lasts for that one fit.
    assert model.fit(X, y).posterior_.study_means is None
