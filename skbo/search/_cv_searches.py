"""The search of each subspace, and the plain data from which a pickle makes them again."""

from __future__ import annotations

import warnings
from typing import TYPE_CHECKING, Any

from sklearn.base import clone

from skbo.search._bayes_search import BayesSearch
from skbo.search._cv_scores import Target
from skbo.search._state import ENGINE_PARAMS, differing
from skbo.search._storage import Study
from skbo.space import Space

if TYPE_CHECKING:
    from skbo.search._cv import BaseBayesSearchCV

_SHAPING = (*ENGINE_PARAMS, "optimizer_kwargs", "objective", "outcome_constraints", "refit")


class Searches:
    """The searches of one fit.

    Their parameters are private objects, some of which need torch. So a pickle holds the user's
    own arguments and the histories, and the searches are made again when they are asked for.
    """

    def __init__(
        self, params: dict[str, Any], scorers: list[str] | None, subspaces: list[dict[str, Any]]
    ) -> None:
        self._params, self._scorers, self._subspaces = params, scorers, subspaces
        self._made: list[tuple[BayesSearch, dict[str, Any]]] = []  # With their first parameters.

    @classmethod
    def of(cls, owner: BaseBayesSearchCV, scorers: list[str] | None) -> Searches:
        """No searches yet, and the owner's arguments as they are now."""
        params = {name: getattr(owner, name) for name in _SHAPING}
        params["optimizer_kwargs"] = owner.optimizer_kwargs and dict(owner.optimizer_kwargs)
        return cls(params, scorers, [])

    def add(
        self, owner: BaseBayesSearchCV, space: Space, points: list, study: Study | None, seed: Any
    ) -> BayesSearch:
        """Make the search of one more subspace, which tries ``points`` first."""
        subspace = {"space": space, "initial_points": points}
        search = self._make(owner, subspace, study, seed)
        self._subspaces.append(subspace)
        self._made.append((search, search._params()))
        return search

    def get(self, owner: BaseBayesSearchCV) -> list[BayesSearch]:
        if not self._made:
            as_fitted = object.__new__(type(owner))
            as_fitted.__dict__.update(vars(owner) | self._params)
            with warnings.catch_warnings(action="ignore", category=UserWarning):  # Given by fit.
                self._made = [self._remake(as_fitted, subspace) for subspace in self._subspaces]
        return [search for search, _ in self._made]

    def dump(self) -> dict[str, Any]:
        """The arguments of the constructor."""
        subspaces = list(self._subspaces)
        for i, (search, first) in enumerate(self._made):
            now = search._params()
            changes = {name: now[name] for name in sorted(differing(now, first))}
            subspaces[i] = subspaces[i] | {"changes": changes, "history": search._dump_history()}
        return {"params": self._params, "scorers": self._scorers, "subspaces": subspaces}

    def _make(
        self, owner: BaseBayesSearchCV, subspace: dict[str, Any], study: Study | None, seed: Any
    ) -> BayesSearch:
        target = Target(self._scorers, owner.objective, owner.outcome_constraints, owner.refit)
        settings = {
            **clone({name: getattr(owner, name) for name in ENGINE_PARAMS}, safe=False),
            **target.settings,
            "initial_points": subspace["initial_points"],
            "storage": study,
            "random_state": seed,
        }
        return owner._make_search(subspace["space"], settings)

    def _remake(
        self, owner: BaseBayesSearchCV, subspace: dict[str, Any]
    ) -> tuple[BayesSearch, dict[str, Any]]:
        history, changes = subspace["history"], subspace["changes"]
        study = history["file"] and Study(**history["file"]["study"])
        search = self._make(owner, subspace, study, history["seed"])
        first = search._params()
        search.__dict__.update(changes)
        search._take_history(history)
        return search, first
