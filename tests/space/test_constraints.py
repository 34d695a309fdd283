import itertools
import pickle

import numpy as np
import pytest
from scipy import optimize, stats

from skbo import BayesSearch
from skbo.space import Integer, LinearConstraint, Real, Space
from skbo.space._encoding import row_keys
from skbo.space._space import encoding_of
from skbo.tables._checking import check_points
from tests.space.spaces import mixture, values


def draw(space, n=200):
    encoding = encoding_of(space)
    return values(encoding.decode(encoding.sample(n, np.random.default_rng(0))))


def test_shares_sum_to_one_and_cover_the_simplex_evenly():
    X = draw(mixture("abcdefgh"), 2000)
    np.testing.assert_allclose(X.sum(axis=1), 1, atol=1e-11)
    for share in X.T:
        assert stats.kstest(share, stats.beta(1, 7).cdf).statistic < 0.05


@pytest.mark.parametrize(
    ("weights", "lower", "upper", "first"),
    [
        ([1, 1], 1, 1, stats.uniform()),
        ([1, 2], 1, 1, stats.uniform()),
        ([1, -1], 0, 0, stats.uniform()),
        ([1, 1, 1], 1, 1, stats.beta(1, 2)),
        ([1, 1], None, 1, stats.beta(1, 2)),
    ],
)
def test_random_points_are_uniform_under_a_constraint_on_few_parameters(
    weights, lower, upper, first
):
    rule = LinearConstraint(dict(enumerate(weights)), lower, upper)
    space = Space({f"x{i}": (0.0, 1.0) for i in range(len(weights))}, linear_constraints=[rule])
    search = BayesSearch(space, initial_design="random", random_state=0)
    for points in space.rvs(8000, random_state=0), search.suggest(8000):
        assert stats.kstest(values(points)[:, 0], first.cdf).pvalue > 0.001


def test_every_split_of_a_whole_number_is_drawn_equally_often():
    rule = LinearConstraint({"a": 1, "b": 1}, 10, 10)
    X = draw(Space({"a": (0, 10), "b": (0, 10)}, linear_constraints=[rule]), 2000)
    assert stats.chisquare(np.bincount(X[:, 0].astype(int), minlength=11)).pvalue > 0.001


def test_a_tiny_corner_of_the_cube_is_filled_and_never_left():
    rule = LinearConstraint(dict.fromkeys(range(20), 1), upper=1)
    X = draw(Space({f"x{i}": (0.0, 1.0) for i in range(20)}, linear_constraints=[rule]), 1000)
    assert X.sum(axis=1).max() <= 1
    assert stats.kstest(X.sum(axis=1), stats.beta(20, 1).cdf).statistic < 0.07


def test_snapping_to_the_simplex_is_the_nearest_point():
    U = np.random.default_rng(0).random((10, 5))
    for u, snapped in zip(U, encoding_of(mixture("abcde")).snap(U), strict=True):
        shift = optimize.brentq(lambda t, u=u: np.clip(u - t, 0, 1).sum() - 1, -1, 1)
        np.testing.assert_allclose(snapped, np.clip(u - shift, 0, 1), atol=1e-9)


def test_a_repaired_inequality_holds_to_the_last_digit():
    rule = LinearConstraint({"a": 1, "b": 3}, upper=0.7)
    encoding = encoding_of(Space({"a": (0.1, 0.9), "b": (0.0, 0.3)}, linear_constraints=[rule]))
    points = encoding.decode(encoding.snap(np.random.default_rng(0).random((500, 2))))
    assert all(point["a"] + 3 * point["b"] <= 0.7 for point in points)


@pytest.mark.parametrize("seed", range(30))
def test_random_constraints_on_mixed_scales_are_met(seed):
    rng = np.random.default_rng(seed)
    kinds = [Real(-2, 3), Real(1e-3, 10, "log-uniform"), Integer(0, 9), Real(0, 2, step=0.25)]
    kinds += [Integer(1, 30, "log-uniform"), Real(2, 2)]
    dimensions = {"a": kinds[0], "b": kinds[1]} | {n: kinds[rng.integers(6)] for n in "cdef"}
    A = rng.integers(1, 4, (3, 6)) * rng.choice([-1, 1], (3, 6))
    b = A @ values(Space(dimensions).rvs(1, seed))[0]
    lower, upper = [b[0], b[1] - 1, None], [b[0], b[1] + 1, b[2] + 0.5]
    rules = [
        LinearConstraint(dict(zip(dimensions, a, strict=True)), *bounds)
        for a, *bounds in zip(A, lower, upper, strict=True)
    ]
    encoding = encoding_of(Space(dimensions, linear_constraints=rules))

    U = encoding.sample(40, rng)
    assert len(set(row_keys(U))) >= 36
    assert row_keys(encoding.snap(U)) == row_keys(U)
    points = encoding.decode(np.concatenate([U, encoding.neighbours(U[:3])[0]]))
    sums = values(points) @ A.T
    np.testing.assert_allclose(sums[:, 0], b[0], atol=1e-7)
    assert (abs(sums[:, 1] - b[1]) <= 1 + 1e-7).all()
    assert (sums[:, 2] <= upper[2] + 1e-7).all()
    assert check_points(encoding, points)[0] == points


