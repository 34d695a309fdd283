"""Turn a `BayesSearchCV`'s arguments into a study for each entry of ``search_spaces``."""

from collections.abc import Iterator, Sequence
from math import inf
from numbers import Integral
from typing import NamedTuple

from .._messages import warn
from .._types import Params, Point
from ..engine._settings import is_auto
from ..estimators._data import Data
from ..estimators._starting_points import Grid
from ..history._history import History
from ..search._budget import Budget
from ..search._core import Core
from ..search._loop import prepare_loop
from ..search._sources import Unrelated, listed, read_earlier
from ..space import Space
from ..space._space import encoding_of
from ..storage._address import Address
from ..storage._protocol import refusal
from ..study._agreement import other_problem
from ..study._study import Study
from ._auto import ready_search
from ._context import Earlier, StudyFinder
from ._coordinate_search import CoordinateSearch
from ._ensembles import Ensemble, ensemble_of
from ._folds import FoldFitter
from ._searches import Searches
from ._sklearn import BaseSearchCV
from ._spaces import (
    assign_earlier_values,
    assign_initial_points,
    check_names,
    count_untried,
    list_initial_points,
    pair_with_n_iter,
    read_space,
)
from ._stored_scores import scores_are_reproduced
from ._user_code import CATEGORY


class Subspace(NamedTuple):
    """The study of one entry of ``search_spaces``, and how its candidates are fitted."""

    number: int  # Its index among all the spaces.
    estimator: int  # The index of its estimator, if there are several.
    core: Core
    total: float  # The number of candidates to reach, including any already stored.
    ensemble: Ensemble
    n_initial: int  # The number of first points, if they take the place of the initial design.
    coordinate_search: CoordinateSearch | None  # It follows those first points.

    @property
    def left(self) -> float:
        """The number of candidates that have yet to finish."""
        return max(self.total - self.core.study.history.n_finished, 0)

    @property
    def has_work(self) -> bool:
        """Whether the space has a candidate to start, or a dropped one that might be resumed."""
        return bool(self.left or len(self.core.study.history.stopped()))


class Turn(NamedTuple):
    """A stretch of time in which one space is searched."""

    space: Subspace
    budget: Budget | None  # The part of the ``time_budget`` that the turn must keep to.
    n_new: float  # The most new candidates to start.
    last_start: float = inf  # The monotonic time after which no new candidate starts.
    is_final: bool = True  # False in the rounds, in which the spaces compete for the final turn.
    repeat: Point | None = None  # A booster's point to fit again, for longer than the first time.


