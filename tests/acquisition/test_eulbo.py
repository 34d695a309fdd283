import pickle

import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import quad
from scipy.stats import multivariate_normal, norm

from skbo import BayesSearch
from skbo.acquisition import EULBOImprovement, EULBOKnowledgeGradient
from skbo.acquisition._eulbo import log_softplus, online_update
from skbo.maximizers import LBFGS
from skbo.space import Categorical, Integer, LinearConstraint, Real, Space
from skbo.surrogates import SVGPRegressor
from skbo.surrogates._refinement import PARTS, Refinement
from tests.acquisition.foresight import AFFINE, CONSTRAINED, CURVED, conditioned
from tests.histories import batches, belief_of, joint_samples, unit_search, wave

BOTH = [EULBOImprovement, EULBOKnowledgeGradient]
QUICK = {"surrogate": SVGPRegressor(n_inducing=8, max_iter=20), "maximizer": LBFGS(2, max_iter=10)}
POINTS = torch.tensor(batches(1, 8)[0])


def sparse_search(n=30, **options):
    return unit_search(n, **{"noise": 0.2} | QUICK | options)


def soft(x):
    return np.logaddexp(0, x)


def expectation(function, mean, variance):
    return quad(lambda z: function(mean + variance**0.5 * z) * norm.pdf(z), -9, 9)[0]


@pytest.mark.parametrize("n_inducing", [5, 30])
def test_the_eulbo_bounds_the_log_expected_utility_plus_the_evidence(n_inducing):
    belief = belief_of(sparse_search(surrogate=SVGPRegressor(n_inducing=n_inducing, max_iter=30)))
    model, x, rng = belief.models[0], POINTS[:1], np.random.default_rng(0)
    prior, y = model._bound.prior(model._theta, model._Z), model._bound.y.numpy()
    embedded = prior.kernel.embed(torch.cat([x, belief.X]))
    K = prior.kernel.between(embedded, embedded).numpy()
    gram, log_prior = (
        K[1:, 1:] + prior.noise.item() * np.eye(30),
        model._bound.log_prior(model._theta, model._q),
    )
    offset, gain = model._q.offset.item(), np.linalg.solve(gram, K[0, 1:])
    trend = model.posterior_.trend(embedded[0]).item()
    moments = trend + gain @ (y - offset) - belief.objective.best, K[0, 0] - gain @ K[0, 1:]
    truth = multivariate_normal(np.full(30, offset), gram).logpdf(y)
    truth += np.log(expectation(soft, *moments))

    log_utility, gaps = EULBOImprovement()._log_utility(belief, x)[0], []
    for size in np.linspace(0, 0.1, 20):
        refinement = Refinement([model], ["variational"])
        for value in refinement.values[2:]:
            value.detach().add_(torch.tensor(rng.normal(0, size, value.shape)))
        elbo, posteriors = refinement.evaluate()
        gaps.append(truth - (elbo - log_prior + log_utility(posteriors, x)).item())
    assert min(gaps) > 0
    assert (gaps[0] < 0.05) == (n_inducing == 30)  # tight where the model is exact


def test_quadrature_gives_the_expected_log_soft_improvement():
    belief = belief_of(sparse_search())
    posterior, (log_utility, x) = (
        belief.gaussian,
        EULBOImprovement()._log_utility(belief, POINTS[:1]),
    )
    points = posterior.at(x)
    moments = points.mean.item() - belief.objective.best, posterior.variance(points).item()
    expected = expectation(lambda t: np.log(soft(t)), *moments)
    assert log_utility([posterior], x).item() == pytest.approx(expected, abs=1e-8)


def test_a_batch_has_fixed_base_samples_and_counts_pending_points():
    belief = belief_of(sparse_search()).with_pending(POINTS[:3].numpy())
    log_utility, X = EULBOImprovement(n_samples=2048)._log_utility(belief, POINTS[3:5])
    samples = joint_samples(belief, POINTS[:5].numpy())[..., 0] - belief.objective.best
    value = log_utility(belief.posteriors, X)
    assert value.item() == pytest.approx(np.log(soft(samples)).max(axis=1).mean(), abs=3e-3)
    assert value == log_utility(belief.posteriors, X)