def test_whole_numbers_meet_an_equality_and_trade_in_pairs():
    rule = LinearConstraint({"a": 3, "b": 5, "c": 1}, lower=37, upper=37)
    space = Space({"a": (0, 12), "b": (0, 8), "c": (0, 2)}, linear_constraints=[rule])
    grid = itertools.product(range(13), range(9), range(3))
    expected = {x for x in grid if np.dot(x, [3, 5, 1]) == 37}
    encoding = encoding_of(space)
    assert set(map(tuple, values(encoding.decode(encoding.enumerate())))) == expected
    assert set(map(tuple, draw(space, 500))) == expected
    moves = encoding.neighbours(check_points(encoding, [[9, 2, 0]])[1])[0]
    assert {"a": 4, "b": 5, "c": 0} in encoding.decode(moves)


def test_stepped_shares_are_always_repaired():
    encoding = encoding_of(mixture("abcdefghij", lambda: Real(0, 1, step=0.05)))
    U = encoding.snap(np.random.default_rng(0).random((300, 10)))
    np.testing.assert_allclose(values(encoding.decode(U)).sum(axis=1), 1)


def test_an_inactive_parameter_counts_as_zero():
    rule = LinearConstraint({"a": 1, "b": 1, "extra": 1}, lower=1, upper=1)
    dimensions = {"a": (0.0, 1.0), "b": (0.0, 1.0), "use": [False, True]}
    dimensions["extra"] = Real(0.2, 0.5, when={"use": True})
    points = Space(dimensions, linear_constraints=[rule]).rvs(50, 0)
    assert {point["use"] for point in points} == {False, True}
    np.testing.assert_allclose([p["a"] + p["b"] + p.get("extra", 0) for p in points], 1)


def test_residuals_have_the_right_sign_and_jacobian():
    dimensions = [Real(1, 100, "log-uniform"), (3, 3), Integer(0, 9), stats.norm(), ["p", "q"]]
    rules = [LinearConstraint({0: 1, 1: 2, 2: -3, 3: 1}, 5, 20), LinearConstraint({0: 1}, 4, 4)]
    encoding = encoding_of(Space(dimensions, linear_constraints=rules))
    U = np.random.default_rng(0).uniform(0.1, 0.9, (2, 3, 4))
    r, J = encoding.residuals(U)
    assert r.shape == (2, 3, 3)
    for j, step in enumerate(1e-6 * np.eye(4)):
        slope = (encoding.residuals(U + step)[0] - encoding.residuals(U - step)[0]) / 2e-6
        np.testing.assert_allclose(J[..., j], slope, atol=1e-6)
    r = encoding.residuals(check_points(encoding, [[4, 3, 0, 0.0, "p"]])[1])[0][0]
    assert r[encoding.equalities] == pytest.approx([0])
    assert (r[~encoding.equalities] < 0).all()
    assert encoding_of([(0.0, 1.0)]).residuals(np.zeros((5, 1)))[1].shape == (5, 0, 1)


def test_rounded_lab_values_are_accepted_as_told_and_real_breaches_refused():
    encoding = encoding_of(mixture("abc"))
    assert check_points(encoding, [[0.33] * 3])[0] == [dict.fromkeys("abc", 0.33)]
    with pytest.raises(ValueError, match=r"Row 1.*the sum is 0\.9\."):
        check_points(encoding, [[0.33] * 3, [0.3] * 3])
    with pytest.raises(ValueError, match="the sum is 99"):
        check_points(encoding_of(mixture("abc", lambda: Integer(0, 100), 100)), [[33] * 3])


def below_diagonal(point):
    return point["a"] < point["b"]


