import numpy as np
import pytest
from scipy.stats import qmc

from skbo.space import Space
from skbo.space._designs import DESIGNS, design
from skbo.space._encoding import row_keys
from skbo.space._space import encoding_of
from skbo.tables._checking import check_points
from tests.space.spaces import kernels, mixture

BOX = encoding_of([(0.0, 1.0)] * 3)
each_design = pytest.mark.parametrize("name", DESIGNS)


def rows(encoding, name, n, start=0, total=16, seed=0, seen=()):
    def is_new(U):
        return np.array([key not in seen for key in row_keys(U)], dtype=bool)

    return design(encoding, name, start=start, n=n, total=total, seed=seed, is_new=is_new)


@each_design
def test_a_design_is_the_same_in_pieces_and_goes_on_past_its_plan(name):
    whole = rows(BOX, name, 70)
    pieces = [rows(BOX, name, 7, start) for start in range(0, 70, 7)]
    np.testing.assert_array_equal(np.concatenate(pieces), whole)
    assert not np.isin(rows(BOX, name, 70, seed=1), whole).any()


@pytest.mark.parametrize("name", ["sobol", "lhs"])
def test_each_stratum_holds_one_point(name):
    for column in rows(BOX, name, 16).T:
        assert sorted(np.floor(column * 16)) == list(range(16))


@pytest.mark.parametrize("name", ["sobol", "halton"])
def test_quasi_random_designs_are_more_even_than_chance(name):
    expected_by_chance = ((5 / 4) ** 3 - (13 / 12) ** 3) / 128
    assert qmc.discrepancy(rows(BOX, name, 128)) < expected_by_chance / 5


@each_design
def test_the_last_untried_integers_are_found(name):
    encoding = encoding_of([(0, 999)])
    seen = set(row_keys(check_points(encoding, [[x] for x in range(997)])[1]))
    assert sorted(encoding.decode(rows(encoding, name, 5, seen=seen))) == [[997], [998], [999]]


@each_design
def test_a_finite_space_is_used_up_without_a_repeat(name):
    encoding, seen = encoding_of(kernels()), set()
    for start in range(13):
        seen.update(row_keys(rows(encoding, name, 1, start, seen=seen)))
    assert len(seen) == encoding.size == 13
    assert rows(encoding, name, 1, 13, seen=seen).shape == (0, 4)
    assert rows(encoding_of([(1, 1)]), name, 3).shape == (1, 0)


@each_design
def test_a_design_meets_both_kinds_of_constraint(name):
    encoding = encoding_of(Space(mixture("abc"), lambda point: point["a"] > 0.8))
    points = encoding.decode(rows(encoding, name, 16))
    assert len({point["a"] for point in points}) == 16
    assert all(p["a"] > 0.8 and sum(p.values()) == pytest.approx(1) for p in points)


def test_an_unknown_design_and_an_empty_region_are_refused():
    with pytest.raises(ValueError, match="'sobel'"):
        rows(BOX, "sobel", 1)
    with pytest.raises(ValueError, match="no point that meets"):
        rows(encoding_of(Space([(0, 9)], lambda point: False)), "sobol", 1)
