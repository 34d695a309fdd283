"""The search of each space, and the plain data from which a pickle makes them again."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from typing import Any

from sklearn.base import clone

from .._checks import draw_seed
from .._types import Params
from ..engine._settings import Settings
from ..search import BayesSearch
from ..search._bayes_search import dump_history, load_history, params_of, search_of
from ..search._core import Core, differing
from ..storage._address import Address
from ._scores import ScoreOutputs
from ._skopt import follow, translate

# The parameters of BayesSearchCV that shape the search of every space.
SHAPING = (
    *Settings._fields,
    "optimizer_kwargs",
    "objective",
    "outcome_constraints",
    "refit",
)


class Searches:
    """The searches of one fit.

    Their parameters are private objects, some of which need torch. So a pickle holds the user's
    own arguments and the histories, and the searches are made again when they are asked for.
    """

    def __init__(
        self, params: dict[str, Any], scorers: list[str] | None, subspaces: list[dict[str, Any]]
    ) -> None:
        self._params = params
        self._scorers = scorers
        self._subspaces = subspaces
        self._made: list[tuple[BayesSearch, dict[str, Any]]] = []  # With their first parameters.
        self._followers: dict[int, Callable[[int], Any]] = {}

    def add(self, subspace: dict[str, Any], address: Address | None, seed: Any) -> Core:
        """Open the study of one more space, with its ``initial_points`` and ``earlier_values``."""
        if not self._params["optimizer_kwargs"]:
            # With optimizer_kwargs, an Optimizer draws once from a generator given as the seed.
            # The same draw is made here, so that the search gets the same seed either way.
            draw_seed(seed)
        core = Core.make(self._arguments(subspace, address, seed))
        self._subspaces.append(subspace)
        self._made.append((search_of(core), core.params))
        return core

    def get(self) -> list[BayesSearch]:
        """The search of each space."""
        if not self._made:
            with _repeating_no_warning():
                self._made = [self._remake(subspace) for subspace in self._subspaces]
        return [search for search, _ in self._made]

    def optimizer(self, index: int, n_points: int) -> Any:
        """The ``Optimizer`` that follows one search. It is made when it is first asked for."""
        if index not in self._followers:
            with _repeating_no_warning():
                self._followers[index] = follow(self.get()[index], self._params)
        return self._followers[index](n_points)

    def dump(self) -> dict[str, Any]:
        """The arguments of the constructor."""
        subspaces = list(self._subspaces)
        for i, (search, first) in enumerate(self._made):
            now = params_of(search)
            changes = {name: now[name] for name in sorted(differing(now, first))}
            subspaces[i] = subspaces[i] | {"changes": changes, "history": dump_history(search)}
        return {"params": self._params, "scorers": self._scorers, "subspaces": subspaces}

    def _arguments(self, subspace: dict[str, Any], address: Address | None, seed: Any) -> Params:
        """The parameters of the `BayesSearch` of one space."""
        params = self._params
        target = ScoreOutputs(
            self._scorers,
            params["objective"],
            params["outcome_constraints"],
            params["refit"],
            params["device"],
        )
        settings = {
            **clone(
                {name: params[name] for name in Settings._fields if name in params}, safe=False
            ),
            **target.settings,
            "initial_points": subspace["initial_points"],
            "earlier_values": subspace.get("earlier_values"),
            "transfer_from": subspace.get("transfer_from"),
            "storage": address,
            "random_state": seed,
        }
        n_initial = settings["n_initial_points"]
        if isinstance(n_initial, float) and math.isfinite(n_initial):  # A share of n_iter.
            settings["n_initial_points"] = math.ceil(n_initial)
        space = subspace["space"]
        if params["optimizer_kwargs"]:
            space, settings = translate(params["optimizer_kwargs"], space, settings)
        return {"search_space": space, "early_stopping": "auto", **settings}

    def _remake(self, subspace: dict[str, Any]) -> tuple[BayesSearch, dict[str, Any]]:
        history = subspace["history"]
        address = history["file"] and Address(**history["file"]["study"])
        search = BayesSearch(**self._arguments(subspace, address, history["seed"]))
        first = params_of(search)
        search.__dict__.update(subspace["changes"])
        load_history(search, history)
        return search, first


def _repeating_no_warning() -> warnings.catch_warnings:
    """``fit`` has already warned of any argument that has no effect."""
    return warnings.catch_warnings(action="ignore", category=UserWarning)