def test_the_online_update_is_a_refit_on_one_more_observation():
    belief = belief_of(sparse_search())
    model = belief.models[0]
    bound, posterior, X = model._bound, model.posterior_, model._Z[:3]
    mean, gains, surprises, _ = online_update(posterior, X, POINTS, POINTS[:3, :1].T)
    prior = bound.prior(model._theta, model._Z)
    for j, y in enumerate(posterior.mean(X) + surprises[0]):
        inputs = prior.kernel.embed(torch.cat([bound.X, X[j : j + 1]]))
        K_zx, K_zz = (prior.kernel.between(prior.anchors, A) for A in (inputs, prior.anchors))
        residuals = torch.cat([belief.objective.observed[:, 0], y[None]]) - posterior.trend(inputs)
        weights = torch.linalg.solve(prior.noise * K_zz + K_zx @ K_zx.T, K_zx @ residuals)
        targets = prior.kernel.embed(POINTS)
        direct = posterior.trend(targets) + prior.kernel.between(targets, prior.anchors) @ weights
        assert_allclose(mean + gains[:, j] * surprises[0, j], direct, atol=1e-4)


def test_the_soft_knowledge_gradient_conditions_on_each_candidate_in_turn():
    belief = belief_of(sparse_search())
    log_utility, points = EULBOKnowledgeGradient(n_samples=16)._log_utility(belief, POINTS[:2])
    base = belief_of(sparse_search()).base_samples(16, (2,))
    posterior, X = belief.gaussian, points[:2]
    observed = posterior.covariance(posterior.at(X)) + posterior.noise(X).diag()
    z = base @ torch.linalg.cholesky(observed).T / observed.diagonal().sqrt()
    given = [posterior.given(X[j : j + 1], z[:, j : j + 1], noisy=True)[1] for j in range(2)]
    means = np.array([each.mean(points[2:]).diagonal() for each in given])
    expected = np.log(soft(means - belief.objective.best)).max(axis=0).mean()
    assert log_utility([posterior], points).item() == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("goal", [AFFINE, CURVED, CONSTRAINED])
def test_the_soft_knowledge_gradient_of_several_outputs_is_that_of_dense_conditioning(goal):
    belief = belief_of(sparse_search(**goal))
    log_utility, points = EULBOKnowledgeGradient(n_samples=8)._log_utility(belief, POINTS[:1])
    base = belief_of(sparse_search(**goal)).base_samples(8, (1, 2)).numpy()
    rng, columns = np.random.default_rng(0), []
    for i, posterior in enumerate(belief.posteriors):
        means, C = conditioned(posterior, points[:1].numpy(), base[..., i], points[1:].numpy())
        columns.append(rng.normal(means.diagonal(), np.sqrt(C.diagonal()), (50_000, 8)))
    values = belief.objective.penalised(torch.tensor(np.stack(columns, axis=-1))).mean(0).numpy()
    expected = np.log(soft(values - belief.objective.best)).mean()
    assert log_utility(belief.posteriors, points).item() == pytest.approx(expected, abs=0.03)


def test_the_next_fit_continues_from_the_refined_model_of_an_ask_and_not_of_a_suggestion():
    def inducing_points(refine, look):
        search = sparse_search(acquisition=EULBOImprovement(refine=refine, max_epochs=2))
        search.cancel(search.ask())
        if look:
            search.suggest(3)
        search.tell([0.5, 0.5], 1.0)
        return search.surrogate_.inducing_points_

    assert not np.allclose(inducing_points(PARTS, False), inducing_points([], False))
    assert_array_equal(inducing_points(PARTS, True), inducing_points(PARTS, False))


def test_the_log_softplus_keeps_its_slope_far_below_zero():
    x = torch.tensor([-1e4, -40.0, -29.0, 0.0, 1e3], dtype=torch.float64, requires_grad=True)
    log_softplus(x).sum().backward()
    assert_allclose(log_softplus(x).detach(), [-1e4, -40, -29, np.log(np.log(2)), np.log(1e3)])
    assert_allclose(x.grad[:3], 1)


@pytest.mark.parametrize("kind", BOTH)
def test_refinement_raises_the_utility_and_moves_every_free_point(kind):
    belief, acquisition = belief_of(sparse_search()), kind(refine=[])
    log_utility, start = acquisition._log_utility(belief, POINTS[:1])
    end = acquisition._refine(belief, log_utility, start)
    assert log_utility(belief.posteriors, end) > log_utility(belief.posteriors, start)
    assert (end != start).any(dim=1).all()


