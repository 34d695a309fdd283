"""The mean scores of the candidates that a race dropped, estimated from their stored folds.

A dropped candidate's stored estimate dates from when it was dropped, and is missing if no candidate
had run every fold by then. The estimates here use all that the race has learned since.
"""

from collections import Counter
from collections.abc import Sequence
from math import nan

import numpy as np

from ..history._goal import Goal
from ..history._trial import FAILED, STOPPED, Trial
from ..stopping._ranking import Ranking


def step_scores(trial: Trial, scorer: str, key: str = "test_scores") -> dict[int, float]:
    """A candidate's finite scores by fold. A negative step is a subsample of the first fold.

    `scorer` chooses among several scores, and is not needed if there is only one.
    """
    found = {int(each.step): each.details.get(key, nan) for each in trial.reports if each.details}
    scores = {k: s.get(scorer, nan) if isinstance(s, dict) else s for k, s in found.items()}
    return {step: score for step, score in scores.items() if np.isfinite(score)}


def estimate_dropped(
    trials: Sequence[Trial], scorers: Sequence[str]
) -> tuple[np.ndarray, np.ndarray] | None:
    """The trials' estimated mean scores ``(n, scorers)``, and a mask of those that came furthest.

    The means are over the folds of the candidates that came furthest. The result is None if no
    stopped trial has a score on a fold.
    """
    if not any(trial.state is STOPPED for trial in trials):
        return None
    found = [
        [{} if trial.state is FAILED else step_scores(trial, name) for name in scorers or [""]]
        for trial in trials
    ]
    counts = Counter(step for first, *_ in found for step in first)
    if not counts:
        return None
    # All candidates run the folds in one order, so an earlier fold has more scores.
    order = sorted(counts, key=lambda step: (min(step, 0), -counts[step]))
    scores = np.array([[[each.get(k, nan) for each in row] for k in order] for row in found])
    scores[np.isnan(scores).any(axis=2)] = nan
    ranking = Ranking(scores, sum(step < 0 for step in order), Goal("maximize"))
    return ranking.Y, ranking.last_step == ranking.deepest_step