def test_a_predicate_holds_for_draws_and_moves_and_refuses_told_points():
    space = Space({"a": (0, 9), "b": (0, 9)}, below_diagonal)
    encoding = encoding_of(space)
    U = encoding.sample(50, np.random.default_rng(0))
    points = encoding.decode(U) + encoding.decode(encoding.neighbours(U)[0]) + space.rvs(50, 0)
    assert all(map(below_diagonal, points))
    assert len(encoding.enumerate()) == 45
    assert {"a": 2, "b": 1} not in space
    with pytest.raises(ValueError, match=r"\{'a': 2, 'b': 1\}, breaks the space's constraint"):
        check_points(encoding, [{"a": 2, "b": 1}])


def test_wrapping_a_space_keeps_its_constraints():
    inner = Space(mixture("ab"), below_diagonal)
    X = draw(pickle.loads(pickle.dumps(Space(inner, len))))
    assert (X[:, 0] < X[:, 1]).all()
    np.testing.assert_allclose(X.sum(axis=1), 1)


def constrained(*rules):
    return Space({"flour": (0.0, 1.0), "n": (0, 3), "k": ["a", "b"]}, linear_constraints=rules)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: LinearConstraint([1, 1], upper=1), "must be a dict"),
        (lambda: LinearConstraint({"a": np.nan}, upper=1), "'a' must be a finite"),
        (lambda: LinearConstraint({"a": 0}, upper=1), "must not be 0"),
        (lambda: LinearConstraint({"a": 1}), "lower or upper"),
        (lambda: LinearConstraint({"a": 1}, 2, 1), "lower=2 and upper=1"),
        (lambda: constrained(LinearConstraint({"flower": 1}, 0)), "Did you mean 'flour'"),
        (lambda: constrained(LinearConstraint({"k": 1}, 0)), "'k', which is categorical"),
        (lambda: constrained(LinearConstraint({"flour": 1, "n": 1}, 5)), "runs from 0 to 4"),
        (lambda: constrained(len), "LinearConstraint objects"),
        (lambda: Space([(0, 1)], LinearConstraint({0: 1}, 0)), "goes in linear_constraints"),
        (lambda: Space([(0, 9)], lambda x: False).rvs(), "no point that meets"),
        (lambda: constrained(LinearConstraint({"n": 2}, 3, 3)).rvs(), "no point that meets"),
    ],
)
def test_a_bad_constraint_is_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def ascending(dimension, *others):
    names = "abcdefg"
    order = [LinearConstraint({a: 1, b: -1}, upper=0) for a, b in itertools.pairwise(names)]
    return Space(dict.fromkeys(names, dimension), linear_constraints=[*order, *others])


@pytest.mark.parametrize(
    "dimension", [Integer(200, 8000), Real(200, 8000), Integer(200, 8000, "log-uniform")]
)
def test_points_under_order_constraints_are_spread_like_sorted_draws(dimension):
    X = np.array([list(p.values()) for p in ascending(dimension).rvs(1000, random_state=0)])
    reference = np.sort(np.reshape(dimension.rvs(7000, random_state=1), (-1, 7)))
    assert np.diff(X).min() >= 0 and np.mean(np.diff(X) < 1e-3) < 0.01
    np.testing.assert_allclose(X.mean(axis=0), reference.mean(axis=0), rtol=0.15)
    np.testing.assert_allclose(X.std(axis=0), reference.std(axis=0), rtol=0.2)


@pytest.mark.parametrize("dimension", [Integer(200, 8000), Real(200, 8000)])
@pytest.mark.parametrize("others", [[], [LinearConstraint(dict.fromkeys("abcdefg", 1), 2e4, 2e4)]])
def test_the_initial_design_keeps_off_the_faces_of_order_constraints(dimension, others):
    space = ascending(dimension, *others)
    points = BayesSearch(space, n_initial_points=12, random_state=0).ask(12)
    assert all(point in space for point in points)
    assert np.mean(np.diff([list(point.values()) for point in points]) < 1e-3) < 0.03


@pytest.mark.parametrize("n", range(3, 7))
def test_the_middle_of_the_cube_is_spread_to_no_corner(n):
    shares = LinearConstraint(dict.fromkeys("abc", 1), upper=1)
    space = Space(dict.fromkeys("abcdef"[:n], (0.0, 1.0)), linear_constraints=[shares])
    assert encoding_of(space).spread(np.full((1, n), 0.5)).min() > 0.1
