"""Search spaces are compared on the steps that their best candidates share."""

from types import SimpleNamespace

import numpy as np
import pytest

from skbo.history._goal import Goal
from skbo.model_selection._space_ranking import SpaceRanking
from skbo.stopping._ranking import Ranking

NAN = np.nan


def ranking_of(*spaces):
    """Each space has one candidate, with scores on a subsample and on three folds."""
    rankings = [Ranking(np.reshape(each, (1, 4, 1)), 1, Goal("maximize")) for each in spaces]
    return SpaceRanking([SimpleNamespace(ranking=each, rows=range(4)) for each in rankings], 1)


@pytest.mark.parametrize(
    ("better", "worse"),
    [
        pytest.param([2, NAN, NAN, NAN], [1, 5, 5, 5], id="on the subsample"),
        pytest.param([1, 6, NAN, NAN], [2, 5, 9, 9], id="on the first fold"),
        pytest.param([1, 4, 9, NAN], [2, 5, 5, 20], id="on two folds"),
        pytest.param([6, NAN, NAN, NAN], [NAN, 5, 9, 9], id="with no step in common"),
        pytest.param([-9, NAN, NAN, NAN], [NAN] * 4, id="against no score"),
    ],
)
def test_the_better_space_is_first(better, worse):
    assert ranking_of(better, worse).ranked() == [0, 1]
    assert ranking_of(worse, better).ranked() == [1, 0]


def test_a_space_with_one_fold_does_not_make_the_others_compare_on_that_alone():
    assert ranking_of([0, 5, 5, 5], [0, 1, NAN, NAN], [0, 4, 9, 9]).ranked() == [2, 0, 1]


def test_one_fold_rules_a_candidate_out_only_beyond_the_spread_of_the_others_folds():
    both = ranking_of([NAN, 5, 6, 7])
    best = both.best_values(0)
    assert both.can_beat(np.array([NAN, 3.1, NAN, NAN]), best)
    assert not both.can_beat(np.array([NAN, 2.9, NAN, NAN]), best)
    assert both.can_beat(np.array([NAN, 2.9, NAN, NAN]), best, gain=0.2)
