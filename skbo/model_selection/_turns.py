"""Divide the time among several search spaces. Each turn is run before the next is chosen."""

import time
from collections.abc import Callable, Iterator

import numpy as np

from .._types import Point
from ..search._budget import Budget
from ._curves import projected_gain
from ._ensembles import Boosted
from ._race import Race
from ._subspaces import Subspace, Turn

_ROUND_SHARE = 0.25  # The spaces that can still win share this much of the budget in each round.
_LAST_SHARE = 0.4  # The best space alone has at least this much of the budget, at the end.
_NEARLY_FLAT = 0.01  # Below this ``late_gain``, a curve is not worth twice its rounds.

Turns = Iterator[Turn]


def in_order(spaces: list[Subspace], has_work: Callable[[Subspace], bool], end: float) -> Turns:
    """Give each space one turn. Their numbers of candidates divide the time until `end`."""
    weights = [has_work(space) * max(space.left, 1) for space in spaces]
    for i, space in enumerate(spaces):
        if weights[i] and has_work(space):
            now = time.monotonic()
            last_start = now + weights[i] / sum(weights[i:]) * max(end - now, 0)
            yield Turn(space, None, space.left, last_start)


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
    ranking = race.space_ranking

    def part(space: Subspace, share: float, is_decided: bool = False) -> Budget:
        """A share of the time, less that for refitting the best candidate of another space.

        Time to make that refit larger is set aside only once the contest `is_decided`.
        """
        best = spaces[ranking.ranked()[0]]
        reserve = 0.0
        if best is not space:
            least, wanted = race.schedule_of(best, budget).refit_seconds()
            reserve = wanted if is_decided else least
        return budget.part(share, reserve if share == 1 else max(reserve, budget.end - end))

    rivals = [space for space in spaces if has_work(space)]
    if spaces[0].core.goal.is_pareto:  # Each space may hold a part of the front.
        for i, space in enumerate(filter(has_work, rivals)):
            yield Turn(space, part(space, 1 / (len(rivals) - i)), space.left)
        return
    length = min(budget.end, end) - budget.start
    cut_short = None
    while len(rivals) > 1 and budget.spent() < (1 - _LAST_SHARE) * length:
        gains = {}
        for i, space in enumerate(filter(has_work, rivals)):
            history = space.core.study.history
            before, n_trials = ranking.best_values(space.number), len(history)
            last_start = time.monotonic() + _ROUND_SHARE * length / len(rivals)
            # The turn may run on to finish its candidates, but leaves the later ones their share.
            own = part(space, 1 / (len(rivals) - i))
            yield Turn(space, own, _left_for_rounds(space), last_start, is_final=False)
            if len(history) > n_trials:  # Else the space is out of points, or of time for them.
                gains[space.number] = _gain(race, space, before)
        # A space stays if the same gain again could make it the best.
        best = ranking.best_values(ranking.ranked()[0])
        rivals = [
            space
            for space in rivals
            if space.number in gains
            and ranking.can_beat(ranking.best_values(space.number), best, gains[space.number])
        ]
        # Further rounds would leave too little time for the longer fits that such a booster needs.
        if cut_short := _cut_short(spaces, race):
            break
    chosen, repeat = cut_short or (spaces[ranking.ranked()[0]], None)
    if budget.left() > 0 and has_work(chosen):
        yield Turn(chosen, part(chosen, 1.0), chosen.left, repeat=repeat)
    # The time that this space cannot use, as when it runs out of points, goes to the others.
    for space in (spaces[number] for number in ranking.ranked()):
        if space is not chosen and budget.left() > 0 and has_work(space):
            yield Turn(space, part(space, 1.0, is_decided=True), space.left)


def _left_for_rounds(space: Subspace) -> float:
    """A booster keeps back one of its ``n_iter`` candidates, in case it has to be fitted again."""
    if isinstance(space.ensemble, Boosted) and space.total > 1:
        return max(space.left - 1, 0)
    return space.left


def _gain(race: Race, space: Subspace, before: np.ndarray) -> float:
    """What a space's best gained in its last turn, or in its first turn over its first point."""
    own = race.boards[space.number].ranking
    if np.isnan(before).all() and len(own.order):
        before = own.values(own.order.min())
    lead, _ = race.space_ranking.lead(race.space_ranking.best_values(space.number), before)
    return max(lead, 0.0)


def _cut_short(spaces: list[Subspace], race: Race) -> tuple[Subspace, Point] | None:
    """The space and point of the best booster that was cut short, and may win by a longer fit."""
    ranking = race.space_ranking
    ranked = ranking.ranked()
    leading = ranking.best_values(ranked[0])
    # Boosters that had equal time are fairly compared, so among them only a steep curve counts.
    flat = _NEARLY_FLAT if isinstance(spaces[ranked[0]].ensemble, Boosted) else 0.0
    for number in ranked:
        board = race.boards[number]
        if not len(board.ranking.order):
            continue
        best = board.ranking.best_on_a_fold
        _, record = board.records[best]
        curve = record.get("curve", {})
        if curve.get("is_cut_short") and curve["late_gain"] > flat:
            lead, _ = ranking.lead(board.ranking.values(best), leading)
            if lead + projected_gain(curve, len(spaces)) > 0:
                return spaces[number], spaces[number].core.study.history.point(best)
    return None