@pytest.mark.parametrize("part", PARTS)
def test_only_the_chosen_part_of_a_copy_is_refined(part):
    belief, seen = belief_of(sparse_search()), []
    acquisition, before = EULBOImprovement(refine=[part], max_epochs=1), belief.gaussian
    log_utility, start = acquisition._log_utility(belief, POINTS[:1])
    stored = pickle.dumps(belief.models[0])
    acquisition._refine(belief, lambda p, X: seen.append(p[0]) or log_utility(p, X), start)
    Z, Z_before = (each.anchors / each.kernel.stretch for each in (seen[-1], before))
    assert (seen[-1].kernel.variance != before.kernel.variance) == (part == "hyperparameters")
    assert torch.allclose(Z, Z_before) == (part != "inducing")
    assert not torch.allclose(seen[-1].weights, before.weights)
    assert pickle.dumps(belief.models[0]) == stored


def test_a_heavier_utility_bends_the_model_further_towards_the_query():
    def mean_at_query(weight):
        belief, seen = belief_of(sparse_search()), []
        acquisition = EULBOImprovement(weight, refine=["variational"], query_learning_rate=1e-9)
        log_utility, x = acquisition._log_utility(belief, POINTS[:1])
        acquisition._refine(belief, lambda p, X: seen.append(p[0]) or log_utility(p, X), x)
        return (seen[-1].mean(x) - belief.gaussian.mean(x)).item()

    assert 0 < mean_at_query(0.1) < mean_at_query(100.0)


@pytest.mark.parametrize("kind", BOTH)
def test_a_step_that_is_not_finite_falls_back_to_the_warm_start(kind, caplog):
    def proposal(**options):
        return sparse_search(acquisition=kind(n_samples=8, **options)).ask(2)

    start = proposal(max_epochs=0)
    assert_array_equal(proposal(learning_rate=1e308), start)
    assert "warm start" in caplog.text
    assert not np.array_equal(proposal(max_epochs=1), start)


@pytest.mark.parametrize("kind", BOTH)
def test_a_constrained_mixed_problem_is_solved_in_batches(kind):
    def loss(p):
        return (p["x"] - 0.3) ** 2 + (p["y"] - 0.4) ** 2 + (p["k"] - 3) ** 2 / 20 + (p["c"] != "b")

    space = Space(
        {"x": Real(0, 1), "y": Real(0, 1), "k": Integer(0, 6), "c": Categorical(list("abc"))},
        constraint=lambda p: p["x"] > 0.1,
        linear_constraints=[LinearConstraint({"x": 1, "y": 1}, upper=0.8)],
    )
    options = QUICK | {"surrogate": SVGPRegressor(n_inducing=20, max_iter=30), "random_state": 0}
    search = BayesSearch(space, acquisition=kind(n_samples=16, max_epochs=1), **options)
    for _ in range(8):
        points = search.ask(4)
        assert all(p["x"] > 0.1 and p["x"] + p["y"] <= 0.8 + 1e-9 for p in points)
        search.tell(points, [loss(p) for p in points])
    assert search.best_value_ < 0.05


def test_soft_improvement_heeds_outcome_constraints():
    search = sparse_search(
        outputs=lambda X: np.column_stack([wave(X), 0.6 - X[:, 0]]),
        noise=0.0,
        outcome_constraints=[lambda y: y[..., 1]],
        acquisition=EULBOImprovement(max_epochs=2),
    )
    assert search.ask()[0] > 0.55


@pytest.mark.parametrize("name", ["eulbo-ei", "eulbo-kg"])
def test_the_names_bring_the_sparse_model_with_them(name):
    assert isinstance(unit_search(acquisition=name).surrogate_, SVGPRegressor)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"acquisition": "eulbo-ei", "surrogate": "gp"}, "surrogate='svgp'"),
        ({"acquisition": EULBOImprovement(0.0)}, "utility_weight"),
        ({"acquisition": EULBOImprovement(refine="inducing")}, "refine must be a list"),
        ({"acquisition": EULBOImprovement(refine=["noise"])}, "refine .* 'noise'"),
        ({"acquisition": EULBOKnowledgeGradient(max_epochs=-1)}, "max_epochs"),
    ],
)
def test_bad_settings_are_refused_before_any_evaluation(options, message):
    with pytest.raises(ValueError, match=message):
        BayesSearch([(0.0, 1.0)], **options).ask()
