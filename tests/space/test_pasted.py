"""Spaces as they stand in programs for GridSearchCV and RandomizedSearchCV."""

import io

import numpy as np
import pytest
from scipy import stats

from skbo import BayesSearch, Optimizer, dump, load
from skbo.space import Categorical, Integer, Space, check_dimension
from skbo.space._space import encoding_of


def read(spec):
    return encoding_of({"p": spec}).dimensions[0]


@pytest.mark.parametrize(
    ("spec", "order"),
    [
        (np.logspace(-1, 1, 3), [0.1, 1.0, 10.0]),
        (range(1, 6, 2), [1, 3, 5]),
        ((1.0, 0.75, 0.5), [0.5, 0.75, 1.0]),
        ([1, 0.1, 10], [0.1, 1, 10]),
        ({8, 16, 128}, [8, 16, 128]),
        ([3, 5, 10, None], [3, 5, 10, None]),
        ([None, 10, 5], [5, 10, None]),
        ([-1, 4, 8], [4, 8, -1]),
        ([1, -1, 0], [-1, 0, 1]),
        ([np.inf, 1, 2], [1, 2, np.inf]),
        ([1, 0.1, 0.01, "scale"], ["scale", 0.01, 0.1, 1]),
        ([0.3, 0.6, "log2", 0.9], ["log2", 0.3, 0.6, 0.9]),
    ],
)
def test_listed_numbers_are_put_in_order(spec, order):
    assert read(spec) == Categorical(order, ordered=True)


@pytest.mark.parametrize(
    "spec",
    [
        [True, False, None],
        ["sqrt", "log2", None],
        [0.5, 0.8, "log2"],
        [(50,), (50, 50), (100,)],
        [3, 1, 2, {"a": 1}],
        [3, 1, 2, np.nan],
    ],
)
def test_other_choices_stay_as_they_are_listed(spec):
    assert read(spec) == Categorical(spec)


def test_an_explicit_categorical_and_check_dimension_keep_their_order():
    assert read(Categorical([3, 1, 2])) == check_dimension([3, 1, 2]) == Categorical([3, 1, 2])


@pytest.mark.parametrize("spec", [[[64, 16, 32]], {"units": [64, 16, 32]}])
def test_a_space_shows_a_grid_as_it_was_listed_and_only_the_search_sorts_it(spec):
    file = io.BytesIO()
    dump(Space(spec), file)
    loaded = load(io.BytesIO(file.getvalue()))
    for space in (Space(spec), loaded, Optimizer(loaded.dimensions).space):
        assert space.dimensions == [Categorical([64, 16, 32])]
        assert space.transform([[64]]).tolist() == [[1, 0, 0]]
        assert encoding_of(space).dimensions == [Categorical([16, 32, 64], ordered=True)]


def test_the_model_of_a_sorted_grid_takes_the_transform_of_the_space():
    result = Optimizer([[64, 16, 32], (0.0, 1.0)], random_state=0).run(sum, 9)
    Xt = result.space.transform([[units, 0.5] for units in (64, 16, 32)])
    np.testing.assert_allclose(result.models[-1].predict(Xt), [64.5, 16.5, 32.5], atol=4)
    searched = encoding_of(result.space).dimensions[0]
    np.testing.assert_array_equal(searched.transform([64, 16, 32]), Xt[:, :3])


def test_a_number_that_is_listed_twice_keeps_both_its_shares():
    assert read([4, 1, 4, 2]) == Categorical([1, 2, 4], [0.25, 0.25, 0.5], ordered=True)


def test_a_very_long_range_is_not_listed():
    assert read(range(10**9, 0, -5)) == Integer(5, 10**9, step=5)


@pytest.mark.parametrize("kind", [tuple, list])
@pytest.mark.parametrize("word", ["log", "loguniform", "log_uniform", "Log-Uniform", "log10"])
def test_a_misspelt_prior_is_refused_and_the_right_one_is_named(kind, word):
    for make in (read, lambda spec: Optimizer([spec])):
        with pytest.raises(ValueError, match="Did you mean 'log-uniform'"):
            make(kind([1e-3, 1e3, word]))


def test_two_falling_numbers_in_a_tuple_are_told_how_to_be_choices():
    with pytest.raises(ValueError, match=r"Categorical\(\[0.01, 0.001\]\)"):
        read((1e-2, 1e-3))


def test_a_pasted_grid_is_searched_as_a_range_is():
    def loss(point):
        return (np.log10(point["C"]) - 1.2) ** 2 + ((point["k"] - 37) / 10) ** 2

    grid = {"C": np.logspace(-3, 3, 30), "k": range(1, 51)}
    # Of the 1,500 points, 15 are this good: random search finds one in a seventh of its runs.
    assert BayesSearch(grid, random_state=0).run(loss, 16).best_value_ < 0.11


@pytest.mark.skipif(not hasattr(stats, "Normal"), reason="They came with SciPy 1.15.")
def test_a_new_style_distribution_is_pointed_to_the_frozen_ones():
    with pytest.raises(ValueError, match=r"Normal.* has no rvs.*norm"):
        read(stats.Normal(mu=1, sigma=2))
