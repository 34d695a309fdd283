import pickle
from collections import Counter

import numpy as np
import pytest
from scipy import stats
from sklearn.base import clone
from sklearn.linear_model import Ridge
from sklearn.svm import SVR

from skbo.space import Categorical, Integer, Real, Space
from skbo.space._encoding import row_keys
from skbo.space._space import encoding_of
from skbo.tables._checking import check_points
from skbo.tables._columns import is_single
from tests.space.spaces import kernels, random_dimension, through_storage


@pytest.mark.parametrize("seed", range(60))
def test_points_survive_the_round_trip_through_the_cube_and_json(seed):
    rng = np.random.default_rng(seed)
    specs = [random_dimension(rng) for _ in range(rng.integers(1, 7))]
    encoding = encoding_of({f"p{i}": s for i, s in enumerate(specs)} if seed % 2 else specs)
    encoding = pickle.loads(pickle.dumps(encoding))
    raw = rng.uniform(-0.1, 1.1, (20, encoding.n_columns))
    raw[0], raw[1] = 0, 1
    U = encoding.snap(raw)
    points = encoding.decode(U)

    np.testing.assert_array_equal(encoding.snap(U), U)
    assert encoding.decode(raw) == points
    assert all(point in encoding.space and is_single(encoding, point) for point in points)
    assert not is_single(encoding, points)
    clean, V = check_points(encoding, points)
    assert clean == points
    assert row_keys(V) == row_keys(U)
    assert through_storage(encoding, points) == points


def test_the_corners_of_the_cube_are_the_bounds_in_plain_python():
    encoding = encoding_of([Real(0.1, 0.7), Real(1e-5, 0.3, "log-uniform"), Integer(0, 2**63 - 1)])
    corners = encoding.decode(np.array([[0.0] * 3, [1.0] * 3]))
    assert corners == [[0.1, 1e-5, 0], [0.7, 0.3, 2**63 - 1]]
    assert list(map(type, corners[1])) == [float, float, int]
    assert check_points(encoding, [[0.1, 0.1, 2**62 + 1]])[0][0][2] == 2**62 + 1


def test_a_row_with_nan_is_never_decoded():
    with pytest.raises(ValueError, match="NaN"):
        encoding_of([(0, 5)]).decode(np.array([[np.nan]]))


def test_every_integer_has_its_fair_share():
    U = (np.arange(6000)[:, None] + 0.5) / 6000
    even = Counter(x for (x,) in encoding_of([Integer(-1, 4)]).decode(U))
    assert even == dict.fromkeys(range(-1, 5), 1000)
    log = Counter(x for (x,) in encoding_of([Integer(1, 8, "log-uniform")]).decode(U))
    for x in range(1, 9):
        assert log[x] == pytest.approx(6000 * np.log((x + 0.5) / (x - 0.5)) / np.log(17), abs=1)


def test_the_columns_leave_out_constants():
    ordered = Categorical(["s", "m", "l"], ordered=True)
    encoding = encoding_of([(0.0, 1.0), (2, 2), ["a", "b"], ordered, ["only"], (1, 4)])
    assert encoding.names == ["x0", "x1", "x2", "x3", "x4", "x5"]
    assert encoding.n_levels.tolist() == [np.inf, 2, 3, 4]
    assert encoding.n_categories.tolist() == [0, 2, 0, 0]
    assert not encoding.is_box
    assert encoding_of([(0.0, 1.0), (2, 2)]).is_box


def test_a_space_of_constants_has_one_point():
    encoding = encoding_of({"a": (2, 2), "b": [None]})
    assert (encoding.n_columns, encoding.size) == (0, 1)
    assert encoding.decode(encoding.enumerate()) == [{"a": 2, "b": None}]
    assert encoding.sample(3, np.random.default_rng(0)).shape == (3, 0)
    assert row_keys(np.empty((2, 0))) == [b"", b""]


def test_row_keys_ignore_the_last_digits_and_nothing_more():
    U = np.random.default_rng(0).random((50, 4))
    assert row_keys(np.asfortranarray(U + 2e-16)) == row_keys(U)
    assert not set(row_keys(U + 1e-9)) & set(row_keys(U))


def test_neighbours_are_other_categories_and_doubling_strides():
    encoding = encoding_of([(0, 20), ["a", "b", "c"], (0.0, 1.0)])
    V, owner = encoding.neighbours(check_points(encoding, [[5, "b", 0.5], [0, "a", 0.1]])[1])
    assert sorted(encoding.decode(V[owner == 0])) == sorted(
        [[x, "b", 0.5] for x in (1, 3, 4, 6, 7, 9, 13)] + [[5, "a", 0.5], [5, "c", 0.5]]
    )
    assert (owner == 1).sum() == 7


def test_draws_follow_the_prior_of_categories():
    encoding = encoding_of([Categorical(list("abc"), prior=[0.8, 0.0, 0.2])])
    counts = Counter(x for (x,) in encoding.decode(encoding.sample(4000, np.random.default_rng(0))))
    assert counts == pytest.approx({"a": 3200, "c": 800}, abs=100)


