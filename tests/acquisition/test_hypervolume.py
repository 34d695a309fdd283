import numpy as np
import pytest
import torch
from botorch.acquisition.multi_objective import ExpectedHypervolumeImprovement as TheirEHVI
from botorch.utils.multi_objective.box_decompositions import FastNondominatedPartitioning
from botorch.utils.testing import MockModel, MockPosterior
from moocore import hypervolume
from numpy.testing import assert_allclose
from sklearn.linear_model import BayesianRidge

from skbo import BayesSearch
from skbo._pareto import is_undominated
from skbo.acquisition import ExpectedHypervolumeImprovement as EHVI
from skbo.acquisition._boxes import ExpectedGain, undominated_boxes
from skbo.maximizers import LBFGS
from tests.histories import batches, belief_of, joint_samples, unit_search

SQUARE = [(0.0, 1.0)] * 2
TWO = ["maximize", "minimize"]


def outputs(X):
    """Two objectives, the second with a tail that is warped, and a third output."""
    a, b = X[..., 0], X[..., 1]
    return np.stack([np.sin(4 * a) + np.cos(5 * b), np.exp(3 * a + np.sin(6 * b)), a * b], axis=-1)


def sphere(n, k, seed=0):
    points = np.abs(np.random.default_rng(seed).normal(size=(n, k)))
    return points / np.linalg.norm(points, axis=1, keepdims=True)


@pytest.mark.parametrize("k", [2, 3, 4, 5])
@pytest.mark.parametrize("digits", [1, 9])
def test_the_boxes_and_the_dominated_volume_fill_the_cube(k, digits):
    points = (sphere(30, k) * np.linspace(0.8, 1, 30)[:, None]).round(digits)
    reference = np.full(k, 0.1)
    lower, upper = undominated_boxes(points, reference).clip(max=2).swapaxes(0, 1)
    dominated = hypervolume(points, ref=reference, maximise=True)
    assert (upper - lower).prod(axis=1).sum() + dominated == pytest.approx(1.9**k)


def test_the_front_is_the_brute_force_one_without_its_repeats():
    Y = np.random.default_rng(0).integers(5, size=(60, 3)).astype(float)
    dominated = ((Y[:, None] >= Y).all(-1) & (Y[:, None] > Y).any(-1)).any(0)
    assert sorted(Y[is_undominated(Y)].tolist()) == np.unique(Y[~dominated], axis=0).tolist()


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("k", [2, 3, 4])
def test_the_closed_form_is_botorchs(k):
    front, rng = sphere(12, k), np.random.default_rng(1)
    mean, std = rng.uniform(0.3, 0.9, (k, 6)), rng.uniform(0.05, 0.4, (k, 6))
    gain = ExpectedGain([front], np.zeros(k), front.max(axis=0), [lambda y: y] * k)
    moments = (torch.tensor(each.T[:, None]) for each in (mean, std**2))
    boxes = FastNondominatedPartitioning(torch.zeros(k).double(), torch.tensor(front))
    theirs = TheirEHVI(MockModel(MockPosterior(*moments)), [0.0] * k, boxes)
    expected = theirs(torch.zeros(6, 1, 1).double())
    assert_allclose(np.exp(gain(mean[:, None], std)[0][0]), expected, rtol=1e-6)


def test_a_large_front_is_coarsened_with_little_loss():
    front, point = sphere(400, 3), np.full(3, 0.8)
    gain = ExpectedGain([front], np.zeros(3), front.max(axis=0), [lambda y: y] * 3)
    before, after = (hypervolume(-Y, ref=0) for Y in (front, np.vstack([front, point])))
    found = np.exp(gain(point[:, None, None], np.full((3, 1), 1e-6))[0].item())
    assert 0.9 * (after - before) < found < after - before


