from dataclasses import replace

import numpy as np
import pytest
import torch

from skbo.maximizers import LBFGS, Adam, RandomSearch, Region, Score
from skbo.maximizers._starts import boltzmann
from skbo.space import Integer, LinearConstraint, Real, Space
from skbo.space._space import encoding_of
from skbo.tables._checking import check_points

CPU = torch.device("cpu")


def whole(space):
    encoding = encoding_of(space)
    d = encoding.n_columns
    return Region(
        encoding, np.zeros(d), np.ones(d), np.empty((0, d)), lambda U: np.ones(len(U), bool)
    )


def peak_at(target):
    return Score(lambda X: -(X - torch.tensor(target)).square().sum((1, 2)), CPU)


def best(maximizer, score, region, q=1):
    return maximizer.maximize(score, region, q, np.random.default_rng(0))


@pytest.mark.parametrize(
    ("maximizer", "tolerance"), [(LBFGS(), 1e-3), (Adam(), 1e-2), (RandomSearch(), 0.3)]
)
def test_a_joint_batch_reaches_the_peak_or_the_nearest_bound(maximizer, tolerance):
    target = np.array([[0.2, 0.7], [1.2, 0.4]])
    found = best(maximizer, peak_at(target), whole([(0.0, 1.0)] * 2), q=2)
    np.testing.assert_allclose(found, target.clip(0, 1), atol=tolerance)


def test_a_score_without_a_graph_is_climbed_by_finite_differences():
    score = Score(lambda X: peak_at([0.3, 0.9, 0.5]).function(X.detach()), CPU)
    found = best(LBFGS(), score, whole([(0.0, 1.0)] * 3))
    np.testing.assert_allclose(found[0], [0.3, 0.9, 0.5], atol=1e-3)


@pytest.mark.parametrize("maximizer", [LBFGS(), Adam()])
def test_integers_are_judged_at_their_levels_and_not_by_rounding(maximizer):
    region = whole([Integer(0, 9), Real(0.0, 1.0)])

    def function(X):
        # A tall spike lies between levels 1 and 2, where nothing can be evaluated.
        spike = 5 * torch.exp(-(((X[:, 0, 0] - 0.2) / 0.01) ** 2))
        return spike - (X[:, 0, 0] - 0.76).square() - (X[:, 0, 1] - X[:, 0, 0]).square()

    level, real = region.encoding.decode(best(maximizer, Score(function, CPU), region))[0]
    assert level == 7
    assert real == pytest.approx(0.75, abs=1e-2)


def test_discrete_moves_solve_a_space_too_large_to_list():
    region = whole([list("abcdef")] * 6 + [Integer(1, 1000)] * 3)
    point = [*"fadecb", 17, 500, 999]
    score = peak_at(check_points(region.encoding, [point])[1])
    score = Score(score.function, CPU, resolution=1e-9)
    assert region.encoding.decode(best(LBFGS(), score, region)) == [point]


@pytest.mark.parametrize("high", [20, 5000])
def test_spent_points_give_way_to_the_next_best(high):
    region = whole([Integer(1, high)])
    U = check_points(region.encoding, [[10], [11], [9]])[1]
    score = Score(peak_at(U[0] + 0.1 / high).function, CPU, resolution=1e-12)
    assert region.encoding.decode(best(LBFGS(), score, region.without(U[:2]))) == [[9]]


@pytest.mark.parametrize("maximizer", [LBFGS(), Adam(max_iter=300)])
@pytest.mark.parametrize("lower", [1, -np.inf])
def test_linear_constraints_give_the_projection_of_the_peak(maximizer, lower):
    shares = LinearConstraint(dict.fromkeys("abc", 1), lower=lower, upper=1)
    region = whole(Space(dict.fromkeys("abc", (0.0, 1.0)), linear_constraints=[shares]))
    found = best(maximizer, peak_at([0.9, 0.5, 0.05]), region)
    np.testing.assert_allclose(found[0], [0.7, 0.3, 0.0], atol=2e-2)
    assert region.encoding.feasible(found).all()


def test_a_predicate_stops_the_climb_near_its_edge():
    region = whole(Space([Real(0.0, 1.0)], constraint=lambda x: x[0] < 0.6))
    assert 0.59 < best(LBFGS(), peak_at([0.9]), region).item() < 0.6


def test_points_where_the_score_is_undefined_are_avoided():
    score = Score(lambda X: (X[:, 0, 0] - 0.5).log() - 4 * X[:, 0, 0], CPU)
    assert best(LBFGS(), score, whole([(0.0, 1.0)])).item() == pytest.approx(0.75, abs=1e-3)


def test_a_score_that_is_nowhere_defined_is_an_error():
    with pytest.raises(ValueError, match="not finite at any candidate"):
        best(LBFGS(), Score(lambda X: X[:, 0, 0] * np.nan, CPU), whole([(0.0, 1.0)]))


def test_adam_draws_fresh_samples_at_every_step():
    drawn = []

    def redraw():
        drawn.append(None)
        return peak_at([0.5])

    best(Adam(max_iter=7), Score(peak_at([0.5]).function, CPU, redraw=redraw), whole([(0.0, 1.0)]))
    assert len(drawn) == 7


def test_boltzmann_starts_follow_their_weights_and_keep_the_best():
    values, rng = np.r_[3.0, 2.5, 2.0, 1.0, np.zeros(28)], np.random.default_rng(0)
    draws = np.array([boltzmann(values, 2, rng, eta=1.0) for _ in range(4000)])
    weights = np.exp(values[1:4] / values[:4].std())
    assert (draws[:, 0] == 0).all()
    np.testing.assert_allclose(
        np.bincount(draws[:, 1])[1:] / 4000, weights / sum(weights), atol=0.03
    )


def test_a_subspace_holds_all_but_a_few_columns_at_the_best_point():
    region = replace(whole([(0.0, 1.0)] * 6), centres=np.full((1, 6), 0.3))
    rng = np.random.default_rng(0)
    points = region.subspace(2, rng).sample(20, rng)
    assert np.isclose(points, 0.3).all(axis=0).sum() == 4
