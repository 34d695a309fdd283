"""Several directions on a long history: the models see a sample, here of 42 trials."""

import numpy as np
import pytest

from skbo import BayesSearch
from skbo.engine._front_sample import front_sample
from skbo.search._readable import core_of
from tests.histories import partly_measured

pytestmark = pytest.mark.usefixtures("fitted_sizes")
FRONT_SIZE = 42


def conflict(X):
    X = np.atleast_2d(X)
    return np.column_stack([X[:, 0], 1 - X[:, 0]]) + np.square(X[:, 1:] - 0.6).sum(1)[:, None]


def test_several_directions_model_a_sample_with_the_front_and_the_latest(fitted_sizes):
    X = np.random.default_rng(0).random((100, 4))
    search = BayesSearch([(0.0, 1.0)] * 4, direction=["minimize"] * 2, random_state=0)
    core = core_of(search.fit(X, conflict(X)))
    goal, rng = core.engine._goal, np.random.default_rng(0)
    sample = front_sample(core.evidence(), np.zeros(100, dtype=bool), goal, FRONT_SIZE, rng)
    rows = [i for i, x in enumerate(core.evidence().X) if (x == sample.X).all(1).any()]
    Y = conflict(X)
    front = {i for i, y in enumerate(Y) if not (y > Y).all(1).any()}
    assert len(rows) == FRONT_SIZE and rows[-10:] == list(range(90, 100))
    assert len(front & set(rows)) >= min(len(front), FRONT_SIZE // 2)
    search.ask()
    assert fitted_sizes == [FRONT_SIZE] * 2


def test_a_sample_fills_the_gap_in_a_front_that_it_cannot_hold():
    X = np.column_stack(
        [np.r_[np.linspace(0, 0.3, 60), np.linspace(0.5, 1, 100)], np.full(160, 0.6)]
    )
    X = np.vstack([X, np.random.default_rng(0).random((40, 2)) * [1, 0.2]])
    search = BayesSearch([(0.0, 1.0)] * 2, direction=["minimize"] * 2, random_state=0)
    assert search.fit(X, conflict(X)).ask() == pytest.approx([0.4, 0.6], abs=0.08)


def test_a_sample_leads_to_feasibility_from_nothing_feasible():
    X = np.random.default_rng(0).random((80, 2)) * [1, 0.8]
    search = BayesSearch(
        [(0.0, 1.0)] * 2,
        direction=["minimize"] * 2,
        outcome_constraints=[lambda y: y[..., 2]],
        random_state=0,
    )
    assert search.fit(X, np.column_stack([conflict(X), 0.85 - X[:, 1]])).ask()[1] > 0.85


def test_an_outlier_stays_out_of_the_sample_although_it_seems_to_be_the_front():
    X = np.vstack([[[0.9, 0.9]] * 4, np.random.default_rng(0).random((400, 2))])
    Y = 1 + np.column_stack([np.square(X - centre).sum(axis=1) for centre in (0.1, 0.3)])
    Y[1] /= 10
    search = BayesSearch([(0.0, 1.0)] * 2, direction=["minimize"] * 2, random_state=0).fit(X, Y)
    search.ask()
    first, second = core_of(search).engine._local_modeller.warm
    assert [first.predict(X[:1])[0], second.predict(X[:1])[0]] == pytest.approx(Y[0], rel=0.2)


@pytest.mark.filterwarnings("ignore:y is missing")
def test_a_sample_for_several_directions_takes_only_its_own_partly_measured_trials(fitted_sizes):
    partly_measured(False, direction=["minimize"] * 2).ask()
    assert fitted_sizes[0] == FRONT_SIZE > fitted_sizes[1]
