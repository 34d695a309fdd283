"""The `BayesSearch` of each space of a `BayesSearchCV`, and how it is pickled and rebuilt."""

import math
import warnings
from collections.abc import Sequence
from typing import Any

from sklearn.base import clone

from .._checks import draw_seed
from .._types import Params
from ..compat._optimizer import Optimizer
from ..engine._settings import Settings
from ..search import BayesSearch
from ..search._bayes_search import dump_history, load_history, params_of, search_of
from ..search._core import Core, differing
from ..search._readable import core_of
from ..storage._address import Address
from ._context import Earlier
from ._scores import ScoreOutputs
from ._skopt import Mirror, mirror, translate

# The parameters of BayesSearchCV that configure the BayesSearch of every space.
SEARCH_PARAMS = (
    *Settings._fields,
    "optimizer_kwargs",
    "objective",
    "outcome_constraints",
    "refit",
)


class Searches:
    """One `BayesSearch` for each search space of a fitted `BayesSearchCV`.

    The searches' parameters are private objects, some of which need torch. So a pickle holds only
    the user's own arguments and the trials, and the searches are rebuilt on first use.
    """

    def __init__(
        self, params: Params, scorers: list[str] | None, subspaces: list[dict[str, Any]]
    ) -> None:
        self._params = params
        self._scorers = scorers
        self._subspaces = subspaces
        # Each space's BayesSearch and its initial parameters. A pickle saves only those changed.
        self._searches: list[tuple[BayesSearch, Params]] = []
        self._mirrors: dict[int, Mirror] = {}

    @property
    def n_spaces(self) -> int:
        return len(self._subspaces)

    def add(self, subspace: dict[str, Any], address: Address | None, seed: object) -> Core:
        """Open the study of one more space, with its ``initial_points`` and ``earlier_values``."""
        if not self._params["optimizer_kwargs"]:
            # With optimizer_kwargs, an Optimizer draws once from a generator given as the seed.
            # The same draw is made here, so that the search gets the same seed either way.
            draw_seed(seed)
        core = Core.make(self._arguments(subspace, address, seed))
        self._subspaces.append(subspace)
        self._searches.append((search_of(core), core.params))
        return core

    def remember(self, addresses: Sequence[Address], splitter_state: tuple | None) -> None:
        """Keep what the scores of each space depend on, so that ``warm_start`` can check it."""
        for subspace, address in zip(self._subspaces, addresses, strict=True):
            subspace["problem"] = address.name, address.context, address.details
            subspace["splitter_state"] = splitter_state

    @property
    def splitter_state(self) -> tuple | None:
        return self._subspaces[0].get("splitter_state")

    def earlier(self) -> dict[str, Earlier]:
        """The studies by name, each with a header that describes its data and its estimator."""
        found = {}
        for subspace, search in zip(self._subspaces, self.get(), strict=True):
            study = core_of(search).study
            at = study.address
            name, context, details = subspace.get("problem") or (at.name, at.context, at.details)
            if not context:
                raise ValueError(
                    "warm_start cannot check that the data are the same, as the last fit kept no "
                    "digest of them. Make a new search, and give it this one as transfer_from."
                )
            header = study.header()._replace(context=context, details=details or {})
            found[name] = Earlier(header, study)
        return found

    def get(self) -> list[BayesSearch]:
        """The search of each space, rebuilt first if this object came from a pickle."""
        if not self._searches:
            with _ignoring_user_warnings():
                self._searches = [self._remake(subspace) for subspace in self._subspaces]
        return [search for search, _ in self._searches]

    def optimizer(self, index: int, n_points: int) -> Optimizer:
        """An ``Optimizer`` that has been told the trials of one space. It is made on first use."""
        if index not in self._mirrors:
            with _ignoring_user_warnings():
                self._mirrors[index] = mirror(self.get()[index], self._params)
        return self._mirrors[index](n_points)

    def dump(self) -> dict[str, Any]:
        """Plain data for a pickle, from which ``Searches(**data)`` rebuilds the searches."""
        subspaces = list(self._subspaces)
        for i, (search, original) in enumerate(self._searches):
            now = params_of(search)
            changes = {name: now[name] for name in sorted(differing(now, original))}
            subspaces[i] = subspaces[i] | {"changes": changes, "history": dump_history(search)}
        return {"params": self._params, "scorers": self._scorers, "subspaces": subspaces}

    def outputs(self) -> ScoreOutputs:
        """The scores that the searches model, and the goal on them."""
        names = ("objective", "outcome_constraints", "refit", "device")
        return ScoreOutputs(self._scorers, *(self._params[name] for name in names))

    def _arguments(self, subspace: dict[str, Any], address: Address | None, seed: object) -> Params:
        """The parameters of the `BayesSearch` of one space."""
        params = self._params
        settings = {
            **clone(
                {name: params[name] for name in Settings._fields if name in params}, safe=False
            ),
            **self.outputs().settings,
            "initial_points": subspace["initial_points"],
            "earlier_values": subspace.get("earlier_values"),
            "transfer_from": subspace.get("transfer_from"),
            "storage": address,
            "random_state": seed,
        }
        n_initial = settings["n_initial_points"] = (
            subspace.get("n_initial_points") or settings["n_initial_points"]
        )
        # A share of the candidates, such as 0.2 * n_iter, is a float, and is rounded up.
        if isinstance(n_initial, float) and math.isfinite(n_initial):
            settings["n_initial_points"] = math.ceil(n_initial)
        space = subspace["space"]
        if params["optimizer_kwargs"]:
            space, settings = translate(params["optimizer_kwargs"], space, settings)
        return {"search_space": space, "early_stopping": "auto", **settings}

    def _remake(self, subspace: dict[str, Any]) -> tuple[BayesSearch, Params]:
        history = subspace["history"]
        address = history["file"] and Address(**history["file"]["study"])
        search = BayesSearch(**self._arguments(subspace, address, history["seed"]))
        original = params_of(search)
        search.__dict__.update(subspace["changes"])
        load_history(search, history)
        return search, original


def _ignoring_user_warnings() -> warnings.catch_warnings:
    """Silence warnings about arguments without effect, which ``fit`` has already given once."""
    return warnings.catch_warnings(action="ignore", category=UserWarning)