@pytest.mark.parametrize(
    "distribution",
    [
        *[stats.uniform(0, 4), stats.loguniform(1e-4, 10), stats.loguniform(1, 100, loc=5)],
        *[stats.norm(3, 2), stats.norm, stats.expon(scale=100), stats.beta(0.5, 2)],
        *[stats.randint(2, 9), stats.poisson(4), stats.geom(0.1), stats.binom(100, 0.5)],
        stats.rv_discrete(values=([1, 4, 16], [0.2, 0.5, 0.3])),
    ],
)
def test_a_distribution_is_searched_by_its_quantiles(distribution):
    encoding = encoding_of([distribution])
    x = np.ravel(encoding.decode(encoding.spread((np.arange(2000)[:, None] + 0.5) / 2000)))
    for cut in distribution.ppf([0.1, 0.3, 0.5, 0.9]):
        assert np.mean(x <= cut) == pytest.approx(distribution.cdf(cut), abs=1e-3)
    assert np.isfinite(encoding.decode(np.array([[0.0], [1.0]]))).all()


def test_a_distribution_is_told_anywhere_in_its_support_but_never_asked_at_its_edge():
    encoding = encoding_of({"C": stats.uniform(0, 4), "g": stats.expon(), "n": stats.poisson(2)})
    assert 0 < encoding.decode(np.zeros((1, 3)))[0]["C"] < 1e-4
    told = [{"C": 0.0, "g": 500.0, "n": 80}]
    assert check_points(encoding, told)[0] == told
    with pytest.raises(ValueError, match=r"'g' = -1.*\[0.0, inf\]"):
        check_points(encoding, [{"C": 0.0, "g": -1, "n": 80}])


def test_a_conditional_space_lists_each_point_once_without_its_inactive_parameters():
    expected = [{"kernel": "linear"}]
    for gamma in ("scale", None):
        expected += [{"kernel": "rbf", "gamma": gamma}]
        expected += [{"kernel": "poly", "gamma": gamma, "degree": 2}]
        expected += [
            {"kernel": "poly", "gamma": gamma, "degree": degree, "coef": coef}
            for degree in (3, 4)
            for coef in (0, 1)
        ]
    encoding = encoding_of(kernels())
    listed = encoding.decode(encoding.enumerate())
    assert encoding.size == len(listed) == len(expected)
    assert all(point in listed and point in encoding.space for point in expected)

    drawn = encoding.sample(2000, np.random.default_rng(0))
    assert set(row_keys(drawn)) == set(row_keys(check_points(encoding, expected)[1]))
    assert set(row_keys(encoding.neighbours(drawn[:50])[0])) <= set(row_keys(drawn))
    assert encoding.active(check_points(encoding, expected[:1])[1]).tolist() == [
        [False, True, False, False]
    ]


def test_an_inactive_parameter_is_dropped_and_an_active_one_required():
    encoding = encoding_of(kernels())
    assert check_points(encoding, [{"kernel": "linear", "degree": 77}])[0] == [{"kernel": "linear"}]
    with pytest.raises(ValueError, match="missing 'gamma'"):
        check_points(encoding, [{"kernel": "rbf"}])


def test_in_a_list_an_inactive_parameter_is_none():
    space = Space([Categorical(["a", "b"], name="k"), Real(1, 2, when={"k": "b"})])
    points = space.rvs(20, 0)
    assert {(k, x is None) for k, x in points} == {("a", True), ("b", False)}
    assert np.isfinite(space.transform(points)).all()
    assert space.distance(["a", None], ["b", 1.5]) == 2


def test_a_pipeline_step_brings_its_own_parameters_even_after_cloning():
    svr, ridge = SVR(), Ridge()
    space = {
        "model": [svr, ridge],
        "model__C": Real(0.1, 10, when={"model": svr}),
        "model__alpha": Real(0.1, 10, when={"model": ridge}),
    }
    for point in Space(clone(space, safe=False)).rvs(20, 0):
        own = "model__C" if isinstance(point["model"], SVR) else "model__alpha"
        assert set(point) == {"model", own}


def test_a_parent_may_be_a_constant_or_have_sequences_for_categories():
    encoding = encoding_of(
        {
            "fixed": ["on"],
            "layers": [(8,), (8, 4), [2, 2]],
            "a": Integer(1, 1, when={"fixed": "on", "layers": (8, 4)}),
            "b": Integer(1, 1, when={"layers": [2, 2]}),
        }
    )
    extras = [list(point)[2:] for point in encoding.decode(encoding.enumerate())]
    assert extras == [[], ["a"], ["b"]]


@pytest.mark.parametrize(
    ("when", "message"),
    [
        ({"kernal": "poly"}, "'kernal'.*Did you mean 'kernel'"),
        ({"kernel": "Poly"}, "'Poly'.*Did you mean 'poly'"),
        ({"kernel": ("poly", "rbf")}, "use a list"),
        ({"kernel": []}, "lists no value"),
        ({"n": 9}, "'n' being 9"),
        ({"C": 1.0}, "continuous"),
        ({"degree": 2}, "circle"),
    ],
)
def test_a_bad_condition_is_refused(when, message):
    others = {"kernel": ["poly", "rbf"], "C": (0.0, 1.0), "n": (0, 3)}
    with pytest.raises(ValueError, match=message):
        Space({**others, "degree": Integer(2, 4, when=when)})
