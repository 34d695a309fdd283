"""From the arguments of a cross-validated search to a search and a loop for each of its spaces."""

from __future__ import annotations

from collections.abc import Sequence
from math import inf
from numbers import Integral
from typing import Any, NamedTuple

from .._messages import warn
from ..history._history import History
from ..search._core import Core
from ..search._loop import prepare_loop
from ..search._sources import Unrelated, listed, read_earlier
from ..space import Space
from ..space._space import encoding_of
from ..storage._address import Address
from ..storage._protocol import refusal
from ._auto import is_auto, ready_search
from ._context import Contexts
from ._folds import FoldFitter
from ._searches import Searches
from ._sklearn import BaseSearchCV
from ._spaces import (
    check_names,
    count_untried,
    read_budgets,
    read_space,
    share_earlier_values,
    share_points,
)
from ._stored_scores import scores_still_hold
from ._user_code import CATEGORY


class Subspace(NamedTuple):
    """One of the ``search_spaces``, with its study."""

    space: Space
    core: Core
    total: float  # The number of candidates that it is to have.
    left: float  # How many of those have yet to start.

    @property
    def has_work(self) -> bool:
        """Whether it has a candidate to start, or a stopped one that might be resumed."""
        return bool(self.left or len(self.core.study.history.stopped()))


class Subspaces:
    """Reads and checks the spaces of a `BayesSearchCV`, and what its arguments say of each."""

    def __init__(self, tuner: BaseSearchCV, X: Any, y: Any, folds: list[tuple]) -> None:
        self._tuner = tuner
        wanted = tuner.search_spaces
        first = tuner.initial_points
        if is_auto(wanted):
            wanted, first = ready_search(tuner, X, y, folds)
        given, self._totals = zip(*read_budgets(wanted, tuner._most_candidates()), strict=True)
        self.spaces = spaces = [read_space(space) for space in given]
        # The estimator with each choice of the parts, such as pipeline steps, that are searched.
        self.estimators = [
            each for space in spaces for each in check_names(tuner.estimator, space, y)
        ]
        self.first_points = share_points(first, tuner.estimator, spaces)
        self._earlier_values = share_earlier_values(tuner.earlier_values, tuner.estimator, spaces)
        self._sources = _share_sources(tuner.transfer_from, spaces)

    def open(
        self,
        searches: Searches,
        addresses: Sequence[Address | None],
        contexts: Contexts | None,
        fitter: FoldFitter,
    ) -> list[Subspace]:
        """Add the search of each space, on its stored study if it has an address."""
        subspaces = []
        for i, (space, address) in enumerate(zip(self.spaces, addresses, strict=True)):
            seed = self._tuner.random_state
            own = {
                "space": space,
                "initial_points": self.first_points[i],
                "earlier_values": self._values_to_give(i, address, contexts),
                "transfer_from": self._sources[i],
            }
            core = searches.add(own, address, int(seed) + i if isinstance(seed, Integral) else seed)
            if address and contexts and (edits := contexts.edits.get(address.name)):
                _check_edits(core, edits, fitter)
            total = self._total(i, core.study.refresh())
            subspaces.append(Subspace(space, core, total, prepare_loop(core, total, total=True)))
        return subspaces

    def _values_to_give(
        self, i: int, address: Address | None, contexts: Contexts | None
    ) -> dict[str, Any]:
        """The user's earlier values, and the estimator's own where the study has none."""
        if address is None or contexts is None:  # Every fit starts afresh.
            return {}
        values = self._earlier_values[i]
        given = self._tuner.earlier_values or {}
        stored = contexts.earlier_values(address)
        return {name: values[name] for name in values if name in given or name not in stored}

    def _total(self, i: int, history: History) -> float:
        """The number of candidates that a space is to have, as far as it has so many."""
        total = self._totals[i]
        names = self.spaces[i].dimension_names
        missing = max(total - history.n_finished, 0)
        if not missing and len(self.spaces) > 1 and not history.inside.any():
            warn(
                f"n_iter={total} is used up by stored candidates outside the space of {names}, "
                "which is not searched. Raise n_iter."
            )
        if (untried := count_untried(history, missing)) == missing:
            return total
        if total < inf and not is_auto(self._tuner.search_spaces):
            warn(
                f"The space of {names} runs out after {history.n_finished + untried} candidates, "
                f"so the search ends there and not at n_iter={total}."
            )
        return history.n_finished + untried


def _check_edits(core: Core, edits: list[str], fitter: FoldFitter) -> None:
    """Refuse a stored study if these edits to the user's code have changed its scores."""
    history = core.study.refresh()
    # The best candidate need not have the category that was edited, so it cannot vouch for that.
    categories = [edit for edit in edits if CATEGORY in edit and history.n_outputs]
    if categories or not scores_still_hold(history, fitter):
        raise refusal(
            core.study.storage.location,
            f"its scores came from other code: {(categories or edits)[0]} has changed. Put that "
            "back, or choose another storage, and give this one as transfer_from= to keep its "
            "lessons.",
        )


def _share_sources(given: Any, spaces: list[Space]) -> list[Any]:
    """Give each space the entries of ``transfer_from`` that can inform it. Each must inform one."""
    if len(spaces) == 1:
        return [given]
    shares: list[list] = [[] for _ in spaces]
    for entry in listed(given):
        refusals = []
        for share, space in zip(shares, spaces, strict=True):
            try:
                read_earlier(entry, encoding_of(space))
                share.append(entry)
            except Unrelated as refusal:
                refusals.append(refusal)
        if len(refusals) == len(spaces):
            raise refusals[0]
    return shares
