"""Users' subclasses of the dimensions, and scikit-optimize's own objects."""

import numpy as np
import pytest
import skopt.space

from skbo import BayesSearch, Optimizer, expected_minimum, forest_minimize, gp_minimize, load_study
from skbo.space import Categorical, Integer, LinearConstraint, Real, Space
from skbo.utils import use_named_args


class Euros(Integer):
    """Whole cents inside, and euros outside."""

    def __init__(self, low, high, **options):
        super().__init__(round(100 * low), round(100 * high), **options)

    def transform(self, X):
        return super().transform([int(100 * euros) for euros in X])  # 0.29 gives 28.

    def inverse_transform(self, Xt):
        return [int(cents) / 100 for cents in super().inverse_transform(Xt)]

    def __contains__(self, euros):
        return self.low / 100 <= euros <= self.high / 100


class Squared(Real):
    """Searched in the square root, with no call of the base class."""

    transformed_bounds = property(lambda self: (self.low**0.5, self.high**0.5))

    def transform(self, X):
        return np.sqrt(X)

    def inverse_transform(self, Xt):
        return np.square(Xt)


class Power(Integer):
    """Overrides nothing else, so ``in`` still tests the exponent."""

    def inverse_transform(self, Xt):
        return 2 ** np.asarray(super().inverse_transform(Xt))


class Odd(Integer):
    def __contains__(self, n):
        return super().__contains__(n) and n % 2 == 1


@pytest.mark.parametrize("minimize", [gp_minimize, forest_minimize])
def test_the_objective_and_the_models_get_what_inverse_transform_gives(minimize):
    space = [Euros(-0.35, -0.02)]
    result = minimize(lambda x: abs(x[0] + 0.12), space, n_calls=14, random_state=0)
    tried = {x for (x,) in result.x_iters}
    assert len(tried) == 14 and tried <= {cents / 100 for cents in range(-35, -1)}
    assert result.x[0] == pytest.approx(-0.12, abs=0.021)
    assert expected_minimum(result, 2, random_state=0)[0][0] == pytest.approx(-0.12, abs=0.06)


def test_every_converted_value_is_told_back_as_the_point_that_was_asked_for():
    search = BayesSearch({"price": Euros(0.2, 0.6)}, random_state=0)
    points = search.ask(41)
    search.tell(points, range(41))
    assert sorted(point["price"] for point in points) == [cents / 100 for cents in range(20, 61)]
    assert search.pending_ == [] and search.best_params_ == points[0]
    with pytest.raises(ValueError, match=r"'price' = 29, .*Euros"):
        search.tell({"price": 29}, 0.0)


def test_a_subclass_may_have_a_transformed_range_of_its_own():
    optimizer = Optimizer([Squared(0, 100)], "dummy", random_state=0)
    points = optimizer.ask(400)
    assert np.median(points) == pytest.approx(25, abs=8)
    assert optimizer.tell(points[:5], [1.0] * 5).x_iters == points[:5]


def test_random_points_of_a_subclass_lie_in_its_space():
    space = Space([Euros(0.5, 0.9, name="price"), Odd(0, 9), Real(0, 1, when={"price": 0.57})])
    points = space.rvs(200, random_state=0)
    assert all(point in space for point in points)
    assert {odd for _, odd, _ in points} == {1, 3, 5, 7, 9}
    assert {price for price, _, child in points if child is not None} == {0.57}
    assert all(0.5 <= euros <= 0.9 for euros in Euros(0.5, 0.9).rvs(9, random_state=0))


def test_the_search_keeps_to_what_contains_admits():
    result = gp_minimize(lambda x: abs(x[0] - 10), [Odd(0, 30)], n_calls=9, random_state=0)
    assert all(n % 2 for (n,) in result.x_iters) and result.fun == 1


def test_overrides_that_cannot_be_honoured_are_named():
    class Drawn(Real):
        def rvs(self, n_samples=1, random_state=None):
            return [0.5] * n_samples

    class Worded(Integer):
        def inverse_transform(self, Xt):
            return [f"layer{n}" for n in Xt]

    class Theirs(skopt.space.Integer):
        def __contains__(self, n):
            return n % 2 == 1

    with pytest.warns(UserWarning, match=r"does not call Drawn\.rvs"):
        Space([Drawn(0, 1)])
    with pytest.raises(ValueError, match=r"Worded.inverse_transform must give numbers"):
        Space([Worded(0, 3)])
    with pytest.raises(ValueError, match=r"Theirs overrides __contains__.*alias_skopt"):
        Space([Theirs(0, 3)])
    with pytest.raises(ValueError, match="overrides inverse_transform"):
        Space({"a": Euros(0, 1)}, linear_constraints=[LinearConstraint({"a": 1}, upper=0.5)])


def test_the_dimensions_and_the_space_of_scikit_optimize_are_taken_as_ours():
    def dimensions(module):
        return [
            module.Real(1e-3, 1.0, "log-uniform", name="rate"),
            module.Integer(1, 8, name="depth"),
            module.Categorical(["a", "b"], [0.25, 0.75], name="kind"),
        ]

    def is_shallow(point):
        return point[1] < 4

    ours = type("Ours", (), {"Real": Real, "Integer": Integer, "Categorical": Categorical})
    theirs = dimensions(skopt.space)
    space = Space(skopt.space.Space(theirs, constraint=is_shallow))
    assert space == Space(dimensions(ours), is_shallow)
    assert space.dimension_names == ["rate", "depth", "kind"]
    assert use_named_args(theirs)(dict)([0.1, 2, "a"]) == {"rate": 0.1, "depth": 2, "kind": "a"}


def test_a_stored_study_of_converted_values_opens_with_and_without_their_class(tmp_path):
    path = tmp_path / "study.db"
    BayesSearch({"price": Euros(0.2, 0.6)}, storage=path).tell([[0.29], [0.5]], [1.0, 2.0])
    reopened = BayesSearch({"price": Euros(0.2, 0.6)}, storage=path)
    assert reopened.best_params_ == load_study(path).best_params_ == {"price": 0.29}


def test_a_loaded_study_has_the_converted_points_and_a_model_of_them(tmp_path):
    class Falling(Real):
        def inverse_transform(self, Xt):
            return -(10 ** np.asarray(super().inverse_transform(Xt)))

    path = tmp_path / "study.db"
    space = [Euros(0.2, 0.6), Falling(-3, 0), Power(1, 6), Squared(1, 9)]
    search = BayesSearch(space, storage=path, random_state=0)
    points = search.ask(6)
    search.tell(points[:5], range(5))
    study = load_study(path)
    assert study.results_["params"] == points and study.pending_ == points[5:]
    assert np.argmin(study.predict(points[:5])) == 0


def test_a_condition_names_a_converted_value():
    points = Space({"n": Power(1, 3), "x": Real(0, 1, when={"n": 4})}).rvs(30, 0)
    assert {point["n"] for point in points if "x" in point} == {4}
    with pytest.raises(ValueError, match="being 3, which is not among its values"):
        Space({"n": Power(1, 3), "x": Real(0, 1, when={"n": 3})})


def test_a_subclass_that_only_rounds_takes_any_start_within_its_bounds():
    class Rounded(Real):
        def inverse_transform(self, Xt):
            return np.round(super().inverse_transform(Xt), 2)

    result = gp_minimize(sum, [Rounded(0, 1)], x0=[0.123], n_calls=2, n_initial_points=1)
    assert result.x_iters[0] == [0.123]
    with pytest.raises(ValueError, match="does not hold"):
        gp_minimize(sum, [Power(1, 6)], x0=[3], n_calls=2, n_initial_points=1)
