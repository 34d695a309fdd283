"""Decide which trial each told result belongs to."""

from collections import defaultdict
from collections.abc import Set
from math import isclose, isnan
from typing import NamedTuple

from ..history._history import History
from ..history._trial import COMPLETE, FAILED, STOPPED, WAITING, Cause, Trial
from ..tables._notes import merged_notes
from ..tables._placing import Placement
from ._matching import open_trials_at, point_keys


class Assignment(NamedTuple):
    """A told result, its row in the batch, and its trial's number (None for a new trial)."""

    row: int
    number: int | None
    result: Trial


def assign_told(history: History, told: Placement, results: list[Trial]) -> list[Assignment]:
    """Assign each result to the trial at its point that is pending or has blank outputs."""
    numbers = match_open(history, told, results)
    with_blanks = [number for number, trial in history.incomplete.items() if trial.state is FAILED]
    if with_blanks and None in numbers:
        waiting = _by_point(history, with_blanks)
        for row, key in enumerate(point_keys(told)):
            fitting = (k for k in waiting[key] if _fills_blanks(results[row], history[k]))
            if numbers[row] is None and (number := next(fitting, None)) is not None:
                waiting[key].remove(number)
                numbers[row] = number
    return [
        Assignment(row, number, result if number is None else merged(result, history[number]))
        for row, (number, result) in enumerate(zip(numbers, results, strict=True))
        if number is None or not _adds_nothing(result, history[number])
    ]


def match_open(
    history: History, told: Placement, results: list[Trial], taken: Set[int] = frozenset()
) -> list[int | None]:
    """Match results with pending trials by their points, and by any outputs measured so far."""
    nearest = open_trials_at(history, told, taken)
    if not any(trial.y for trial in history.open.values()):
        return nearest
    replicates = _by_point(history, sorted(history.open.keys() - taken))
    pairs = []
    for row, (key, near) in enumerate(zip(point_keys(told), nearest, strict=True)):
        for number in replicates[key] or ([] if near is None else [near]):
            same = _compared(results[row], history[number])
            # The outputs that both have must agree. If the trial has some outputs already and the
            # points match only after rounding, at least one shared output must confirm the match.
            if all(same) and (same or replicates[key] or not history[number].y):
                pairs.append((-len(same), results[row].y is None, row, number))
    numbers: list[int | None] = [None] * len(results)
    matched = set()
    for *_, row, number in sorted(pairs):  # Match first the pairs that share the most outputs.
        if numbers[row] is None and number not in matched:
            numbers[row] = number
            matched.add(number)
    return numbers


def _compared(result: Trial, earlier: Trial) -> list[bool]:
    """For each output that two trials both have, whether it is equal to six digits."""
    pairs = zip(result.y or (), earlier.y or (), strict=False)
    return [isclose(new, old, rel_tol=1e-6) for new, old in pairs if not isnan(new + old)]


def _by_point(history: History, numbers: list[int]) -> dict[bytes | str, list[int]]:
    grouped = defaultdict(list)
    for key, number in zip(point_keys(history.placement(numbers)), numbers, strict=True):
        grouped[key].append(number)
    return grouped


def _adds_nothing(result: Trial, earlier: Trial) -> bool:
    if earlier.state is COMPLETE:
        return True
    if result.state is not WAITING or earlier.state is FAILED:
        return False
    return earlier.state is not WAITING or result.y is None or repr(result.y) == repr(earlier.y)


def _fills_blanks(result: Trial, earlier: Trial) -> bool:
    # A result that failed with an infinite output is final: it is not merged with a partial one.
    if Cause.ERROR in (result.cause, earlier.cause):
        return False
    if result.y is None or earlier.y is None:
        return result.y is not None
    same = _compared(result, earlier)
    return all(same) and len(same) < sum(not isnan(value) for value in result.y)


def merged(result: Trial, earlier: Trial) -> Trial:
    """Fill a result's missing outputs and ``info`` from an earlier ``tell`` of the same trial."""
    if earlier.attempts:
        return result
    result = result._replace(info=merged_notes(result.info, earlier.info))
    if earlier.y is None or earlier.state is STOPPED or result.cause is Cause.ERROR:
        return result
    if result.y and earlier.y and len(result.y) != len(earlier.y):
        return result
    y = _overlaid(result.y, earlier.y)
    result = result._replace(y=y, y_std=_overlaid(result.y_std, earlier.y_std))
    if y is None or any(map(isnan, y)):
        return result
    return result._replace(state=COMPLETE, cause=None, message="")


def _overlaid(
    new: tuple[float, ...] | None, old: tuple[float, ...] | None
) -> tuple[float, ...] | None:
    if new is None or old is None:
        return new or old
    return tuple(b if isnan(a) else a for a, b in zip(new, old, strict=True))