class Subspaces:
    """Checks one estimator's ``search_spaces``, and gives each its ``initial_points`` and the like.

    `metric` is the one score that the search maximises, or None if it weighs several.

    Attributes
    ----------
    spaces : list of Space
    estimators : list of estimators
        One configured estimator for each choice of searched components, such as pipeline steps.
    users_points : list of dict
        The estimator's own settings and the user's ``initial_points``, if skbo chose the space.
    untuned : list of dict
        The estimator's own settings as a point, if they are to be tried.
    """

    def __init__(
        self,
        tuner: BaseSearchCV,
        data: Data,
        metadata: dict,
        metric: str | None,
        finder: StudyFinder | None,
    ) -> None:
        self._tuner = tuner
        self._finder = finder
        search_spaces, first = tuner.search_spaces, tuner.initial_points
        starts: list[Params] = []
        grid: Grid = {}
        stored = None
        if is_ready := is_auto(search_spaces):
            stored = [] if finder is None else finder.stored_points(tuner)
        is_timed = (tuner.time_budget or inf) < inf
        is_race = is_timed or tuner.racing
        self._ensemble = ensemble_of(tuner.estimator, metadata, stored, metric, is_race, is_timed)
        if stored is not None:
            search_spaces, first, starts, grid, self._ensemble = ready_search(
                tuner, data, metadata, stored, self._ensemble
            )
        given, self._totals = zip(
            *pair_with_n_iter(search_spaces, tuner._max_candidates()), strict=True
        )
        self.spaces = spaces = [read_space(space) for space in given]
        self.estimators = [
            each for space in spaces for each in check_names(tuner.estimator, space, data.y)
        ]
        self._first_points = assign_initial_points(first, tuner.estimator, spaces)
        self.users_points = list(self._first_points[0]) if is_ready else []
        # In a space of the user's, the estimator's own settings are tried only as "current".
        self.untuned = self.users_points[:1]
        if not is_ready and {} in list_initial_points(first):
            self.untuned = max(assign_initial_points("current", tuner.estimator, spaces), key=len)
        starts = assign_initial_points(starts, tuner.estimator, spaces)[0]
        self._first_points[0] += starts
        self._coordinate_search = CoordinateSearch(starts[0], grid) if grid else None
        # A single starting point without a coordinate search still needs the initial design.
        replaces_design = len(starts) > 1 or grid
        self._n_initial = len(self._first_points[0]) if replaces_design else None
        self._earlier_values = assign_earlier_values(tuner.earlier_values, tuner.estimator, spaces)
        self._sources = _assign_sources(tuner.transfer_from, spaces)

    def open(
        self,
        searches: Searches,
        addresses: Iterator[Address | None],
        estimator: int,
        fitter: FoldFitter,
    ) -> Iterator[Subspace]:
        """Open a study for each search space: in the storage if there is one, else in memory."""
        finder, seed = self._finder, self._tuner.random_state
        for i, (space, address) in enumerate(zip(self.spaces, addresses, strict=False)):
            own = {
                "space": space,
                "initial_points": self._first_points[i],
                "n_initial_points": self._n_initial,
                "earlier_values": self._earlier_values_for(i, address, finder),
                "transfer_from": self._sources[i],
            }
            index, stored_at = searches.n_spaces, None if self._tuner.storage is None else address
            core = searches.add(
                own, stored_at, int(seed) + index if isinstance(seed, Integral) else seed
            )
            if address and finder and address.name in finder.earlier:
                _take_over(core.study, address, finder.earlier[address.name])
            if address and finder and (edits := finder.edits.get(address.name)):
                _check_edits(core, edits, fitter)
            total = self._total(i, core.study.refresh())
            prepare_loop(core, total, total=True)
            n_initial = self._n_initial or 0
            yield Subspace(
                index, estimator, core, total, self._ensemble, n_initial, self._coordinate_search
            )

    def _earlier_values_for(
        self, i: int, address: Address | None, finder: StudyFinder | None
    ) -> Params:
        """Space `i`'s ``earlier_values``, less the defaults that would overwrite stored values."""
        if address is None or finder is None:  # There are no earlier candidates.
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


def _take_over(study: Study, address: Address, earlier: Earlier) -> None:
    """Copy the trials of the last fit into a new study, if they are of the same problem."""
    header = study.header()._replace(context=address.context, details=address.details or {})
    if reason := other_problem(earlier.header, header, "set warm_start=False"):
        raise ValueError(f"warm_start cannot go on from the last fit: {reason}")
    study.take_over(earlier.study)


def _check_edits(core: Core, edits: list[str], fitter: FoldFitter) -> None:
    """Refuse a stored study if these edits to the user's code have changed its scores."""
    history = core.study.refresh()
    # An edited category is refused without a test, because the one candidate that is fitted again
    # may not use that category.
    categories = [edit for edit in edits if CATEGORY in edit and history.n_outputs]
    if categories or not scores_are_reproduced(history, fitter):
        reason = f"its scores came from other code: {(categories or edits)[0]} has changed."
        if (location := core.study.storage.location) is None:
            raise ValueError(
                f"warm_start cannot go on from the last fit: {reason} Undo the edit, or set "
                "warm_start=False."
            )
        raise refusal(
            location,
            f"{reason} Undo the edit, or choose another storage and give this one as "
            "transfer_from=, so that the new search learns from it.",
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