@pytest.mark.parametrize(
    ("noise", "n_pending", "constraint"),
    [
        (0.0, 0, None),
        (0.0, 2, None),
        (0.4, 1, None),
        (0.0, 1, lambda y: y[..., 2] - 0.2),
        (0.0, 0, lambda y: 0.5 - y[..., 0]),
    ],
)
def test_the_score_is_the_brute_force_gain_in_the_users_units(noise, n_pending, constraint):
    options = {"direction": TWO, "outcome_constraints": constraint}
    search = unit_search(9, outputs=outputs, **options)
    if noise:
        X = np.array(search.results_["params"])
        search.fit(X, outputs(X), y_std=np.tile([noise, noise, 0.01], (9, 1)))
    pending = batches(n_pending, 1, seed=2)[:, 0]
    belief = belief_of(search).with_pending(pending)
    assert noise or not belief.objective.warps[1].is_affine
    candidates, reference = batches(12, 1), np.array([-1.0, 9.0])
    found = np.exp(EHVI(reference, n_samples=64)._build(belief, 1).values(candidates))

    points = np.vstack([belief.X, pending, candidates[:, 0]])
    latent = torch.tensor(joint_samples(belief, points, 1500))
    if not noise:
        latent[:, :9] = belief.objective.observed
    losses = belief.objective.outputs(latent)[..., :2].numpy() * [-1, 1]
    losses[~belief.objective.is_feasible(latent).numpy()] = 1e3
    n = 9 + n_pending
    volumes = [
        [hypervolume(np.vstack([Y[:n], y]), ref=reference * [-1, 1]) for y in [Y[0], *Y[n:]]]
        for Y in losses
    ]
    expected = np.mean(volumes, axis=0)[1:] - np.mean(volumes, axis=0)[0]
    found *= np.prod([warp.scale for warp in belief.objective.warps[:2]])
    assert_allclose(found, expected, rtol=0.1, atol=0.05 * expected.max())


@pytest.mark.parametrize("n_pending", [0, 2])
def test_both_forms_of_the_gradient_are_the_numerical_one(n_pending):
    search = unit_search(10, outputs=outputs, direction=["maximize"] * 3)
    belief = belief_of(search).with_pending(batches(n_pending, 1, seed=2)[:, 0])
    score, U = EHVI()._build(belief, 1), batches(10, 1)
    values, gradients = score.values_and_gradients(U)
    X = torch.tensor(U, requires_grad=True)
    assert_allclose(score.function(X).detach(), values, rtol=1e-6)
    assert_allclose(torch.autograd.grad(score.function(X).sum(), X)[0], gradients, rtol=1e-4)
    assert_allclose(score._differences(U)[1], gradients, rtol=1e-2, atol=1e-2)


def test_a_concave_front_is_covered_better_than_by_ten_even_points():
    def concave(x):
        return (1 + (x[1] - 0.3) ** 2) * np.array([np.cos(1.57 * x[0]), np.sin(1.57 * x[0])])

    search = BayesSearch(SQUARE, direction=["minimize"] * 2, random_state=0)
    for _ in range(6):
        points = search.ask(4)
        search.tell(points, [concave(x) for x in points])
    found = [concave(x) for x in search.pareto_front_["params"]]
    even = [concave([angle, 0.3]) for angle in np.linspace(0, 1, 10)]
    assert hypervolume(found, ref=1.1) > hypervolume(even, ref=1.1)


def test_a_reference_point_keeps_the_search_to_the_part_of_interest():
    search = BayesSearch(SQUARE, direction=TWO[::-1], acquisition=EHVI([0.3, 0.1]), random_state=0)
    search.run(lambda x: (x[0] + (x[1] - 0.5) ** 2, x[0]), 20)
    late = np.array(search.results_["params"])[10:, 0]
    assert np.mean((late > 0.1) & (late < 0.3)) >= 0.8


def test_a_feasible_front_is_found_from_no_feasible_point():
    def measure(x):
        return x[0], 1 - x[0] + x[1], (x[0] - 0.8) ** 2 + (x[1] - 0.8) ** 2

    X = 0.5 * np.random.default_rng(0).random((8, 2))
    limit = [lambda y: y[..., 2] - 0.2**2]
    search = BayesSearch(SQUARE, direction=TWO[1:] * 2, outcome_constraints=limit, random_state=0)
    search.fit(X, [measure(x) for x in X]).run(measure, 14)
    assert len(search.pareto_front_["params"]) >= 4


def test_a_surrogate_that_is_no_gp_is_sampled():
    search = unit_search(outputs=lambda X: X, direction=TWO, surrogate=BayesianRidge())
    assert_allclose(search.ask(), [1, 0], atol=0.02)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"acquisition": EHVI([1.0])}, "reference_point must be 2 finite numbers"),
        ({"acquisition": EHVI([1.0, np.nan])}, "reference_point must be 2 finite numbers"),
        ({"acquisition": EHVI([[1, 2], [3]])}, "reference_point must be 2 finite numbers"),
        ({"acquisition": EHVI(["a", "b"])}, "reference_point must be 2 finite numbers"),
        ({"acquisition": EHVI([1.0]), "direction": "minimize"}, "one direction"),
        ({"acquisition": "ehvi", "maximizer": LBFGS(batch="joint")}, "batch='joint'"),
    ],
)
def test_bad_settings_are_refused_before_any_evaluation(options, message):
    with pytest.raises(ValueError, match=message):
        BayesSearch(SQUARE, **{"direction": TWO} | options).run(lambda x: pytest.fail("ran"), 1)
