import numpy as np
import pytest
from scipy.spatial.distance import pdist

from skbo import Optimizer
from skbo.sampler import Grid, Halton, Hammersly, InitialPointGenerator, Lhs, Sobol

GENERATORS = [Lhs(iterations=5), Sobol(), Halton(1, 50), Hammersly()] + [
    Grid(border, full, added)
    for border in ("exclude", "include", "only")
    for full, added in [(True, "only"), (True, "include"), (True, "exclude"), (False, "only")]
]


@pytest.mark.parametrize("generator", GENERATORS)
def test_a_design_has_as_many_distinct_points_as_asked_for_in_any_dimension(generator):
    for d, n in [(1, 1), (1, 7), (2, 10), (3, 30), (70, 5)]:
        X = generator.generate([(0.0, 1.0)] * d, n, random_state=0)
        assert generator.generate([(0.0, 1.0)] * d, n, random_state=0) == X
        assert np.unique(X, axis=0).shape == (n, d) and 0 <= np.min(X) <= np.max(X) <= 1


@pytest.mark.parametrize(
    ("criterion", "flaw"),
    [
        ("maximin", lambda X: -pdist(X).min()),
        ("ratio", lambda X: pdist(X).max() / pdist(X).min()),
        ("correlation", lambda X: abs(np.corrcoef(X.T)[0, 1])),
    ],
)
def test_a_latin_hypercube_is_latin_and_better_by_its_criterion(criterion, flaw):
    X = np.array(Lhs(criterion=criterion, iterations=200).generate([(0, 9)] * 2, 10, 0))
    assert (np.arange(10) == np.sort(X, axis=0).T).all()
    plain = [np.array(Lhs(criterion=None).generate([(0, 9)] * 2, 10, i)) for i in range(20)]
    assert flaw(X) < np.median([flaw(each) for each in plain])


def test_a_users_own_design_comes_first():
    class Diagonal(InitialPointGenerator):
        def generate(self, dimensions, n_samples, random_state=None):
            return [[i, i] for i in range(n_samples)]

    for model in ("GP", "DUMMY"):
        optimizer = Optimizer([(0, 9)] * 2, model, None, 3, Diagonal())
        assert optimizer.run(sum, 4).x_iters[:3] == [[0, 0], [1, 1], [2, 2]]


@pytest.mark.parametrize("generator", [Lhs("odd"), Sobol(-1), Halton(primes=[2]), Grid("near")])
def test_bad_parameters_are_refused(generator):
    with pytest.raises(ValueError, match="must"):
        generator.generate([(0, 9)] * 2, 4)
    with pytest.warns(UserWarning, match="has no"):
        generator.set_params(colour="red")
