import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.base import clone
from sklearn.ensemble import RandomForestRegressor

from skbo import BayesSearch
from skbo.space import Categorical, Integer, LinearConstraint, Real, Space, from_distribution
from skbo.space._categories import Choices, label
from skbo.space._space import encoding_of
from skbo.tables._checking import check_points
from tests.space.spaces import awkward_categories, through_storage


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Real(2, 1, name="rate"), "'rate'.*lower bound 2.*upper bound 1"),
        (lambda: Real(0, 1, "log-uniform"), "low=0.*Raise low"),
        (lambda: Real(0, np.inf), "high must be a finite number, got inf"),
        (lambda: Real(-1e308, 1e308), "overflows"),
        (lambda: Real("0", 1), "low must be a finite number, got '0'"),
        (lambda: Real(0, 1, "normal"), "got 'normal'"),
        (lambda: Real(0, 1, base=1), "base"),
        (lambda: Real(0, 1, step=0), "step"),
        (lambda: Real(0, 1, step=2), "step"),
        (lambda: Real(0, 1, dtype=int), "dtype"),
        (lambda: Real(0, 1, dtype="nonsense"), "dtype"),
        (lambda: Real(0, 1, transform="onehot"), "got 'onehot'"),
        (lambda: Real(0, 1, name=3), "string or None"),
        (lambda: Real(0, 1, when="poly"), "when must be a dict"),
        (lambda: Integer(0.5, 3), "whole, got 0.5"),
        (lambda: Categorical([]), "empty"),
        (lambda: Categorical("abc"), r"such as \['abc'\]"),
        (lambda: Categorical({"a", "b"}, ordered=True), "no order"),
        (lambda: Categorical(["a", "b"], prior=[0.5, 0.9]), "sum to 1"),
        (lambda: Categorical(["a", "b"], prior="uniform"), "2 probabilities"),
        (lambda: encoding_of({"k": pd.DataFrame({"a": [1, 2]})}), "'k'.*is a table.*its index"),
        (lambda: Space({}), "empty"),
        (lambda: Space(Real(0, 1)), "dict or a list"),
        (lambda: BayesSearch([Real(0, 1, name="a")] * 2).ask(), "named 'a'"),
        (lambda: encoding_of({"depth": (9, 2)}), "'depth'.*9.*2"),
        (lambda: encoding_of([(0, 1), (9, 2)]), "Dimension 1.*9.*2"),
        (lambda: encoding_of({"depth": 3}), r"'depth'.*write \[3\]"),
        (lambda: encoding_of({"C": (1, 9, "log")}), "'C'.*mean 'log-uniform'"),
        (lambda: encoding_of({"C": stats.gamma}), r"'C'.*gamma\(a\)"),
        (lambda: encoding_of({"C": stats.norm(0, -1)}), r"norm\(0, -1\) has invalid"),
        (lambda: encoding_of({"C": stats.dirichlet([1, 1])}), "no quantiles"),
    ],
)
def test_a_bad_space_is_refused_with_its_cause(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_a_tuple_is_a_range_and_a_list_is_choices():
    specs = [(1, 5), (1.0, 5), (1, 9, "log-uniform"), [10, 500], range(3), ("a", "b"), (3, 3)]
    assert encoding_of(specs).dimensions == [
        Integer(1, 5),
        Real(1, 5),
        Integer(1, 9, "log-uniform"),
        Categorical([10, 500]),
        Categorical([0, 1, 2], ordered=True),
        Categorical(["a", "b"]),
        Integer(3, 3),
    ]


def test_every_awkward_category_comes_back_as_the_very_object():
    categories = awkward_categories()
    encoding = encoding_of({"c": categories})
    points, U = check_points(encoding, [{"c": category} for category in categories])
    np.testing.assert_array_equal(U, encoding.enumerate())
    for point, decoded, category in zip(points, encoding.decode(U), categories, strict=True):
        assert point["c"] is decoded["c"] is category


@pytest.mark.parametrize(
    "copy", [lambda c: pickle.loads(pickle.dumps(c)), lambda c: clone(c, safe=False)]
)
def test_equal_copies_of_categories_are_recognised(copy):
    categories = [c for c in awkward_categories() if not isinstance(c, type)]
    assert Choices(categories).find_all(copy(categories)) == list(range(len(categories)))


def test_types_are_forgiven_only_where_they_tell_no_categories_apart():
    assert Choices([None, 1, (8, 4), 0.1]).find_all(
        [np.nan, 1.0, [8, 4], np.float32(0.1), "1"]
    ) == [0, 1, 2, 3, -1]
    assert Choices([1, True, 1.0]).find_all([np.float64(1), np.True_, np.int8(1)]) == [2, 1, 0]
    assert Choices([1, True]).find(1.0) == -1
    assert Choices([RandomForestRegressor(max_features=1)]).find(RandomForestRegressor()) == -1


def test_closures_are_told_apart_by_what_they_hold():
    def power(p):
        return lambda x: x**p

    assert Choices([power(2), power(3)]).find_all([power(3), power(4)]) == [1, -1]


def test_lookalike_categories_are_kept_apart_and_their_copies_are_not_guessed():
    first, second = RandomForestRegressor(), RandomForestRegressor()
    encoding = encoding_of({"model": [first, second]})
    assert through_storage(encoding, [{"model": second}])[0]["model"] is second
    with pytest.raises(ValueError, match="could be any of"):
        check_points(encoding, [{"model": clone(second)}])


def test_an_object_that_holds_itself_has_a_label():
    loop = [1]
    loop.append(loop)
    assert label(loop) == "[1, ...]"


def test_a_category_listed_twice_counts_once_with_both_shares():
    dimension = Categorical(["a", "b", "a", "a"])
    assert dimension.categories == ("a", "b")
    assert dimension.rvs(4000, 0).count("a") == pytest.approx(3000, abs=120)


def test_steps_are_round_numbers_within_the_bounds():
    def listed(dimension):
        encoding = encoding_of([dimension])
        return [point[0] for point in encoding.decode(encoding.enumerate())]

    assert listed(Real(0.1, 0.7, step=0.1)) == [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7]
    assert listed(Real(0, 1, step=0.3)) == [0, 0.3, 0.6, 0.9]
    assert listed(Real(0, 1, step=1 / 3)) == [0, 1 / 3, 2 / 3, 1]
    assert listed(Integer(1, 25, "log-uniform", step=10)) == [1, 11, 21]
    assert 0.3 in Real(0, 1, step=0.1)
    assert 0.35 not in Real(0, 1, step=0.1)
    assert 0.5 not in Integer(0, 1)


def test_reprs_are_short():
    assert repr(Real(1, 9, "log-uniform")) == "Real(low=1, high=9, prior='log-uniform')"
    assert repr(Categorical(range(100))) == (
        "Categorical(categories=(0, 1, 2, ..., 97, 98, 99), prior=None)"
    )
    assert len(repr(Categorical([np.zeros((99, 99)), "x" * 999]))) < 200
    assert repr(Space([(0.0, 1.0)] * 500)).count("\n") == 30


def test_the_callers_dimensions_are_left_alone():
    dimension = Real(0, 1)
    before = dict(vars(dimension))
    encoding_of({"a": dimension, "b": dimension}).space.set_transformer("normalize")
    Space([dimension]).set_transformer("normalize")
    assert vars(dimension) == before


@pytest.mark.parametrize("frozen", [stats.expon(), stats.poisson(3), stats.randint(1, 5)])
def test_a_distribution_takes_a_condition(frozen):
    child = from_distribution(frozen, when={"kind": "b"})
    points = Space({"kind": ["a", "b"], "size": child}).rvs(20, random_state=0)
    assert {(p["kind"], "size" in p) for p in points} == {("a", False), ("b", True)}
    assert child != from_distribution(frozen)


def test_a_dict_space_prints_as_a_dict_with_every_name():
    assert repr(Space({"n": (1, 5), "C": stats.expon(scale=3)})) == (
        "Space({'n': Integer(low=1, high=5),\n       'C': from_distribution(expon(scale=3))})"
    )


@pytest.mark.parametrize(
    "use",
    [
        lambda huge: check_points(encoding_of({"n": (1, 5)}), [{"n": huge}]),
        lambda huge: check_points(
            encoding_of({"x": (0.0, 1.0)}), np.array([[0.5], [-huge]], dtype=object)
        ),
        lambda huge: Integer(0, huge),
        lambda huge: Integer(-(10**308), 10**308),
        lambda huge: Real(0, 1, step=huge),
        lambda huge: LinearConstraint({"a": huge}, upper=1),
        lambda huge: LinearConstraint({"a": 1}, upper=huge),
    ],
)
def test_an_integer_too_large_for_a_float_is_refused_like_any_bad_number(use):
    with pytest.raises(ValueError, match=r"bounds|finite|overflows"):
        use(10**400)
