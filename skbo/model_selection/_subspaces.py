"""Turn a `BayesSearchCV`'s arguments into a study for each entry of ``search_spaces``."""

from __future__ import annotations

from collections.abc import Sequence
from math import inf
from numbers import Integral
from typing import NamedTuple

from numpy.typing import ArrayLike

from .._messages import warn
from .._types import Params
from ..engine._settings import is_auto
from ..estimators._data import Data
from ..history._history import History
from ..search._core import Core
from ..search._loop import prepare_loop
from ..search._sources import Unrelated, listed, read_earlier
from ..space import Space
from ..space._space import encoding_of
from ..storage._address import Address
from ..storage._protocol import refusal
from ._auto import ready_search
from ._context import StudyFinder
from ._folds import FoldFitter
from ._searches import Searches
from ._sklearn import BaseSearchCV
from ._spaces import (
    assign_earlier_values,
    assign_initial_points,
    check_names,
    count_untried,
    pair_with_n_iter,
    read_space,
)
from ._stored_scores import scores_are_reproduced
from ._user_code import CATEGORY


class Subspace(NamedTuple):
    """The study of one entry of ``search_spaces``, and how many candidates it needs."""

    core: Core
    total: float  # The number of candidates to reach, including any already stored.
    left: float  # The number of candidates that have yet to start.

    @property
    def has_work(self) -> bool:
        """Whether the space has a candidate to start, or a dropped one that might be resumed."""
        return bool(self.left or len(self.core.study.history.stopped()))


class Subspaces:
    """Checks ``search_spaces``, and divides ``initial_points`` and the like among the spaces."""

    def __init__(
        self,
        tuner: BaseSearchCV,
        X: ArrayLike,
        y: ArrayLike | None,
        metadata: dict,
        folds: list[tuple],
        finder: StudyFinder | None,
    ) -> None:
        self._tuner = tuner
        search_spaces = tuner.search_spaces
        first = tuner.initial_points
        if is_auto(search_spaces):
            data = Data.of(X, y, min(len(train) for train, _ in folds))
            stored_points = [] if finder is None else finder.stored_points()
            search_spaces, first = ready_search(tuner, data, metadata, stored_points)
        given, self._totals = zip(
            *pair_with_n_iter(search_spaces, tuner._max_candidates()), strict=True
        )
        self.spaces = spaces = [read_space(space) for space in given]
        # One configured estimator for each choice of searched components, such as pipeline steps.
        self.estimators = [
            each for space in spaces for each in check_names(tuner.estimator, space, y)
        ]
        self.first_points = assign_initial_points(first, tuner.estimator, spaces)
        self._earlier_values = assign_earlier_values(tuner.earlier_values, tuner.estimator, spaces)
        self._sources = _assign_sources(tuner.transfer_from, spaces)

    def open(
        self,
        searches: Searches,
        addresses: Sequence[Address | None],
        finder: StudyFinder | None,
        fitter: FoldFitter,
    ) -> list[Subspace]:
        """Open a study for each search space: in the storage if there is one, else in memory."""
        subspaces = []
        for i, (space, address) in enumerate(zip(self.spaces, addresses, strict=True)):
            seed = self._tuner.random_state
            own = {
                "space": space,
                "initial_points": self.first_points[i],
                "earlier_values": self._earlier_values_for(i, address, finder),
                "transfer_from": self._sources[i],
            }
            core = searches.add(own, address, int(seed) + i if isinstance(seed, Integral) else seed)
            if address and finder and (edits := finder.edits.get(address.name)):
                _check_edits(core, edits, fitter)
            total = self._total(i, core.study.refresh())
            subspaces.append(Subspace(core, total, prepare_loop(core, total, total=True)))
        return subspaces

    def _earlier_values_for(
        self, i: int, address: Address | None, finder: StudyFinder | None
    ) -> Params:
        """Space `i`'s ``earlier_values``, less the defaults that would overwrite stored values."""
        if address is None or finder is None:  # Without a storage there are no earlier candidates.
            return {}
        values = self._earlier_values[i]
        given = self._tuner.earlier_values or {}
        stored = finder.earlier_values(address)
        return {name: values[name] for name in values if name in given or name not in stored}

    def _total(self, i: int, history: History) -> float:
        """The ``n_iter`` of space `i`, or fewer if the space has too few distinct points."""
        total = self._totals[i]
        names = self.spaces[i].dimension_names
        missing = max(total - history.n_finished, 0)
        if not missing and len(self.spaces) > 1 and not history.inside.any():
            warn(
                f"n_iter={total} is used up by stored candidates outside the space of {names}, "
                "so that space gets no candidates. Raise n_iter."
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
    # An edited category is refused without a test, because the one candidate that is fitted again
    # may not use that category.
    categories = [edit for edit in edits if CATEGORY in edit and history.n_outputs]
    if categories or not scores_are_reproduced(history, fitter):
        raise refusal(
            core.study.storage.location,
            f"its scores came from other code: {(categories or edits)[0]} has changed. Undo "
            "the edit, or choose another storage and give this one as transfer_from=, so that the "
            "new search learns from it.",
        )


def _assign_sources(given: object, spaces: list[Space]) -> Sequence[object]:
    """Give each space the studies in ``transfer_from`` that fit it. Each must fit some space."""
    if len(spaces) == 1:
        return [given]
    assigned: list[list] = [[] for _ in spaces]
    for entry in listed(given):
        refusals = []
        for sources, space in zip(assigned, spaces, strict=True):
            try:
                read_earlier(entry, encoding_of(space))
                sources.append(entry)
            except Unrelated as refusal:
                refusals.append(refusal)
        if len(refusals) == len(spaces):
            raise refusals[0]
    return assigned
