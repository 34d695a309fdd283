"""Huge designs and lists of categories are refused, or served, without being built."""

import pickle

import pytest
from scipy.stats import qmc

from skbo import BayesSearch, Optimizer, dummy_minimize, load_study
from skbo.engine import _settings
from skbo.sampler import Lhs
from skbo.space import Categorical

HUGE = 10**8
SPACE = [(0.0, 1.0)] * 10


@pytest.fixture
def hypercubes(monkeypatch):
    """The sizes of the Latin hypercubes that are made. A huge one fails before it takes memory."""
    sizes = []
    random = qmc.LatinHypercube.random

    def counted(self, n):
        assert n * self.d <= 10**7
        sizes.append(n)
        return random(self, n)

    monkeypatch.setattr(qmc.LatinHypercube, "random", counted)
    return sizes


@pytest.mark.parametrize("n_initial", [10**6, HUGE])
@pytest.mark.parametrize("design", ["auto", "lhs", "sobol", "mtv"])
def test_too_many_points_are_refused_before_a_design_is_made(hypercubes, design, n_initial):
    search = BayesSearch(SPACE, n_initial_points=n_initial, initial_design=design)
    for ask in (search.ask, search.suggest, Optimizer(SPACE, n_initial_points=n_initial).ask):
        with pytest.raises(ValueError, match="at most"):
            ask(HUGE)
    assert not hypercubes and not search.pending_


@pytest.mark.parametrize("design", ["auto", "lhs", "sobol", "halton", "random"])
def test_a_few_points_of_a_huge_design_come_without_the_rest(hypercubes, design):
    search = BayesSearch(SPACE, n_initial_points=HUGE, initial_design=design).run(sum, 3)
    assert len({tuple(point) for point in search.results_["params"] + search.ask(2)}) == 5
    assert len(hypercubes) <= 1


def test_a_generator_is_not_asked_for_a_huge_design():
    with pytest.raises(ValueError, match="n_initial_points is at most 1,000,000"):
        BayesSearch(SPACE, n_initial_points=HUGE, initial_design=Lhs()).ask()


def names(n):
    return [f"c{i}" for i in range(n)]


def test_too_many_categories_are_refused_before_an_evaluation():
    space = {"solvent": names(2), "ligand": names(_settings.MAX_CATEGORIES - 1)}
    search = BayesSearch(space, initial_points={"solvent": "c0", "ligand": "c0"})
    for call in (search.ask, search.suggest, lambda: search.run(pytest.fail, 1)):
        with pytest.raises(ValueError, match=r"10,001, of which 'ligand' has 9,999.*ordered=True"):
            call()
    assert BayesSearch(space | {"ligand": Categorical(space["ligand"], ordered=True)}).ask()
    assert len(dummy_minimize(len, list(space.values()), n_calls=2).x_iters) == 2


def test_a_study_past_the_limit_on_categories_can_be_read_and_told(tmp_path, monkeypatch):
    search = BayesSearch({"c": names(5)}, storage=tmp_path / "study.db", random_state=0)
    first, second = search.ask(2)
    search.tell(first, 2.0)
    pickled = pickle.dumps(search)
    monkeypatch.setattr(_settings, "MAX_CATEGORIES", 4)
    search = pickle.loads(pickled)
    search.tell(second, 1.0)
    for each in (search, load_study(tmp_path / "study.db")):
        assert each.best_params_ == each.recommend() == second


def test_a_batch_of_constant_lies_is_limited_too():
    optimizer = Optimizer([(0.0, 1.0)], n_initial_points=1)
    optimizer.tell([0.5], 1.0)
    with pytest.raises(ValueError, match="2,000"):
        optimizer.ask(10**8, strategy="cl_min")
