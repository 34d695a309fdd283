"""Divide the time among several search spaces. Each turn is run before the next is chosen."""

import time
from collections.abc import Callable, Iterator
from math import inf

import numpy as np

from ..search._budget import Budget
from ._race import Race
from ._scoreboard import Scoreboard
from ._subspaces import Subspace, Turn

_ROUND_SHARE = 0.25  # The spaces that can still win share this much of the budget in each round.
_LAST_SHARE = 0.4  # The best space alone has at least this much of the budget, at the end.


Turns = Iterator[Turn]


def in_order(spaces: list[Subspace], has_work: Callable[[Subspace], bool], end: float) -> Turns:
    """Give each space one turn. Their numbers of candidates divide the time until `end`."""
    weights = [has_work(space) * max(space.left, 1) for space in spaces]
    for i, space in enumerate(spaces):
        if weights[i] and has_work(space):
            now = time.monotonic()
            yield Turn(space, None, now + weights[i] / sum(weights[i:]) * max(end - now, 0))


def by_promise(
    spaces: list[Subspace],
    has_work: Callable[[Subspace], bool],
    race: Race,
    budget: Budget,
    end: float,
) -> Turns:
    """Give turns to the spaces that can still win, and the rest of the time to the best.

    `end` is the monotonic time of a ``timeout``, which may come before the end of the budget.
    """

    def part(space: Subspace, share: float) -> Budget:
        """A share of the time, less that for refitting the best candidate of another space."""
        best = _ranked(spaces, race)[0]
        reserve = 0.0 if best is space else race.schedule_of(best, budget).refit_seconds()[1]
        return budget.part(share, reserve if share == 1 else max(reserve, budget.end - end))

    rivals = [space for space in spaces if has_work(space)]
    if spaces[0].core.goal.is_pareto:  # Each space may hold a part of the front.
        for i, space in enumerate(filter(has_work, rivals)):
            yield Turn(space, part(space, 1 / (len(rivals) - i)), inf)
        return
    length = min(budget.end, end) - budget.start
    while len(rivals) > 1 and budget.spent() < (1 - _LAST_SHARE) * length:
        gains = {}
        for i, space in enumerate(filter(has_work, rivals)):
            board, history = race.boards[space.number], space.core.study.history
            before, n_trials = _best_scores(board), len(history)
            last_start = time.monotonic() + _ROUND_SHARE * length / len(rivals)
            # The turn may run on to finish its candidates, but leaves the later ones their share.
            yield Turn(space, part(space, 1 / (len(rivals) - i)), last_start)
            if len(history) > n_trials:  # Else the space is out of points, or of time for them.
                gains[space.number] = _gain(board, before)
        best = leading_scores(spaces, race)
        rivals = [
            space
            for space in rivals
            if space.number in gains
            and _can_win(_best_scores(race.boards[space.number]), gains[space.number], best)
        ]
    # The time that the best space cannot use, as when it runs out of points, goes to the next.
    for space in _ranked(spaces, race):
        if budget.left() > 0 and has_work(space):
            yield Turn(space, part(space, 1.0), inf)


def leading_scores(spaces: list[Subspace], race: Race) -> np.ndarray:
    """The value of the best candidate of all the spaces, on each fold that it has run."""
    return _best_scores(race.boards[_ranked(spaces, race)[0].number])


def _best_scores(board: Scoreboard) -> np.ndarray:
    """The value of a space's best candidate on each whole fold that it has run, or else on less."""
    ranking = board.ranking
    return ranking.values(ranking.best_on_a_fold) if len(ranking.order) else np.empty(0)


def _lead(scores: np.ndarray, others: np.ndarray) -> tuple[float, float]:
    """By how much some scores exceed others on the folds that both have, and the standard error."""
    if not (n := min(len(scores), len(others))):
        return (inf if len(scores) else -inf), 0.0
    differences = scores[:n] - others[:n]
    return differences.mean(), differences.std(ddof=1) / n**0.5 if n > 1 else 0.0


def _gain(board: Scoreboard, before: np.ndarray) -> float:
    """What a space's best gained in its last turn, or in its first turn over its first point."""
    if not len(before) and len(board.ranking.order):
        before = board.ranking.values(board.ranking.order.min())
    return max(_lead(_best_scores(board), before)[0], 0.0)


def _can_win(scores: np.ndarray, gain: float, best: np.ndarray) -> bool:
    """Whether the same gain again would bring a space within two standard errors of the best."""
    lead, std_error = _lead(scores, best)
    return lead + gain + 2 * std_error >= 0


def _ranked(spaces: list[Subspace], race: Race) -> list[Subspace]:
    """The spaces, that with the best candidate first."""
    scores = [_best_scores(race.boards[space.number]) for space in spaces]
    n_shared = min((len(each) for each in scores if len(each)), default=0)
    means = [each[:n_shared].mean() if len(each) else -inf for each in scores]
    return [spaces[i] for i in np.argsort(np.negative(means), kind="stable")]
